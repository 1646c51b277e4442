"""The frames of version 1, frozen: devices in the field speak these bytes. docs/protocol.md shows the same ones."""

import re
from pathlib import Path

import pytest
from cobs import cobs

from controller.base.errors import InputError
from controller.drivers.base import DriveState
from controller.planning.modes import ModeForces, plan_stroke
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from controller.rig.loading import load_rig
from firmware_protocol import constants, messages
from firmware_protocol.framing import Deframer, Frame, encode
from firmware_protocol.layout import fields, pack
from firmware_protocol.messages import (
    Build,
    BuildAxis,
    HomeAxis,
    IndexAxis,
    Info,
    InfoAxis,
    Kind,
    Load,
    LoadAxis,
    Row,
    Rows,
    Sample,
    SampleAxis,
    Topic,
)
from firmware_protocol.settings import AxisSettings, Identity, Settings
from firmware_protocol.states import TRANSITIONS, Cause, Event, State
from hil_tests.wire import Pair, stroke
from sim.native.device import Device
from sim.native.end import NativeEnd
from sim.simulator import Simulator

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
TOPIC_BUILD = Rows(Topic.BUILD)  # any record of one byte
FRAMES = {
    Kind.HELLO: (1000, (), "0810e8033c52c9ec00"),
    Kind.SAMPLE: (
        2,
        (Sample(6, 1, 0, 193, 237, 3, 1, 0, 3), SampleAxis(2048, 71, 0, 867)),
        "031e0202060101020105c1ed030102030102080102470101076303a02e2d4c00",
    ),
    Kind.INFO: (
        1,
        (Info(1000, 7, 1067980134, 5, 0, b"mega2560", b"0.1.0"), InfoAxis(4000, 7343, 0)),
        "031d0104e803070101066615a83f05096d656761323536300101010101010106302e312e300101010101010101010103a00f"
        "0103af1c05d5634f1800",
    ),
    Kind.HOME: (1001, (HomeAxis(2048),), "0418e90302080105f56ca5b100"),
    Kind.INDEX: (1, (IndexAxis(1, 1820),), "031f0104011c07010548202e4400"),
    Kind.LOAD: (
        1002,
        (Load(3, 5, 2, 250), LoadAxis(2048, -60, 64, 1500, 21700, 0)),
        "0514ea03030101040502fa0102080106c4ffffff40010105dc05c454059e64939300",
    ),
    Kind.ROWS: (
        1003,
        (
            Rows(0),
            Row(0, 0, 0, 0, 0, 24035, 13466, -7000, 7000),
            Row(200, 400, 900, 0, 0, 24035, 13466, -7000, 7000),
            Row(400, 400, -900, 0, 0, 24035, 13466, -7000, 7000),
            Row(200, 0, 0, 0, 0, 24035, 13466, -7000, 7000),
        ),
        "0413eb03010101010101010101010ae35d9a34a8e4581bc805900184030101010fe35d9a34a8e4581b900190017cfc010101"
        "0ae35d9a34a8e4581bc801010101010101010de35d9a34a8e4581b0c042e8800",
    ),
    Kind.START: (1004, (), "0815ec03d3556e8e00"),
    Kind.PING: (1005, (), "0812ed0317723a9200"),
    Kind.RELEASE: (1006, (), "0816ee0308891ebe00"),
    Kind.STOP: (0, (), "021101055510a5e200"),
    Kind.RESET: (1007, (), "0817ef037ed2c7a600"),
    Kind.SET: (1008, (TOPIC_BUILD,), "0419f003051ae7bc9200"),
    Kind.REPORT: (
        10,
        (TOPIC_BUILD, Build(0), BuildAxis(4000, 2745614147)),
        "031c0a010101010103a00f010943bfa6a3b3eb956600",
    ),
}
AXIS = AxisSettings(4000, 0, 7343, 0, 0, 0, 5124, 1835, 313, 13466, 26324, 6148, 86, 11, 1024, 4096, 146, 42292, 0)
SETTINGS = Settings(0x3FA81566, 250, 5, (AXIS,), drives=(BuildAxis(4000, 2745614147),))


def wire(kind):
    return bytes.fromhex(FRAMES[kind][2])


def section(title):
    return re.search(rf"^#+ {title}\b.*?(?=^#|\Z)", PAGE, re.M | re.S)[0]


