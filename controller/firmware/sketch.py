"""A folder that the Arduino IDE opens: the core, the board's code, and the rig's ceilings."""

import re
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from controller.drivers.native.settings import device_settings
from controller.errors import InputError
from controller.files import writing
from controller.firmware.mega2560 import check_fit, full_duties
from controller.firmware.protocol_header import initializer, protocol_header
from controller.rig.rig import Rig

_SKETCH_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")


def core_sources(axis_count: int) -> dict[str, str]:
    """The portable core, by file name."""
    return _shipped("core") | {"protocol.h": protocol_header(axis_count)}


def sketch_sources(rig: Rig) -> dict[str, str]:
    check_fit(rig)
    return core_sources(len(rig.axes)) | _shipped("mega2560") | {"rig.h": _rig_header(rig)}


def write_sketch(rig: Rig, folder: Path, overwrite: bool = False) -> Path:
    """Return the file to open. Files in `folder` that are not the sketch's own are never touched."""
    sources = sketch_sources(rig)
    try:
        sketch = folder / f"{_sketch_name(folder)}.ino"
        if not overwrite and folder.exists() and any(folder.iterdir()):
            raise InputError(f"The folder {folder} is not empty.", "Name a new folder, or add --overwrite.")
        folder.mkdir(exist_ok=True)
        (folder / "src").mkdir(exist_ok=True)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot make the folder {folder}: {str(getattr(error, 'strerror', None) or error).lower()}.",
            "Name a new folder inside one that exists and is writable.",
        ) from error
    for name, text in sources.items():
        with writing(sketch if name.endswith(".ino") else folder / "src" / name) as file:
            file.write(text.encode())
    return sketch


def _shipped(part: str) -> dict[str, str]:
    found = (files("firmware_protocol") / "firmware" / part).iterdir()
    return {file.name: file.read_text("utf-8") for file in found if file.name.endswith((".c", ".h", ".ino"))}


def _sketch_name(folder: Path) -> str:
    """The IDE wants a sketch to bear its folder's name."""
    name = folder.resolve().name
    if not _SKETCH_NAME.fullmatch(name):
        raise InputError(
            f"The Arduino IDE cannot open a sketch in a folder named {name[:80]!r}.",
            "Use at most 63 English letters, digits, dots, dashes and underscores, and start with a letter or digit.",
        )
    return name


def _rig_header(rig: Rig) -> str:
    name = re.sub(r"[^A-Za-z0-9 ._-]", "_", rig.name)
    return (
        f'/* Written by `hoeken firmware` for the rig "{name}". Edit the rig file, not this one. */\n'
        "#ifndef RIG_H\n#define RIG_H\n\n"
        f'#define RIG_SOFTWARE_VERSION "{version("hoeken")[:16]}"\n'
        f"#define RIG_BAUD {rig.link.baud}UL\n\n"
        f"#define RIG_FULL_DUTY {initializer(full_duties(rig))}\n\n"
        f"#define RIG_SETTINGS {initializer(device_settings(rig))}\n\n"
        "#endif\n"
    )
