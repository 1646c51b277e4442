"""No command writes over its own input, or over a rig file, schedule or recording that it did not write."""

from pathlib import Path

import pytest

import hoeken
from api.cli.main import gather
from api.cli.outputs import OUTPUT_FLAGS
from hoeken.testing import Simulator

RECORDING = "time_s,x_m,y_m\n" + "".join(f"{row / 50},{(row / 99) ** 2 * 0.2:.5f},0.1\n" for row in range(100))
PRECIOUS = {
    "a rig file": hoeken.load_rig().text.encode(),
    "a schedule": '[[blocks]]\nname = "Übung"\n'.encode("utf-16"),
    "a recording": RECORDING.encode(),
}


@pytest.mark.parametrize("kind", PRECIOUS)
@pytest.mark.parametrize("line", ["plan --out kept.csv", "analyse --out kept.csv other.csv"])
def test_what_a_user_made_is_kept(cli_line, kind, line):
    Path("kept.csv").write_bytes(PRECIOUS[kind])
    Path("other.csv").write_text(RECORDING)
    assert f"kept.csv exists already, and is {kind}" in cli_line(line, status=2).stderr
    assert Path("kept.csv").read_bytes() == PRECIOUS[kind]
    cli_line(f"{line} --overwrite")
    assert Path("kept.csv").read_bytes() != PRECIOUS[kind]


def test_an_input_is_kept_under_any_name(cli_line):
    cli_line("rig new --out my.toml")
    Path("link.svg").symlink_to("my.toml")
    cli_line("plan --out table.csv")
    for line in (
        "--rig my.toml --out my.toml",
        "--rig my.toml --plot link.svg",
        "--trajectory table.csv --out table.csv",
    ):
        assert "one of this command's inputs" in cli_line(f"plan {line}", status=2).stderr


@pytest.mark.slow
def test_a_command_replaces_its_own_output_and_no_other_commands(cli_line, tmp_path):
    with hoeken.connect(Simulator(hoeken.load_rig()), data_dir=tmp_path / "data") as rig:
        rig.run(duration_s=0.5)
    Path("notes.csv").write_text("anything,else\n")
    for line in (
        "plan --out notes.csv --plot plan.png",
        "runs export 1 --data-dir data --out log.csv",
        "runs export 1 --data-dir data --strokes --out strokes.csv",
        "runs report 1 --data-dir data",
        "analyse log.csv --out found.csv",
    ):
        cli_line(line)
        cli_line(line)
    cli_line("analyse log.csv found.csv --out found.csv")
    assert "is a recording" in cli_line("analyse --out log.csv notes.csv", status=2).stderr
    assert "store" in cli_line("plan --out data/runs.sqlite3", status=2).stderr


def test_every_command_that_writes_a_file_takes_the_flag():
    def commands(group):
        return [group, *(found for member in getattr(group, "commands", {}).values() for found in commands(member))]

    flags = [{flag for option in command.params for flag in option.opts} for command in commands(gather())]
    writers = [offered for offered in flags if offered & OUTPUT_FLAGS]
    assert len(writers) > 15 and all("--overwrite" in offered for offered in writers)
