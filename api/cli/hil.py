"""`hoeken hil`: the behaviour suite, from the installed package."""

from importlib.util import find_spec
from pathlib import Path

import typer

from controller.base.errors import InputError

commands = typer.Typer()


@commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def hil(context: typer.Context) -> None:
    """Test a device's behaviour and its guards: the simulator's, or with `--port` your own.

    It takes `--rig`, `--port`, `--driver`, `--home`, `--reset` and `--allow-motion`, and any option of pytest,
    such as `-k` or `--junitxml`. On a port, free the handle first. It ends with the guards that were proved.

    For example: hoeken hil --port /dev/ttyACM0 --rig my-rig.toml --home --allow-motion
    """
    if missing := [name for name in ("pytest", "httpx", "hypothesis") if not find_spec(name)]:
        cure = f"Install hoeken with its extra `testing`, or run: pip install {' '.join(missing)}"
        raise InputError(f"The behaviour suite needs {' and '.join(missing)}.", cure)
    import pytest

    suite = Path(__file__).parents[2] / "hil_tests"
    own = ["-c", suite / "installed.ini", "--rootdir", suite.parent, "--confcutdir", suite, suite]
    raise typer.Exit(pytest.main([*map(str, own), *context.args]))
