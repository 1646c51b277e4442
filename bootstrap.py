"""Run a command of this project with nothing but Python installed, as in `python3 bootstrap.py hoeken run`.

The first call makes .venv beside this file, with the versions in requirements.lock. Any command but `hoeken`, such as
pytest, ruff or mypy, also brings the development tools.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
LOCK = ROOT / "requirements.lock"


def install(extras: str) -> None:
    wanted = hashlib.sha256(LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()[:16]
    stamp = ENVIRONMENT / f"installed-{wanted}{extras}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute, once.", file=sys.stderr)
    if not shutil.which("pip", path=str(PROGRAMS)) and subprocess.call([sys.executable, "-m", "venv", ENVIRONMENT]):
        sys.exit("Could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--constraint", LOCK.name, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed, for the reason above. Check the network, then try again.")
    stamp.touch()


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("hoeken needs Python 3.11 or newer.")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    name, *arguments = sys.argv[1:]
    install("[drawings]" if name == "hoeken" else "[dev]")
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    program = shutil.which(name) or sys.exit(f"There is no command {name}. Try hoeken or pytest.")
    if os.name != "nt":
        os.execv(program, [program, *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command, which stops the rig first
    sys.exit(subprocess.call([program, *arguments]))


if __name__ == "__main__":
    main()
