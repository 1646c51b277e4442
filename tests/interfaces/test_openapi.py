"""The OpenAPI document tells the truth, and keeps the promises of the first release."""

import copy
import json
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, assume, given, settings
from schemathesis import GenerationMode
from schemathesis.specs.openapi.checks import positive_data_acceptance

from hil_tests.processes import DEADLINE_S

RELEASED = json.loads((Path(__file__).parent / "openapi-0.1.json").read_text("utf-8"))
WORDING = {"title", "summary", "description", "examples", "tags", "info", "openapi"}
WIDER = {"minimum": -1, "exclusiveMinimum": -1, "minLength": -1, "maximum": 1, "exclusiveMaximum": 1, "maxLength": 1}


@pytest.mark.slow
def test_schemathesis_finds_only_the_answers_that_the_document_promises(http):
    http.rig.run(duration_s=0.5)
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    operations = [found.ok() for found in schema.exclude(path="/v1/telemetry").get_all_operations()]  # it never ends
    statuses = set()

    def check(case):
        assume(case.body != {"handle_free": True, "by_hand": True})  # it would wait a minute for a hand
        # A request that fits the schema may still be past the rig's limits.
        answer = case.call_and_validate(http.url, excluded_checks=[positive_data_acceptance], timeout=DEADLINE_S)
        statuses.add(answer.status_code)
        if http.rig.status().state != "idle":
            http.rig.sleep(0.2)
            http.rig.stop()
            http.rig.reset()

    seeded = settings(
        max_examples=10, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )
    for operation in sorted(operations, key=lambda operation: operation.method == "delete"):
        takes_input = operation.body or operation.query
        for mode in GenerationMode if takes_input else [GenerationMode.POSITIVE]:
            seeded(given(operation.as_strategy(generation_mode=mode))(lambda case: check(case)))()
    assert statuses >= {200, 201, 404, 409, 422}


def broken_promises(old, new, place="", in_request=False):
    """Whatever `old` offers and `new` does not. Additions, wider limits and other wording are allowed."""
    if isinstance(old, dict) and isinstance(new, dict):
        are_names = place.endswith("/properties")
        for key, value in old.items():
            if key in WORDING and not are_names:
                continue
            if key in WIDER and not are_names:
                if key in new and (new[key] - value) * WIDER[key] < 0:
                    yield f"{place}/{key} is narrower"
            elif key == "required" and in_request:
                continue
            elif key not in new:
                yield f"{place}/{key} is gone"
            else:
                asks = in_request or key in ("requestBody", "parameters")
                yield from broken_promises(value, new[key], f"{place}/{key}", asks)
        if in_request and not are_names and _required(new) - _required(old):
            yield f"{place} requires more"
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(any(broken_promises(item, other, place, in_request)) for other in new):
                yield f"{place} has lost {str(item)[:80]}"
    elif old != new:
        yield f"{place} was {old!r}"


def _required(node):
    required = node.get("required") or []
    return {"itself"} if required is True else set(required)


def paths(document):
    """With every reference replaced by what it names, since a schema's name is no promise."""

    def resolved(node):
        if isinstance(node, list):
            return [resolved(item) for item in node]
        if not isinstance(node, dict):
            return node
        named = document["components"]["schemas"][node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: resolved(value) for key, value in (named | node).items() if key != "$ref"}

    return resolved(document["paths"])


def test_the_released_document_is_honoured(http):
    assert list(broken_promises(paths(RELEASED), paths(http.get("/openapi.json").json()))) == []


@pytest.mark.parametrize(
    ("change", "allowed"),
    [
        (lambda routes, models: routes.pop("/v1/pause"), False),
        (lambda routes, models: models["Status"]["properties"].pop("state"), False),
        (lambda routes, models: models["Plan"]["properties"].pop("summary"), False),
        (lambda routes, models: models["Status"]["properties"]["state"]["enum"].remove("idle"), False),
        (lambda routes, models: models["RunRecord"]["properties"]["id"].update(type="integer"), False),
        (lambda routes, models: models["RunRecord"]["required"].remove("id"), False),
        (lambda routes, models: models["NewRun"].update(required=["motion"]), False),
        (lambda routes, models: models["NewRun"]["properties"]["sets"].update(maximum=2), False),
        (lambda routes, models: models["NewRun"]["properties"]["sets"].update(maximum=1000), True),
        (lambda routes, models: models["NewRun"]["properties"].update(music={"type": "string"}), True),
        (lambda routes, models: models["Status"]["properties"]["state"]["enum"].append("asleep"), True),
        (lambda routes, models: models["Status"].update(description="Other words."), True),
    ],
)
def test_that_check_tells_a_break_from_an_addition(change, allowed):
    changed = copy.deepcopy(RELEASED)
    change(changed["paths"], changed["components"]["schemas"])
    assert any(broken_promises(paths(RELEASED), paths(changed))) != allowed
