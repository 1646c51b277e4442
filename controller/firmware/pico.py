"""The Raspberry Pi Pico. docs/pico.md has the measurements behind its limits."""

from pathlib import Path

from controller.base.errors import InputError
from controller.firmware.board import AxisPins, BoardPins, FirmwareBoard
from controller.rig.actuator import actuator_of
from controller.rig.rig import Rig

MAX_AXES = 2
MAX_COUNTS_PER_S = 250_000
"""For each axis."""
BAUDS = (9600, 19200, 38400, 57600, 115200)


def check_fit(rig: Rig) -> None:
    if len(rig.axes) > MAX_AXES:
        raise InputError(
            f"The rig has {len(rig.axes)} axes. The Pico's firmware has pins for {MAX_AXES}.",
            "Port the core to another board, starting from `hoeken firmware --core-only`.",
        )
    for axis, section in zip(rig.axes, rig.file.axes, strict=True):
        counts_per_s = axis.max_speed * axis.counts_per_unit
        if counts_per_s > MAX_COUNTS_PER_S and not actuator_of(section):
            raise InputError(
                f"At its top speed the encoder of the axis {axis.name} gives {counts_per_s:,.0f} counts a second. "
                f"A Pico can count {MAX_COUNTS_PER_S:,}.",
                f"Set {axis.key('max_speed')} to {0.99 * MAX_COUNTS_PER_S / axis.counts_per_unit:.3g} or less, "
                "or use a coarser encoder.",
            )
    if rig.link.baud not in BAUDS:
        raise InputError(
            f"The Pico's firmware cannot use {rig.link.baud} baud.",
            f"Set [link] baud to one of {', '.join(map(str, BAUDS))}.",
        )


def _side_by_side(sources: dict[str, str], folder: Path) -> tuple[dict[str, str], str]:
    return sources, "Makefile"


BOARD = FirmwareBoard(
    name="pico",
    pwm_clock_hz=125_000_000,
    pins=BoardPins(
        board="Raspberry Pi Pico",
        logic_v=3.3,
        logic_supply="3V3",
        five_volts="VBUS",
        axes=(
            AxisPins("GP2", "GP3", "GP3", "GP4", "GP16", "GP17", "GP18"),
            AxisPins("GP6", "GP7", "GP7", "GP8", "GP19", "GP20", "GP21"),
        ),
        emergency_stop="GP14",
        spi=("GP16", "GP19", "GP18", "GP17"),
        hx711=("GP10", "GP11"),
        uart=("GP0", "GP1"),
    ),
    check_fit=check_fit,
    arrange=_side_by_side,
    advice="Run make in {folder}. With the motors off, hold BOOTSEL, plug the Pico in, and copy hoeken.uf2 to it.",
)
