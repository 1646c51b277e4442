"""The strokes of many recordings as one CSV table."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from controller.base.errors import InputError
from controller.base.files import writing
from controller.recordings.analyse import Analysis, RecordedStroke
from controller.store.export import without_formulas

_OF_STROKE = [name for name in RecordedStroke.model_fields if name != "undefined"]
COLUMNS = ["file", "marker", "unit", "stroke", *_OF_STROKE, "undefined"]


def without_table(files: Sequence[Path], out: Path) -> list[Path]:
    """Check `out` before the work. `*.csv` brings in the table of the last time, which is no recording."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"Cannot tell the format of {out}.", "End the name in .csv.")
    if not os.path.isdir(out.parent):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        raise InputError(f"Cannot write {out}: there is no such folder.", "Name a file in a folder that exists.")
    if not _is_table(out):
        return list(files)
    if others := [file for file in files if os.path.realpath(file) != os.path.realpath(out)]:
        return others
    raise InputError(f"{out} is a table of strokes, and no recording.", "Name the recordings to analyse.")


def write_table(results: Iterable[tuple[Path, Analysis]], out: Path) -> None:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(COLUMNS)
    for file, analysis in results:
        for number, stroke in enumerate(analysis.strokes, 1):
            reasons = " ".join(dict.fromkeys(stroke.undefined.values()))
            values = (getattr(stroke, name) for name in _OF_STROKE)
            table.writerow(map(_cell, [str(file), analysis.marker, analysis.unit, number, *values, reasons]))
    with writing(out) as binary:
        # Without the mark, Excel takes other letters than ASCII's to be in its own code page.
        binary.write(text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", "replace"))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return without_formulas(value)
    return f"{value:.9g}" if isinstance(value, float) else value


def _is_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return ",".join(COLUMNS[:4]).encode() in file.read(100)
    except OSError:
        return False
