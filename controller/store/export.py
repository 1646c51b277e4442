"""Stored runs as CSV, or as MAT files for MATLAB."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.files import writing
from controller.rig.rig import Rig
from controller.store.records import Marker, RunRecord
from controller.store.samples import COUNT_COLUMNS, Samples
from controller.store.store import Store
from controller.store.tables import Columns, Played, marker_columns, marker_labels

# A spreadsheet may also part cells at a semicolon, a tab or a line's end, whatever the quotes say.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def column_names(run: RunRecord, rig: Rig) -> list[str]:
    channels = tuple(channel.name for channel in run.channels)
    return list(Samples.from_bytes(b"", len(rig.axes), channels).timed({}).columns(rig))


def csv_rows(columns: Mapping[str, Floats]) -> str:
    line = ",".join("%d" if n in COUNT_COLUMNS else "%.4f" if n.endswith("time_s") else "%.7f" for n in columns)
    rows = np.column_stack(list(columns.values()))
    return (f"{line}\n" * len(rows)) % tuple(rows.ravel().tolist())


def csv_header(run: RunRecord, rig: Rig, markers: Sequence[Marker]) -> str:
    """The log of a run with no markers holds numbers only."""
    names = column_names(run, rig)
    if markers:
        names.insert(len(names) - len(run.channels), "marker")
    return _byte_order_mark(*names, *(marker.label for marker in markers)) + ",".join(names) + "\n"


def csv_pieces(store: Store, run_id: str, markers: Sequence[Marker], first: int = 0) -> Iterator[tuple[str, int]]:
    """The rows of each batch from sample `first` on, and how many they are."""
    rig, batches = store.rig(run_id), store.batches(run_id, first)
    if not markers:
        yield from ((csv_rows(batch.columns(rig)), len(batch)) for batch in batches)
        return
    for batch, following in pairwise(chain(batches, [None])):
        assert batch is not None
        from_s, until_s = batch.time_s[0] if first else -math.inf, following.time_s[0] if following else math.inf
        labels = marker_labels(batch.time_s, (marker for marker in markers if from_s <= marker.time_s < until_s))
        lines = (line.rsplit(",", len(batch.channels)) for line in csv_rows(batch.columns(rig)).splitlines())
        rows = ((own, label and _cell(label), *channels) for (own, *channels), label in zip(lines, labels, strict=True))
        yield "".join(",".join(row) + "\n" for row in rows), len(batch)
        first += len(batch)


def csv_chunks(store: Store, run_id: str) -> Iterator[str]:
    run = store.run(run_id)
    markers = store.markers(run.uuid)
    yield csv_header(run, store.rig(run.uuid), markers)
    yield from (text for text, _ in csv_pieces(store, run.uuid, markers))


def table_csv(columns: Columns) -> str:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    text = "".join(",".join(map(_cell, row)) + "\n" for row in chain([columns], rows))
    return _byte_order_mark(text) + text


def export(store: Store, run_id: str, path: str | os.PathLike[str]) -> None:
    """Write the log in the format that the file's ending names."""

    def variables() -> dict[str, object]:
        rig, markers = store.rig(run_id), marker_columns([Played(store.run(run_id), [], store.markers(run_id))])
        about = {"run_json": store.run(run_id).model_dump_json(), "rig_toml": rig.text}
        marked = {"marker_time_s": markers["time_s"], "marker_label": markers["label"]}
        return {**store.samples(run_id).columns(rig), **marked, **about}

    store.run(run_id)
    _write(Path(path), csv_chunks(store, run_id), variables)


def export_table(columns: Columns, path: str | os.PathLike[str]) -> None:
    """Write a table of trials, strokes or markers in the format that the file's ending names."""
    _write(Path(path), map(table_csv, [columns]), lambda: columns)


def _write(path: Path, csv: Iterable[str], variables: Callable[[], Mapping[str, object]]) -> None:
    if path.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"Cannot tell the format of {path}.", "End the name in .csv, or in .mat for MATLAB.")
    with writing(path) as file:
        if path.suffix.lower() == ".csv":
            file.writelines(chunk.encode() for chunk in csv)
        else:
            from scipy.io import savemat

            # `catch` is a keyword in MATLAB, so no variable can have that name.
            named = {"is_catch" if n == "catch" else n.replace("-", "_"): value for n, value in variables().items()}
            savemat(file, named, oned_as="column", do_compression=True)


def _byte_order_mark(*texts: str) -> str:
    """Excel reads UTF-8 rightly only with the mark. Plain ASCII goes without, for readers that do not know it."""
    return "" if all(text.isascii() for text in texts) else "\ufeff"


def without_formulas(text: str) -> str:
    """What a spreadsheet would take for a formula gets an apostrophe before it."""
    return _FORMULA_START.sub(r"\1'", text)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{round(value, 7):.15g}" if math.isfinite(value) else ""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = without_formulas(value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
