"""A text table's lines, read from the file a batch at a time, and how a line splits into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from controller.base.errors import InputError
from controller.base.files import UserFile
from controller.recordings import cells

MAX_COLUMNS = 5000
MAX_LINE_CHARACTERS = 1_000_000
MAX_PREAMBLE_LINES = 500
SAMPLED_ROWS = 60
SPACES = " "
_EMPTY = ' \t,;|"\u00a0'
_RULES = ("---", "===", "___", "───")
_RULE_CHARACTERS = _EMPTY + "-=_─┼+:#%"

LineNumbers = NDArray[np.int32]
Line = tuple[int, str]
"""Its number in the file, from 1, and its text."""


@dataclass(frozen=True)
class LineSurvey:
    """Enough of the lines to tell how they are laid out."""

    head: list[Line]
    sample: list[Line]
    """Spread evenly over them all."""
    late: list[str]
    """Those of the sample that are too far down to be a header."""
    last: int
    """The number of the last line that is no footer."""


@dataclass(frozen=True)
class TextLines:
    """The lines from `first` to `last` that hold anything."""

    file: UserFile
    first: int = 1
    last: int = 2**31 - 1

    def __iter__(self) -> Iterator[tuple[LineNumbers, list[str]]]:
        for numbers, lines in _batches(self.file):
            start, after = np.searchsorted(numbers, self.first), np.searchsorted(numbers, self.last, "right")
            if after > start:
                yield numbers[start:after], lines[start:after]
            if after < len(lines):
                return

    def survey(self) -> LineSurvey:
        head: list[Line] = []
        sample: list[Line] = []
        count, stride, last = 0, 1, 0
        for numbers, lines in self:
            head += zip(numbers[: MAX_PREAMBLE_LINES - len(head)].tolist(), lines, strict=False)
            sample += [(int(numbers[row]), lines[row]) for row in range(-count % stride, len(lines), stride)]
            count += len(lines)
            while len(sample) > 4 * SAMPLED_ROWS:
                sample, stride = sample[::2], 2 * stride
            last = next((int(numbers[row]) for row in range(len(lines))[::-1] if re.search(r"\d", lines[row])), last)
        head, sample = ([line for line in found if line[0] <= last] for found in (head, sample))
        rows = len(head) if len(head) < MAX_PREAMBLE_LINES else count
        late = [text for _, text in sample[min(rows // 2, MAX_PREAMBLE_LINES) // stride :] if not is_comment(text)]
        return LineSurvey(head, sample, late[:: max(1, len(late) // SAMPLED_ROWS)], last)


def _batches(file: UserFile) -> Iterator[tuple[LineNumbers, list[str]]]:
    rest, first = "", 1
    for text in file.text():
        whole, ended, rest = (rest + text.replace("−", "-")).rpartition("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{file.name} has a line of over {MAX_LINE_CHARACTERS:,} characters.", "Put each sample in a row."
            )
        if ended:
            yield _filled(whole, first)
            first += whole.count("\n") + 1
    yield _filled(rest, first)


def _filled(text: str, first: int) -> tuple[LineNumbers, list[str]]:
    """The lines that hold anything. One that a quoted cell breaks in two is joined again."""
    lines = text.split("\n")
    if '"' in text:
        odd = [line.count('"') % 2 == 1 for line in lines]
        for row in compress(range(len(lines) - 1), odd):
            if odd[row + 1]:
                lines[row : row + 2], odd[row + 1] = [f"{lines[row]} {lines[row + 1]}", ""], False
    if any(rule in text for rule in _RULES):  # A rule under the header is no row.
        lines = [line if line.strip(_RULE_CHARACTERS) or not any(r in line for r in _RULES) else "" for line in lines]
    filled = [bool(line.strip(_EMPTY)) for line in lines]
    return (first + np.flatnonzero(filled)).astype(np.int32), list(compress(lines, filled))


def is_comment(line: str) -> bool:
    """`#N/A` and `#DIV/0!` are a spreadsheet's cells, not comments."""
    return line.startswith(("#", "%")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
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


def stripped(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    return [[cell.strip() for cell in row[: MAX_COLUMNS + 1]] for row in split(lines, delimiter)]


def delimiter_of(lines: list[str]) -> str:
    for delimiter in "\t;|":
        if sum(delimiter in line for line in lines) > len(lines) / 2:
            return delimiter

    def share_of_numbers(delimiter: str) -> float:
        found = [cells.is_number(cell) for row in stripped(lines[:5], delimiter) for cell in row if cell]
        return sum(found) / max(len(found), 1)

    spaced = all(re.search(r"[^\s,]\s+[^\s,]", line) for line in lines)
    return SPACES if spaced and share_of_numbers(SPACES) > share_of_numbers(",") else ","
