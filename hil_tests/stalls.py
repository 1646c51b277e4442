"""A machine that freezes a process for longer than the watchdog makes the rig stop, and rightly."""

import functools
import logging
import os
import shutil
import warnings
from pathlib import Path

from controller.faults import LINK_LOST, UNDERRUN, WATCHDOG

_FAULTS = (WATCHDOG, UNDERRUN, LINK_LOST)
"""What a host or simulator that gets no CPU causes."""
STALL_CODES = tuple(fault.code for fault in _FAULTS)
_MORE_TRIES = 3

_stalls = []


def note_stalls(output):
    words = " ".join(output.split())
    _stalls.extend(fault.code for fault in _FAULTS if fault.message in words or f'"{fault.code}"' in words)


class _Listener(logging.Handler):
    def emit(self, record):
        note_stalls(record.getMessage())


def on_the_real_clock(test):
    """A test that fails after such a stop is tried again, in emptied folders. Any other failure stands."""

    @functools.wraps(test)
    def tried(**fixtures):
        log, listener = logging.getLogger("hoeken"), _Listener()
        for _ in range(_MORE_TRIES):
            _stalls.clear()
            log.addHandler(listener)
            try:
                return test(**fixtures)
            except Exception as failure:
                note_stalls(getattr(failure, "message", ""))
                if not _stalls:
                    raise
            finally:
                log.removeHandler(listener)
            warnings.warn(f"{test.__name__} is tried again, after {_stalls}", stacklevel=1)
            for folder in filter(None, (fixtures.get("tmp_path"), os.environ["HOEKEN_DATA_DIR"])):
                for entry in Path(folder).iterdir():
                    shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        return test(**fixtures)

    return tried
