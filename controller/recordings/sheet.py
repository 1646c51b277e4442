"""Open a table of numbers as people and programs save it: as text in any encoding, as a workbook, or as C3D."""

import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.files import UserFile
from controller.recordings import cells, lines
from controller.recordings.layouts import armeo, c3d, deeplabcut, motive, plain, qualisys, trc, uxf, vicon, workbook
from controller.recordings.layouts.base import FileLayout, TableTop
from controller.recordings.lines import MAX_COLUMNS, SAMPLED_ROWS, SPACES, LineNumbers, TextLines
from controller.recordings.text_rows import TextRows

MAX_BYTES = 500_000_000
READERS = (deeplabcut.read, motive.read, qualisys.read, trc.read, vicon.read, armeo.read, uxf.read)
"""Each returns None for a table that is not in its layout."""


@dataclass(frozen=True)
class NumberSheet:
    """Columns are parsed when asked for, so text in the others does no harm."""

    source: str
    layout: FileLayout
    names: list[str]
    """One for each column, with its marker's name where it has one; empty where it has none."""
    numeric: list[int]
    """The columns that hold numbers."""
    rows: TextRows | c3d.C3dFrames
    notes: list[str]

    @property
    def line_numbers(self) -> LineNumbers:
        """Each row's line in the file, from 1."""
        return self.rows.line_numbers

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def listing(self) -> str:
        shown = [f"{index + 1} {self.names[index][:40]}".strip() for index in self.numeric]
        return ", ".join(shown[:40]) + (", …" if len(shown) > 40 else "")

    def unit(self, index: int) -> str | None:
        """Such as `s`, `ms`, `mm` or `deg`, if the file says."""
        return self.layout.units[index]

    def find(self, wanted: str | int) -> int:
        """The index of a column given by its name, in any case and with or without its unit, or its number from 1."""
        wanted = str(wanted).strip()
        if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        spelt = [cells.words(name) for name in self.names]
        bare = [form[:-1] if form and form[-1] in cells.UNITS else form for form in spelt]
        for forms in (spelt, bare, [cells.words(name) for name in self.layout.names]):
            found = [
                index for index, form in enumerate(forms) if form and "".join(form) == "".join(cells.words(wanted))
            ]
            found = [index for index in found if forms[index] == cells.words(wanted)] or found
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.source} has {len(found)} columns called {wanted!r}.", f"Give a number: {self.listing()}."
                )
        raise InputError(f"{self.source} has no column {wanted[:40]!r}.", f"Its columns are: {self.listing()}.")

    def numbers(self, index: int) -> Floats:
        """One value for each row: NaN where the cell is blank."""
        return self.rows.numbers([index])[:, 0]


def read_sheet(path: str | os.PathLike[str]) -> NumberSheet:
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".xlsb", ".ods", ".mat", ".h5", ".qtm", ".tak"):
        raise InputError(f"{path} is not a text table.", "Save or export it as CSV, .xlsx or C3D.")
    file, notes = UserFile(path, MAX_BYTES), list[str]()
    head = file.head(c3d.BLOCK_BYTES)
    if suffix == ".c3d" or c3d.begins(head):
        layout, frames, notes = c3d.read(file, MAX_BYTES)
        layout, names = _completed(layout, len(layout.names))
        return NumberSheet(file.name, layout, names, list(range(len(names))), frames, notes)
    if head.startswith(workbook.MAGIC):
        file, notes = workbook.as_text(file, MAX_BYTES)
    section, section_notes = vicon.section(TextLines(file))
    return _text_sheet(section, notes + section_notes)


def _text_sheet(text: TextLines, notes: list[str]) -> NumberSheet:
    source, survey = text.file.name, text.survey()
    delimiter = lines.delimiter_of(survey.late)
    body = lines.stripped(survey.late, delimiter)
    widths = Counter(len(row) for row in body)
    width = widths.most_common(1)[0][0] if body else 0
    least_width = min((size for size, rows in widths.items() if 10 * rows > len(body)), default=width)
    if width > MAX_COLUMNS:
        raise InputError(f"{source} has over {MAX_COLUMNS} columns.", "Put each sample in a row, not in a column.")
    numeric = [index for index, column in enumerate(_columns(body, width)) if _mostly_numbers(column)]
    head = (line.lstrip("#% ") if lines.is_comment(line) else line for _, line in survey.head)
    top = TableTop(source, lines.stripped(head, delimiter), width, least_width, numeric, spaced=delimiter == SPACES)

    layout = next((found for read in READERS if (found := read(top))), None) or plain.read(top)
    if layout.header_rows >= len(survey.head):
        raise InputError(f"{source} holds no table of numbers below its header.", "Check that the file is whole.")
    # Programs leave out the cells of the last markers where those were not seen.
    ragged = layout.markers is not None and not top.spaced
    if ragged and numeric and numeric[-1] >= len(layout.names):
        raise InputError(
            f"The header of {source} names {len(layout.names)} columns, but its rows have {numeric[-1] + 1} cells.",
            "Decimal commas need semicolons or tabs between the cells.",
        )
    layout, names = _completed(layout, max(len(layout.names), width))

    first = survey.head[layout.header_rows][0]
    data = [line for number, line in survey.sample if number >= first and not lines.is_comment(line)]
    columns = _columns(lines.stripped(data[:: max(1, len(data) // SAMPLED_ROWS)], delimiter), len(names))
    # A logger may fill a column in so few rows that the sample misses it.
    early = _columns(top.rows[layout.header_rows :], len(names))
    unseen = (index for index, column in enumerate(columns) if index >= width or all(map(cells.is_blank, column)))
    for index in list(unseen):
        columns[index] += early[index]
        if index not in numeric and _mostly_numbers(columns[index]):
            numeric = sorted([*numeric, index])
    units = ["s" if any(map(cells.is_clock, c)) else unit for unit, c in zip(layout.units, columns, strict=True)]
    rows = TextRows(
        replace(text, first=first, last=survey.last),
        delimiter,
        _decimal_marks(columns, delimiter),
        labels=[name or f"column {index + 1}" for index, name in enumerate(names)],
        usual_width=width,
        least_width=1 if ragged else width if top.spaced else least_width,
    )
    return NumberSheet(source, replace(layout, units=units), names, numeric, rows, notes)


def _completed(layout: FileLayout, width: int) -> tuple[FileLayout, list[str]]:
    """The layout with a name and a unit for every column, and those names with their markers'."""
    headings = (layout.names + [""] * width)[:width]
    names, units = list(headings), (layout.units + [None] * width)[:width]
    for marker in layout.markers or []:
        for axis, index in zip("XYZ", marker.columns, strict=False):
            names[index], units[index] = f"{marker.name} {axis}".strip(), marker.unit or units[index]
    if layout.time is not None:
        units[layout.time] = "s"
    return replace(layout, names=headings, units=units), names


def _columns(rows: list[list[str]], width: int) -> list[list[str]]:
    return [[row[index] for row in rows if index < len(row)] for index in range(width)]


def _mostly_numbers(column: list[str]) -> bool:
    filled = [cell for cell in column if not cells.is_blank(cell)]
    return sum(map(cells.is_number, filled)) > len(filled) / 2


def _decimal_marks(columns: list[list[str]], delimiter: str) -> list[str]:
    """A column that cannot tell, because all its values look like 1,234, follows the rest of the file."""
    everything = [cell for column in columns for cell in column]
    only_commas = delimiter != "," and not any("." in cell and cells.is_number(cell) for cell in everything)
    usual = cells.decimal_mark(everything) or ("," if only_commas else ".")
    return [cells.decimal_mark(column) or usual for column in columns]
