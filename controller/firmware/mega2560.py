"""The Arduino Mega 2560. docs/firmware.md has the measurements behind its limits."""

import re
from pathlib import Path

from controller.base.errors import InputError
from controller.firmware.board import AxisPins, BoardPins, FirmwareBoard
from controller.rig.actuator import actuator_of
from controller.rig.rig import Rig

MAX_COUNTS_PER_S = 60_000
_MAX_COUNTS_PER_S_WITH_A_CELL = 30_000
"""Each count is an interrupt, and reading and judging a load cell takes the time of the other half."""
BAUDS = (9600, 19200, 38400, 57600, 115200)

_SKETCH_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")
_OTHER_BOARD = "choose --board pico, or port the core to another board, starting from `hoeken firmware --core-only`"


def most_counts_per_s(rig: Rig) -> int:
    return _MAX_COUNTS_PER_S_WITH_A_CELL if rig.load_cell else MAX_COUNTS_PER_S


def check_fit(rig: Rig) -> None:
    if len(rig.axes) > 1:
        raise InputError(
            f"The rig has {len(rig.axes)} axes. An Arduino Mega 2560 can serve only one within its 1 ms tick.",
            f"Use an ODrive, {_OTHER_BOARD}.",
        )
    axis = rig.axes[0]
    counts_per_s, most = axis.max_speed * axis.counts_per_unit, most_counts_per_s(rig)
    if counts_per_s > most and not actuator_of(rig.file.axes[0]):
        raise InputError(
            f"At its top speed the encoder gives {counts_per_s:,.0f} counts a second. "
            f"An Arduino Mega 2560 can count {most:,}{' beside a load cell' * bool(rig.load_cell)}.",
            f"Set {axis.key('max_speed')} to {0.99 * most / axis.counts_per_unit:.3g} or less, "
            f"use a coarser encoder, {_OTHER_BOARD}.",
        )
    if rig.link.baud not in BAUDS:
        raise InputError(
            f"The sketch cannot use {rig.link.baud} baud.", f"Set [link] baud to one of {', '.join(map(str, BAUDS))}."
        )


def _as_sketch(sources: dict[str, str], folder: Path) -> tuple[dict[str, str], str]:
    """The IDE wants a sketch to bear its folder's name."""
    name = folder.absolute().name
    if not _SKETCH_NAME.fullmatch(name):
        raise InputError(
            f"The Arduino IDE cannot open a sketch in a folder named {name[:80]!r}.",
            "Use at most 63 English letters, digits, dots, dashes and underscores, and start with a letter or digit.",
        )
    main = f"{name}.ino"
    return {main if file == "sketch.ino" else f"src/{file}": text for file, text in sources.items()}, main


BOARD = FirmwareBoard(
    name="mega2560",
    pwm_clock_hz=16_000_000,
    pins=BoardPins(
        board="Arduino Mega 2560",
        logic_v=5,
        logic_supply="5V",
        five_volts="5V",
        axes=(AxisPins("6", "7", "22", "23", "21", "20", "19"),),
        emergency_stop="24",
        spi=("50", "51", "52", "53"),
        hx711=("26", "27"),
        uart=None,
    ),
    check_fit=check_fit,
    arrange=_as_sketch,
    advice="Open {main} in the Arduino IDE, choose the Mega 2560, and upload with the motor's power off.",
)
