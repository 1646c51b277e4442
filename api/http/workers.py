"""How a job runs in a worker process."""

import functools
import io
import os
import pickle
import signal
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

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


class _Interruptible(io.BytesIO):
    """Pickle holds the interpreter lock throughout, except where it calls Python code, as it does here every 64 kB."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size)

    def write(self, data: Any, /) -> int:
        return super().write(data)


def pack(value: object) -> bytes:
    pickle.dump(value, file := _Interruptible())
    return file.getvalue()


def unpack(packed: bytes) -> Any:
    return pickle.load(_Interruptible(packed))


def call_packed(job: bytes) -> bytes:
    return pickle.dumps(pickle.loads(job)())
