"""The entry point: gathers the commands, and turns our errors into a message and an exit status."""

import importlib
import io
import pkgutil
import sys

import typer

import api.cli
from api.cli.common import err, print_json
from controller.errors import HoekenError, InputError

_INTERRUPTED = 130
"""Typer's exit status for Ctrl-C."""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for found in pkgutil.iter_modules(api.cli.__path__):
    if found.name != "main" and (
        commands := getattr(importlib.import_module(f"api.cli.{found.name}"), "commands", None)
    ):
        app.add_typer(commands)


@app.callback()
def hoeken() -> None:
    """Plan, play and log reaches on an arm-rehabilitation rig."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a participant's code may not fit the terminal's code page
    try:
        app(prog_name="hoeken")
    except HoekenError as error:
        err.print(str(error), soft_wrap=True)
        _answer_scripts(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as ending:
        if usage_message := getattr(ending.__context__, "format_message", None):  # Typer has shown it already
            _answer_scripts(InputError(usage_message(), "See the command's --help."))
        if ending.code == _INTERRUPTED:
            _answer_scripts(HoekenError("The command was interrupted.", "Start it again.", code="interrupted"))
            sys.exit(1)
        raise


def _answer_scripts(error: HoekenError) -> None:
    if "--json" in sys.argv:
        print_json({"error": {"code": error.code, "message": error.message, "hint": error.hint}})
