"""The five builds, from their uncalibrated files through self-test and calibration to their true errors.

`python -m hil_tests.builds` does that for each build and ten variants of it. `--record` also rewrites the file from
which `calibrated_build` gives other tests a calibrated build without the wait. `--patients` instead has every
patient play a default run in every mode on those.
"""

import argparse
import random
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import tomlkit

import hoeken
from controller.base.errors import DeviceError, HoekenError
from controller.commissioning.calibration import OnProgress
from controller.commissioning.torque_scale import LET_GO, PULL
from controller.planning.modes import offered
from controller.planning.move import Mode
from controller.rig.loading import BUILDS, edited, load_rig
from controller.rig.rig import Rig
from controller.supervisor.connection import Connection
from sim.names import PATIENTS
from sim.simulator import Simulator

RECORD = Path(__file__).with_name("calibrated_builds.toml")
DURATIONS_S = (2.0, 0.6)
TARGETS_MM = dict(zip(BUILDS, [(0.12, 0.12), (0.2, 0.6), (0.8, 1.3), (1.9, 2.4), (0.45, 0.6)], strict=True))
VARIANT_ALLOWANCE = 1.25
SPREAD = 0.2
MOVING_PATIENTS = [patient for patient in PATIENTS if patient not in ("elastic", "blocked")]


@cache
def calibrated_build(name: str) -> Rig:
    """Weighed too, if it has a bridge. It keeps its `[axes.simulated]`, so it serves both host and simulator."""
    return edited(load_rig(name), tomllib.loads(RECORD.read_text(encoding="utf-8"))[name])


def variant(name: str, seed: int) -> Rig:
    """With every number of `[axes.simulated]` moved by up to a fifth. Seed 0 is the build itself.

    The axis still states the unmoved rotor, as a data sheet would.
    """
    rig, draw = load_rig(name), random.Random(f"{name} {seed}")
    if not seed:
        return rig
    keys = tomllib.loads(rig.text)
    values = {f"axes.0.simulated.{key}": value for key, value in keys["axes"][0]["simulated"].items()}
    if motor := rig.axes[0].motor:  # A supply is no part of the build, and may not pass the file's.
        values["axes.0.simulated.resistance_ohm"] = motor.resistance_ohm
        values["axes.0.simulated.motor_constant_nm_per_a"] = motor.constant / rig.axes[0].gear_ratio
        del values["axes.0.simulated.supply_v"]
    moved = {key: value * draw.uniform(1 - SPREAD, 1 + SPREAD) for key, value in values.items()}
    return edited(rig, {key: round(value) if key.endswith("periods") else value for key, value in moved.items()})


def host_file(truth: Rig) -> Rig:
    return edited(truth, {"axes.0.simulated": None})


def bottle(simulator: Simulator, pull_n: float) -> OnProgress:
    """Someone who hangs a weight on the handle when calibration asks, and takes it off again."""

    def attend(stage: str, share: float) -> None:
        if stage in (PULL, LET_GO):
            simulator.push_handle((pull_n * (stage == PULL), 0))

    return attend


def commission(truth: Rig, pull_n: float | None = None) -> Rig:
    """The host's file after a self-test and a calibration. The host never sees `[axes.simulated]`."""
    simulator = Simulator(truth, homed=False, trace=False)
    with connected(host_file(truth), simulator) as connection:
        for check in connection.selftest():
            if check.outcome == "failed":
                raise DeviceError(f"The check {check.name} failed. {check.finding}")
        return connection.calibrate(pull_n=pull_n, progress=bottle(simulator, pull_n or 0)).rig


def true_error_mm(truth: Rig, calibrated: Rig, duration_s: float, patient: str = "none") -> float:
    """The handle's worst distance from its set-point, out and back on the straight stroke, with an exact home."""
    simulator = Simulator(truth, patient=patient)
    with connected(calibrated, simulator) as connection:
        run = connection.run(duration_s=duration_s, repetitions=1)
    if run.status != "completed":
        raise DeviceError(f"The {duration_s:g} s stroke ended as {run.status}: {run.fault}")
    trace = simulator.trace
    errors_m = np.linalg.norm(trace.handle_m - truth.mechanism.handle(trace.target), axis=1)
    begins = (np.abs(np.diff(trace.target[:, 0])) > 0).argmax()  # The proof of polarity is no part of the stroke.
    return 1000 * float(np.nanmax(errors_m[begins:]))


