"""The entry point: gathers the commands, and turns our errors into a message and an exit status."""

import io
import sys
from importlib import import_module
from typing import Annotated, cast

import typer
from typer.core import TyperCommand, TyperGroup
from typer.main import get_group

from api.cli.common import err, out, print_json
from api.cli.outputs import protect_files
from controller.base.errors import HoekenError, InputError

COMMANDS = {
    "Exercise": {
        "plan": "plan",
        "run": "run",
        "assess": "run",
        "programme": "programme",
        "stiffness": "commission",
        "serve": "serve",
    },
    "While a rig is connected": dict.fromkeys(
        ("stop", "pause", "resume", "finish", "mark", "status", "reset"), "remote"
    ),
    "Results": {
        "runs": "runs",
        "participants": "participants",
        "backup": "backup",
        "restore": "backup",
        "analyse": "analyse",
    },
    "Describe a rig": {"rig": "rig", "design": "design", "sim": "sim"},
    "Bring up a new rig, in this order": {
        "firmware": "firmware",
        "ports": "ports",
        "zero": "zero",
        "selftest": "commission",
        "home": "commission",
        "calibrate": "commission",
        "hil": "hil",
    },
}
"""Under each heading of the help, each command and its module."""

_FLAGS = {"unhomed": "Add --home to the command."}
"""By an error's code, its cure on the command line. An error's own hint has to suit the page as well."""

_INTERRUPTED = 130
"""Typer's exit status for Ctrl-C."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        out.print(f"hoeken {version('hoeken')}")
        raise typer.Exit


def hoeken(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan, play and log reaches on an arm-rehabilitation rig.

    No hardware is needed to begin: try `hoeken run`, or `hoeken serve` for the web page.

    This is research software. A real rig needs a wired emergency stop.
    """


def gather(wanted: str | None = None) -> TyperGroup:
    """Only the `wanted` command if there is such a one, so that a stop waits for no other to load."""
    listed = [(heading, name, module) for heading, named in COMMANDS.items() for name, module in named.items()]
    chosen = [entry for entry in listed if entry[1] == wanted] or listed
    app = typer.Typer(callback=hoeken, no_args_is_help=True, rich_markup_mode="markdown")
    for module in {module for _, _, module in chosen}:
        app.add_typer(import_module(f"api.cli.{module}").commands)
    group = get_group(app)
    group.commands = {name: group.commands[name] for _, name, _ in chosen}
    for heading, name, _ in chosen:
        cast("TyperCommand", group.commands[name]).rich_help_panel = heading
    protect_files(group)
    return group


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a participant's code may not fit the terminal's code page
    try:
        gather(next(iter(sys.argv[1:]), None))(prog_name="hoeken")
    except HoekenError as error:
        flag = _FLAGS.get(error.code, "")
        err.print(f"{error} {'' if '--' in error.hint else flag}".strip(), soft_wrap=True)
        _answer_scripts(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (SystemExit, KeyboardInterrupt) as ending:  # Typer does not see a Ctrl-C while the command loads
        if usage_message := getattr(ending.__context__, "format_message", None):  # Typer has shown it already
            _answer_scripts(InputError(usage_message(), "See the command's --help."))
        if isinstance(ending, KeyboardInterrupt) or ending.code == _INTERRUPTED:
            _answer_scripts(HoekenError("The command was interrupted.", "Start it again.", code="interrupted"))
            sys.exit(1)
        raise


def _answer_scripts(error: HoekenError) -> None:
    if "--json" in sys.argv:
        print_json({"error": {"code": error.code, "message": error.message, "hint": error.hint}})
