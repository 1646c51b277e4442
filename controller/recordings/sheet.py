"""Read a table of numbers as people save it: CSV, TSV or OpenSim, in any encoding, with or without a header."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files import read_text
from controller.recordings import cells

MAX_BYTES = 500_000_000
MAX_COLUMNS = 5000
MAX_PREAMBLE_LINES = 500
SAMPLED_ROWS = 60
SPACES = " "


@dataclass(frozen=True)
class NumberSheet:
    """Columns are parsed when asked for, so text in the others does no harm."""

    source: str
    names: list[str]
    """One for each column; empty where it has none."""
    numeric: list[int]
    """The columns that hold numbers."""
    opensim: bool
    _units: list[str | None]
    _marks: list[str]
    _delimiter: str
    _least_width: int
    _lines: list[str]
    line_numbers: list[int]
    """Each row's line in the file, from 1."""

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def listing(self) -> str:
        shown = [f"{index + 1} {self.names[index][:40]}".strip() for index in self.numeric]
        return ", ".join(shown[:40]) + (", …" if len(shown) > 40 else "")

    def unit(self, index: int) -> str | None:
        """Such as `s`, `ms`, `mm` or `deg`, if the file says."""
        return self._units[index]

    def find(self, wanted: str | int) -> int:
        """The index of a column given by its name, in any case and with or without its unit, or its number from 1."""
        wanted = str(wanted).strip()
        if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        spelt = [cells.words(name) for name in self.names]
        for forms in (spelt, [form[:-1] if form and form[-1] in cells.UNITS else form for form in spelt]):
            found = [index for index, form in enumerate(forms) if form and form == cells.words(wanted)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.source} has {len(found)} columns called {wanted!r}.", f"Give a number: {self.listing()}."
                )
        raise InputError(f"{self.source} has no column {wanted[:40]!r}.", f"Its columns are: {self.listing()}.")

    def numbers(self, index: int) -> Floats:
        """One value for each row: NaN where the cell is blank."""
        texts = self._cells(index)
        if self._marks[index] == ".":
            try:
                values = np.array(texts, dtype=float)
                if not (np.abs(values) > cells.GREATEST).any():
                    return values
            except ValueError:
                pass
        parsed = [cells.number(text.strip(), self._marks[index]) for text in texts]
        if None in parsed:
            row = parsed.index(None)
            raise InputError(
                f"{self.source}, line {self.line_numbers[row]}: {texts[row][:40]!r} in {self.label(index)} "
                f"is not a usable number with {self._marks[index]!r} as its decimal mark.",
                "Correct the cell, or leave it empty to mark it as missing.",
            )
        return np.array(parsed, dtype=float)

    def _cells(self, index: int) -> list[str]:
        texts = []
        width = len(self.names)
        for line_number, row in zip(self.line_numbers, _split(self._lines, self._delimiter), strict=True):
            if len(row) < self._least_width and line_number == self.line_numbers[-1]:
                row = []  # A recorder that was cut off leaves half a line, and perhaps half a number.
            elif len(row) < self._least_width or any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{self.source}, line {line_number}: {len(row)} cells where the table has {width} columns.",
                    "Correct or remove that line. Decimal commas need semicolons or tabs between the cells.",
                )
            texts.append(row[index] if index < len(row) else "")
        return texts


