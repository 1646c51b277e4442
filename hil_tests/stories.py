"""Short stories of a run on the simulator, in which something happens. Each gives the plant's trace to judge."""

import tempfile
from contextlib import contextmanager

import numpy as np

import hoeken
from hil_tests.campaign import load_rig
from hil_tests.waiting import wait_for_phase
from hoeken.testing import Simulator


@contextmanager
def session(description, patient="none", motion=None, **options):
    """A connection and its simulator, with the handle at the motion's start."""
    description = load_rig(description) if isinstance(description, str) else description
    start = list(hoeken.plan(description, motion=motion).position[0])
    simulator = Simulator(description, patient=patient, start=start, **options)
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=description, data_dir=folder) as rig:
        yield rig, simulator


def start_stroke(rig, after_s, **settings):
    rig.start(**settings)
    wait_for_phase(rig, "out")
    rig.sleep(after_s)


def push_past_a_stop(name, mode, patient, force_n, after_s=0.6, motion=None):
    """The push begins with the stop, and lasts 0.3 s. Gives the trace from then on."""
    with session(name, patient, motion) as (rig, simulator):
        start_stroke(rig, after_s, mode=mode, motion=motion)
        simulator.trace.clear()
        rig.request_stop()
        simulator.push_handle(force_n)
        rig.sleep(0.3)
        simulator.push_handle(0.0)
        rig.sleep(0.5)
        return rig.wait(), simulator.trace, rig.status()


def fail_in_a_run(name, mode, patient, failure, after_s, motion=None, **settings):
    with session(name, patient, motion) as (rig, simulator):
        start_stroke(rig, after_s, mode=mode, motion=motion, **settings)
        simulator.trace.clear()
        getattr(simulator, failure)()
        run = rig.wait()
        rig.sleep(0.7)
        return run, simulator.trace, rig.status()


def ripple_n(force_n):
    """How far the mean over 10 ms strays from that over 0.2 s."""
    short, long = (np.convolve(force_n, np.ones(width) / width, "valid") for width in (10, 200))
    return np.abs(short[95 : 95 + len(long)] - long).max()
