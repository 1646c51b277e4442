"""How long each design study takes with no flags, from the command's start to its plot."""

import subprocess
import tempfile
import time

from benchmarks.result import Result
from hil_tests.processes import HOEKEN
from hoeken import design

TARGET_S = 30


def measure() -> list[Result]:
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in sorted(set(design.__all__) - {"Study"}):
            study, start_s = name.replace("_", "-"), time.perf_counter()
            subprocess.run([HOEKEN, "design", study, "--plot", "plot.png"], cwd=folder, capture_output=True, check=True)
            seconds[study] = time.perf_counter() - start_s
    return [
        Result(f"`design {study}`, with its plot", f"{taken:.1f} s", "", f"under {TARGET_S} s", taken < TARGET_S)
        for study, taken in seconds.items()
    ]
