"""Every wire of a rig on a board, for a diagram or a table."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from controller.firmware.board import AxisPins, BoardPins
from controller.firmware.boards import board_named
from controller.firmware.drives import drive_of
from controller.rig.actuator import actuator_of
from controller.rig.amplifier import BRIDGES, AmplifierSection, amplifier_of
from controller.rig.rig import Rig

WireKind = Literal["signal", "logic supply", "ground", "motor power"]

_STOP = "emergency stop"
_PULL_DOWN = "10 kΩ to ground at this end."
_BRIDGE_TERMINALS = {"bts7960": ("B+", "B−", "M+", "M−"), "cytron": ("POWER +", "POWER −", "MOTOR A", "MOTOR B")}


class Wire(NamedTuple):
    source: str
    """The board, or for a wire that does not reach it, another part."""
    pin: str
    part: str
    terminal: str
    kind: WireKind = "signal"
    note: str = ""


def wires(rig: Rig, board: str) -> list[Wire]:
    """The board's own wires come first, part by part. Raises InputError if the board cannot serve the rig."""
    chosen = board_named(board)
    chosen.check_fit(rig)
    drive_of(rig, chosen)
    pins = chosen.pins
    found = [*_host(pins), *_emergency_stop(pins), *_drives(rig, pins), *(_load_cell(pins) if rig.load_cell else ())]
    return sorted(found, key=lambda wire: wire.source != pins.board)


def _drives(rig: Rig, pins: BoardPins) -> Iterator[Wire]:
    if actuator_of(rig.file.axes[0]):
        yield from _can_module(pins)
    for axis, section, axis_pins in zip(rig.axes, rig.file.axes, pins.axes, strict=False):
        of_axis = f" ({axis.name})" if len(rig.axes) > 1 else ""
        amplifier = amplifier_of(section)
        if actuator_of(section):
            yield from _actuator("actuator" + of_axis)
            continue
        if amplifier.is_bridge:
            yield from _bridge(pins, axis_pins, str(amplifier.model), of_axis)
        else:
            yield from _amplifier(pins, axis_pins, amplifier, "amplifier" + of_axis)
        yield from _encoder(pins, axis_pins, of_axis, geared=axis.gear_ratio != 1)
    yield Wire("supply", "+", "fuse", "in", "motor power", "Put the fuse at the supply's end.")
    if rig.bridged:
        note = "Normally closed, and rated for the motor's stall current as DC. If it is not, let it hold a relay."
        yield Wire("fuse", "out", _STOP, "contact 1 in", "motor power", note)
    else:
        yield Wire("fuse", "out", _STOP, "contact 1 in", "motor power", "Through a contactor that this contact holds.")


def _host(pins: BoardPins) -> list[Wire]:
    if not pins.uart:
        return [Wire(pins.board, "USB", "computer", "USB")]
    (send, receive), adapter = pins.uart, "USB-to-serial adapter"
    return [
        Wire(pins.board, "USB", "computer", "USB", "logic supply", "It only powers the board."),
        Wire(pins.board, send, adapter, "RX", note=f"Set the adapter to {pins.logic_v:g} V."),
        Wire(pins.board, receive, adapter, "TX"),
        Wire(pins.board, "GND", adapter, "GND", "ground"),
    ]


def _emergency_stop(pins: BoardPins) -> list[Wire]:
    note = "Normally closed." + (f" 4.7 kΩ from this pin to {pins.logic_supply}." if pins.logic_v < 5 else "")
    return [
        Wire(pins.board, pins.emergency_stop, _STOP, "contact 2 in", note=note),
        Wire(pins.board, "GND", _STOP, "contact 2 out", "ground"),
    ]


