"""Stored runs made by copying one that was played, which takes milliseconds."""

from contextlib import closing

import numpy as np

from controller.store.host_store import HostStore

QUICK = {"duration_s": 0.2, "range_share": 0.1}


def stored_again(rig, run, *, into=None, pieces=1, markers=(), strokes=None, **changes):
    """A copy of a run with other facts, in the same data folder or `into` another."""
    store, samples = rig.store if into is None else HostStore(into), rig.store.samples(run.id)
    begun = run.model_copy(update={**changes, "status": "running"})
    with closing(store.begin(begun, rig.rig, None)) as writer:
        for rows in np.array_split(samples.rows, pieces):
            writer.write(writer.record, samples.with_rows(rows))
        ended = writer.record.model_copy(update={"status": changes.get("status", "completed")})
        writer.write(ended, strokes=rig.store.strokes(run.id) if strokes is None else strokes, markers=markers)
    return ended


def contents_of(folder):
    """Every file's bytes, but for SQLite's index of its log, in which a reader must leave its place."""
    return {path.name: path.suffix.endswith("-shm") or path.read_bytes() for path in folder.iterdir()}
