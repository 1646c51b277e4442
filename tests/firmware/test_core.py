"""The C core against the protocol page's bytes, and its header against the Python definitions."""

import pytest

from controller.firmware.sketch import core_sources
from firmware_protocol import constants
from firmware_protocol.messages import Kind, MoveFlag, SampleFlag
from firmware_protocol.settings import Identity
from firmware_protocol.states import Cause, Event, State
from hil_tests.devices.toolchain import STRICT_C, run_tool
from tests.firmware import replay
from tests.protocol.test_worked_frames import SETTINGS, wire

ENUMS = {"KIND": Kind, "MOVE_FLAG": MoveFlag, "SAMPLE_FLAG": SampleFlag, "STATE": State, "EVENT": Event, "CAUSE": Cause}


@pytest.mark.parametrize("play", [replay.on_this_computer, replay.on_an_avr])
def test_it_holds_the_worked_conversation(play):
    said = [[Kind.HELLO], [], [Kind.HOME], [Kind.LOAD, Kind.ROWS, Kind.START, Kind.PING], [], []]
    said += [[Kind.RELEASE], [Kind.STOP], *[[]] * constants.CALM_TICKS, [Kind.RESET]]
    recording = replay.Recording(SETTINGS, Identity(b"mega2560", b"0.1.0", False, 7), False)
    for kinds in said:
        recording.tick(replay.Inputs(b"".join(map(wire, kinds)), [0], [-228 if Kind.HOME in kinds else None], False))

    outcomes = play(recording)

    answers = [b"\0" + wire(Kind.INFO), wire(Kind.INDEX), b"", b"", wire(Kind.SAMPLE)]
    assert [outcome.sent for outcome in outcomes[1:6]] == answers
    assert [(outcome.state, outcome.cause) for outcome in (*outcomes[5:8], *outcomes[-2:])] == [
        (State.PLAYING, Cause.NONE),
        (State.RELEASING, Cause.NONE),
        (State.STOPPING, Cause.STOPPED),
        (State.LATCHED, Cause.STOPPED),
        (State.IDLE, Cause.NONE),
    ]


def test_c_sees_the_numbers_that_python_has(tmp_path):
    numbers = {name: value for name, value in vars(constants).items() if name.isupper()}
    numbers |= {f"{prefix}_{member.name}": member.value for prefix, enum in ENUMS.items() for member in enum}
    checks = "".join(f"HK_REQUIRE({name}, HK_{name} == {value});\n" for name, value in numbers.items())
    for name, text in (core_sources(1) | {"check.c": f'#include "protocol.h"\n{checks}'}).items():
        (tmp_path / name).write_text(text)
    assert len(numbers) > 50
    run_tool("cc", *STRICT_C, "-fsyntax-only", tmp_path / "check.c")


def test_the_core_needs_no_heap_and_no_board(tmp_path):
    for name, text in core_sources(constants.MAX_AXES).items():
        (tmp_path / name).write_text(text)
    flags = ("-Os", "-r", "-nostdlib", "-fno-stack-protector", "-U_FORTIFY_SOURCE")
    run_tool("cc", *STRICT_C, *flags, *tmp_path.glob("*.c"), "-o", tmp_path / "core.o")
    needed = run_tool("nm", "-u", tmp_path / "core.o").stdout.splitlines()
    assert {line.split()[-1].lstrip("_") for line in needed} <= {"memcpy", "memset", "GLOBAL_OFFSET_TABLE_"}
