"""The start of the campaign, on the chosen rig and device."""

import pytest

from hil_tests.campaign import play


@pytest.mark.native_only("it coasts after a trip, and ends a run at noise that the native link rides out")
@pytest.mark.parametrize("seed", range(24))
def test_no_scenario_is_unsafe_or_wrongly_called_completed(seed, rig_description, make_simulator):
    outcome = play(seed, rig_description, make_simulator)
    assert not outcome.violations, outcome.story
