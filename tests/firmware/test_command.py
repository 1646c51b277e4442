"""`hoeken firmware`, as a user runs it."""

from dataclasses import replace
from pathlib import Path

import pytest

from controller.firmware import mega2560
from controller.firmware.sketch import board_sources
from controller.rig.loading import BUNDLED, edited, load_rig, save_rig
from hil_tests.devices.toolchain import STRICT_C, run_tool
from tests.firmware.builds import MAKES

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "firmware.md").read_text(encoding="utf-8")
PORTING_EXAMPLE = PAGE.split("```c\n")[1].split("```")[0]
HARDWARE_OF_THE_EXAMPLE = """
#include <stdlib.h>
#define next_boot_mark() 1
#define wait_for_next_millisecond()
#define read_encoders_and_emergency_stop(inputs) *(inputs) = (hk_inputs){.estop = false}
#define drive_amplifiers(enabled, efforts) if (enabled) exit(1)
#define queue_for_sending(frame, size) exit((size) == 0)
#define a_byte_has_come() false
#define next_byte() 0
void run(void);
int main(void) { run(); }
"""


@pytest.fixture
def firmware(cli):
    """Gives the exit status and the JSON."""

    def run(*arguments):
        outcome = cli("firmware", "--json", *arguments)
        return outcome.status, outcome.json

    return run


def rig_file(folder, changes):
    save_rig(edited(load_rig("hoeken"), changes), folder / "rig.toml")
    return "rig.toml"


def test_the_sketch_bears_its_folders_name_and_the_rigs_ceilings(firmware, tmp_path):
    status, result = firmware("--out", "lab-rig", "--rig", rig_file(tmp_path, {"axes.0.max_torque_nm": 3.5}))
    header = (tmp_path / "lab-rig/src/rig.h").read_text()
    assert status == 0
    assert {path.name for path in (tmp_path / "lab-rig").iterdir()} == {"lab-rig.ino", "src"}
    assert (tmp_path / result["sketch"]).is_file()
    assert ".full_effort_milli = 3500," in header
    assert f".fingerprint = {int(result['fingerprint'], 16)}," in header


def test_an_empty_current_folder_will_do(firmware, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert firmware("--out", ".")[1]["sketch"] == "here.ino"


def test_nothing_is_replaced_unasked_and_other_files_never_are(firmware, tmp_path):
    firmware("--out", "out")
    edited_by_user, notes = tmp_path / "out/src/board.c", tmp_path / "out/src/notes.txt"
    for path in (edited_by_user, notes):
        path.write_text("mine")
    status, result = firmware("--out", "out")
    assert (status, edited_by_user.read_text()) == (2, "mine")
    assert "--overwrite" in result["error"]["hint"]
    assert firmware("--out", "out", "--overwrite")[0] == 0
    assert (edited_by_user.read_text() != "mine", notes.read_text()) == (True, "mine")


@pytest.mark.parametrize("out", ["two words", "ström", "-dash", "x" * 64, "..", "missing/out", "file", "file/out"])
def test_a_bad_folder_is_refused(firmware, tmp_path, out):
    (tmp_path / "file").write_text("mine")
    assert firmware(f"--out={out}", "--overwrite")[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"axes.0.encoder_counts_per_turn": 32768}, "counts a second"),
        ({"link.baud": 250000}, "250000 baud"),
        ({"axes.0.full_command_torque_nm": 40.0}, "too coarse"),
    ],
)
def test_a_rig_that_the_board_cannot_serve_is_refused(firmware, tmp_path, changes, reason):
    status, result = firmware("--out", "out", "--rig", rig_file(tmp_path, changes))
    assert (status, (tmp_path / "out").exists()) == (2, False)
    assert reason in result["error"]["message"]


def test_two_axes_are_refused_with_a_way_on(firmware):
    status, result = firmware("--out", "out", "--rig", "five-bar")
    assert status == 2
    assert "--core-only" in result["error"]["hint"]


@pytest.mark.parametrize("name", BUNDLED)
def test_the_bare_core_builds_with_the_porting_example(firmware, tmp_path, name):
    assert firmware("--out", "core", "--rig", name, "--core-only")[0] == 0
    (tmp_path / "core/main.c").write_text(HARDWARE_OF_THE_EXAMPLE + PORTING_EXAMPLE)
    run_tool("cc", *STRICT_C, *tmp_path.glob("core/*.c"), "-o", tmp_path / "board")
    run_tool(str(tmp_path / "board"))


def test_a_rigs_name_stays_inside_its_comment(firmware, tmp_path):
    firmware("--out", "out", "--rig", rig_file(tmp_path, {"name": "a */ b \\"}))
    assert (tmp_path / "out/src/rig.h").read_text().splitlines()[0].count("*/") == 1


def test_a_change_of_drive_leaves_none_of_the_old_ones_files(firmware, tmp_path):
    firmware("--out", "out", "--rig", "hoeken-775-cell")
    (tmp_path / "out/src/doubts.c").write_text("as 0.2 wrote it")
    actuator = rig_file(tmp_path, {"axes.0.actuator": {"model": "robstride-02", "id": 1}})
    assert firmware("--out", "out", "--rig", actuator, "--overwrite")[0] == 0
    firmware("--out", "fresh", "--rig", actuator)
    changed, fresh = ({path.name for path in tmp_path.glob(f"{name}/src/*")} for name in ("out", "fresh"))
    assert changed == fresh and "robstride.c" in fresh and not fresh & {"bridge.c", "hx711.c", "damiao.c"}


def test_an_unknown_board_is_refused_with_the_nearest(firmware):
    assert firmware("--out", "out", "--board", "mega")[1]["error"]["hint"] == "Did you mean mega2560?"


@pytest.mark.parametrize("model", [None, *MAKES])
def test_each_drive_compiles_strictly_for_two_axes_on_any_board(tmp_path, model):
    changes = {f"axes.{number}.actuator": {"model": model, "id": 1 + number} for number in range(2) if model}
    changes |= {"axes.0.max_torque_nm": 7.0, "axes.1.max_torque_nm": 7.0}
    rig, board = edited(load_rig("five-bar"), changes), replace(mega2560.BOARD, check_fit=lambda rig: None)
    for name, text in board_sources(rig, board).items():
        (tmp_path / name).write_text(text)
    own = ["actuator.c", "mcp2515.c", model.split("-")[0] + ".c"] if model else ["amplifier.c", "quadrature.c"]
    run_tool("cc", *STRICT_C, "-fsyntax-only", *(tmp_path / name for name in ["firmware.c", *own]))


def test_an_escons_preset_reaches_the_sketch(firmware, tmp_path):
    assert firmware("--rig", rig_file(tmp_path, {"axes.0.amplifier.model": "escon"}), "--out", "out")[0] == 0
    assert ".steps = 8000," in (tmp_path / "out/src/rig.h").read_text()
