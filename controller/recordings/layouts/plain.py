"""Any other table: titles or none, a row of names or none, perhaps a row of units. OpenSim's files are such."""

import re

from controller.base.errors import InputError
from controller.recordings import cells
from controller.recordings.layouts.base import FileLayout, TableTop

OPENSIM = "OpenSim"


def read(top: TableTop) -> FileLayout:
    start = _first_data_row(top.rows, top.numeric, top.width if top.spaced else min(top.width, top.least_width))
    if start is None:
        raise InputError(
            f"{top.source} holds no table of numbers.",
            "It needs rows of plain numbers, with commas, semicolons, tabs or spaces between them.",
        )
    names, units = _header(top.source, top.rows[:start], top.numeric, top.width)
    preamble = "\n".join(" ".join(row) for row in top.rows[:start]).casefold()
    units = [unit or _opensim_unit(preamble, name) for name, unit in zip(names, units, strict=True)]
    return FileLayout(OPENSIM if "endheader" in preamble else None, start, names, units)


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
    names = _closed_up(above[-1], width) if above else []
    if sum(map(bool, names)) < max(len(numeric) / 2, min(len(numeric), 2)):  # a title
        names = []
    elif len(names) <= numeric[-1]:
        raise InputError(
            f"The header of {source} has {len(names)} names, but its rows have {width} cells.",
            "Name every column. Decimal commas need semicolons or tabs between the cells.",
        )
    names = names + [""] * (width - len(names))
    unit_row = _closed_up(unit_row, width) + [""] * len(names)
    return names, [cells.unit_in(name) or cells.unit_in(unit) for name, unit in zip(names, unit_row, strict=False)]


def _closed_up(row: list[str], width: int) -> list[str]:
    """People type several tabs between short names, to line them up with the numbers below."""
    filled = [cell for cell in row if cell]
    return filled if len(filled) == width else row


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
