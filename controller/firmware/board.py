"""What `hoeken firmware` must know of a board."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from controller.rig.rig import Rig


@dataclass(frozen=True)
class AxisPins:
    pwm: str
    second_pwm: str
    direction: str
    enable: str
    encoder_a: str
    encoder_b: str
    index: str


@dataclass(frozen=True)
class BoardPins:
    """By the names that are printed on the board."""

    board: str
    logic_v: float
    logic_supply: str
    five_volts: str
    axes: tuple[AxisPins, ...]
    emergency_stop: str
    spi: tuple[str, str, str, str]
    """In, out, clock and select."""
    hx711: tuple[str, str]
    """Data and clock."""
    uart: tuple[str, str] | None
    """Send and receive, or None where the board's own USB socket carries the link."""


@dataclass(frozen=True)
class FirmwareBoard:
    name: str
    """For `--board`, and of its folder in firmware_protocol/firmware/boards."""
    pwm_clock_hz: int
    pins: BoardPins
    check_fit: Callable[[Rig], None]
    """Raises InputError for a rig that the board cannot keep up with. The drives check their own limits."""
    arrange: Callable[[dict[str, str], Path], tuple[dict[str, str], str]]
    """Given the sources by name and the folder, gives them by their paths in it, and the path to open or build."""
    advice: str
    """What the user does next. It may name the `{folder}` and the `{main}` file."""
