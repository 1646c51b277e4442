"""`hoeken analyse` with several files and `--out`."""

import csv
import json

import pytest
from typer.testing import CliRunner

from api.cli.analyse import commands
from tests.recordings import exports


def run(*arguments):
    return CliRunner().invoke(commands, [*map(str, arguments)])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.trc").write_text(exports.as_text(exports.trc(50, ["palm"])))
    (tmp_path / "bad.csv").write_text("Dear colleague")
    (tmp_path / "=b.csv").write_text(exports.as_text(exports.trials(50, ["手首"], labels=["@A1", "2"])), "utf-8")
    return ["a.trc", "bad.csv", "=b.csv"]


def test_no_formula_hides_behind_a_semicolon_at_which_a_spreadsheet_may_part_cells(files, tmp_path):
    (tmp_path / "a.trc").rename("a;=1+1.trc")
    assert run("a;=1+1.trc", "--out", "all.csv").exit_code == 0
    rows = csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines())
    assert {row["file"] for row in rows} == {"a;'=1+1.trc"}


def test_a_bad_file_is_reported_and_loses_no_other(files, tmp_path):
    result = run(*files, "--out", "all.csv", "--json")
    assert (result.exit_code, "bad.csv holds no table" in result.stderr) == (2, True)
    assert ["error" in file for file in json.loads(result.stdout)["files"]] == [False, True, False]
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["file"], row["marker"], row["trial"]) for row in rows[::2]] == [
        ("a.trc", "palm", ""),
        ("'=b.csv", "手首", "'@A1"),
        ("'=b.csv", "手首", "2"),
    ]
    assert [float(row["sparc"]) for row in rows] == pytest.approx([-1.41] * 6, abs=0.02)


def test_the_table_replaces_an_older_table(files, tmp_path):
    assert run("a.trc", "--out", "all.csv").exit_code == 0
    assert run("a.trc", "all.csv", "=b.csv", "--out", "all.csv").exit_code == 0
    assert len((tmp_path / "all.csv").read_bytes().splitlines()) == 7
    assert "no recording" in str(run("all.csv", "--out", "all.csv").exception)


@pytest.mark.filterwarnings("error")
def test_a_name_that_the_font_lacks_is_drawn_without_a_warning(files):
    assert run("=b.csv", "--plot", "b.png").exit_code == 0
