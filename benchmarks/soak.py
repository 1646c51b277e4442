"""`python -m benchmarks.soak [MINUTES]`: run after run in real time, with every core busy and HTTP being polled.

It prints its figures as rows of a table, and exits with 1 if one misses its target.
"""

import argparse
import os
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import hoeken
from benchmarks.clients import in_process, keep_reading
from benchmarks.result import Result
from benchmarks.service import private_folders
from hil_tests.processes import serving, simulating, wait_for, wait_for_state
from hil_tests.stalls import STALL_CODES

POLL_S = 0.1
WARM_UP_SHARE = 0.25


class Usage(NamedTuple):
    memory_mb: float
    threads: int
    open_files: int


def _spin() -> None:
    while True:
        pass


def _usage(process: psutil.Process) -> Usage:
    return Usage(process.memory_info().rss / 1e6, process.num_threads(), process.num_fds())


def _keep_running(service: Any, duration_s: float) -> tuple[list[Usage], float]:
    """Start a run whenever there is none, and reset after any stop. Gives each second's usage, and the longest poll."""
    http, process, usages = service.http, psutil.Process(service.pid), []
    began_s, longest_s = time.perf_counter(), 0.0
    while (elapsed_s := time.perf_counter() - began_s) < duration_s:
        state = http.get("/v1/status").raise_for_status().json()["state"]
        longest_s = max(longest_s, time.perf_counter() - began_s - elapsed_s)
        if state in ("stopped", "fault"):
            http.post("/v1/reset")
        elif state == "idle":
            http.post("/v1/runs", json={"duration_s": 1, "repetitions": 25})
        if elapsed_s > len(usages):
            http.get("/metrics").raise_for_status()
            http.get("/v1/runs").raise_for_status()
            usages.append(_usage(process))
        time.sleep(POLL_S)
    wait_for_state(service, "idle", "stopped", "fault")
    return usages, longest_s


def soak(minutes: float) -> list[Result]:
    rig = hoeken.load_rig()
    with private_folders(), ExitStack() as stack:
        sim = stack.enter_context(simulating(Path(os.environ["HOEKEN_DATA_DIR"]).with_name("port")))
        service = stack.enter_context(serving("--port", sim.port))
        wait_for_state(service, "idle")
        with ExitStack() as load:
            load.enter_context(in_process(keep_reading, service.url, ["/v1/telemetry"] * 2))
            for _ in range(os.cpu_count() or 1):
                load.enter_context(in_process(_spin))
            wait_for(lambda: "hoeken_telemetry_clients 2.0" in service.http.get("/metrics").text)
            usages, longest_s = _keep_running(service, 60 * minutes)
        truth = sim.truth()
        runs = hoeken.open_store().runs(100_000)

    causes = Counter(run.fault.code for run in runs if run.fault)
    samples, lost = sum(run.samples for run in runs), sum(run.lost_samples for run in runs)
    worst_mm = 1000 * max(run.max_error_m or 0 for run in runs)
    speed_m_s = np.hypot(np.diff(truth["x_m"]), np.diff(truth["y_m"])).max() / 0.001
    planned_m_s = runs[0].plan["peak_handle_speed_m_s"]
    settled = usages[int(WARM_UP_SHARE * len(usages)) :]
    part = max(len(settled) // 4, 1)
    early, late = (Usage(*np.median(some, axis=0)) for some in (settled[:part], settled[-part:]))

    def row(what: str, ours: str, beside: str, target: str, met: bool) -> Result:
        return Result(f"soak of {minutes:g} min: {what}", ours, beside, target, bool(met))

    # Nothing but a lack of CPU is wrong here, so any other cause of a stop is a false one.
    return [
        row("underruns", str(causes["underrun"]), f"{len(runs)} runs", "none", not causes["underrun"]),
        row("lost samples", f"{lost:,}", f"{samples:,} logged", "none", not lost),
        row(
            "stops",
            ", ".join(f"{count} {code}" for code, count in causes.items()) or "none",
            f"the slowest status took {longest_s * 1000:.0f} ms",
            "each with its true cause",
            set(causes) <= set(STALL_CODES),
        ),
        row(
            "the plant's fastest handle",
            f"{speed_m_s:.3f} m/s; tracked within {worst_mm:.2f} mm",
            f"{planned_m_s:.3f} m/s planned",
            "within the rig's limit",
            speed_m_s <= rig.limits.handle_speed_m_s,
        ),
        *(
            row(what, f"{after:.4g} at the end", f"{before:.4g} once warm", "within 5%", after <= 1.05 * before)
            for what, before, after in zip(("memory in MB", "threads", "open files"), early, late, strict=True)
        ),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=float, nargs="?", default=30)
    results = soak(parser.parse_args().minutes)
    for *cells, met in results:
        print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|")
    sys.exit(0 if all(result.met for result in results) else 1)
