"""A build on a voltage bridge and ten variants of it, from the seller's figures to their true errors and forces.

`python -m hil_tests.bridge_builds` commissions each twice, without a pull and with one. The board keeps the flash of
the uncalibrated file throughout, and the host never sees `[axes.simulated]`. `--patients` also has every patient play
every mode on both files, and `--guards` tries the promises of docs/safety.md on the weighed one.
"""

import argparse
import sys
import tomllib
from collections.abc import Iterator

import numpy as np

from controller.base.errors import HoekenError
from controller.planning.modes import offered
from controller.rig.loading import BRIDGE_BUILDS, edited
from controller.rig.rig import Rig
from hil_tests import stories
from hil_tests.builds import MOVING_PATIENTS, commission, connected, host_file, record, true_error_mm, variant
from hil_tests.defaults import guarded_while_moving
from sim.simulator import Simulator

TARGETS_MM = {"none": 2.0, "limp": 4.0}
UNWEIGHED_S, WEIGHED_S = 2.0, 1.0
PULL_N = 10.0
HOT_AND_LOW = {"axes.0.simulated.winding_rise_k": 50, "axes.0.simulated.supply_v": 11.0}
_BLOCKED_AT = (0.0, 0.3, 0.5, 0.8)
"""Shares of the stroke's time."""
_MEAN_TICKS = 10


def driving_force_n(simulator: Simulator) -> float:
    """The motor's own greatest force at the handle, as a mean over 10 ms, less the time in which it only resists."""
    trace = simulator.trace
    torque = trace.effort[:, 0] * (trace.effort[:, 0] * np.gradient(trace.motor_position[:, 0]) >= 0)
    force_n = torque / simulator.rig.mechanism.levers(trace.position)[:, 0]
    return float(np.abs(np.convolve(force_n, np.full(_MEAN_TICKS, 1 / _MEAN_TICKS))).max())


def blocked_force_n(truth: Rig, host: Rig, duration_s: float) -> float:
    """The worst of that when a hand blocks a stroke, at the highest supply and with a cold winding."""
    forces_n = []
    for share in _BLOCKED_AT:
        simulator = Simulator(truth)
        simulator.set_supply(truth.axes[0].bridge.supply_v)
        with connected(host, simulator) as connection:
            connection.start(duration_s=duration_s, repetitions=1)
            while (run := connection.status().run) and run.phase == "lead_in":
                connection.sleep(0.02)
            connection.sleep(share * duration_s)
            simulator.set_patient("blocked")
            connection.wait()
        forces_n.append(driving_force_n(simulator))
    return max(forces_n)


def unfinished_runs(truth: Rig, host: Rig) -> Iterator[str]:
    for mode in offered(host):
        for patient in MOVING_PATIENTS:
            with connected(host, Simulator(truth, patient=patient, trace=False)) as connection:
                run = connection.run(mode=mode, repetitions=1)
                if guarded_while_moving(connection, run):
                    yield f"{patient} in {mode}: guarded in motion"
            if run.status != "completed":
                yield f"{patient} in {mode}: {run.fault.code if run.fault else run.status}"


def guard_figures(truth: Rig, host: Rig) -> Iterator[tuple[str, float, float]]:
    """Each is what was tried, its figure, and the most that is promised."""
    rig = edited(host, {"axes.0.simulated": tomllib.loads(truth.text)["axes"][0]["simulated"]})
    speed_m_s = max(stories.push_past_a_stop(rig, *push)[1].handle_speed_m_s.max() for push in stories.PUSHES)
    yield "m/s under a push", speed_m_s, rig.limits.handle_speed_m_s
    for mode in ("assist", "passive"):
        carried, ripple_n, _ = stories.carry_a_limp_arm(rig, mode)
        yield f"N of ripple in {mode}", ripple_n, 5
        yield "limp arms not carried", not carried, 0
    speed_m_s, moved_m = stories.swap_wires_between_runs(rig)
    yield "m/s after a nudge", speed_m_s, 0.3
    yield "mm to find swapped wires", 1000 * moved_m, 10
    with stories.session(rig, "healthy") as (connection, simulator):
        run = stories.lose_counts(connection, simulator, "assist", 140, 0.1)
    yield "runs completed off the home", run.status == "completed", 0


def _play(name: str, seed: int, patients: bool, guards: bool) -> bool:
    truth = variant(name, seed)
    limit_n = truth.limits.hand_force_n
    force_n = blocked_force_n(truth, host_file(truth), UNWEIGHED_S)
    passed, words = force_n <= limit_n, [f"uncalibrated {force_n:.1f} N"]
    for stage, pull_n, duration_s in (("unweighed", None, UNWEIGHED_S), ("weighed", PULL_N, WEIGHED_S)):
        host = commission(truth, pull_n)
        errors_mm = [true_error_mm(truth, host, duration_s, patient) for patient in TARGETS_MM]
        force_n = blocked_force_n(truth, host, duration_s)
        unfinished = list(unfinished_runs(truth, host)) if patients else []
        passed &= np.less_equal(errors_mm, list(TARGETS_MM.values())).all() and force_n <= limit_n and not unfinished
        words += [f"{stage} {errors_mm[0]:.2f} and {errors_mm[1]:.2f} mm, {force_n:.1f} N", *unfinished]
        if not seed:
            words.append(f"hot on 11 V {true_error_mm(edited(truth, HOT_AND_LOW), host, UNWEIGHED_S, 'limp'):.2f} mm")
    for what, figure, most in guard_figures(truth, host) if guards else ():
        passed &= figure <= most
        words.append(f"{figure:.3g} {what}")
    print(f"{name} {seed}: {'; '.join(words)}{'' if passed else ' FAILED'}", flush=True)
    return bool(passed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", choices=BRIDGE_BUILDS, default=BRIDGE_BUILDS[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(11), help="0 is the build itself")
    parser.add_argument("--patients", action="store_true", help="also play every patient in every mode")
    parser.add_argument("--guards", action="store_true", help="also push, nudge, swap wires and lose counts")
    parser.add_argument("--record", action="store_true", help="only keep each build's calibration for other tests")
    options, failures = parser.parse_args(), 0
    if options.record:
        for name in BRIDGE_BUILDS:
            record(name, commission(variant(name, 0), PULL_N))
        return 0
    for seed in options.seeds:
        try:
            failures += not _play(options.build, seed, options.patients, options.guards)
        except HoekenError as error:
            failures += 1
            print(f"{options.build} {seed}: {error.message} FAILED", flush=True)
    print(f"{failures} failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
