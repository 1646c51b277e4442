"""The OpenAPI document tells the truth, and keeps the promises of each release."""

import copy
import json
import re
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, assume, given, settings
from schemathesis import GenerationMode
from schemathesis.specs.openapi.checks import positive_data_acceptance

from hil_tests.processes import DEADLINE_S

RELEASED = {file.stem: json.loads(file.read_text("utf-8")) for file in Path(__file__).parent.glob("openapi-*.json")}
WORDING = {"title", "summary", "description", "examples", "tags", "info", "openapi"}
WIDER = {"minimum": -1, "exclusiveMinimum": -1, "minLength": -1, "maximum": 1, "exclusiveMaximum": 1, "maxLength": 1}
FOLLOWS_OTHERS = re.compile(
    "/blocks/anyOf/items/properties/(rate|repetitions|mode|assistance|resistance_n_s_m|curl_n_s_m)$"
    "|^//v1/assess/.*/properties/duration_s$"
)


@pytest.mark.slow
def test_schemathesis_finds_only_the_answers_that_the_document_promises(http):
    http.rig.run(duration_s=0.5)
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    # The event stream never ends, and this service has no simulator of its own.
    operations = [found.ok() for found in schema.exclude(path_regex="^/v1/(telemetry|simulator)").get_all_operations()]
    statuses = set()

    def check(case):
        asked = case.body if isinstance(case.body, dict) else {}
        assume(not (asked.get("handle_free") is True and asked.get("by_hand") is True))  # it would wait for a hand
        # A request that fits the schema may still be past the rig's limits.
        answer = case.call_and_validate(http.url, excluded_checks=[positive_data_acceptance], timeout=DEADLINE_S)
        statuses.add(answer.status_code)
        if http.rig.status().state != "idle" or answer.status_code == 202:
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
                offered = _as_released(new[key], value, f"{place}/{key}", asks)
                yield from broken_promises(value, offered, f"{place}/{key}", asks)
        if in_request and not are_names and _required(new) - _required(old):
            yield f"{place} requires more"
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            others = (_as_released(other, item, place, in_request) for other in new)
            breaks = [list(broken_promises(item, other, place, in_request)) for other in others]
            if all(breaks):
                yield f"{place} has lost {str(item)[:40]}: {min(breaks, key=len, default='')}"
    elif old != new:
        yield f"{place} was {old!r}"


def _as_released(node, released, place, in_request):
    """Undoes the only three corrections that have been made to a released schema, where it lacks them."""
    match node:
        # A client that sent the default of 1 switched the participant's range off.
        case {"anyOf": [share, {"type": "null"}]} if in_request and place.endswith("/range_share"):
            if node.get("default") is None and "anyOf" not in released:
                return {key: value for key, value in node.items() if key != "anyOf"} | share | {"default": 1.0}
        # A client that sent these defaults overrode the run's settings, or the time that goes with the kind.
        case dict() if in_request and FOLLOWS_OTHERS.search(place) and "default" in released:
            return {"default": released["default"]} | node
        # Answers may gain values, on which a client with a closed list would raise.
        case {"x-extensible-enum": values} if not in_request:
            return node | {"enum": values}
    return node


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


@pytest.mark.parametrize("release", sorted(RELEASED))
def test_the_released_document_is_honoured(http, release):
    assert list(broken_promises(paths(RELEASED[release]), paths(http.get("/openapi.json").json()))) == []


def opened(field, without=None):
    field["x-extensible-enum"] = [value for value in field.pop("enum") if value != without]


def made_nullable(field, **changes):
    del field["default"]
    limits = {key: field.pop(key) for key in ("type", "minimum", "exclusiveMinimum", "maximum") if key in field}
    field["anyOf"] = [limits | changes, {"type": "null"}]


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
        (lambda routes, models: opened(models["Status"]["properties"]["state"]), True),
        (lambda routes, models: opened(models["Status"]["properties"]["state"], without="idle"), False),
        (lambda routes, models: opened(models["NewRun"]["properties"]["mode"]), False),
        (lambda routes, models: made_nullable(models["NewRun"]["properties"]["range_share"]), True),
        (lambda routes, models: made_nullable(models["NewRun"]["properties"]["range_share"], maximum=0.5), False),
        (lambda routes, models: made_nullable(models["NewRun"]["properties"]["assistance"]), False),
        (lambda routes, models: models["NewRun"]["properties"]["mode"].pop("default"), False),
    ],
)
def test_that_check_tells_a_break_from_an_addition(change, allowed):
    released = RELEASED["openapi-0.1"]
    changed = copy.deepcopy(released)
    change(changed["paths"], changed["components"]["schemas"])
    assert any(broken_promises(paths(released), paths(changed))) != allowed
