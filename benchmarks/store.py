"""How long runs and long histories scale."""

import multiprocessing
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import hoeken
from benchmarks.result import Result
from controller.analysis.report import report_html
from controller.runs.export import export
from controller.runs.store import HostStore
from sim.simulator import Simulator

_SHORT_STROKE = {"duration_s": 0.2, "range_share": 0.1}


def measure() -> list[Result]:
    return [*_long_run(), _long_history()]


def _cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def _visit(repetitions: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        with hoeken.connect(Simulator(hoeken.load_rig(), trace=False), data_dir=folder) as rig:
            run_s = _cpu_s(lambda: rig.run(repetitions=repetitions, **_SHORT_STROKE))
            run = rig.wait()
        assert run.repetitions == repetitions, run.fault
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        export_s = min(_cpu_s(lambda: export(rig.store, run.id, Path(folder, "run.csv"))) for _ in range(3))
        report_s = min(_cpu_s(lambda: report_html(rig.store, run.id)) for _ in range(3))
    return {"memory": peak_mb, "time": run_s, "CSV export": export_s, "report": report_s}


def _long_run() -> list[Result]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        visit, marathon = pool.map(_visit, (500, 5000))
    results = []
    for what, ours in marathon.items():
        unit, target, most = ("MB", "within 10%", 1.1) if what == "memory" else ("s", "linear", 10)
        ratio = ours / visit[what]
        beside = f"{visit[what]:.3g} {unit} for 500"
        results.append(
            Result(f"5,000 repetitions: {what}", f"{ours:.3g} {unit}, {ratio:.2f}×", beside, target, ratio <= most)
        )
    return results


def _page_ms(run_count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        with hoeken.connect(Simulator(hoeken.load_rig()), data_dir=folder) as rig:
            run = rig.run(**_SHORT_STROKE)
        store = HostStore(folder, None)
        for _ in range(run_count - 1):
            writer = store.begin(run.model_copy(update={"status": "running"}), rig.rig, None)
            writer.write(run.model_copy(update={"id": writer.record.id}))
            writer.close()
        return 1000 * statistics.median(_cpu_s(store.runs) for _ in range(300))


def _long_history() -> Result:
    few_ms, many_ms = _page_ms(100), _page_ms(10_000)
    return Result(
        "a page of 50 from 10,000 runs",
        f"{many_ms:.2f} ms",
        f"{few_ms:.2f} ms from 100",
        "at most twice as slow",
        many_ms <= 2 * few_ms,
    )
