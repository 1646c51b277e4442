"""Cut a table's rows into trials, by the column that names them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from controller.base.errors import InputError
from controller.measures.movement import LEAST_SAMPLES
from controller.recordings import cells
from controller.recordings.sheet import NumberSheet

NO_TRIALS = "none"
MOST_TRIALS = 100_000
_NUMBERED = "(?:n|no|nr|num|number|id|idx|index|count|name)?"

TrialName = int | str


@dataclass(frozen=True)
class TrialRows:
    rows: slice
    trial: TrialName | None = None
    block: TrialName | None = None


def trial_columns(sheet: NumberSheet, wanted: str | int | None) -> list[int]:
    """None at all, or the trial's column; and then the block's if there is one, since a block may count afresh."""
    if str(wanted).casefold() == NO_TRIALS and wanted is not None:
        return []
    found = _called(sheet, "trial") if wanted is None else [sheet.find(wanted)]
    return found + [index for index in _called(sheet, "block") if found and index not in found]


def cut_into_trials(sheet: NumberSheet, indices: list[int]) -> list[TrialRows]:
    count = len(sheet.line_numbers)
    starts = []
    for start in _changes(sheet, indices) if indices else []:
        starts.append(start)
        if len(starts) > min(MOST_TRIALS, count / LEAST_SAMPLES * 2):
            raise InputError(
                f"{sheet.source}: {sheet.label(indices[0])} changes too often to name the trials.",
                f"Keep each trial's rows together, choose another --trial, or pass --trial {NO_TRIALS}.",
            )
    starts = starts or [(0, [None])]
    ends = [row for row, _ in starts[1:]] + [count]
    return [TrialRows(slice(row, end), *names) for (row, names), end in zip(starts, ends, strict=True)]


def _called(sheet: NumberSheet, word: str) -> list[int]:
    pattern = re.compile(f"(?:current)?{word}{_NUMBERED}")
    return [index for index, name in enumerate(sheet.names) if pattern.fullmatch(cells.key(name))][:1]


def _changes(sheet: NumberSheet, indices: list[int]) -> Iterator[tuple[int, list[TrialName | None]]]:
    """Each row at which a name changes. A blank cell goes with the one above it."""
    names: list[TrialName | None] = []
    before: tuple[str, ...] = ()
    for rows, columns in sheet.rows.texts(indices):
        for row, texts in enumerate(zip(*columns, strict=True), rows.start):
            if texts != before:
                before = texts
                now = [_name(text.strip(), old) for text, old in zip(texts, names or [None, None], strict=False)]
                if now != names:
                    yield row, (names := now)


def _name(text: str, above: TrialName | None) -> TrialName | None:
    if cells.is_blank(text):
        return above
    whole = re.fullmatch(r"([+-]?[0-9]{1,15})(?:[.,]0*)?", text)
    return int(whole[1]) if whole else text[:200]
