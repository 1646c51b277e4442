"""The OpenAPI document serves those who generate a client from it."""

import json
import os
import shutil
import threading
from pathlib import Path

import pytest

from api.http.shapes import SHAPE_OF
from hil_tests.processes import succeeds
from tests.interfaces.serving import served


@pytest.mark.slow
def test_the_dictionaries_of_real_records_have_the_keys_that_the_document_gives(tmp_path):
    with served(tmp_path, "five-bar", patient="elastic") as http:
        schemas = http.get("/openapi.json").json()["components"]["schemas"]
        quick = {"duration_s": 0.8, "participant": "P"}
        runs = [http.rig.run(**quick, range_share=0.2), http.rig.assess(**quick, motion="straight")]
        found = {"RunRecord": runs, "StrokeRecord": http.rig.store.strokes(runs[0].id)}
        found["RunPreview"] = [http.post("/v1/previews", json=quick | {"range_share": 0.2}).json()]
        found["Plan"] = [http.post("/v1/plans", json={"participant": "Q"}).json()]
    for (owner, field), shape in SHAPE_OF.items():
        for record in found.get(owner, ()):
            assert set(dict(record)[field] or ()) <= set(schemas[shape]["properties"]), (owner, field)


def with_defaults(http, model, **given):
    """The body that a generated client sends."""
    fields = http.get("/openapi.json").json()["components"]["schemas"][model]["properties"]
    return {name: field["default"] for name, field in fields.items() if "default" in field} | given


def test_the_defaults_that_a_client_sends_leave_a_block_with_the_runs_settings(http):
    settings = {"mode": "assist", "repetitions": 3, "assistance": 0.6, "resistance_n_s_m": 5, "rate": 100}
    blocks = [with_defaults(http, "Block"), with_defaults(http, "Block", mode="resist", repetitions=1)]
    assert blocks[0] == {"shuffle": False, "rest_s": 0}
    trials = http.post("/v1/previews", json=with_defaults(http, "NewRun", **settings, blocks=blocks)).json()["trials"]
    assert [trial["mode"] for trial in trials] == ["assist", "assist", "assist", "resist"]
    assert (trials[0]["settings"]["assistance"], trials[3]["settings"]["resistance_n_s_m"]) == (0.6, 5)


@pytest.mark.parametrize(("kind", "duration_s"), [("range", 4), ("passive_range", 8), ("shown_reach", 6)])
def test_an_assessment_plays_and_records_the_time_of_its_kind(http, kind, duration_s):
    run = http.post("/v1/assess", json=with_defaults(http, "NewAssessment", kind=kind)).json()
    assert (run["plan"]["duration_s"], run["request"]["duration_s"]) == (duration_s, duration_s)


def test_no_answer_has_a_closed_list_of_values(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    for name in ("Status", "Progress", "RunRecord", "StrokeRecord", "RigView", "RunSettings", "Commissioning"):
        assert '"enum"' not in json.dumps(schemas[name])
    assert "idle" in schemas["Status"]["properties"]["state"]["x-extensible-enum"]


@pytest.mark.slow
def test_a_generated_client_drives_a_whole_visit(tmp_path):
    """The generator pins other versions of our dependencies, so it lives in an environment of its own."""
    if not (generator := shutil.which("openapi-python-client")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs openapi-python-client on the PATH")
    over = threading.Event()

    def pass_time():
        while not over.wait(0.005):
            if http.rig.status().activity:
                http.rig.sleep(0.5)

    with served(tmp_path / "data", own_simulator=True) as http:
        (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
        (tmp_path / "config.json").write_text('{"post_hooks": []}')
        options = "--path openapi.json --config config.json --meta none --output-path generated --fail-on-warning"
        succeeds(tmp_path, generator, "generate", *options.split())
        shutil.copy(Path(__file__).with_name("generated_visit.py"), tmp_path)
        clock = threading.Thread(target=pass_time)
        clock.start()
        try:
            succeeds(tmp_path, str(Path(generator).resolve().with_name("python")), "generated_visit.py", http.url)
        finally:
            over.set()
            clock.join()
