"""A board forgets its latch when it restarts, as most do when their port opens. So the host remembers for it.

Each device that is latched, or has failed a check, has one small file in the user's runtime folder. The file lists
every name by which the device was known, so it is found by any of them, and from any data folder.
"""

import hashlib
import json
import logging
import os
import threading
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from controller.base.faults import Fault
from controller.base.folders import runtime_folder
from controller.drivers.ports import PortIdentity, identify
from controller.supervisor import old_latches
from controller.supervisor.checks import FailedChecks

FORMAT = 1
UNREADABLE = Fault(
    "unknown_history",
    "The file that says whether this device was stopped cannot be read.",
    "Check the rig, then reset. If it had failed a self-test, run that again.",
)
_log = logging.getLogger("hoeken")


class Remembered(NamedTuple):
    latch: Fault | None
    failed_checks: FailedChecks


class Memory:
    """For a simulator, which does not outlive this process."""

    def __init__(self) -> None:
        self._remembered = Remembered(None, {})

    def recall(self) -> Remembered:
        return self._remembered

    def keep(self, remembered: Remembered) -> None:
        self._remembered = remembered


class DeviceMemory(Memory):
    """Whoever uses it holds the port's lock. `data_folders` are those in which 0.1 may have left a latch."""

    def __init__(self, port: str, data_folders: Iterable[Path]) -> None:
        self._port = port
        self._stores = [folder / "runs.sqlite3" for folder in data_folders]
        self._folder = runtime_folder() / "devices"
        self._identity = PortIdentity((), None)
        self._files: list[Path] = []
        self._old: list[old_latches.OldLatch] = []
        self._lock = threading.Lock()

    def recall(self) -> Remembered:
        with self._lock:
            self._identity = identify(self._port)
            self._old = [old for old in old_latches.find(self._stores) if self._identity.goes_by(old.port)]
            found = dict(self._matching_files())
            self._files = list(found)
            latches = [one.latch for one in found.values() if one.latch] + [old.fault for old in self._old]
            failed = {name: fault for one in found.values() for name, fault in one.failed_checks.items()}
            return Remembered(next(iter(latches), None), failed)

    def keep(self, remembered: Remembered) -> None:
        with self._lock:
            try:
                kept = [self._write(remembered)] if remembered.latch or remembered.failed_checks else []
                for file in set(self._files) - set(kept):
                    file.unlink(missing_ok=True)
                self._files = kept
            except OSError as error:
                _log.warning("The latch will not outlive this process: cannot write to %s (%s).", self._folder, error)
            if remembered.latch is None:
                self._old = [old for old in self._old if not old_latches.forget(old)]

    @property
    def _own_file(self) -> Path:
        key = self._identity.usb_serial or "\n".join(self._identity.names)
        return self._folder / f"{hashlib.sha256(os.fsencode(key)).hexdigest()[:16]}.json"

    def _matching_files(self) -> Iterator[tuple[Path, Remembered]]:
        for file in sorted(self._folder.glob("*.json")):
            try:
                stored = json.loads(file.read_bytes())
                if self._identity.is_same(PortIdentity(tuple(stored["names"]), stored["usb_serial"])):
                    failed = {name: Fault(**fault) for name, fault in stored["failed_checks"].items()}
                    remembered = Remembered(Fault(**stored["latch"]) if stored["latch"] else None, failed)
                    yield file, remembered if stored["format"] == FORMAT else Remembered(UNREADABLE, failed)
            except FileNotFoundError:  # another device's, and just cleared
                continue
            except (OSError, ValueError, LookupError, TypeError, AttributeError):
                if file == self._own_file:
                    yield file, Remembered(UNREADABLE, {})

    def _write(self, remembered: Remembered) -> Path:
        """Whole or not at all, even if the power fails."""
        stored = {
            "format": FORMAT,
            **self._identity._asdict(),
            "latch": asdict(remembered.latch) if remembered.latch else None,
            "failed_checks": {name: asdict(fault) for name, fault in remembered.failed_checks.items()},
        }
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = self._own_file.with_suffix(".new")
        with draft.open("w", encoding="utf-8") as file:
            json.dump(stored, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        return draft.replace(self._own_file)
