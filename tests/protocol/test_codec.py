import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.drivers.native.units import GREATEST_GAIN, gains_of
from firmware_protocol import messages
from firmware_protocol.constants import MAX_AXES, MAX_BODY
from firmware_protocol.framing import OVERHEAD, Deframer, Frame, encode
from firmware_protocol.integers import amplify, wrap32
from firmware_protocol.layout import layout, pack, unpack

seeded = settings(derandomize=True, deadline=None, database=None)
frames = st.builds(Frame, st.integers(0, 15), st.integers(0, 0xFFFF), st.binary(max_size=MAX_BODY), st.integers(0, 15))
cuts = st.lists(st.integers(0, 400))
RECORDS = [record for record in vars(messages).values() if hasattr(record, "_fields")]


def feed_in_pieces(data, cuts):
    deframer, edges = Deframer(), [0, *sorted(cuts), None]
    found = [frame for at in range(len(cuts) + 1) for frame in deframer.feed(data[edges[at] : edges[at + 1]])]
    return found, deframer.dropped


@seeded
@given(st.lists(frames, max_size=5), cuts)
def test_frames_survive_any_split(sent, cuts):
    assert feed_in_pieces(b"".join(encode(*frame) for frame in sent), cuts) == (sent, 0)


@seeded
@given(st.binary(max_size=300), frames, cuts)
def test_any_bytes_decode_alike_however_they_are_split_and_the_next_frame_is_found(noise, frame, cuts):
    data = noise + b"\0" + encode(*frame)
    found, dropped = feed_in_pieces(data, cuts)
    assert (found, dropped) == feed_in_pieces(data, [])
    assert found[-1] == frame


@settings(seeded, max_examples=20)
@given(frames)
def test_no_flipped_bit_lost_byte_or_doubled_byte_gives_another_frame(frame):
    sound = encode(*frame)
    for at, byte in enumerate(sound[:-1]):
        for other in [b"", bytes([byte] * 2), *(bytes([byte ^ 1 << bit]) for bit in range(8))]:
            assert Deframer().feed(sound[:at] + other + sound[at + 1 :]) in ([], [frame])


def test_line_ends_in_a_body_pass_unchanged():
    assert Deframer().feed(encode(3, 0x0A0D, b"\r\n\r\n"))[0][1:3] == (0x0A0D, b"\r\n\r\n")


def test_a_frame_that_never_ends_takes_no_memory_and_counts_once():
    deframer = Deframer()
    for _ in range(1000):
        assert deframer.feed(b"x" * 1000) == []
    assert len(deframer._unfinished) <= MAX_BODY + OVERHEAD
    assert deframer.feed(b"\0" + encode(2, 1)) == [Frame(2, 1)]
    assert deframer.dropped == 1


def test_a_body_past_the_limit_is_dropped():
    assert Deframer().feed(encode(3, 1, bytes(MAX_BODY + 1))) == []


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.__name__)
@settings(seeded, max_examples=20)
@given(st.data())
def test_any_bytes_of_the_right_length_are_a_record(record, data):
    body = data.draw(st.binary(min_size=layout(record).size, max_size=layout(record).size))
    assert pack(*unpack(body, record)) == body
    assert unpack(body + b"\0", record) is unpack(body[:-1], record) is None


@pytest.mark.parametrize("name", ["Load", "Info", "Sample"])
def test_every_message_fits_with_the_most_axes(name):
    head, axis = getattr(messages, name), getattr(messages, f"{name}Axis")
    assert layout(head).size + MAX_AXES * layout(axis).size <= MAX_BODY


@seeded
@given(st.integers())
def test_wrap_is_that_of_a_32_bit_register(value):
    assert (wrap32(value),) == struct.unpack("<i", struct.pack("<I", value % 2**32))


@seeded
@given(st.floats(0, GREATEST_GAIN), st.integers(-32767, 32767))
def test_a_gain_is_good_to_a_part_in_two_thousand(factor, value):
    gain = int(gains_of(factor))
    assert 0 <= gain <= 0xFFFF
    assert abs(amplify(value, gain) - value * factor) <= abs(value * factor) / 2000 + 1.001
