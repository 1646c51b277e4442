"""Virtual time beside release 0.2, which is taken from git. The two take turns, since the machine's speed drifts."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.result import Result

ROOT = Path(__file__).parents[1]
RELEASE = "51a1d24"
TURNS = 5
_CHILD = """
import sys, tempfile, time
import hoeken
from hoeken.testing import Simulator

simulator = Simulator(hoeken.load_rig(), patient=sys.argv[2])
with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, data_dir=folder) as rig:
    rig.run(mode=sys.argv[1])  # loads SciPy for the stroke measures
    began_s, cpu_s = simulator.time_s, time.process_time()
    assert rig.run(mode=sys.argv[1], repetitions=10).status == "completed"
    print((simulator.time_s - began_s) / (time.process_time() - cpu_s))
"""


def measure() -> list[Result]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as released, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(released, filter="data")
        return [_beside(Path(released), *work) for work in (("passive", "none"), ("assist", "weak"))]


def _beside(released: Path, mode: str, patient: str) -> Result:
    turns = [[_speed(tree, mode, patient) for tree in (ROOT, released)] for _ in range(TURNS)]
    ours, theirs = map(max, zip(*turns, strict=True))
    return Result(
        f"Virtual time on `hoeken`, `{mode}` with the patient `{patient}`: the best of {TURNS}, by CPU time",
        f"{ours:.1f} times real time, {ours / theirs - 1:+.0%}",
        f"{theirs:.1f} times, release 0.2",
        "a tenth faster",
        ours >= 1.1 * theirs,
    )


def _speed(tree: Path, mode: str, patient: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, "-c", _CHILD, mode, patient]
    return float(subprocess.run(command, cwd=tree, env=environment, stdout=subprocess.PIPE, check=True).stdout)
