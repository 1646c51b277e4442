"""`hoeken hil` on a port says what it proved, and fails a device that lacks a guard."""

import os
import sys

import pytest

from hil_tests.processes import started
from hil_tests.stalls import on_the_real_clock

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")]
WITHOUT_GUARDS = """
import sys
from api.cli.main import main
from sim.native.player import Player

trip, ignored, sys.argv = Player.trip, sys.argv[1].split(), sys.argv[2:]
Player.trip = lambda self, cause, axis=0: None if cause.name in ignored else trip(self, cause, axis)
main()
"""


def hil_on_a_device(link, lacking, chosen):
    with started("sim", "--link", link, launcher=(sys.executable, "-c", WITHOUT_GUARDS, lacking)) as device:
        device.wait_for(link.exists, "its port was ready")
        with started("hil", "--port", link, "-k", chosen) as suite:
            outcome = suite.finish()
    proved, unproved = outcome.stdout.partition("Proved, by")[2].split("Not proved:")
    return outcome, [line.strip() for line in proved.splitlines()[1:]], unproved


@on_the_real_clock
def test_a_sound_device_passes_and_is_told_what_was_not_proved(tmp_path):
    outcome, proved, unproved = hil_on_a_device(tmp_path / "port", "", "speed_limit_trips or more_than_full_effort")
    assert (outcome.status, proved) == (0, ["bad row", "speed"]), outcome
    assert "emergency stop: press it" in unproved and "range: its test did not run" in unproved


@on_the_real_clock
@pytest.mark.parametrize(
    ("cause", "chosen", "guard"),
    [("OVERSPEED", "speed_limit_trips", "speed"), ("BAD_ROW", "more_than_full_effort", "bad row")],
)
def test_a_device_that_lacks_a_guard_fails(tmp_path, cause, chosen, guard):
    outcome, proved, unproved = hil_on_a_device(tmp_path / "port", cause, chosen)
    assert (outcome.status, proved) == (1, ["none"]) and f"{guard}: FAILED" in unproved, outcome
