"""Writes a folder that the Arduino IDE opens, or the bare core for another board."""

import re
from collections.abc import Mapping
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from controller.drivers.native.settings import device_settings
from controller.errors import InputError
from controller.files import writing
from controller.firmware.mega2560 import check_fit
from controller.firmware.protocol_header import initializer, protocol_header
from controller.rig.rig import Rig

_SKETCH_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")


def write_sketch(rig: Rig, folder: Path, overwrite: bool = False) -> Path:
    """Return the file to open."""
    check_fit(rig)
    # The IDE wants a sketch to bear its folder's name.
    name = folder.absolute().name
    if not _SKETCH_NAME.fullmatch(name):
        raise InputError(
            f"The Arduino IDE cannot open a sketch in a folder named {name[:80]!r}.",
            "Use at most 63 English letters, digits, dots, dashes and underscores, and start with a letter or digit.",
        )
    sources = {f"src/{file}": text for file, text in (_rig_sources(rig) | _shipped("mega2560")).items()}
    sources[f"{name}.ino"] = sources.pop("src/sketch.ino")
    _write(sources, folder, overwrite)
    return folder / f"{name}.ino"


def write_core(rig: Rig, folder: Path, overwrite: bool = False) -> None:
    _write(_rig_sources(rig), folder, overwrite)


def core_sources(axis_count: int) -> dict[str, str]:
    """The portable core, by file name."""
    return _shipped("core") | {"protocol.h": protocol_header(axis_count)}


def rig_header(rig: Rig) -> str:
    name = re.sub(r"[^A-Za-z0-9 ._-]", "_", rig.name)
    shares = ", ".join(repr(axis.max_effort / axis.full_command_effort) for axis in rig.axes)
    return (
        f'/* Written by `hoeken firmware` for the rig "{name}". Edit the rig file, not this one. */\n'
        "#ifndef RIG_H\n#define RIG_H\n\n"
        f'#define RIG_SOFTWARE_VERSION "{version("hoeken")[:16]}"\n'
        f"#define RIG_BAUD {rig.link.baud}UL\n\n"
        "/* For each axis, the share of its amplifier's full command that gives HK_FULL_EFFORT. */\n"
        f"#define RIG_COMMAND_SHARES {{{shares}}}\n\n"
        f"#define RIG_SETTINGS {initializer(device_settings(rig))}\n\n"
        "#endif\n"
    )


def _rig_sources(rig: Rig) -> dict[str, str]:
    return core_sources(len(rig.axes)) | {"rig.h": rig_header(rig)}


def _shipped(part: str) -> dict[str, str]:
    found = (files("firmware_protocol") / "firmware" / part).iterdir()
    return {file.name: file.read_text("utf-8") for file in found if file.name.endswith((".c", ".h", ".ino"))}


def _write(sources: Mapping[str, str], folder: Path, overwrite: bool) -> None:
    """Even with `overwrite`, files of other names are left alone."""
    try:
        if not overwrite and folder.is_dir() and any(folder.iterdir()):
            raise InputError(f"The folder {folder} is not empty.", "Name a new folder, or add --overwrite.")
        for parent in sorted({folder, *((folder / name).parent for name in sources)}):
            parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {error.filename}: {str(error.strerror).lower()}.",
            "Name a new folder inside one that exists and is writable.",
        ) from error
    for name, text in sources.items():
        with writing(folder / name) as file:
            file.write(text.encode())
