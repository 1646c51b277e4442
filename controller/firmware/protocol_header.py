"""The C core's protocol.h, written from `firmware_protocol` so that each number and record has one source."""

import re
import textwrap
import zlib
from collections.abc import Iterator, Mapping
from enum import IntEnum
from types import ModuleType
from typing import Any, get_args, get_type_hints

from firmware_protocol import constants, framing, load_cell, messages, settings, states
from firmware_protocol.layout import layout

_DECLARATIONS = {
    "B": "uint8_t {}",
    "H": "uint16_t {}",
    "h": "int16_t {}",
    "I": "uint32_t {}",
    "i": "int32_t {}",
    "16s": "char {}[16]",
    "knots": "int16_t {}[HK_MAP_KNOTS]",
}
_NO_TRANSITION = 0xFF


def protocol_header(axis_count: int) -> str:
    numbers = {name: value for name, value in vars(constants).items() if name.isupper()}
    numbers |= {name: value for name, value in vars(load_cell).items() if type(value) is int}
    numbers |= {
        "OVERHEAD": framing.OVERHEAD,
        "MAP_KNOTS": settings.knot_count(axis_count),
        "STATE_COUNT": len(states.State),
        "EVENT_COUNT": len(states.Event),
        "NO_TRANSITION": _NO_TRANSITION,
    }
    wire_records = list(_classes(messages, tuple))
    sections = [
        "/* Written by `hoeken firmware` from the Python package firmware_protocol, which explains each name. */",
        '#ifndef HK_PROTOCOL_H\n#define HK_PROTOCOL_H\n\n#include "portable.h"',
        f"#define HK_AXES {axis_count}",
        "\n".join(f"#define HK_{name} {value}" for name, value in numbers.items()),
        *(_enumeration(enum) for module in (messages, states) for enum in _classes(module, IntEnum)),
        "#pragma pack(push, 1)",
        *map(
            _structure,
            [
                *wire_records,
                *settings.TUNED_RECORDS.values(),
                settings.GuardSettings,
                settings.MapAxis,
                settings.HandleMap,
            ],
        ),
        _structure(settings.Settings),
        "#pragma pack(pop)",
        "\n".join(map(_size_check, wire_records)),
        *map(_each_setting, settings.TUNED_RECORDS.values()),
        _table("HK_TRANSITIONS", [_transitions_from(state) for state in states.State]),
        _table("HK_CRC_TABLE", [f"0x{_crc_of(byte):08X}" for byte in range(256)]),
        "#endif",
    ]
    return "\n\n".join(sections) + "\n"


def initializer(value: Any, indent: str = "") -> str:
    """A number, a record or a tuple of them, as the body of a C macro."""
    if isinstance(value, int):
        return str(value)
    inner = indent + "    "
    if not hasattr(value, "_fields") and isinstance(value[0], int):
        rows = textwrap.wrap(", ".join(map(str, value)), 100, initial_indent=inner, subsequent_indent=inner)
        return " \\\n".join(["{", *rows, indent + "}"])
    names = [f".{name} = " for name in value._fields] if hasattr(value, "_fields") else [""] * len(value)
    lines = [f"{inner}{name}{initializer(item, inner)}," for name, item in zip(names, value, strict=True)]
    return " \\\n".join(["{", *lines, indent + "}"])


def _classes(module: ModuleType, base: type) -> Iterator[Any]:
    for value in vars(module).values():
        if isinstance(value, type) and issubclass(value, base) and value.__module__ == module.__name__:
            yield value


def _c_name(python_type: type) -> str:
    return "hk" + re.sub("([A-Z])", r"_\1", python_type.__name__).lower()


def _enumeration(enum: type[IntEnum]) -> str:
    """One byte wide, as on the wire, which a C enum is not."""
    name = _c_name(enum)
    members = "".join(f"    {name.upper()}_{member.name} = {member.value},\n" for member in enum)
    return f"typedef uint8_t {name};\nenum {{\n{members}}};"


def _structure(record: type) -> str:
    hints: Mapping[str, Any] = get_type_hints(record, include_extras=True)
    members = "".join(f"    {_declaration(name, hint)};\n" for name, hint in hints.items())
    return f"typedef struct {{\n{members}}} {_c_name(record)};"


def _declaration(name: str, hint: Any) -> str:
    if hasattr(hint, "__metadata__"):
        return _DECLARATIONS[hint.__metadata__[0]].format(name)
    if not get_args(hint):
        return f"{_c_name(hint)} {name}"
    return f"{_c_name(get_args(hint)[0])} {name}[HK_AXES]"


def _each_setting(record: Any) -> str:
    uses = (f"    {'GAIN' if name in settings.gains_in(record) else 'NUMBER'}({name})" for name in record._fields)
    return " \\\n".join([f"#define {_c_name(record).upper()}_FIELDS(NUMBER, GAIN)", *uses])


def _size_check(record: type[tuple[Any, ...]]) -> str:
    name = _c_name(record)
    return f"HK_REQUIRE(size_of_{name}, sizeof({name}) == {layout(record).size});"


def _transitions_from(state: states.State) -> str:
    following = (states.TRANSITIONS[state].get(event, _NO_TRANSITION) for event in states.Event)
    return "{" + ",".join(str(int(number)) for number in following) + "}"


def _crc_of(byte: int) -> int:
    """The bare remainder: zlib inverts the register on the way in and on the way out."""
    return zlib.crc32(bytes([byte]), 0xFFFF_FFFF) ^ 0xFFFF_FFFF


def _table(name: str, entries: list[str]) -> str:
    lines = textwrap.wrap(", ".join(entries), 100, initial_indent="    ", subsequent_indent="    ")
    return " \\\n".join([f"#define {name} {{", *lines, "}"])
