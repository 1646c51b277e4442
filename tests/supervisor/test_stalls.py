"""A real-clock test is tried again only after a freeze of the machine, so that a stall of our own still fails."""

import logging
import os
import signal
import time
from contextlib import nullcontext

import pytest

from controller.base.faults import WATCHDOG
from hil_tests import stalls


@pytest.mark.parametrize(
    ("freeze_s", "message", "tries"), [(0.01, WATCHDOG.message, 1), (0.3, "Else.", 1), (0.3, WATCHDOG.message, 2)]
)
def test_only_a_stop_in_a_measured_freeze_earns_another_try(monkeypatch, recwarn, freeze_s, message, tries):
    monkeypatch.setattr(stalls.Witness, "longest_freeze_s", lambda _: freeze_s)
    calls = []

    @stalls.on_the_real_clock
    def fails_at_first():
        calls.append(None)
        logging.getLogger("hoeken").warning(message)
        assert len(calls) > 1

    with pytest.raises(AssertionError) if tries == 1 else nullcontext():
        fails_at_first()
    assert len(calls) == tries


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_the_witness_measures_a_freeze():
    with stalls.witness() as watching:
        time.sleep(0.1)
        watching.process.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        watching.process.send_signal(signal.SIGCONT)
        assert watching.longest_freeze_s() > 0.25
