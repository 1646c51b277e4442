"""What the text of one cell means: a number, a blank, or a column's name and unit."""

import math
import re
from collections.abc import Iterable

BLANKS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})
GREATEST = 1e20
_LONGEST_CELL = 400

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisec millisecond milliseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "m": "m metre metres meter meters",
    "cm": "cm centimetres centimeters",
    "mm": "mm millimetres millimeters",
    "in": "inch inches",
    "px": "px pixel pixels",
    "deg": "° deg degs degree degrees",
    "rad": "rad radian radians",
    "%": "% percent pct",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_NUMBER = re.compile(r"[+-]?(?:\d[\d.,'’\u00a0\u202f ]*|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}'’\u00a0\u202f ]\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(r"(?:[\d./-]{6,10}[ T])?(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?")
_DRESSED = re.compile(r"\(?([+-]?[\d.,]+)(?:\)|-| ?[^\W\d]{1,3}| ?[°%])")
_OTHER_MARK = {".": ",", ",": "."}


def written_words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|[°%/]", re.sub(r"(?<=[a-z\u3040-\u9fff])(?=[A-Z])", " ", name))


def words(name: str) -> list[str]:
    """`Time (ms)`, `time_ms` and `timeMs` all give the same words."""
    return [word.casefold() for word in written_words(name)]


def key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def unit_in(name: str) -> str | None:
    """The unit that a name ends with. A compound one, such as `m/s` or `rad_s`, is none of ours."""
    *before, last = words(name) or [""]
    return None if before and (before[-1] in ("/", "per") or before[-1] in UNITS) else UNITS.get(last)


def is_blank(cell: str) -> bool:
    return cell.casefold() in BLANKS


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Or is meant as one, like `(1.5)` or `12 mm`: such a column must be refused when it is read, not overlooked."""
    if dressed := _DRESSED.fullmatch(cell):
        cell = dressed[1]
    return not is_blank(cell) and any(number(cell, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark under which more of the cells are numbers. `1,234` and `1.234` are numbers under both."""
    votes = sum((number(cell, ".") is not None) - (number(cell, ",") is not None) for cell in cells)
    return None if votes == 0 else "." if votes > 0 else ","


def number(cell: str, mark: str) -> float | None:
    """The value with `mark` as the decimal mark: NaN for a blank, seconds for a time of day, None for other text."""
    if is_blank(cell):
        return math.nan
    if len(cell) > _LONGEST_CELL:
        return None
    if not _NUMBER.fullmatch(cell):
        if not (clock := _CLOCK.fullmatch(cell)):
            return None
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    whole, point, fraction = cell.partition(mark)
    if not whole.lstrip("+-").isdigit() and _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    if _OTHER_MARK[mark] in whole:
        return None
    try:
        value = float(f"{whole}.{fraction}" if point else whole)
    except ValueError:
        return None
    return value if abs(value) <= GREATEST else None