def _bridge(pins: BoardPins, axis: AxisPins, model: str, of_axis: str) -> Iterator[Wire]:
    board, part, motor = pins.board, BRIDGES[model].name + of_axis, "motor" + of_axis
    if model == "bts7960":
        note = _PULL_DOWN + (" Through a 74HCT244 on 5 V, with 10 kΩ at its input too." if pins.logic_v < 5 else "")
        yield Wire(board, axis.pwm, part, "RPWM", note=note)
        yield Wire(board, axis.second_pwm, part, "LPWM", note=note)
        yield Wire(board, axis.enable, part, "R_EN and L_EN", note=f"{note} Never tie them high.")
        yield Wire(board, pins.five_volts, part, "VCC", "logic supply")
    else:
        yield Wire(board, axis.pwm, part, "PWM", note=_PULL_DOWN)
        yield Wire(board, axis.direction, part, "DIR", note=_PULL_DOWN)
    yield Wire(board, "GND", part, "GND", "ground")
    plus, minus, first, second = _BRIDGE_TERMINALS[model]
    yield from _power(part, plus, minus)
    yield Wire(part, first, motor, "+", "motor power", "Swap the motor's two wires if the self-test finds it reversed.")
    yield Wire(part, second, motor, "−", "motor power")


def _amplifier(pins: BoardPins, axis: AxisPins, amplifier: AmplifierSection, part: str) -> Iterator[Wire]:
    yield Wire(pins.board, axis.pwm, part, "PWM", note=_PULL_DOWN)
    if not amplifier.centred:
        yield Wire(pins.board, axis.direction, part, "direction")
    off_by_high = "10 kΩ to the amplifier's own logic supply. The board's pin is low while it has no power."
    yield Wire(pins.board, axis.enable, part, "enable", note=_PULL_DOWN if amplifier.enable == "high" else off_by_high)
    yield Wire(pins.board, "GND", part, "signal ground", "ground")
    yield from _power(part, "supply +", "supply −")


def _encoder(pins: BoardPins, axis: AxisPins, of_axis: str, geared: bool) -> Iterator[Wire]:
    board, part = pins.board, "encoder" + of_axis
    note = "One that needs 5 V also needs a level shifter on each signal." if pins.logic_v < 5 else ""
    yield Wire(board, axis.encoder_a, part, "A")
    yield Wire(board, axis.encoder_b, part, "B")
    yield Wire(board, pins.logic_supply, part, "VCC", "logic supply", note)
    yield Wire(board, "GND", part, "GND", "ground")
    if geared:
        switch = "index switch" + of_axis
        note = f"Normally closed: it opens once in a turn of the joint. 4.7 kΩ from this pin to {pins.logic_supply}."
        yield Wire(board, axis.index, switch, "signal", note=note)
        yield Wire(board, "GND", switch, "common", "ground")
    else:
        yield Wire(board, axis.index, part, "index")


def _can_module(pins: BoardPins) -> Iterator[Wire]:
    for pin, terminal in zip(pins.spi, ("SO", "SI", "SCK", "CS"), strict=True):
        note = f"10 kΩ to {pins.logic_supply}." if terminal == "CS" else ""
        yield Wire(pins.board, pin, "MCP2515", terminal, note=note)
    note = f"The module must work at {pins.logic_v:g} V, and have a 16 MHz crystal."
    yield Wire(pins.board, pins.logic_supply, "MCP2515", "VCC", "logic supply", note)
    yield Wire(pins.board, "GND", "MCP2515", "GND", "ground", "Join it to the supply's − too.")


def _actuator(part: str) -> Iterator[Wire]:
    yield Wire("MCP2515", "H", part, "CAN H", note="A twisted pair, with 120 Ω across each of its two ends.")
    yield Wire("MCP2515", "L", part, "CAN L")
    yield from _power(part, "supply +", "supply −")


def _power(part: str, plus: str, minus: str) -> Iterator[Wire]:
    yield Wire(_STOP, "contact 1 out", part, plus, "motor power")
    yield Wire("supply", "−", part, minus, "motor power")


def _load_cell(pins: BoardPins) -> list[Wire]:
    data, clock = pins.hx711
    leads = {"E+": "red", "E−": "black", "A+": "green", "A−": "white"}
    return [
        Wire(pins.board, data, "HX711", "DT"),
        Wire(pins.board, clock, "HX711", "SCK"),
        Wire(pins.board, pins.logic_supply, "HX711", "VCC", "logic supply", "Set RATE high for 80 samples a second."),
        Wire(pins.board, "GND", "HX711", "GND", "ground"),
        *(Wire("HX711", pin, "load cell", f"usually {colour}") for pin, colour in leads.items()),
    ]
