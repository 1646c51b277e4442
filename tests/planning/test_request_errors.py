"""The words in which a bad setting is refused."""

import pytest

import hoeken
from controller.planning.motion_request import checked
from controller.therapy.request import RunRequest


def test_a_damping_that_is_too_large_is_not_taken_for_millimetres():
    with pytest.raises(hoeken.InputError, match=r"resistance_n_s_m should be .*, but is 5000\.$"):
        checked(RunRequest, mode="resist", resistance_n_s_m=5000)