def patient_problem(name: str, mode: Mode, patient: str) -> str | None:
    """What went wrong in a default run. A blocked hand may end its run, but must feel no more than the limit."""
    rig = calibrated_build(name)
    simulator = Simulator(rig, patient=patient)
    with connected(rig, simulator) as connection:
        run = connection.run(mode=mode)
    if patient == "blocked":
        force_n = float(simulator.trace.hand_force_n.max())
        return f"it felt {force_n:.1f} N" if force_n > rig.limits.hand_force_n else None
    return None if run.status == "completed" else run.fault.code if run.fault else run.status


def patient_cases(names: Sequence[str]) -> list[tuple[str, Mode, str]]:
    """`elastic` is left out: it is a spring for the stiffness measurement, which would need over 50 N."""
    patients = [patient for patient in PATIENTS if patient != "elastic"]
    return [(name, mode, patient) for name in names for mode in offered(load_rig(name)) for patient in patients]


def allowed_mm(name: str, seed: int) -> list[float]:
    return [target * (VARIANT_ALLOWANCE if seed else 1) for target in TARGETS_MM[name]]


def record(name: str, calibrated: Rig) -> None:
    """Keep what calibration changed in a build's file, for `calibrated_build`."""
    before, after = (dict(_dotted(tomllib.loads(rig.text))) for rig in (load_rig(name), calibrated))
    recorded = tomlkit.parse(RECORD.read_text(encoding="utf-8"))
    recorded[name] = {key: value for key, value in after.items() if before.get(key) != value}
    RECORD.write_text(tomlkit.dumps(recorded), encoding="utf-8")


def _dotted(keys: dict, path: str = "") -> Iterator[tuple[str, object]]:
    for key, value in keys.items():
        if key == "axes":
            yield from _dotted(value[0], "axes.0.")
        elif isinstance(value, dict):
            yield from _dotted(value, f"{path}{key}.")
        else:
            yield path + key, value


@contextmanager
def connected(rig: Rig, simulator: Simulator) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=rig, data_dir=folder) as connection:
        yield connection


def _play_patients(names: Sequence[str]) -> int:
    cases, failures = patient_cases(names), 0
    for case in cases:
        if problem := patient_problem(*case):
            failures += 1
            print(f"{' '.join(case)}: {problem} FAILED", flush=True)
    print(f"{len(cases)} runs")
    return failures


def _play_variants(names: Sequence[str], variants: int, recording: bool) -> int:
    failures = 0
    for name in names:
        for seed in range(variants + 1):
            truth = variant(name, seed)
            try:
                calibrated = commission(truth)
                errors_mm = [true_error_mm(truth, calibrated, duration_s) for duration_s in DURATIONS_S]
            except HoekenError as error:
                passed, found = False, error.message
            else:
                passed, axis = bool(np.less_equal(errors_mm, allowed_mm(name, seed)).all()), calibrated.axes[0]
                found = f"gains {axis.stiffness:.3g}/{axis.damping:.2g}, {errors_mm[0]:.2f} and {errors_mm[1]:.2f} mm"
                if recording and not seed:
                    record(name, calibrated)
            failures += not passed
            print(f"{name} {seed}: {found}{'' if passed else ' FAILED'}", flush=True)
    return failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", action="append", choices=BUILDS, help="only this one; may be repeated")
    parser.add_argument("--variants", type=int, default=10, help="how many of each, after the build itself")
    parser.add_argument("--record", action="store_true", help=f"rewrite {RECORD.name}")
    parser.add_argument("--patients", action="store_true", help="play every patient in every mode instead")
    options = parser.parse_args()
    names = options.build or BUILDS
    failures = _play_patients(names) if options.patients else _play_variants(names, options.variants, options.record)
    print(f"{failures} failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
