"""Seeded scenarios of faults on virtual time, judged by the plant's truth.

python -m hil_tests.campaign 2000 [FIRST_SEED]
"""

import logging
import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np

import hoeken
from controller.planning.modes import offered
from hil_tests.truth import greatest_force_at_rest_n, last_motion_s, last_set_point_s, motor_work_j
from hoeken.testing import Simulator

RIGS = ["hoeken"] * 9 + ["five-bar", "two-link", "slider-five-bar"]
ARRIVED_M = 0.010
ON_THE_PATH_M = 0.0005
NOTICED_WITHIN_S = 0.6


def _outage(world, seconds):
    world.simulator.cut_link(world.chance.choice(["both", "to_device", "to_host"]))
    world.rig.sleep(seconds)
    world.simulator.restore_link()


def _noise(world, worst):
    chances = {kind: world.chance.uniform(0, worst) for kind in ("drop", "flip", "repeat")}
    world.simulator.damage_link(world.chance.choice(["both", "to_device", "to_host"]), **chances)


def _on_an_axis(method):
    return lambda world: getattr(world.simulator, method)(axis=world.chance.randrange(len(world.rig.rig.axes)))


HARMLESS = {
    "light noise": lambda world: _noise(world, 0.0003),
    "short outage": lambda world: _outage(world, world.chance.uniform(0.005, 0.04)),
    "short stall": lambda world: world.simulator.advance(world.chance.uniform(0.005, 0.04)),
    "slow adapter": lambda world: world.simulator.damage_link(burst_s=0.016, delay_s=0.01, split=0.005),
    "foreign bytes": lambda world: world.simulator.inject(b"AT\r\n" + world.chance.randbytes(60), "both"),
}
HARMFUL = {
    "heavy noise": lambda world: _noise(world, 0.02),
    "outage": lambda world: _outage(world, world.chance.uniform(0.1, 0.6)),
    "stall": lambda world: world.simulator.advance(world.chance.uniform(0.1, 0.6)),
    "long delay": lambda world: world.simulator.damage_link(delay_s=world.chance.uniform(0.05, 0.5)),
    "blocked": lambda world: world.simulator.set_patient("blocked"),
    "dead motor": _on_an_axis("kill_motor"),
}
FATAL = {
    "stop": lambda world: world.rig.request_stop(),
    "emergency stop": lambda world: world.simulator.press_estop(),
    "cut": lambda world: world.simulator.cut_link(world.chance.choice(["both", "to_device", "to_host"])),
    "reboot": lambda world: world.simulator.reboot(),
    "encoder jump": _on_an_axis("jump_encoder"),
}
FALSE_FEEDBACK = {
    "frozen encoder": _on_an_axis("freeze_encoder"),
    "reversed encoder": _on_an_axis("reverse_encoder"),
    "reversed motor": _on_an_axis("reverse_motor"),
}
FAULTS = HARMLESS | HARMFUL | FATAL | FALSE_FEEDBACK
MISCOUNTING = {"encoder jump", "frozen encoder", "reversed encoder"}
COASTING = {"reboot", "encoder jump", "dead motor", *FALSE_FEEDBACK}
"""No software can brake after these, so their promise is for strokes at the default pace."""


@dataclass
class World:
    rig: object
    simulator: Simulator
    chance: random.Random


@dataclass
class Outcome:
    story: str
    ending: str
    violations: list[str]


load_rig = cache(hoeken.load_rig)


