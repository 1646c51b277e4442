import inspect
import json
import math
import sys

import pytest
from typer.main import get_group

import api.cli.design
from api.cli.main import main
from hoeken import InputError, design, load_rig

STUDIES = ("hoeken", "forces", "balance", "springs", "centrode", "knee", "pivot")
KEYS = {
    "hoeken": {"ground_m", "crank_m", "coupler_m", "stroke_m", "straightness_m"},
    "springs": {"peak_torque_before_nm", "peak_torque_after_nm"},
    "knee": {"links_m", "tilt_deg", "worst_error"},
    "pivot": {"shift_ratio", "moment_ratio"},
}


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["hoeken", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed

    return run


@pytest.mark.parametrize("study", STUDIES)
def test_each_study_runs_with_no_flags_and_plan_and_run_take_its_rig(command, tmp_path, study):
    writes = study in ("hoeken", "balance", "springs")
    printed = command(f"design {study} --json --plot study.svg" + " --out rig.toml" * writes)
    assert set(json.loads(printed.out)) >= KEYS.get(study, set()) | {"warnings"}
    assert ("50%" in printed.err) == (study not in ("forces", "centrode"))
    assert (tmp_path / "study.svg").stat().st_size > 10_000
    if writes:
        assert json.loads(command("plan --rig rig.toml --duration 0.5 --json").out)["stroke_m"] == pytest.approx(
            0.2525, 1e-4
        )
        assert json.loads(command("run --rig rig.toml --duration 0.5 --json").out)["status"] == "completed"


@pytest.mark.parametrize("study", STUDIES)
def test_a_command_has_its_functions_options_and_defaults(study):
    options = {option.name: option.default for option in get_group(api.cli.design.group).commands[study].params}
    for name, parameter in inspect.signature(getattr(design, study)).parameters.items():
        assert name == "progress" or options[name] == parameter.default


def test_a_study_repeats_itself_and_replaces_a_file_only_when_told(command, tmp_path):
    assert "crank-rocker" in command("design hoeken --stroke-mm 200 --out rig.toml").out
    assert load_rig(tmp_path / "rig.toml").text == design.hoeken(stroke_mm=200).rig.text
    assert "--overwrite" in command("design hoeken --out rig.toml", 2).err
    assert load_rig(tmp_path / "rig.toml").text == design.hoeken(stroke_mm=200).rig.text
    command("design hoeken --out rig.toml --overwrite")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("hoeken --stroke-mm 200 --arm-mm 700", "give one"),
        ("hoeken --sweep-deg 10", "Raise the sweep"),
        ("hoeken --plot picture.txt", ".png"),
        ("balance --least-share 0.9", "in that order"),
        ("balance --out missing/rig.toml", "Cannot write"),
        ("forces --rig five-bar", "needs a four-bar"),
        ("forces --on coupler", "crank, rocker"),
        ("forces --patient limp", "impaired"),
        ("springs --motion bent", "no motion"),
        ("springs --alone --patient impaired", "keep the motor"),
        ("centrode --ground 7", "do not assemble"),
        ("centrode --branch 0", "1, -1"),
        ("knee --links-mm 200 20 20 20 --tilt-deg 0", "does not assemble"),
        ("knee --tilt-deg 3", "Give both"),
        ("knee --gait missing.mot", "Cannot read"),
    ],
)
def test_bad_input_is_refused_with_its_cure(command, line, words):
    assert words in command(f"design {line}", 2).err


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300])
def test_no_number_escapes_its_check(study, value):
    function = getattr(design, study)
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.annotation in (float, float | None):
            with pytest.raises(InputError):
                function(**{name: value})
