"""Writes the firmware of one board for one rig: the core, the board and a drive. Or the bare core alone."""

import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from controller.base.errors import InputError
from controller.base.files import writing
from controller.drivers.native.settings import device_settings
from controller.firmware import mega2560
from controller.firmware.board import FirmwareBoard
from controller.firmware.drives import drive_of
from controller.firmware.protocol_header import initializer, protocol_header
from controller.rig.rig import Rig

_SOURCE_ENDINGS = (".c", ".h", ".ino", ".S", ".ld", ".py", "Makefile")
_RETIRED = dict.fromkeys(("doubts.c", "doubts.h"), "")
"""Files that earlier releases wrote. Left in the folder, they would be compiled too."""


def write_sketch(rig: Rig, folder: Path, overwrite: bool = False, board: FirmwareBoard = mega2560.BOARD) -> Path:
    """Return the file to open or build."""
    sources = board_sources(rig, board)
    by_path, main = board.arrange(sources, folder)
    # What an earlier rig's drive or sensor left there would be compiled too.
    of_any_rig = _RETIRED | _shipped("drives", deep=True) | _shipped("sensors", deep=True)
    of_any_rig |= _shipped(f"boards/{board.name}", deep=True)
    _write(by_path, folder, overwrite, stale=board.arrange(of_any_rig | sources, folder)[0].keys() - by_path.keys())
    return folder / main


def write_core(rig: Rig, folder: Path, overwrite: bool = False) -> None:
    sources = core_sources(len(rig.axes)) | {"rig.h": rig_header(rig)}
    _write(sources, folder, overwrite, stale=_RETIRED.keys() - sources.keys())


def board_sources(rig: Rig, board: FirmwareBoard) -> dict[str, str]:
    """All that the board needs for the rig, by file name."""
    board.check_fit(rig)
    drive = drive_of(rig, board)
    sources = core_sources(len(rig.axes))
    sensor_parts = ("sensors/hx711", f"boards/{board.name}/hx711") if rig.load_cell else ()
    for part in ("loop", f"boards/{board.name}", *drive.parts, *sensor_parts):
        sources |= _shipped(part)
    macros = f'#define RIG_BOARD "{board.name}"\n#define RIG_HX711 {int(bool(sensor_parts))}\n{drive.macros}\n\n'
    return sources | {"rig.h": rig_header(rig, macros)}


def core_sources(axis_count: int) -> dict[str, str]:
    """The portable core, by file name."""
    return _shipped("core") | {"protocol.h": protocol_header(axis_count)}


def rig_header(rig: Rig, for_the_board: str = "") -> str:
    name = re.sub(r"[^A-Za-z0-9 ._-]", "_", rig.name)
    shares = ", ".join(repr(axis.max_effort / axis.full_command_effort) for axis in rig.axes)
    return (
        f'/* Written by `hoeken firmware` for the rig "{name}". Edit the rig file, not this one. */\n'
        "#ifndef RIG_H\n#define RIG_H\n\n"
        f'#define RIG_SOFTWARE_VERSION "{version("hoeken")[:15]}"\n'
        f"#define RIG_BAUD {rig.link.baud}UL\n\n"
        "/* For each axis, the share of its amplifier's full command that gives HK_FULL_EFFORT. */\n"
        f"#define RIG_COMMAND_SHARES {{{shares}}}\n\n"
        f"#define RIG_SETTINGS {initializer(device_settings(rig))}\n\n"
        f"{for_the_board}#endif\n"
    )


def _shipped(part: str, deep: bool = False) -> dict[str, str]:
    return _sources_in(files("firmware_protocol").joinpath("firmware", *part.split("/")), deep)


def _sources_in(folder: Traversable, deep: bool) -> dict[str, str]:
    sources: dict[str, str] = {}
    for entry in folder.iterdir():
        if entry.is_dir():
            sources |= _sources_in(entry, deep) if deep else {}
        elif entry.name.endswith(_SOURCE_ENDINGS):
            sources[entry.name] = entry.read_text("utf-8")
    return sources


def _write(sources: Mapping[str, str], folder: Path, overwrite: bool, stale: Iterable[str] = ()) -> None:
    """Even with `overwrite`, files that were never the firmware's are left alone."""
    try:
        if not overwrite and folder.is_dir() and any(folder.iterdir()):
            raise InputError(f"The folder {folder} is not empty.", "Name a new folder, or add --overwrite.")
        for parent in sorted({folder, *((folder / name).parent for name in sources)}):
            parent.mkdir(exist_ok=True)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {error.filename}: {str(error.strerror).lower()}.",
            "Name a new folder inside one that exists and is writable.",
        ) from error
    for name, text in sources.items():
        with writing(folder / name) as file:
            file.write(text.encode())
