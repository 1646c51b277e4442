"""Memory and CPU time of `analyse` on files of 4 MB and 40 MB, beside pandas reading the same file."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.costly_files import COSTLY
from benchmarks.result import Result

SMALL_BYTES, LARGE_BYTES = 4_000_000, 40_000_000
MOST_TIMES_THE_FILE = 4
MOST_TIMES_LINEAR = 1.3
RATE_HZ = 1000
SHAPES = {
    "time and x": ("time_s,x_mm", 1, {}),
    "time, x, y and z": ("time_s,x_mm,y_mm,z_mm", 3, {}),
    "Vicon, 20 markers": (
        f"Trajectories\n{RATE_HZ}\n,,{''.join(f'm{n},,,' for n in range(20))}\nFrame,Sub Frame{',X,Y,Z' * 20}",
        60,
        {"marker": "m7"},
    ),
}
"""Narrow files are the hard ones: their numbers take nearly as much memory as their text."""

_CHILD = """
import json, re, sys, time
{load}
def peak():  # The kernel's own high-water mark. ru_maxrss would begin at the parent's.
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
path, flags = sys.argv[1], json.loads(sys.argv[2])
before, start_s = peak(), time.process_time()
count = {call}
print(json.dumps([peak() - before, time.process_time() - start_s, count]))
"""
_OURS = _CHILD.format(load="from hoeken import analyse", call="len(analyse(path, **flags).strokes)")
_REFUSAL = """
import hoeken
hoeken.analyse, hoeken.load_rig, hoeken.load_schedule
def refused(path, read):
    try:
        getattr(hoeken, read)(path)
    except hoeken.InputError as error:
        return "limit" in error.message
"""
_REFUSED = _CHILD.format(load=_REFUSAL, call="refused(path, **flags)")
_PANDAS = _CHILD.format(load="import pandas", call="len(pandas.read_csv(path, skiprows=3 * bool(flags)))")


def measure() -> list[Result]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.csv"
        for shape, (header, coordinates, flags) in SHAPES.items():
            seconds = []
            for size in (SMALL_BYTES, LARGE_BYTES):
                reaches = _write(path, header, coordinates, size)
                memory, cpu_s, found = _run(_OURS, path, flags)
                assert found == reaches, f"{shape}: {found} strokes of {reaches}"
                seconds.append(cpu_s / path.stat().st_size * size)
            peer_memory, peer_s, _ = _run(_PANDAS, path, flags)
            times, growth = memory / path.stat().st_size, seconds[1] / seconds[0]
            most_growth = MOST_TIMES_LINEAR * LARGE_BYTES / SMALL_BYTES
            results += [
                Result(
                    f"`analyse`, 40 MB of {shape}: peak memory beyond start-up",
                    f"{memory / 1e6:.0f} MB, {times:.1f} times the file",
                    f"pandas, reading alone: {peer_memory / 1e6:.0f} MB",
                    f"under {MOST_TIMES_THE_FILE} times",
                    times < MOST_TIMES_THE_FILE,
                ),
                Result(
                    f"`analyse`, {shape}: CPU time for 4 MB and 40 MB",
                    f"{seconds[0]:.2f} s and {seconds[1]:.1f} s, {growth:.1f} times",
                    f"pandas, reading 40 MB alone: {peer_s:.1f} s",
                    f"linear: under {most_growth:g} times",
                    growth < most_growth,
                ),
            ]
        results.append(_refusals(path))
    return results


def _refusals(path: Path) -> Result:
    costs = []
    for read, make in COSTLY.values():
        path.write_bytes(make(1))
        memory, cpu_s, refused = _run(_REFUSED, path, {"read": read})
        assert refused
        costs.append((memory, cpu_s))
    memory, cpu_s = np.max(costs, axis=0)
    ours = f"at worst {cpu_s:.1f} s and {memory / 1e6:.0f} MB"
    what = f"{len(COSTLY)} small files that would cost much: refusal, beyond start-up"
    return Result(what, ours, "", "under 3 s and 300 MB", cpu_s < 3 and memory < 300e6)


def _write(path: Path, header: str, coordinates: int, size: int) -> int:
    """A reach every 2 s, out and back by turns, until the file has that size. Returns how many."""
    phase = np.clip(np.arange(2 * RATE_HZ) / RATE_HZ - 0.5, 0, 1)
    share = phase**3 * (10 - 15 * phase + 6 * phase**2)
    noise = np.random.default_rng(0).normal(0, 0.05, (len(share), coordinates))
    legs = [[",".join(f"{x:.2f}" for x in row) for row in 100 + 200 * s[:, None] + noise] for s in (share, 1 - share)]
    reaches = 0
    with path.open("w") as file:
        file.write(header + "\n")
        while file.tell() < size:
            rows = enumerate(legs[reaches % 2], reaches * len(share))
            file.writelines(f"{n},0,{row}\n" if "Frame" in header else f"{n / RATE_HZ:.3f},{row}\n" for n, row in rows)
            reaches += 1
    return reaches


def _run(code: str, path: Path, flags: dict[str, str]) -> tuple[int, float, int]:
    done = subprocess.run([sys.executable, "-c", code, path, json.dumps(flags)], capture_output=True, check=True)
    memory, cpu_s, count = json.loads(done.stdout)
    return memory, cpu_s, count
