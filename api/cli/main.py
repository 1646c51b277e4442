"""The entry point: gathers the commands, and turns our errors into a message and an exit status."""

import importlib
import pkgutil
import sys

import typer

import api.cli
from api.cli.common import err, print_json
from controller.errors import HoekenError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for found in pkgutil.iter_modules(api.cli.__path__):
    if found.name != "main" and (commands := getattr(importlib.import_module(f"api.cli.{found.name}"), "commands", None)):
        app.add_typer(commands)


@app.callback()
def hoeken() -> None:
    """Plan, play and log reaches on an arm-rehabilitation rig."""


def main() -> None:
    try:
        app()
    except HoekenError as error:
        err.print(str(error), soft_wrap=True)
        if "--json" in sys.argv:
            print_json({"error": {"code": error.code, "message": error.message, "hint": error.hint}})
        sys.exit(2 if isinstance(error, InputError) else 1)
