import math
import random

import pytest

from controller.base.errors import InputError
from sim.link import Damage, Line
from tests.sim.world import bare

DATA = random.Random(0).randbytes(20_000)


def carried(seed="", **damage):
    """What arrives in each millisecond, when DATA is written 10 bytes a millisecond."""
    line = Line(115_200, seed)
    line.damage(Damage(**damage))
    arrivals = []
    for at in range(0, len(DATA) + 10_000, 10):
        line.put(DATA[at : at + 10])
        arrivals.append(line.tick())
    return arrivals


@pytest.mark.parametrize("baud", [9600, 115_200])
def test_bytes_pass_at_the_baud_rate_with_no_credit_for_idling(baud):
    simulator = bare(baud=baud)
    simulator.advance(1.0)
    simulator.write(DATA)
    simulator.advance(1.0)
    echo = simulator.read()
    assert len(echo) == pytest.approx(baud / 10, abs=13)
    assert DATA.startswith(echo)


def test_each_byte_is_dropped_or_flipped_with_its_chance():
    assert len(DATA) - len(b"".join(carried(drop=0.01))) == pytest.approx(200, abs=45)
    flips = [(sent ^ got).bit_count() for sent, got in zip(DATA, b"".join(carried(flip=0.01)), strict=True)]
    assert max(flips) == 1
    assert sum(flips) == pytest.approx(200, abs=45)


def test_a_repeat_doubles_a_byte_or_a_whole_write():
    line = Line(12_000_000, "")
    line.damage(Damage(repeat=0.5))
    outcomes = set()
    for _ in range(200):
        line.put(b"ab")
        outcomes.add(line.tick())
    assert {b"ab", b"aab", b"abb", b"abab"} <= outcomes


@pytest.mark.parametrize("damage", [{"split": 0.01}, {"delay_s": 0.05}, {"burst_s": 0.016}], ids=str)
def test_late_bytes_all_come_in_order(damage):
    arrivals = carried(**damage)
    assert b"".join(arrivals) == DATA
    assert arrivals != carried()


def test_delay_and_bursts_keep_their_times():
    assert carried(delay_s=0.05)[50:] == carried()[:-50]
    assert {(ms + 1) % 16 for ms, data in enumerate(carried(burst_s=0.016)) if data} == {0}


def test_the_seed_decides_the_damage():
    assert carried("a", drop=0.01) == carried("a", drop=0.01) != carried("b", drop=0.01)


@pytest.mark.parametrize(("direction", "heard"), [("both", b""), ("to_host", b""), ("to_device", b"noise")])
def test_a_cut_loses_bytes_in_its_direction_until_it_is_mended(direction, heard):
    simulator = bare()
    simulator.cut_link(direction)
    simulator.write(b"lost")
    simulator.inject(b"noise", "to_host")
    simulator.advance(0.01)
    simulator.restore_link()
    simulator.write(b"!")
    simulator.advance(0.01)
    assert simulator.read() == heard + b"!"


def test_a_hook_rewrites_each_write():
    simulator = bare()
    simulator.link.to_device.hook = bytes.upper
    simulator.write(b"row")
    simulator.advance(0.01)
    assert simulator.read() == b"ROW"


@pytest.mark.parametrize(
    "damage", [{"drop": 1.5}, {"flip": math.nan}, {"delay_s": -1}, {"burst_s": math.inf}, {"direction": "up"}], ids=str
)
def test_impossible_damage_is_refused(damage):
    with pytest.raises(InputError):
        bare().damage_link(**damage)
