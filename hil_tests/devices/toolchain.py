"""Builds the firmware for the tests, once in each process."""

import atexit
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from controller.firmware.sketch import core_sources
from hil_tests.tools import need

STRICT_C = (
    *("-std=c99", "-pedantic", "-Werror", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wundef", "-Wvla"),
    *("-Wcast-qual", "-Wcast-align", "-Wstrict-prototypes"),
)


@cache
def build_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="hoeken-firmware-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def run_tool(tool: str, *arguments) -> subprocess.CompletedProcess[str]:
    command = [need(shutil.which(tool), tool), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=600)
    assert done.returncode == 0, f"{tool} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}"
    return done


@cache
def _core_folder(axis_count: int) -> Path:
    folder = build_folder() / f"core-{axis_count}"
    folder.mkdir()
    for name, text in core_sources(axis_count).items():
        (folder / name).write_text(text)
    return folder


@cache
def compile_with_core(compiler: str, axis_count: int, main: Path, *flags: str) -> Path:
    """The core and one more file, with every warning an error."""
    core = _core_folder(axis_count)
    output = Path(tempfile.mkdtemp(dir=build_folder())) / main.stem
    run_tool(compiler, *STRICT_C, *flags, "-I", core, *sorted(core.glob("*.c")), main, "-o", output)
    return output
