"""How a job runs in a worker process."""

import functools
import os
import signal
import traceback
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def in_background(job: Callable[[], T]) -> T:
    _step_back()
    try:
        return job()
    except Exception as error:
        error.add_note(f"In the worker: {traceback.format_exc()}")  # a traceback does not travel, but a note does
        raise


@functools.cache
def _step_back() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the service, which ends us
    if hasattr(os, "nice"):
        os.nice(10)
