"""How long runs and long histories scale."""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from uuid import uuid4

import hoeken
from benchmarks.result import Result
from controller.reports.report import report_html
from controller.store import rows
from controller.store.export import export
from controller.store.folder import Folder
from controller.store.store import Store
from controller.supervisor.connection import Connection
from sim.simulator import Simulator

_SHORT_STROKE = {"duration_s": 0.2, "range_share": 0.1}
_VISIT = 500
_SLICES = 250
_TRIES = 10


def measure() -> list[Result]:
    return [*_long_run(), _long_history()]


def _cpu_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def _connect(stack: ExitStack) -> Connection:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    return stack.enter_context(hoeken.connect(Simulator(hoeken.load_rig(), trace=False), data_dir=folder))


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _in_turns(turns: int, *works: Callable[[], object]) -> list[float]:
    """The CPU time of each. They take turns, because a machine's speed drifts by more than what we look for."""
    return [sum(times_s) for times_s in zip(*([_cpu_s(work) for work in works] for _ in range(turns)), strict=True)]


def _visit_and_marathon() -> dict[str, list[float]]:
    with ExitStack() as stack:
        visit, marathon = rigs = _connect(stack), _connect(stack)
        slice_s = visit.run(repetitions=_VISIT, **_SHORT_STROKE).elapsed_s / _SLICES
        visit_mb = _peak_mb()
        visit.start(repetitions=_VISIT, **_SHORT_STROKE)
        marathon.start(repetitions=10 * _VISIT, **_SHORT_STROKE)
        run_s = _in_turns(_SLICES + 1, partial(visit.wait, slice_s), partial(marathon.wait, 10 * slice_s))
        runs = [(rig.store, rig.wait(0).id) for rig in rigs]
        assert [store.run(run_id).repetitions for store, run_id in runs] == [_VISIT, 10 * _VISIT]
        figures = {"memory": [visit_mb, _peak_mb()], "time": run_s}
        for what, work in {"CSV export": _export, "report": report_html}.items():
            work(*runs[0])  # so that neither pays for imports
            figures[what] = [total_s / _TRIES for total_s in _in_turns(_TRIES, *(partial(work, *run) for run in runs))]
    return figures


def _export(store: Store, run_id: str) -> None:
    export(store, run_id, store.data_dir / "run.csv")


def _long_run() -> list[Result]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # for a peak memory of its own
        figures = pool.submit(_visit_and_marathon).result()
    results = []
    for what, (visit, ours) in figures.items():
        unit, target, most = ("MB", "within 10%", 1.1) if what == "memory" else ("s", "linear", 10)
        measured, beside = f"{ours:.3g} {unit}, {ours / visit:.2f}×", f"{visit:.3g} {unit} for 500"
        results.append(Result(f"5,000 repetitions: {what}", measured, beside, target, ours / visit <= most))
    return results


def _history(stack: ExitStack, run_count: int) -> Store:
    rig = _connect(stack)
    rig.run(**_SHORT_STROKE)
    with Folder(rig.store.data_dir).changing() as connection:
        [run] = rows.select_runs(connection)
        for _ in range(run_count - 1):
            rows.insert_run(connection, None, run._replace(record=run.record.model_copy(update={"uuid": str(uuid4())})))
    return rig.store


def _long_history() -> Result:
    with ExitStack() as stack:
        few_ms, many_ms = _in_turns(1000, _history(stack, 100).runs, _history(stack, 10_000).runs)  # 1000 turns: ms
    return Result(
        "a page of 50 from 10,000 runs",
        f"{many_ms:.2f} ms",
        f"{few_ms:.2f} ms from 100",
        "at most twice as slow",
        many_ms <= 2 * few_ms,
    )
