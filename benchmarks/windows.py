"""An ODrive's model on the real clock: the Windows build under Wine, beside this system's. See docs/windows.md."""

import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.result import Result

_WINE = Path(__file__).parent.parent / ".ci" / "windows" / "run"
_LEAST_RATE_HZ = 120
_RUN = """
import json, tempfile, hoeken
with tempfile.TemporaryDirectory() as folder, hoeken.connect("sim", driver="odrive", data_dir=folder) as rig:
    run = rig.run(repetitions=4)
    time_s = rig.store.samples(run.id).time_s
print(json.dumps([(len(time_s) - 1) / (time_s[-1] - time_s[0]), run.max_error_m, run.fault and run.fault.code]))
"""


def _run(*python: str | Path) -> tuple[bool, str]:
    environment = os.environ | {"HOEKEN_PYTHON": sys.executable}
    printed = subprocess.run([*python, "-c", _RUN], env=environment, stdout=subprocess.PIPE, check=True).stdout
    rate_hz, error_m, fault = json.loads(printed)
    outcome = f"ended by {fault}" if fault else f"{1000 * error_m:.2f} mm at worst"
    return not fault and rate_hz >= _LEAST_RATE_HZ, f"{rate_hz:.0f} a second; {outcome}"


def measure() -> list[Result]:
    met, under_wine = _run(_WINE, "python")
    what = "samples from an ODrive's model under Wine, over a whole run of eight 2 s strokes at 115200 baud"
    return [Result(what, under_wine, f"Linux: {_run(sys.executable)[1]}", f"{_LEAST_RATE_HZ} a second or more", met)]
