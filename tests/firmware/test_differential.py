"""The C core against its specification, tick for tick. For a long run, set HOEKEN_DIFFERENTIAL_TICKS."""

import os
from collections import Counter
from functools import partial
from itertools import pairwise

import pytest

from firmware_protocol.constants import MAX_AXES
from firmware_protocol.states import Cause, State
from tests.firmware import replay
from tests.firmware.scenario import any_device

TICKS = int(os.environ.get("HOEKEN_DIFFERENTIAL_TICKS", "160000"))
TICKS_PER_LIFE = 4000


@pytest.fixture(scope="module")
def recordings():
    """Every other one is of a rig with its map."""
    return [any_device(seed // 2, TICKS_PER_LIFE, mapped=seed % 2) for seed in range(TICKS // TICKS_PER_LIFE)]


def assert_same(recordings, play):
    for seed, recording in enumerate(recordings):
        for tick, (in_c, in_python) in enumerate(zip(play(recording), recording.outcomes, strict=True)):
            assert in_c == in_python, f"seed {seed}, tick {tick}"


def test_no_difference_in_a_short_run(recordings):
    """Some of the lives, compiled plainly, so that the quick tests have it too."""
    assert_same(
        [*recordings[::8], *recordings[1::8], *recordings[3::8]], partial(replay.on_this_computer, flags=["-O0"])
    )


@pytest.mark.slow
def test_no_difference_under_the_sanitizers(recordings):
    assert_same(recordings, replay.on_this_computer)


@pytest.mark.slow
def test_no_difference_on_an_8_bit_processor(recordings):
    """Two axes are left out: with their map they do not fit its memory."""
    chosen = (
        recordings
        if "HOEKEN_DIFFERENTIAL_TICKS" in os.environ
        else [*recordings[: 2 * MAX_AXES : 2], *recordings[1:6:4]]
    )
    assert_same([each for each in chosen if each.axis_count != 2], replay.on_an_avr)


def test_the_ticks_reach_every_state_and_every_fault(recordings):
    states, causes = Counter(), Counter()
    for recording in recordings:
        for before, now in pairwise(recording.outcomes):
            states[State(now.state).name] += 1
            causes[Cause(now.cause).name] += now.cause != before.cause
    print(f"ticks in each state: {dict(states)}\ntrips: {dict(causes)}")
    assert set(states) == set(State.__members__)
    assert set(+causes) == {cause.name for cause in Cause if cause < Cause.DRIVE_SILENT}
    assert states["PLAYING"] > TICKS / 5


@pytest.mark.parametrize("axis_count", [1, 2])
def test_the_ticks_reach_every_part_of_the_laws_and_guards(recordings, axis_count):
    reached = sum((each.reached for each in recordings if each.axis_count == axis_count), Counter())
    print(dict(reached))
    assert {"joint pull", "handle pull", "proof pull", "proof inverted", "stage 1", "stage 2", "stage 3"} <= set(
        reached
    )
    assert reached["handle NONE"] > TICKS / 40 and reached["handle ENCODER_FROZEN"]
