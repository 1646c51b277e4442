"""The tables and progress, as the command line and HTTP give them."""

import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import hoeken
from api.cli.runs import group
from hil_tests.serving import serve_in_thread

CODE = 'ä/../"1'


@pytest.fixture
def marked(rig):
    rig.start(duration_s=0.3, range_share=0.2, participant=CODE)
    rig.sleep(0.6)
    rig.mark("=go")
    return rig.wait()


def test_commands(rig, marked, tmp_path, monkeypatch):
    def runs(*words):
        command = [*words, "--data-dir", str(rig.store.data_dir), "--json"]
        return json.loads(CliRunner().invoke(group, command, catch_exceptions=False).stdout)

    monkeypatch.chdir(tmp_path)
    written = runs("export", "--strokes", "--participant", CODE.upper())["out"]
    assert (written, len(pd.read_csv(written))) == ("participant-Ä_____1-strokes.csv", 2)
    assert pd.read_csv(runs("export", "1", "--markers")["out"]).label.tolist() == ["'=go"]
    assert runs("progress", CODE)["series"][0]["points"][0]["run"] == marked.id
    for words in (["export"], ["export", "--participant", CODE], ["report", "1", "--participant", CODE]):
        with pytest.raises(hoeken.InputError):
            runs(*words)


def test_routes(rig, marked):
    with serve_in_thread(rig) as http:
        samples = pd.read_csv(io.StringIO(http.get("/v1/runs/1/samples?format=csv").text))
        assert (len(samples), samples.marker.dropna().tolist()) == (marked.samples, ["'=go"])
        assert [marker["label"] for marker in http.get("/v1/runs/1/markers").json()["markers"]] == ["=go"]
        assert http.get("/v1/participants").json() == {"participants": [CODE]}
        theirs = http.get("/v1/participants/strokes", params={"participant": CODE})
        assert theirs.text == http.get("/v1/runs/1/strokes?format=csv").text
        assert theirs.headers["content-disposition"].endswith("; filename*=UTF-8''participant-%C3%A4_____1-strokes.csv")
        assert http.get("/v1/runs?kind=range").json()["runs"] == []
        assert http.post("/v1/previews", json=http.get("/v1/runs/1/strokes/1/trajectory").json()).status_code == 200
        for missing in ("runs/1/strokes/3/trajectory", "runs/2/markers", "participants/progress?participant=x"):
            assert http.get(f"/v1/{missing}").status_code == 404
