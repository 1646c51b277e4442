"""Fills a small disk under a store, and prints what could still be done as JSON. `test_disk` starts this."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import hoeken
from controller.store.export import export
from hoeken.testing import Simulator

disk, elsewhere = map(Path, sys.argv[1:])


def fill(leaving=0):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
        while shutil.disk_usage(disk).free > leaving:
            file.write(bytes(4096))


with hoeken.connect(Simulator(hoeken.load_rig(), trace=False), data_dir=disk / "data") as rig:
    short = rig.run(duration_s=0.5, participant="P-1")
    samples = rig.store.samples(short.id)
    writer = rig.store.begin(short.model_copy(update={"status": "running"}), rig.rig, None)
    for _ in range(1500):  # larger than the reserve
        writer.write(writer.record, samples.with_rows(samples.rows[:50]))
    writer.write(writer.record.model_copy(update={"status": "completed"}))
    writer.close()
    fill(leaving=600_000)
    cut_short = rig.run(repetitions=100)
    fill()
    rig.reset()
    try:
        refusal = rig.start().id
    except hoeken.StorageError as error:
        refusal = str(error)

fill()
store = hoeken.open_store(disk / "data")
runs = store.runs()
for run in runs:
    export(store, run.id, elsewhere / f"run-{run.id}.csv")
store.backup(elsewhere / "backup.zip")
store.delete("2")
found = {
    "notices": [short.notices, cut_short.notices],
    "refusal": refusal,
    "runs": [[run.id, run.status, run.fault and run.fault.code, run.samples] for run in runs],
    "left": [run.id for run in store.runs()],
    "freed": shutil.disk_usage(disk).free,
}
with hoeken.connect(Simulator(hoeken.load_rig(), trace=False), data_dir=disk / "data") as rig:
    print(json.dumps(found | {"next": rig.run(duration_s=0.5).status}))
