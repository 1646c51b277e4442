"""What a reader is given, and what it makes of it."""

from dataclasses import dataclass, field

from controller.base.errors import InputError
from controller.recordings import cells


@dataclass(frozen=True)
class TrackedPoint:
    """A marker, body part or rigid body, by the indices of its columns."""

    name: str
    columns: list[int]
    unit: str | None = None
    confidence: int | None = None
    residual: int | None = None


@dataclass(frozen=True)
class FileLayout:
    program: str | None
    """None for a table that follows no program's layout."""
    header_rows: int
    names: list[str]
    """The heading of each column, or an empty one."""
    units: list[str | None] = field(default_factory=list)
    markers: list[TrackedPoint] | None = None
    """None where they must be told from the names."""
    time: int | None = None
    frame: int | None = None
    rate_hz: float | None = None
    """Of the frames."""
    usual_unit: str | None = None
    """What the program writes positions in, though the file does not say."""


@dataclass(frozen=True)
class TableTop:
    """The first rows of a text table, less the empty ones."""

    source: str
    rows: list[list[str]]
    width: int
    """How many cells most rows of numbers have."""
    least_width: int
    """How many cells the short rows have, in a log whose kinds of row differ."""
    numeric: list[int]
    spaced: bool
    """Spaces set the cells apart, so an empty cell leaves no trace."""

    def key(self, row: int, column: int = 0) -> str:
        """A cell without its case, spaces and punctuation, or "" if there is no such cell."""
        return cells.key(self.rows[row][column]) if row < len(self.rows) and column < len(self.rows[row]) else ""

    def find(self, *keys: str, within: int = 20) -> int | None:
        """The first row that begins with one of the keys."""
        return next((row for row in range(min(within, len(self.rows))) if self.key(row) in keys), None)

    def padded(self, row: int, width: int) -> list[str]:
        return (self.rows[row] + [""] * width)[:width]

    def carried(self, row: int, width: int) -> list[str]:
        """A row in which a name stands for the empty cells after it too."""
        names = self.padded(row, width)
        for index in range(1, width):
            names[index] = names[index] or names[index - 1]
        return names

    def damaged(self, program: str, cause: str) -> InputError:
        if self.spaced:
            return InputError(
                f"{self.source} is in the layout of {program}, but with spaces as the separator between its cells.",
                "Save it with commas, semicolons or tabs between them.",
            )
        return InputError(
            f"{self.source} begins as an export of {program} does, but {cause}.", "Export it again, with its header."
        )


def positive(cell: str) -> float | None:
    """A rate or a count in a header."""
    value = cells.number(cell.replace(",", "."), ".")
    return value if value is not None and 1e-3 < value < 1e9 else None


def triples(names: list[str], axes: tuple[str, str, str] = ("x", "y", "z")) -> list[list[int]]:
    """Each three neighbouring columns with these headings."""
    folded = tuple(name.casefold() for name in names)
    return [[index, index + 1, index + 2] for index in range(len(names)) if folded[index : index + 3] == axes]
