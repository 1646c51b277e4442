"""The tables and progress, as the command line and HTTP give them."""

import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import hoeken
from api.cli.main import gather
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


@pytest.mark.slow
def test_a_clinics_records_over_http(rig, marked):
    whose = {"participant": "R-02"}
    with serve_in_thread(rig) as http:

        def answer(method, path, status=200, **options):
            response = http.request(method, f"/v1/{path}", **options)
            assert response.status_code == status, response.text
            return response

        def upload(path, file, status=200):
            return answer("POST", path, status, content=file, headers={"Content-Type": "application/zip"}).json()

        answer("POST", "participants", 201, json={"code": "R-02", "side": "left", "language": "ta"})
        assert answer("POST", "participants", 409, json={"code": "r-02"}).json()["code"] == "exists"
        assert answer("GET", "participants/lookup?participant=R02").json()["near_misses"] == ["R-02"]
        assert answer("PATCH", "runs/1", json=whose).json()["participant"] == "R-02"
        corrected = answer("PATCH", "participants", params=whose, json={"goals": "A cup", "side": None}).json()
        assert (corrected["goals"], corrected["side"], corrected["language"]) == ("A cup", None, "ta")
        answer("PATCH", "participants", 422, params=whose, json={"code": None})
        note = answer("POST", "notes", 201, json={"run": "1", "pain": 3, "scores": {"BBT": 12}}).json()
        assert answer("GET", "notes", params=whose).json() == {"notes": [note]}
        assert answer("GET", "runs/1/deletion").json()["warnings"] == ["The notes about run 1 go with it: 1."]
        [one] = answer("GET", "participants/overview").json()["participants"]
        assert (one["code"], one["came_today"], one["last_run"]["id"]) == ("R-02", True, "1")
        [trial] = answer("GET", "runs/1/trials").json()["trials"]
        assert (trial["trial"], trial["markers"], trial["help_given"]) == (1, "=go", None)
        assert answer("GET", "runs/1/trials.csv").text == answer("GET", "participants/trials", params=whose).text
        assert answer("GET", "measures").json()["measures"]["range_m"]["scale"] == 1000

        (rig.store.data_dir / "script.py").write_text("pass")
        backup, exported = answer("GET", "backup").content, answer("GET", "participants/export", params=whose).content
        assert upload("restore", backup, 409)["code"] == "not_empty"
        assert "damaged" in upload("restore?overwrite=true", backup[:-99], 422)["detail"]
        for path, file in (("participants/import", exported), ("restore", backup)):
            answer("DELETE", "participants", 204, params=whose)
            answer("GET", "runs/1/samples.csv", 404)
            contents = upload(path, file)
            assert (contents["participants"], contents["runs"], contents["files"]) == (["R-02"], 1, [])
        answer("DELETE", f"notes/{note['id']}", 204)
        answer("GET", "participants/export?participant=nobody", 404)
    assert (rig.store.run("1").uuid, rig.store.notes("R-02")) == (marked.uuid, [])


def test_a_clinics_records_on_the_command_line(rig, marked, tmp_path, monkeypatch):
    def command(line, folder=rig.store.data_dir):
        words = [*line.split(), "--data-dir", str(folder)]
        gather(words[0]).main(words, standalone_mode=False)

    monkeypatch.chdir(tmp_path)
    command("participants add R02 --side left")
    command("runs assign 1 --participant R02")
    command("participants add R-2")
    command("participants merge R02 --into R-2")
    command("participants correct R-2 --code R-02")
    command("participants note --run 1 --pain 2 --score FMA-UE=31")
    command("participants export R-02")
    command("backup --out all.zip")
    command("runs export 1 --trials")
    for refused in ("participants erase R-02", "participants note R-02 --score 3,5", "runs list --kind stroll"):
        with pytest.raises(hoeken.InputError):
            command(refused)
    command("participants erase R-02 --yes")
    command("restore all.zip", "restored")
    command("participants import participant-R-02.zip", "imported")
    assert (rig.store.overview(), len(pd.read_csv("run-1-trials.csv"))) == ([], 1)
    for store in map(hoeken.open_store, ("restored", "imported")):
        assert [(one.code, one.side, one.runs) for one in store.overview()] == [("R-02", "left", 1)]
        assert store.notes("R-02")[0].scores == {"FMA-UE": 31}
