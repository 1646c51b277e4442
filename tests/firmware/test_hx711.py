"""The HX711 on both emulated boards, against a model of its two pins."""

import random
import struct

import pytest

from controller.rig.loading import load_rig
from hil_tests.devices import avr, pico
from tests.firmware.load import fastest_rig

pytestmark = pytest.mark.slow

EXTREMES = [0, -1, 1, (1 << 23) - 1, -(1 << 23), 0x7FFF, 0x8000, 0x00FF00, -0x5A5A5B]


@pytest.fixture(params=[avr, pico], ids=["mega", "pico"])
def board(request):
    """With an encoder that is as fine as the Mega allows."""
    board = request.param.make(fastest_rig("hoeken-775-cell"), False).core
    for _ in range(3):
        assert taken(board, sample=1) is None, "after the board has reset it, the chip settles"
    return board


def taken(board, sample=None, count=0):
    """Lives through a tick, and gives the sample that the core was handed."""
    board.tick([count], [None], False, [sample])
    value, fresh = struct.unpack_from(board.CELL_INPUT_LAYOUT, board.inputs_in_memory())
    return value if fresh else None


def test_each_sample_is_read_once_and_exactly_while_the_encoder_races(board):
    draw, count = random.Random(0), 0
    samples = EXTREMES + [draw.randrange(-(1 << 23), 1 << 23) for _ in range(40)]
    for sample in samples:
        for expected in (sample, None, None):
            count += 25
            assert taken(board, expected, count) == expected
    assert struct.unpack_from("<i", board.inputs_in_memory()) == (count,)
    assert board.hx711_reads_and_violations == (len(samples), 0)


@pytest.mark.parametrize("shorted", [False, True])
def test_a_loose_or_shorted_data_wire_gives_no_sample(board, shorted):
    board.break_hx711_data(shorted)
    assert [taken(board, sample=5) for _ in range(5)] == [None] * 5


def test_a_rig_with_no_load_cell_leaves_its_pins_alone():
    board = avr.make(load_rig("hoeken-775"), False).core
    assert [taken(board, sample=5) for _ in range(6)] == [None] * 6
    assert board.hx711_reads_and_violations == (0, 0)
