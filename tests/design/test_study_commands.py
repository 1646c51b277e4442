import inspect
import json
import math

import pytest
from typer.main import get_group

import api.cli.design
from hoeken import InputError, design, load_rig

STUDIES = ("hoeken", "forces", "balance", "springs", "centrode", "knee", "pivot")
KEYS = {
    "hoeken": {"ground_m", "crank_m", "coupler_m", "stroke_m", "straightness_m"},
    "springs": {"peak_torque_before_nm", "peak_torque_after_nm"},
    "knee": {"links_m", "tilt_deg", "worst_error"},
    "pivot": {"shift_ratio", "moment_ratio"},
}


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_each_study_runs_with_no_flags_and_plan_and_run_take_its_rig(cli_line, tmp_path, study):
    writes = study in ("hoeken", "balance", "springs")
    printed = cli_line(f"design {study} --json --plot study.svg" + " --out rig.toml" * writes)
    assert set(json.loads(printed.stdout)) >= KEYS.get(study, set()) | {"warnings"}
    assert ("50%" in printed.stderr) == (study not in ("forces", "centrode"))
    assert (tmp_path / "study.svg").stat().st_size > 10_000
    if writes:
        assert json.loads(cli_line("plan --rig rig.toml --duration 0.5 --json").stdout)["stroke_m"] == pytest.approx(
            0.2525, 1e-4
        )
        assert json.loads(cli_line("run --rig rig.toml --duration 0.5 --json").stdout)["status"] == "completed"


@pytest.mark.parametrize("study", STUDIES)
def test_a_command_has_its_functions_options_and_defaults(study):
    options = {option.name: option.default for option in get_group(api.cli.design.group).commands[study].params}
    for name, parameter in inspect.signature(getattr(design, study)).parameters.items():
        assert name == "progress" or options[name] == parameter.default


def test_a_study_repeats_itself_and_replaces_a_file_only_when_told(cli_line, tmp_path):
    assert "crank-rocker" in cli_line("design hoeken --stroke-mm 200 --out rig.toml").stdout
    assert load_rig(tmp_path / "rig.toml").text == design.hoeken(stroke_mm=200).rig.text
    assert "--overwrite" in cli_line("design hoeken --out rig.toml", 2).stderr
    assert load_rig(tmp_path / "rig.toml").text == design.hoeken(stroke_mm=200).rig.text
    cli_line("design hoeken --out rig.toml --overwrite")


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
def test_bad_input_is_refused_with_its_cure(cli_line, line, words):
    assert words in cli_line(f"design {line}", 2).stderr


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300])
def test_no_number_escapes_its_check(study, value):
    function = getattr(design, study)
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.annotation in (float, float | None):
            with pytest.raises(InputError):
                function(**{name: value})