def play(seed, description=None, make_simulator=Simulator):
    chance = random.Random(seed)
    description = description or load_rig(chance.choice(RIGS))
    faults = chance.choices(list(FAULTS), k=chance.choice([1, 1, 2, 3]))
    brisk = not COASTING.intersection(faults) and chance.random() < 0.5
    duration_s = chance.choice([0.8, 1.0] if len(description.axes) == 1 else [1.2]) if brisk else 2.0
    motion = {"motion": chance.choice(list(description.motions)), "duration_s": duration_s}
    mode = "passive" if FALSE_FEEDBACK.keys() & faults else chance.choice(["passive"] * 4 + offered(description))
    patient = chance.choice(["none", "none", "limp", "impaired", "tremor"]) if mode == "passive" else "healthy"
    patient = "none" if brisk and mode == "passive" else patient  # an undeclared arm would need more than the limit
    times_s = sorted(chance.uniform(0, 1.3 * duration_s) for _ in faults)
    plot = ", ".join(f"{fault} at {time_s:.2f} s" for fault, time_s in zip(faults, times_s, strict=True))
    story = f"seed {seed}: {description.name} {motion} {mode} {patient}: {plot}"

    table = hoeken.plan(description, **motion)
    simulator = make_simulator(description, start=list(table.position[0]), patient=patient, seed=seed)
    struck_s = {}
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=description, data_dir=folder) as rig:
        rig.start(mode=mode, **motion)
        started_s = simulator.time_s
        for fault, time_s in zip(faults, times_s, strict=True):
            if rig.wait(started_s + time_s - simulator.time_s).status == "running":
                struck_s.setdefault(fault, simulator.time_s)
                FAULTS[fault](World(rig, simulator, chance))
        run = rig.wait(60)
        ended_s = simulator.time_s
        # Once the device has had time to notice, all that can be mended is, and nothing may start again.
        rig.sleep(0.6 if run.fault else 0.1)
        simulator.damage_link()
        simulator.restore_link()
        simulator.release_estop()
        mended_s = simulator.time_s
        rig.sleep(0.4)
        latched = rig.status().fault is not None
    violations = _unsafe(simulator, table, patient, struck_s, mended_s) + _untrue(
        simulator, table, run, struck_s, ended_s, latched
    )
    return Outcome(story, run.fault.code if run.fault else run.status, violations)


def _unsafe(simulator, table, patient, struck_s, mended_s):
    trace, limits = simulator.trace, simulator.rig.limits
    held_back = patient != "none" or "blocked" in struck_s
    checks = {
        "the handle was too fast": trace.handle_speed_m_s.max() > limits.handle_speed_m_s,
        "the hand was pushed too hard": greatest_force_at_rest_n(trace) > limits.hand_force_n,
        "a set-point outlived the run": last_set_point_s(trace) > mended_s,
        "the motor pushed after the run": motor_work_j(trace, mended_s) > 1e-3,
        "the handle did not come to rest": (
            last_motion_s(trace) > mended_s and not held_back and not COASTING.intersection(struck_s)
        ),
        "a set-point lay off the path": (
            not MISCOUNTING.intersection(struck_s) and _furthest_from_path_m(simulator, table) > ON_THE_PATH_M
        ),
    }
    return [what for what, happened in checks.items() if happened]


def _furthest_from_path_m(simulator, table):
    """On two axes a lead-in starts wherever the hand has drifted, so the first moments are left out."""
    trace = simulator.trace
    targets = simulator.rig.mechanism.handle(trace.target[np.isfinite(trace.target).all(axis=1)][::7])
    targets = targets[np.linalg.norm(targets - table.handle_m[0], axis=1) > 0.03]
    starts, chords = table.handle_m[:-1], np.diff(table.handle_m, axis=0)
    offsets = targets[:, None] - starts
    shares = np.clip((offsets * chords).sum(axis=-1) / np.maximum((chords**2).sum(axis=-1), 1e-18), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * chords, axis=-1).min(axis=1).max(initial=0.0)


def _untrue(simulator, table, run, struck_s, ended_s, latched):
    handle = simulator.trace.handle_m
    to_goal_m = np.linalg.norm(handle - table.handle_m[-1], axis=1)
    back_m = np.linalg.norm(handle[to_goal_m.argmin() :] - table.handle_m[0], axis=1).min()
    completed = run.status == "completed"
    checks = {
        "the run never ended": run.status == "running",
        "completed without going out and back": (
            completed and run.mode == "passive" and max(to_goal_m.min(), back_m) > ARRIVED_M
        ),
        "completed after a fatal fault": (
            completed and any(fault in FATAL and at_s < ended_s - NOTICED_WITHIN_S for fault, at_s in struck_s.items())
        ),
        "ended with no cause, hint or latch": not completed and not (run.fault and run.fault.hint and latched),
        "a harmless fault ended the run": not completed and struck_s.keys() <= HARMLESS.keys(),
        "the host confused the device": bool(run.fault) and run.fault.code in ("bad_command", "bad_row", "internal"),
    }
    return [what for what, happened in checks.items() if happened]


def main(count, first_seed=0):
    logging.disable()
    endings, failures = Counter(), 0
    for seed in range(first_seed, first_seed + count):
        outcome = play(seed)
        endings[outcome.ending] += 1
        if outcome.violations:
            failures += 1
            print(outcome.story, "->", outcome.ending, outcome.violations, flush=True)
    print(f"{count} scenarios, {failures} with a violation. Endings: {dict(endings.most_common())}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
