"""The wheel holds all that a user needs, and works away from the checkout."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hil_tests.processes import succeeds
from hil_tests.stalls import on_the_real_clock

ROOT = Path(__file__).parent.parent
PACKAGES = ("api", "controller", "firmware_protocol", "hoeken", "sim")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_of_packages(root):
    files = (path for package in PACKAGES for path in (root / package).rglob("*") if path.is_file())
    return {path.relative_to(root) for path in files if "__pycache__" not in path.parts}


def python(unpacked, folder, code, *arguments):
    return succeeds(folder, sys.executable, "-c", code, *arguments, env={"PYTHONPATH": str(unpacked)})


def test_the_wheel_has_every_file_of_the_packages(unpacked):
    assert files_of_packages(unpacked) == files_of_packages(ROOT)


@pytest.mark.slow
@on_the_real_clock
def test_the_wheel_runs_from_another_folder(unpacked, tmp_path):
    assert Path(python(unpacked, tmp_path, "import sim; print(sim.__file__)").strip()).is_relative_to(unpacked)
    run = python(unpacked, tmp_path, "from api.cli.main import main; main()", "run", "--duration", "0.5", "--json")
    assert json.loads(run)["status"] == "completed"


@pytest.mark.slow
def test_no_module_needs_posix_to_be_imported(unpacked, tmp_path):
    """Libraries choose by platform, so only our own import statements are watched."""
    code = f"""
import builtins, importlib, pkgutil
real_import = builtins.__import__

def watched(name, globals=None, *arguments, **keywords):
    if (globals or {{}}).get("__name__", "").split(".")[0] in {PACKAGES}:
        assert name not in ("fcntl", "termios", "tty", "pty", "resource", "pwd", "grp", "posix"), globals["__name__"]
    return real_import(name, globals, *arguments, **keywords)

builtins.__import__ = watched
for package in {PACKAGES}:
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, package + "."):
        print(importlib.import_module(module.name).__name__)
"""
    assert {"sim.process", "api.cli.main", "controller.host.claims"} <= set(python(unpacked, tmp_path, code).split())
