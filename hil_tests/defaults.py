"""Default runs of every rig, motion, mode and patient, which must raise no false alarm.

python -m hil_tests.defaults [RIG ...]
"""

import itertools
import logging
import sys
import tempfile
from typing import NamedTuple

import numpy as np

import hoeken
from controller.planning.modes import MODES
from controller.rig.loading import BRIDGE_BUILDS, BUILDS, BUNDLED
from hil_tests.campaign import HOLDING, load_rig
from hil_tests.truth import greatest_force_at_rest_n
from hoeken.testing import Simulator
from sim.names import PATIENTS

MOVING_PATIENTS = [name for name in PATIENTS if name not in HOLDING]


class DefaultRun(NamedTuple):
    ending: str
    peak_speed_m_s: float
    peak_force_n: float
    force_at_rest_n: float
    guarded_while_moving: int


def combinations(name):
    """A calibrated build plays its default motion."""
    motions = list(load_rig(name).motions)[: None if name in BUNDLED else 1]
    return list(itertools.product([name], motions, list(MODES), MOVING_PATIENTS))


def guarded_while_moving(rig, run):
    """How many samples a guard changed while the hand kept up 20 mm/s, over the 40 ms round each."""
    samples = rig.store.samples(run.id)
    if "guarded" not in samples.channels:
        return 0
    guarded = samples.rows[4:-4, samples.channels.index("guarded") - len(samples.channels)] > 0
    handle_m = rig.rig.mechanism.handle(samples.position)
    return int((guarded & (np.linalg.norm(handle_m[8:] - handle_m[:-8], axis=1) > 0.02 * 0.04)).sum())


def play(name, motion, mode, patient):
    description = load_rig(name)
    simulator = Simulator(description, patient=patient)
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=description, data_dir=folder) as rig:
        run = rig.run(motion=motion, mode=mode)
        trace = simulator.trace
        return DefaultRun(
            run.fault.code if run.fault else run.status,
            *(float(each.max()) for each in (trace.handle_speed_m_s, trace.hand_force_n)),
            float(greatest_force_at_rest_n(trace)),
            guarded_while_moving(rig, run),
        )


def main(*names):
    logging.disable()
    cases, faults = [case for name in names or (*BUNDLED, *BUILDS, *BRIDGE_BUILDS) for case in combinations(name)], 0
    for case in cases:
        run = play(*case)
        faults += run.ending != "completed" or bool(run.guarded_while_moving)
        if (
            run.ending != "completed"
            or run.guarded_while_moving
            or run.peak_force_n > load_rig(case[0]).limits.hand_force_n
        ):
            print(*case, run, flush=True)
    print(f"{len(cases)} default runs, {faults} with a fault or a guarded sample in motion.")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
