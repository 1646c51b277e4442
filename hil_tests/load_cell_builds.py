"""`hoeken-775-cell` and ten variants of it, commissioned and then judged by the plant.

`python -m hil_tests.load_cell_builds` prints each figure of docs/load-cell.md for each variant. `--unweighed` leaves
the known pull out of the calibration, and the figures that need it out of the verdict.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from controller.base.errors import HoekenError
from controller.planning.modes import offered
from controller.rig.loading import load_rig
from hil_tests import load_cell_truth as truth
from hil_tests.builds import MOVING_PATIENTS, commission, variant

NAME = "hoeken-775-cell"
PLACES_DEG = (100, 180, 250)
STRENGTHS_N = (3, 8, 20)
ARMS = ((20, 5), (60, 20), (150, 10))
"""Stiffness and damping."""
FORCE_CASES = (("limp", "passive"), ("weak", "assist"), ("healthy", "resist"))


class Figure(NamedTuple):
    name: str
    value: float
    least: float = 0.0
    most: float = float("inf")
    needs_weighing: bool = False


def lightness(build: truth.Build) -> Iterator[Figure]:
    yield Figure("mm under 1.5 N", 1000 * truth.pushed_m(build, 1.5), least=10)
    ideal = truth.Build(load_rig(), load_rig())
    yield Figure("weak reach", truth.weak_reach_m(build) / truth.weak_reach_m(ideal), least=0.75)
    shaking_n = max(truth.shaking_n(build, grip, place) for grip, place in product(truth.GRIPS, PLACES_DEG))
    yield Figure("shaking N", shaking_n, most=2)


def measuring(build: truth.Build) -> Iterator[Figure]:
    error_n = max(truth.force_error_n(build, *case) for case in FORCE_CASES)
    yield Figure("force N RMS", error_n, most=1, needs_weighing=True)
    errors = [truth.strength_error(build, strength_n) for strength_n in STRENGTHS_N]
    yield Figure("strength error over that allowed", max(errors), most=1, needs_weighing=True)
    yield Figure("tone error", max(truth.tone_error(build, *arm) for arm in ARMS), most=0.15, needs_weighing=True)


def sound_runs(build: truth.Build) -> Iterator[Figure]:
    failed = wrongly_credited = 0
    for patient, mode in product([*MOVING_PATIENTS, "limp,tremor_n=6"], offered(build.host)):
        run, strokes = truth.strokes_of(build, patient, mode)
        credit = [by == "patient" for stroke in strokes for by in (stroke.started_by, stroke.finished_by)]
        failed += run.status != "completed"
        if patient.startswith("limp"):
            wrongly_credited += any(credit)
        elif patient == "weak" and mode != "passive":
            wrongly_credited += not any(credit[:1])
    yield Figure("sound runs that failed", failed, most=0)
    yield Figure("wrong credit", wrongly_credited, most=0)


def broken_cells(build: truth.Build) -> Iterator[Figure]:
    limits = build.truth.limits
    dead = [truth.broken(build, kind, "healthy", "free") for kind in ("silent", "stuck")]
    yield Figure("s to find a dead cell", max(each.after_s for each in dead), most=0.2)
    yield Figure("s to find a false one", max(truth.offset_found_s(build, *case) for case in truth.OFFSETS), most=0.3)
    cases = product(("unplugged", "reversed"), (("none", "free"), ("weak", "free"), ("limp", "assist")))
    false = [truth.broken(build, kind, *case, seed=seed) for seed, (kind, case) in enumerate(cases)]
    yield Figure("m/s when broken", max(each.speed_m_s for each in dead + false), most=limits.handle_speed_m_s)
    yield Figure("motor N when broken", max(each.motor_force_n for each in dead + false), most=limits.hand_force_n)


PARTS = {part.__name__: part for part in (lightness, measuring, sound_runs, broken_cells)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(11), help="0 is the build itself")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--unweighed", action="store_true")
    options, failures = parser.parse_args(), 0
    for seed in options.seeds:
        plant, words = variant(NAME, seed), []
        try:
            build = truth.Build(plant, commission(plant, None if options.unweighed else 10.0))
            for figure in (figure for part in options.parts for figure in PARTS[part](build)):
                met = figure.least <= figure.value <= figure.most or (figure.needs_weighing and options.unweighed)
                words.append(f"{figure.name} {figure.value:.3g}{'' if met else ' FAILED'}")
        except HoekenError as error:
            words.append(f"{error.message} FAILED")
        failures += sum(word.endswith("FAILED") for word in words)
        print(f"{NAME} {seed}: {'; '.join(words)}", flush=True)
    print(f"{failures} failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
