"""A file's markers: those that its layout lists, or else the points that its columns' names spell out."""

from collections import Counter
from dataclasses import replace

from controller.base.errors import InputError
from controller.recordings import cells
from controller.recordings.layouts.base import TrackedPoint
from controller.recordings.sheet import NumberSheet

AXES = ("x", "y", "z")
POINT_WORDS = {"position", "pos", "p", "coordinate", "coord"}
CONFIDENCE_WORDS = ("likelihood", "confidence", "conf", "visibility")
MOST_LISTED = 200


def all_markers(sheet: NumberSheet) -> list[TrackedPoint]:
    """Each under a name of its own."""
    found = sheet.layout.markers
    if found is None:
        found = [point for point in spelt_apart(sheet) if is_whole(sheet, point)] + spelt_together(sheet)
    seen = Counter[str]()
    unique = []
    for marker in found:
        name = marker.name or "position"
        seen[name] += 1
        unique.append(replace(marker, name=name if seen[name] == 1 else f"{name} ({seen[name]})"))
    return unique


def listing(markers: list[TrackedPoint]) -> str:
    return ", ".join(marker.name[:60] for marker in markers[:MOST_LISTED]) + ", …" * (len(markers) > MOST_LISTED)


def find_marker(sheet: NumberSheet, wanted: str) -> TrackedPoint:
    """By its exact name; or else in any case and punctuation; or else without a prefix such as `Arm:`."""
    markers, key = all_markers(sheet), cells.key(wanted)
    for found in (
        [marker for marker in markers if marker.name == wanted.strip()],
        [marker for marker in markers if key and cells.key(marker.name) == key],
        [marker for marker in markers if key and cells.key(marker.name.rpartition(":")[2]) == key],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{sheet.source} has {len(found)} markers called {wanted[:60]!r}.",
                f"Give one of these to --marker: {listing(found)}.",
            )
    raise InputError(
        f"{sheet.source} has no marker {wanted[:60]!r}.",
        f"Its markers are: {listing(markers)}."
        if markers
        else f"Pass --x instead. Its columns are: {sheet.listing()}.",
    )


def name_words(sheet: NumberSheet, index: int) -> list[str]:
    """The words of a column's name as they are written, less its unit. `posx` and `xpos` are two words."""
    spelt = cells.written_words(sheet.names[index])
    if sheet.unit(index) == cells.unit_in(sheet.names[index]) not in (None, *cells.SECONDS):
        spelt = spelt[:-1]
    return [part for word in spelt for part in _parted(word)]


def spelt_apart(sheet: NumberSheet) -> list[TrackedPoint]:
    """Points with the axis as a word of its own, as in `hand_x`, `handX` and `X (mm)`. Not all need be whole."""
    points: dict[tuple[str, ...], tuple[str, list[tuple[str, int]]]] = {}
    for index, name in enumerate(sheet.names):
        spelt = name_words(sheet, index)
        if (axis := _axis(spelt)) is not None:
            rest = [word for word in spelt if word.casefold() not in (axis, *POINT_WORDS)]
            prefix = len(cells.words(name.rpartition(":")[0]))
            shown = ":".join(filter(None, ("_".join(rest[:prefix]), "_".join(rest[prefix:]))))
            points.setdefault(tuple(map(str.casefold, rest)), (shown, []))[1].append((axis, index))
    return _with_quality(sheet, [(name, [index for _, index in sorted(found)]) for name, found in points.values()])


def spelt_together(sheet: NumberSheet) -> list[TrackedPoint]:
    """Points whose columns differ in one letter of a word, as in `HANDX` and `HANDY`, or `x1` and `y1`."""
    spelt = {index: name_words(sheet, index) for index in range(len(sheet.names))}
    names = {index: "_".join(words)[:100] for index, words in spelt.items() if _axis(words) is None}
    columns = {name.lower(): index for index, name in names.items()}
    points = []
    for index, name in names.items():
        for at in (at for at, letter in enumerate(name) if letter in "xX"):
            others = [columns.get((name[:at] + axis + name[at + 1 :]).lower()) for axis in AXES[1:]]
            if found := [other for other in others if other is not None]:
                points.append(((name[:at] + name[at + 1 :]).strip("_"), [index, *found]))
                break
    return _with_quality(sheet, points)


def is_whole(sheet: NumberSheet, point: TrackedPoint) -> bool:
    """Whether a point that is spelt apart has an x, and no axis twice."""
    return "".join(_axis(name_words(sheet, index)) or "" for index in point.columns) in ("x", "xy", "xz", "xyz")


def _axis(spelt: list[str]) -> str | None:
    axes = [word.casefold() for word in spelt if word.casefold() in AXES]
    return axes[0] if len(axes) == 1 else None


def _parted(word: str) -> list[str]:
    for stem in POINT_WORDS:
        if len(word) == len(stem) + 1 and (axis := word.casefold().replace(stem, "", 1)) in AXES:
            return [stem, axis]
    return [word]


def _with_quality(sheet: NumberSheet, points: list[tuple[str, list[int]]]) -> list[TrackedPoint]:
    """Each point with the columns, such as `hand_likelihood`, that say how well it was tracked."""
    columns = {cells.key(sheet.names[index]): index for index in sheet.numeric}

    def beside(name: str, words: tuple[str, ...]) -> int | None:
        return next((columns[key] for word in words if (key := cells.key(name) + word) in columns), None)

    return [
        TrackedPoint(name, indices, None, beside(name, CONFIDENCE_WORDS), beside(name, ("residual",)))
        for name, indices in points
    ]
