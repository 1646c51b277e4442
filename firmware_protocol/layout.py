"""Records are named tuples whose annotations give each field's width: little-endian, with no padding."""

from functools import cache
from struct import Struct
from typing import Annotated, Any, get_type_hints

U8 = Annotated[int, "B"]
U16 = Annotated[int, "H"]
I16 = Annotated[int, "h"]
U32 = Annotated[int, "I"]
I32 = Annotated[int, "i"]
Gain = Annotated[int, "H", "gain"]
"""For `amplify`. Gains do not sort as their numbers do."""
Text = Annotated[bytes, "16s"]
"""ASCII, padded with zeros."""

Record = tuple[Any, ...]


def fields(record: type[Record]) -> dict[str, str]:
    """Each field's name and `struct` code, in order."""
    return {name: hint.__metadata__[0] for name, hint in get_type_hints(record, include_extras=True).items()}


@cache
def layout(record: type[Record]) -> Struct:
    return Struct("<" + "".join(fields(record).values()))


def pack(*records: Record) -> bytes:
    return b"".join([layout(type(record)).pack(*record) for record in records])


def unpack(body: bytes, *records: type[Record]) -> list[Any] | None:
    """One record of each type in turn, or None unless `body` has exactly their length."""
    if len(body) != sum(layout(record).size for record in records):
        return None
    found, offset = [], 0
    for record in records:
        found.append(record(*layout(record).unpack_from(body, offset)))
        offset += layout(record).size
    return found
