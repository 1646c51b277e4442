"""A machine that freezes for longer than the watchdog makes the rig stop, and rightly. A stall of our own is a fault.

To tell the two apart, a witness in a process of its own does nothing but sleep on each core, and times its waking.
"""

import functools
import logging
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

from controller.base.faults import LINK_LOST, UNDERRUN, WATCHDOG

_FAULTS = (WATCHDOG, UNDERRUN, LINK_LOST)
"""What a host or simulator that gets no CPU causes."""
STALL_CODES = tuple(fault.code for fault in _FAULTS)
FREEZE_S = 0.1
"""Under half of the bundled rigs' watchdog. A shorter freeze explains no stop."""
_MORE_TRIES = 3
_WITNESS = """
import os, sys, threading, time
longest = [0.0]
def watch(core):
    if core is not None:
        os.sched_setaffinity(0, {core})
    before = time.perf_counter()
    while True:
        time.sleep(0.02)
        now = time.perf_counter()
        longest[0], before = max(longest[0], now - before - 0.02), now
for core in os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else [None]:
    threading.Thread(target=watch, args=(core,), daemon=True).start()
time.sleep(0.005)
print(flush=True)
sys.stdin.readline()
time.sleep(0.03)
print(longest[0])
"""

_stalls = []


class Witness:
    def __init__(self, process):
        self.process = process

    def longest_freeze_s(self):
        """This ends the watch."""
        return float(self.process.communicate("\n")[0])


@contextmanager
def witness():
    command = [sys.executable, "-I", "-S", "-c", _WITNESS]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            yield Witness(process)
        finally:
            process.kill()


def note_stalls(output):
    words = " ".join(output.split())
    _stalls.extend(fault.code for fault in _FAULTS if fault.message in words or f'"{fault.code}"' in words)


class _Listener(logging.Handler):
    def emit(self, record):
        note_stalls(record.getMessage())


def on_the_real_clock(test):
    """A test that fails after such a stop is tried again, in emptied folders, if the machine froze meanwhile."""

    @functools.wraps(test)
    def tried(**fixtures):
        log, listener = logging.getLogger("hoeken"), _Listener()
        for _ in range(_MORE_TRIES):
            _stalls.clear()
            log.addHandler(listener)
            with witness() as watching:
                try:
                    return test(**fixtures)
                except Exception as failure:
                    note_stalls(getattr(failure, "message", ""))
                    if not _stalls:
                        raise
                    if (freeze_s := watching.longest_freeze_s()) < FREEZE_S:
                        failure.add_note(f"The stall was ours: the machine froze for {freeze_s:.3f} s at most.")
                        raise
                finally:
                    log.removeHandler(listener)
            warnings.warn(f"{test.__name__} is tried again: {_stalls} in a freeze of {freeze_s:.2f} s", stacklevel=1)
            folders = (fixtures.get("tmp_path"), os.environ["HOEKEN_DATA_DIR"], os.environ["HOEKEN_RUNTIME_DIR"])
            for folder in filter(None, folders):
                for entry in Path(folder).iterdir():
                    shutil.rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()
        return test(**fixtures)

    return tried
