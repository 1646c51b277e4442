"""Short stories of a run on the simulator, in which something happens. Each gives the plant's trace to judge."""

import math
import tempfile
from contextlib import contextmanager

import numpy as np

import hoeken
from hil_tests.campaign import load_rig
from hil_tests.defaults import guarded_while_moving
from hil_tests.truth import motor_force_n
from hil_tests.waiting import wait_for_phase
from hoeken.testing import Simulator

PUSHES = [("passive", "none", 30), ("assist", "limp", 29), ("resist", "none", -30), ("free", "limp", 30)]
"""The mode, the patient and the force, for `push_past_a_stop`."""
SHORT = {"duration_s": 1.0, "range_share": 0.2}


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


def carry_a_limp_arm(name, mode):
    """Gives whether it arrived both ways with no credit and no guard's help, then the ripple on hand and motor."""
    with session(name, "limp") as (rig, simulator):
        start_stroke(rig, 0.0, mode=mode)
        simulator.trace.clear()
        run = rig.wait()
        strokes = [(each.finished, each.started_by == "patient") for each in rig.store.strokes(run.id)]
        carried = strokes == [(True, False)] * 2 and not guarded_while_moving(rig, run)
    in_strokes = np.isfinite(simulator.trace.target[:, 0]).cumprod() > 0
    forces_n = simulator.trace.force_on_hand_n, motor_force_n(simulator)
    return carried, *(ripple_n(force_n[in_strokes, 0]) for force_n in forces_n)  # The straight stroke lies along x.


def nudged_m_s(simulator, sleep):
    simulator.trace.clear()
    simulator.push_handle(6.0)
    sleep(0.05)
    simulator.push_handle(0.0)
    sleep(0.5)
    return simulator.trace.handle_speed_m_s.max()


def swap_wires_between_runs(name):
    """Gives the speed after a nudge, and how far the next run takes the handle: without end if it is not stopped."""
    with session(name) as (rig, simulator):
        assert rig.run(**SHORT).status == "completed"
        simulator.reverse_motor()
        speed_m_s = nudged_m_s(simulator, rig.sleep)
        simulator.set_patient("limp")  # A bare handle would coast on.
        rig.sleep(1.0)
        simulator.set_patient("none")
        simulator.trace.clear()
        fault = rig.run(**SHORT).fault
        rig.sleep(0.3)
        found = fault and fault.code == "reversed" and not rig.status().axes[0].homed
        return speed_m_s, np.ptp(simulator.trace.handle_m, axis=0).max() if found else math.inf


def lose_counts(rig, simulator, mode, at_deg, gap_s):
    """The encoder misses a moment of the way out. Gives the run."""
    rig.start(mode=mode)
    while simulator.plant.position[0] < math.radians(at_deg):
        rig.sleep(0.005)
    simulator.freeze_encoder()
    rig.sleep(gap_s)
    simulator.scale_encoder(1.0)
    return rig.wait()


def ripple_n(force_n):
    """How far the mean over 10 ms strays from that over 0.2 s."""
    short, long = (np.convolve(force_n, np.ones(width) / width, "valid") for width in (10, 200))
    return np.abs(short[95 : 95 + len(long)] - long).max()