@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name)
def test_the_codec_and_the_page_give_the_frozen_bytes(kind):
    sequence, records, _ = FRAMES[kind]
    assert encode(kind, sequence, pack(*records)) == wire(kind)
    assert Deframer().feed(wire(kind)) == [Frame(kind, sequence, pack(*records), 1)]

    explained, _, stuffed = re.search(r"```text\n(.*?)```", section(kind.name), re.S)[1].partition("on the wire:")
    assert bytes.fromhex(stuffed) == wire(kind) * (kind == Kind.HELLO)
    plain = "".join(line.split("  ")[0] for line in explained.splitlines())
    assert bytes.fromhex(plain) == cobs.decode(wire(kind)[:-1])


def test_a_device_holds_the_worked_conversation():
    device = Device(SETTINGS, Identity(b"mega2560", b"0.1.0", False, 7))

    def tick(*kinds, index=None):
        device.receive(b"".join(map(wire, kinds)))
        device.tick([0], [index], False)
        return device.transmit()

    tick(Kind.HELLO)
    assert tick() == b"\0" + wire(Kind.INFO)
    assert tick(Kind.HOME, index=-228) == wire(Kind.INDEX)
    assert tick(Kind.LOAD, Kind.ROWS, Kind.START, Kind.PING) + tick() + tick() == wire(Kind.SAMPLE)
    tick(Kind.RELEASE)
    assert device.player.state == State.RELEASING
    tick(Kind.STOP)
    assert (device.player.state, device.player.cause) == (State.STOPPING, Cause.STOPPED)
    for _ in range(constants.CALM_TICKS):
        tick()
    tick(Kind.RESET)
    assert (device.player.state, device.player.cause) == (State.IDLE, Cause.NONE)
    assert wire(Kind.REPORT) in (tick(Kind.SET), tick())


def test_the_host_takes_a_device_with_the_worked_values_for_the_bundled_rig_and_says_what_it_lacks():
    rig = load_rig("hoeken")
    pair = Pair(Simulator(rig, device=NativeEnd(rig, core=lambda _, *others: Device(SETTINGS, *others))))
    assert pair.play(stroke(rig, 1.0)) is DriveState.HOLDING
    assist = plan_stroke(rig, plan(rig, MotionRequest()), "assist", ModeForces()).move(1.0)
    with pytest.raises(InputError, match="no map of the handle"):
        pair.driver.check(assist)


@pytest.mark.parametrize(
    ("changes", "numbers"),
    [
        ({"fingerprint": 5}, "is 5 and the rig file's 1067980134"),
        ({"drives": (BuildAxis(4000, 0),)}, "is 0, and the rig file's 2745614147"),
    ],
)
def test_a_refusal_gives_both_numbers(changes, numbers):
    rig = load_rig("hoeken")
    device = NativeEnd(rig, core=lambda _, *others: Device(SETTINGS._replace(**changes), *others))
    pair = Pair(Simulator(rig, device=device))
    assert pair.settle() is DriveState.LOST and numbers in pair.driver.fault.message


def test_the_page_gives_every_field_its_width():
    widths = {"B": "u8", "H": "u16", "h": "i16", "I": "u32", "i": "i32", "16s": "text"}
    records = [record for record in vars(messages).values() if hasattr(record, "_fields")]
    assert len(records) == 19
    for record in records:
        for name, code in fields(record).items():
            assert re.search(rf"\| [^|]*`{name}`[^|]* \| {widths[code]} \|", PAGE, re.M), name


def test_the_page_has_the_table_of_states_and_the_numbers_of_the_causes():
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in section("States").splitlines()]
    heading = next(row for row in rows if row[0] == "state")
    shown = {
        row[0]: {Event[event]: State[cell] for event, cell in zip(heading[1:], row[1:], strict=True) if cell}
        for row in rows
        if row[0][:1].isdigit()
    }
    assert shown == {f"{state.value} {state.name}": events for state, events in TRANSITIONS.items()}
    for cause in list(Cause)[1:]:
        assert f"| {cause.value} | `{cause.name.lower()}` |" in section("Causes")


def test_the_page_explains_every_setting():
    assert [name for name in AxisSettings._fields if name not in PAGE] == []
