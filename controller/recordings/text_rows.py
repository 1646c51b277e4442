"""The rows below a text table's header. Only the columns that are asked for are parsed, and only they are kept."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.recordings import cells
from controller.recordings.lines import SPACES, LineNumbers, TextLines, is_comment, split


@dataclass(frozen=True)
class TextRows:
    lines: TextLines
    delimiter: str
    marks: list[str]
    """Each column's decimal mark."""
    labels: list[str]
    usual_width: int
    least_width: int
    """Rows as short as this are a habit of the file. Of a shorter one, nobody can tell which cell is missing."""

    @cached_property
    def line_numbers(self) -> LineNumbers:
        return np.concatenate([np.zeros(0, np.int32), *(numbers for numbers, _ in self._batches())])

    def numbers(self, indices: Sequence[int]) -> Floats:
        """(rows, columns): NaN where a cell is blank."""
        table = np.empty((len(self.line_numbers), len(indices)), order="F")
        for rows, columns in self.texts(indices):
            for place, (index, texts) in enumerate(zip(indices, columns, strict=True)):
                table[rows, place] = self._parsed(texts, index, rows.start)
        return table

    def texts(self, indices: Sequence[int]) -> Iterator[tuple[slice, list[list[str]]]]:
        """For each batch of rows, the cells of each of those columns."""
        done = 0
        for numbers, lines in self._batches():
            rows = slice(done, done := done + len(lines))
            if not np.array_equal(numbers, self.line_numbers[rows]):
                break
            yield rows, self._of_even_rows(lines, indices) or self._of_any_rows(numbers, lines, indices)
        else:
            if done == len(self.line_numbers):
                return
        raise InputError(f"{self.lines.file.name} changed while it was read.", "Wait until it is saved, and try again.")

    def _batches(self) -> Iterator[tuple[LineNumbers, list[str]]]:
        for numbers, lines in self.lines:
            if "#" in (text := "".join(lines)) or "%" in text:
                data = [not is_comment(line) for line in lines]
                numbers, lines = numbers[data], list(compress(lines, data))
            yield numbers, lines

    def _of_even_rows(self, lines: list[str], indices: Sequence[int]) -> list[list[str]] | None:
        """The fast way, for rows with no quotes that are all as wide as usual."""
        width, text = self.usual_width, self.delimiter.join(lines)
        if self.delimiter == SPACES or '"' in text or max(indices) >= width:
            return None
        if {line.count(self.delimiter) for line in lines} != {width - 1}:
            return None
        flat = text.split(self.delimiter)
        return [flat[index::width] for index in indices]

    def _of_any_rows(self, numbers: LineNumbers, lines: list[str], indices: Sequence[int]) -> list[list[str]]:
        rows, width, last = list(split(lines, self.delimiter)), len(self.labels), max(indices)
        for number, line, row in zip(numbers.tolist(), lines, rows, strict=True):
            if len(row) < self.usual_width and number == self.lines.last:
                # A recorder that was cut off leaves half a line, and perhaps half a number.
                del row[-1 if self.least_width < self.usual_width else 0 :]
            elif len(row) < self.least_width and self.delimiter != SPACES and line.count('"') % 2 == 0:
                row.clear()
            elif len(row) < self.least_width or any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{self.lines.file.name}, line {number}: {len(row)} cells where the table has {width} columns.",
                    "Correct or remove that line. Decimal commas need semicolons or tabs between the cells.",
                )
            elif len(row) <= last:  # another kind of message, which may hold text in any cell
                row[:] = [cell if cells.is_number(cell.strip()) else "" for cell in row]
        return [[row[index] if index < len(row) else "" for row in rows] for index in indices]

    def _parsed(self, texts: list[str], index: int, first_row: int) -> Floats:
        mark = self.marks[index]
        plain = texts
        if mark == ",":  # A point would mark thousands, so make it something that is no number.
            plain = "\n".join(texts).replace(".", "'").replace(",", ".").split("\n")
        with suppress(ValueError):
            values = np.array([text or "nan" for text in plain] if "" in plain else plain, dtype=float)
            if len(values) == len(texts) and not (np.abs(values) > cells.GREATEST).any():
                return values
        parsed = [cells.number(text.strip(), mark) for text in texts]
        if None in parsed:
            row = parsed.index(None)
            raise InputError(
                f"{self.lines.file.name}, line {self.line_numbers[first_row + row]}: {texts[row][:40]!r} in "
                f"{self.labels[index]} is not a usable number with {mark!r} as its decimal mark.",
                "Correct the cell, or leave it empty to mark it as missing.",
            )
        return np.array(parsed, dtype=float)
