"""A run's log as CSV, or as a MAT file for MATLAB."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files import writing
from controller.rig.rig import Rig
from controller.store.samples import Samples
from controller.store.store import Store

COUNT_COLUMNS = ("repetition", "stroke", "lost_before")


def column_names(rig: Rig) -> list[str]:
    return list(Samples.from_bytes(b"", len(rig.axes)).columns(rig))


def csv_rows(columns: Mapping[str, Floats]) -> str:
    """Numbers only: users' text is never in it, so none can become a spreadsheet's formula."""
    line = ",".join("%d" if name in COUNT_COLUMNS else "%.4f" if name == "time_s" else "%.7f" for name in columns)
    rows = np.column_stack(list(columns.values()))
    return (f"{line}\n" * len(rows)) % tuple(rows.ravel().tolist())


def csv_chunks(store: Store, run_id: str) -> Iterator[str]:
    rig = store.rig(run_id)
    yield ",".join(column_names(rig)) + "\n"
    for batch in store.batches(run_id):
        yield csv_rows(batch.columns(rig))


def export(store: Store, run_id: str, path: str | os.PathLike[str]) -> None:
    """Write the log in the format that the file's ending names."""
    path = Path(path)
    writer = {".csv": _write_csv, ".mat": _write_mat}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"Cannot tell the format of {path}.", "End the name in .csv, or in .mat for MATLAB.")
    store.run(run_id)
    writer(store, run_id, path)


def _write_csv(store: Store, run_id: str, path: Path) -> None:
    with writing(path) as file:
        for chunk in csv_chunks(store, run_id):
            file.write(chunk.encode())


def _write_mat(store: Store, run_id: str, path: Path) -> None:
    from scipy.io import savemat

    rig = store.rig(run_id)
    about = {"run_json": store.run(run_id).model_dump_json(), "rig_toml": rig.text}
    columns = {name.replace("-", "_"): values for name, values in store.samples(run_id).columns(rig).items()}
    with writing(path) as file:
        savemat(file, columns | about, oned_as="column", do_compression=True)
