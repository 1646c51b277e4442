"""The list of wires, from which diagrams are drawn."""

import re
from collections import Counter
from pathlib import Path

import pytest

import hoeken
from controller.firmware.boards import BOARDS
from controller.firmware.wiring import wires
from controller.rig.loading import edited, load_rig
from hil_tests.devices.two_actuators import five_bar_with_actuators
from tests.firmware.builds import MAKES, with_actuator

SOURCES = Path(__file__).parents[2] / "firmware_protocol/firmware/boards"


def signal_pins(rig, board):
    name = BOARDS[board].pins.board
    return [wire for wire in wires(rig, board) if wire.source == name and wire.kind == "signal" and wire.pin != "USB"]


@pytest.mark.parametrize(
    ("board", "pins"),
    [
        ("mega2560", ["24", "6", "7", "23", "21", "20", "19", "26", "27"]),
        ("pico", ["GP0", "GP1", "GP14", "GP2", "GP3", "GP4", "GP16", "GP17", "GP18", "GP10", "GP11"]),
    ],
)
def test_the_cheapest_build_has_the_pins_that_the_emulators_are_wired_to(board, pins):
    assert [wire.pin for wire in signal_pins(load_rig("hoeken-775-cell"), board)] == pins


def test_the_motors_power_passes_the_fuse_and_the_emergency_stop():
    rig = edited(load_rig("hoeken-775"), {"axes.0.amplifier.model": "cytron"})
    power = [(wire.source, wire.part) for wire in wires(rig, "mega2560") if wire.kind == "motor power"]
    assert {("supply", "fuse"), ("fuse", "emergency stop"), ("emergency stop", "Cytron")} < set(power)
    assert power.count(("supply", "Cytron")) == 1, "only the return"


@pytest.mark.parametrize(
    ("board", "make"),
    [
        ("mega2560", lambda: load_rig("hoeken")),
        ("mega2560", lambda: with_actuator(MAKES[0])),
        ("pico", lambda: load_rig("five-bar")),
        ("pico", lambda: five_bar_with_actuators("damiao")),
    ],
)
def test_no_pin_has_two_jobs_and_the_boards_sources_name_each(board, make):
    pins = Counter(wire.pin for wire in signal_pins(make(), board))
    headers = " ".join(path.read_text("utf-8").partition("*/")[0] for path in (SOURCES / board).rglob("*.c"))
    assert max(pins.values()) == 1
    assert [pin for pin in pins if not re.search(rf"\b{pin}\b", headers)] == []


def test_a_board_that_cannot_serve_the_rig_has_no_wires():
    with pytest.raises(hoeken.InputError, match="only one"):
        wires(load_rig("five-bar"), "mega2560")
