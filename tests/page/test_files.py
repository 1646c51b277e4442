"""The page's files and languages as the service gives them. No browser is needed."""

import json
import re
from pathlib import Path

import pytest

import api.page
import hoeken
from api.page.languages import BUNDLED, languages_in
from hil_tests.serving import serve_in_thread
from sim.simulator import Simulator

STATIC = Path(api.page.__file__).parent / "static"
SWAHILI = {"version": 1, "name": "Kiswahili", "words": {"go": "Anza", "fault.overspeed": "Polepole"}}


def test_every_file_is_served_and_nothing_beside_them():
    with hoeken.connect(Simulator(hoeken.load_rig(), trace=False)) as rig, serve_in_thread(rig) as service:
        for path in filter(Path.is_file, STATIC.rglob("*")):
            assert service.get(f"/page/{path.relative_to(STATIC).as_posix()}").content == path.read_bytes()
        assert service.get("/page/languages/ar.json").headers["content-type"] == "application/json"
        assert service.get("/page/%2e%2e/routes.py").status_code == 404
        assert service.get("/page/languages").json()["languages"]["ar"]["direction"] == "rtl"


def test_stop_imports_nothing():
    assert not re.search(r"^\s*import\b|import\(", (STATIC / "stop.js").read_text("utf-8"), re.MULTILINE)


def test_each_bundled_translation_is_whole_and_marked_as_model_made():
    for tag, language in BUNDLED.items():
        assert language.words.keys() == BUNDLED["en"].words.keys()
        assert language.model_made == (tag != "en")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_clinic_adds_a_language_and_corrects_a_bundled_one(tmp_path, encoding):
    (tmp_path / "SW.json").write_text(json.dumps(SWAHILI, indent=2), encoding, newline="\r\n")
    (tmp_path / "ar.json").write_text('{"name": "عربي", "words": {"go": "هيا"}}', encoding)
    found = languages_in(tmp_path)
    assert found.problems == []
    assert found.languages["sw"].words == SWAHILI["words"]
    arabic = found.languages["ar"]
    assert (arabic.direction, arabic.model_made, arabic.words) == ("rtl", True, BUNDLED["ar"].words | {"go": "هيا"})


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("sw.json", '{"name": "x",\n"words": {"go": "y",}}', "Line 2 is not JSON"),
        ("sw.json", '{"name": "x", "words": {"come back": "y"}}', "Did you mean 'come_back'?"),
        ("sw.json", '{"name": "x", "words": {"go": "y", "go": "z"}}', "'go' twice"),
        ("sw.json", '{"name": "x", "direction": "right", "words": {}}', "direction"),
        ("sw.json", '{"version": 2, "name": "x", "words": {}}', "version"),
        ("sw.json", '{"name": "x", "words": {"go": "\\ud800"}}', "sw.json"),
        ("sw.json", "[" * 60_000, "cannot be read"),
        ("sw.json", " " * 70_000, "larger than the limit"),
        ("sw.json.txt", json.dumps(SWAHILI), "as in sw.json"),
    ],
    ids=range(9),
)
def test_a_bad_language_file_is_named_and_spoils_no_other(tmp_path, name, text, words):
    (tmp_path / name).write_text(text, "utf-8")
    found = languages_in(tmp_path)
    assert found.languages == BUNDLED
    assert words in found.problems[0]
    assert found.model_dump_json()
