"""The store as the process that has a rig uses it."""

import itertools
import json
import os
import uuid
from contextlib import ExitStack, closing, suppress

from filelock import FileLock, Timeout

from controller.base.errors import StorageError
from controller.rig.rig import Rig
from controller.store import space
from controller.store.codes import participant_key
from controller.store.database import BUSY_TIMEOUT_S
from controller.store.records import RunRecord
from controller.store.rows import StoredRun, given_to
from controller.store.run_file import UnfiledRun
from controller.store.samples import row_bytes
from controller.store.store import Store
from controller.store.writer import RunWriter

_SAMPLES_PER_S = 200
_STROKE_OVERHEAD_S = 0.5
_COPIES_WHILE_FILING = 4
"""Its own file, the store's write-ahead log and the store, each with a third more for pages that are part full."""
_LEAST_RUN_BYTES = 5_000_000
"""What a run's own write-ahead log grows to."""


class HostStore(Store):
    """It makes or migrates the store, and files what a crash left. `port` is None for a simulator of our own."""

    def __init__(self, data_dir: str | os.PathLike[str] | None, port: str | None = None) -> None:
        super().__init__(data_dir)
        self._device = port
        self._held = ExitStack()
        self._last_id = 0  # an older backup may be restored under us, and our callers still hold the later ids
        store = self._folder.store
        with store.translating_errors():
            is_new = not store.path.is_file()
        # One that is locked or read-only is read as it is, and migrated later.
        with (
            suppress(*() if is_new else (StorageError,)),
            closing(store.connect(BUSY_TIMEOUT_S * is_new)) as connection,
        ):
            with store.transaction(connection):
                self._folder.settle_old_runs(connection)
            self._folder.purge(connection)
        self._folder.tidy()
        if not is_new:
            space.keep_reserve(self.data_dir)

    def close(self) -> None:
        self._held.close()

    def begin(self, record: RunRecord, rig: Rig, idempotency_key: str | None) -> RunWriter:
        self._folder.tidy()
        space.keep_reserve(self.data_dir)
        code = record.participant if participant_key(record.participant) else None
        participant = self._found_or_new(code) if code else None
        changes = {
            "uuid": str(uuid.uuid4()),
            "participant": code,
            "error_is_encoders": not rig.encoder_sees_handle,
            "notices": [*record.notices, *self._room_warnings(record, rig)],
        }
        key = idempotency_key and self._own_key(idempotency_key, rig.name)
        run = StoredRun(record.model_copy(update=changes), None, key)
        run = given_to(run, participant) if participant else run
        writer = RunWriter(self._folder, UnfiledRun(run, participant), rig, self._last_id)
        self._last_id = int(writer.record.id)
        return writer

    def run_with_key(self, idempotency_key: str, rig_name: str) -> RunRecord | None:
        """The run that this key started on this very rig. Of a key that 0.2 stored, only the rig's name is known."""
        keys = (self._own_key(idempotency_key, rig_name), idempotency_key)
        runs = self._folder.runs("idempotency_key IN (?, ?)", keys, lambda run: run.idempotency_key in keys)
        return next((run for run in runs if run.rig == rig_name), None)

    def _own_key(self, key: str, rig_name: str) -> str:
        """A simulator has no port that lasts. It takes the lowest number that no other holds, so a restart keeps it."""
        with self._folder.store.translating_errors():
            for name in (f"simulator-{number}" for number in itertools.count(1)):
                if self._device is not None:
                    break
                with suppress(Timeout):
                    lock = FileLock(self.data_dir / f"{name}.lock", thread_local=False)
                    self._held.enter_context(lock.acquire(timeout=0))
                    self._device = name
        return json.dumps([rig_name, self._device, key])

    def _room_warnings(self, record: RunRecord, rig: Rig) -> list[str]:
        duration_s = 2 * record.planned_repetitions * (record.plan.get("duration_s", 0) + _STROKE_OVERHEAD_S)
        log_bytes = duration_s * _SAMPLES_PER_S * row_bytes(len(rig.axes), len(record.channels))
        needed, free = _LEAST_RUN_BYTES + _COPIES_WHILE_FILING * log_bytes, space.free_bytes(self.data_dir)
        if free >= needed:
            return []
        return [
            f"This run may not fit on the disk: it needs about {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are "
            "free. It will be stopped if the disk fills. Export old runs to another disk, and delete them here."
        ]
