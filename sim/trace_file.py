"""The trace as a CSV file that grows while the simulator runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from controller.base.errors import InputError
from sim.trace import Trace

ROWS_PER_WRITE = 100


@contextmanager
def trace_file(path: Path, trace: Trace) -> Iterator[Callable[[], None]]:
    """Gives a function to call often, which moves rows from the trace to the file. The block's end moves the rest."""
    try:
        with path.open("w", encoding="utf-8", newline="") as file:

            def move_rows(least: int = ROWS_PER_WRITE) -> None:
                if len(trace) >= least:
                    np.savetxt(file, np.column_stack([*trace.columns().values()]), fmt="%.11g", delimiter=",")
                    file.flush()
                    trace.clear()

            print(",".join(trace.columns()), file=file, flush=True)
            yield move_rows
            move_rows(1)
    except OSError as error:
        hint = "Name a file in a folder that exists, is writable and has room."
        raise InputError(f"Cannot write {path}: {error.strerror}.", hint) from error
