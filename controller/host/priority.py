"""Keeps the rest of the program from holding the link's thread up, for as long as any rig is on the real clock."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from controller.host.system import fine_timers

_TURN_S = 0.001


class _LinkPriority:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._links = 0
        self._undo = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._links:
                self._begin()
            self._links += 1
        try:
            yield
        finally:
            with self._lock:
                self._links -= 1
                if not self._links:
                    self._undo.close()

    def _begin(self) -> None:
        self._undo.enter_context(fine_timers())
        self._undo.callback(sys.setswitchinterval, interval_s := sys.getswitchinterval())
        sys.setswitchinterval(min(interval_s, _TURN_S))
        self._undo.callback(gc.unfreeze)
        gc.freeze()  # To look through all that is loaded stops every thread for 60 ms, and an ODrive bears 30.


link_priority = _LinkPriority()