def read_sheet(path: str | os.PathLike[str]) -> NumberSheet:
    source = str(path)
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods", ".mat", ".c3d"):
        raise InputError(f"{source} is not a text table.", "Save or export it as CSV.")
    text = read_text(Path(path), MAX_BYTES).replace("−", "-")
    numbered = _numbered_lines(text)
    while numbered and not re.search(r"\d", numbered[-1][1]):  # a footer
        numbered.pop()
    lines = [line for _, line in numbered]

    late = _spread([line for line in lines[min(len(lines) // 2, MAX_PREAMBLE_LINES) :] if not _is_comment(line)])
    delimiter = _delimiter(late)
    body = _stripped(late, delimiter)
    width = Counter(len(row) for row in body).most_common(1)[0][0] if body else 0
    if width > MAX_COLUMNS:
        raise InputError(f"{source} has over {MAX_COLUMNS} columns.", "Put each sample in a row, not in a column.")
    columns = [[row[index] for row in body if index < len(row)] for index in range(width)]
    numeric = [index for index, column in enumerate(columns) if _mostly_numbers(column)]
    head = _stripped(
        [line.lstrip("#% ") if _is_comment(line) else line for line in lines[:MAX_PREAMBLE_LINES]], delimiter
    )
    start = _first_data_row(head, numeric, width)
    if start is None:
        raise InputError(
            f"{source} holds no table of numbers.",
            "It needs rows of plain numbers, with commas, semicolons, tabs or spaces between them.",
        )

    names, units = _header(source, head[:start], numeric, width)
    preamble = "\n".join(lines[:start]).casefold()
    data = [(number, line) for number, line in numbered[start:] if not _is_comment(line)]
    sample = _stripped(_spread([line for _, line in data]), delimiter)
    columns = [[row[index] for row in sample if index < len(row)] for index in range(len(names))]
    return NumberSheet(
        source=source,
        names=names,
        numeric=numeric,
        opensim="endheader" in preamble,
        _units=[
            "s" if any(map(cells.is_clock, column)) else unit or _opensim_unit(preamble, name)
            for name, unit, column in zip(names, units, columns, strict=True)
        ],
        _marks=_decimal_marks(columns, delimiter),
        _delimiter=delimiter,
        _least_width=width,
        _lines=[line for _, line in data],
        line_numbers=[number for number, _ in data],
    )


def _numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold anything. One that a quoted cell breaks in two is joined again."""
    numbered: list[tuple[int, str]] = []
    open_quote = False
    for number, line in enumerate(text.split("\n"), 1):
        odd = line.count('"') % 2 == 1
        if open_quote and odd:
            numbered[-1] = (numbered[-1][0], f"{numbered[-1][1]} {line}")
        elif odd or line.strip(' \t,;|"\u00a0'):
            numbered.append((number, line))
        open_quote = odd and not open_quote
    return numbered


def _is_comment(line: str) -> bool:
    """`#N/A` and `#DIV/0!` are a spreadsheet's cells, not comments."""
    return line.startswith(("#", "%")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _spread(lines: list[str]) -> list[str]:
    return lines[:: max(1, len(lines) // SAMPLED_ROWS)]


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Exactly one row for each line, so that a stray quote cannot swallow the lines after it."""
    for line in lines:
        if delimiter == SPACES:
            line = " ".join(line.split())
        try:
            quoted = '"' in line
            yield (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if quoted
                else line.split(delimiter)
            )
        except csv.Error:
            yield [line]


def _stripped(lines: list[str], delimiter: str) -> list[list[str]]:
    return [[cell.strip() for cell in row[: MAX_COLUMNS + 1]] for row in _split(lines, delimiter)]


def _delimiter(lines: list[str]) -> str:
    for delimiter in "\t;|":
        if sum(delimiter in line for line in lines) > len(lines) / 2:
            return delimiter

    def share_of_numbers(delimiter: str) -> float:
        found = [cells.is_number(cell) for row in _stripped(lines[:5], delimiter) for cell in row if cell]
        return sum(found) / max(len(found), 1)

    spaced = all(re.search(r"[^\s,]\s+[^\s,]", line) for line in lines)
    return SPACES if spaced and share_of_numbers(SPACES) > share_of_numbers(",") else ","


def _mostly_numbers(column: list[str]) -> bool:
    filled = [cell for cell in column if not cells.is_blank(cell)]
    return sum(map(cells.is_number, filled)) > len(filled) / 2


def _first_data_row(head: list[list[str]], numeric: list[int], width: int) -> int | None:
    def count(row: list[str]) -> tuple[int, int]:
        """How many cells of the numeric columns hold numbers, and how many hold other text."""
        filled = [row[index] for index in numeric if index < len(row) and not cells.is_blank(row[index])]
        numbers = sum(map(cells.is_number, filled))
        return numbers, len(filled) - numbers

    def is_data(row: list[str]) -> bool:
        numbers, texts = count(row)
        return len(row) >= width and numbers > 0 and texts == 0

    def is_damaged_data(row: list[str]) -> bool:
        numbers, _ = count(row)
        begins_with_number = len(row) >= width and cells.is_number(row[numeric[0]])
        return 2 * numbers + begins_with_number > len(numeric)

    start = next((start for start in range(len(head)) if all(map(is_data, head[start : start + 3]))), None)
    # A damaged row at the top is still data: it must be reported, not taken for the header.
    while start and is_damaged_data(head[start - 1]):
        start -= 1
    return start


def _header(source: str, above: list[list[str]], numeric: list[int], width: int) -> tuple[list[str], list[str | None]]:
    """Each column's name and unit, from the rows just above the numbers."""
    unit_row: list[str] = []
    if len(above) > 1 and _is_unit_row(above[-1]):
        *above, unit_row = above
    names = above[-1] if above else []
    if sum(map(bool, names)) < max(len(numeric) / 2, min(len(numeric), 2)):  # a title
        names = []
    elif len(names) <= numeric[-1]:
        raise InputError(
            f"The header of {source} has {len(names)} names, but its rows have {width} cells.",
            "Name every column. Decimal commas need semicolons or tabs between the cells.",
        )
    names = names + [""] * (width - len(names))
    unit_row = unit_row + [""] * len(names)
    return names, [cells.unit_in(name) or cells.unit_in(unit) for name, unit in zip(names, unit_row, strict=False)]


def _is_unit_row(row: list[str]) -> bool:
    filled = [cell.casefold() for cell in row if not cells.is_blank(cell)]
    units = [cell for cell in filled if cell in cells.UNITS or re.fullmatch(r"[(\[].*[)\]]|\S{1,3}[/·]\S{1,3}", cell)]
    return len(units) >= len(filled) / 2


def _opensim_unit(preamble: str, name: str) -> str | None:
    """OpenSim gives times in seconds, translations in metres, and says which unit its angles have."""
    if not (degrees := re.search(r"indegrees\s*=\s*(yes|no)", preamble)):
        return None
    if name.casefold() == "time":
        return "s"
    if re.search(r"_[tp][xyz]$", name.casefold()):
        return "m"
    return "deg" if degrees[1] == "yes" else "rad"


def _decimal_marks(columns: list[list[str]], delimiter: str) -> list[str]:
    """A column that cannot tell, because all its values look like 1,234, follows the rest of the file."""
    everything = [cell for column in columns for cell in column]
    only_commas = delimiter != "," and not any("." in cell and cells.is_number(cell) for cell in everything)
    usual = cells.decimal_mark(everything) or ("," if only_commas else ".")
    return [cells.decimal_mark(column) or usual for column in columns]
