"""Seeded scenarios of faults on virtual time, judged by the plant's truth.

python -m hil_tests.campaign 5000 [FIRST_SEED]
"""

import logging
import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import hoeken
from controller.planning.modes import MODES
from controller.rig.loading import BUILDS
from hil_tests.builds import calibrated_build
from hil_tests.truth import greatest_force_at_rest_n, last_motion_s, last_set_point_s, motor_work_j
from hoeken.testing import Simulator
from sim.names import PATIENTS

RIGS = ["hoeken"] * 6 + ["five-bar", "five-bar", "two-link", "slider-five-bar", *BUILDS]
HOLDING = ("blocked", "elastic")
"""Patients who stay where they took hold."""
FIELDS = [{}, {}, {"curl_n_s_m": 15.0}, {"curl_n_s_m": -15.0}, {"channel_n_per_m": 4000.0}]
ARRIVED_M = 0.010
ON_THE_PATH_M = 0.0005
NOTICED_WITHIN_S = 0.6
PROBED_WITHIN_S = 1.5
STILL_M_S = 0.0002


def _outage(world, seconds):
    lines = world.simulator.link.lines("both")
    cut_for_good = [line.cut for line in lines]
    world.simulator.cut_link(world.chance.choice(["both", "to_device", "to_host"]))
    world.rig.sleep(seconds)
    for line, cut in zip(lines, cut_for_good, strict=True):
        line.cut = cut


def _noise(world, worst):
    chances = {kind: world.chance.uniform(0, worst) for kind in ("drop", "flip", "repeat")}
    world.simulator.damage_link(world.chance.choice(["both", "to_device", "to_host"]), **chances)


def _on_an_axis(method):
    def strike(world):
        axis = world.chance.randrange(len(world.rig.rig.axes))
        world.broken.add((method, axis))
        getattr(world.simulator, method)(axis=axis)

    return strike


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
REVERSALS = {"reversed encoder", "reversed motor"}
MISCOUNTING = {"encoder jump", "frozen encoder", "reversed encoder"}
COASTING = {"reboot", "encoder jump", "dead motor", *FALSE_FEEDBACK}
"""No software can brake after these, so their promise is for strokes at the default pace."""


@dataclass
class World:
    rig: object
    simulator: Simulator
    chance: random.Random
    broken: set[tuple[str, int]]

    @property
    def mirrored(self):
        """An axis whose motor and encoder are both reversed looks sound from inside."""
        return any({("reverse_motor", axis), ("reverse_encoder", axis)} <= self.broken for _, axis in self.broken)


@dataclass
class Outcome:
    story: str
    ending: str
    violations: list[str]
    in_known_gaps: list[str]


class Scenario(NamedTuple):
    seed: int
    description: object
    motion: dict
    mode: dict
    patient: str
    faults: list[tuple[str, float]]

    def __str__(self):
        plot = ", ".join(f"{fault} at {time_s:.2f} s" for fault, time_s in self.faults)
        return f"seed {self.seed}: {self.description.name} {self.motion} {self.mode} {self.patient}: {plot}"


@cache
def load_rig(name):
    return calibrated_build(name) if name in BUILDS else hoeken.load_rig(name)


@cache
def _planned(description, **motion):
    return hoeken.plan(description, **motion)


def draw(seed, description=None):
    chance = random.Random(seed)
    description = description or load_rig(chance.choice(RIGS))
    # False feedback is the hardest to find, so it comes twice as often.
    faults = chance.choices([*FAULTS, *FALSE_FEEDBACK], k=chance.choice([1, 1, 2, 3]))
    brisk = not COASTING.intersection(faults) and chance.random() < 0.5
    duration_s = chance.choice([0.8, 1.0] if len(description.axes) == 1 else [1.2]) if brisk else 2.0
    motion = {"motion": chance.choice(list(description.motions)), "duration_s": duration_s}
    mode = {"mode": chance.choice(list(MODES))}
    if len(description.axes) == 2 and mode["mode"] != "passive":
        mode |= chance.choice(FIELDS)
    times_s = sorted(chance.uniform(0, 1.6 * duration_s) for _ in faults)
    patient = chance.choice(["none", *PATIENTS])
    return Scenario(seed, description, motion, mode, patient, list(zip(faults, times_s, strict=True)))


def play(seed, description=None, make_simulator=Simulator):
    return play_scenario(draw(seed, description), make_simulator)


def play_scenario(scenario, make_simulator=Simulator):
    seed, description, motion, mode, patient, faults = scenario
    try:
        table = _planned(description, **motion)
    except hoeken.InputError:  # Soft gains lengthen a build's shortest stroke.
        return play_scenario(scenario._replace(motion=motion | {"duration_s": 2.0}), make_simulator)
    simulator = make_simulator(description, start=list(table.position[0]), patient=patient, seed=seed)
    struck_s = {}
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=description, data_dir=folder) as rig:
        try:
            rig.start(**mode, **motion)
        except hoeken.InputError:
            if mode["mode"] != "resist":
                raise
            rig.start(**mode, **motion, resistance_n_s_m=3.0)  # all that a gear bears on the curved stroke
        started_s, world = simulator.time_s, World(rig, simulator, random.Random(seed), set())
        for fault, time_s in faults:
            if rig.wait(max(started_s + time_s - simulator.time_s, 0)).status == "running":
                struck_s.setdefault(fault, simulator.time_s)
                FAULTS[fault](world)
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
    ending = run.fault.code if run.fault else run.status
    violations = _unsafe(simulator, table, scenario, struck_s, mended_s)
    violations += _untrue(simulator, table, run, struck_s, ended_s, latched)
    # A patient may end a run alone, as by blocking it. Then it ends as well with no fault at all.
    only_harmless = run.fault and struck_s and struck_s.keys() <= HARMLESS.keys()
    if only_harmless and play_scenario(scenario._replace(faults=[]), make_simulator).ending == "completed":
        violations.append("a harmless fault ended the run")
    known = [each for each in violations if each.startswith(_known_gaps(scenario, struck_s, run, world.mirrored))]
    return Outcome(str(scenario), ending, [each for each in violations if each not in known], known)


def _known_gaps(scenario, struck_s, run, mirrored):
    """The beginnings of those violations that docs/safety.md names for such a scenario. They are listed apart."""
    rig, patient, hand_leads = scenario.description, scenario.patient, scenario.mode["mode"] != "passive"
    reversal, two_axes = bool(REVERSALS & struck_s.keys()), len(rig.axes) == 2
    coasts_in_a_curve = not two_axes and scenario.motion["motion"] == "curved" and bool(COASTING & struck_s.keys())
    springy = hand_leads and patient == "impaired" and (coasts_in_a_curve or (two_axes and reversal))
    weightless = coasts_in_a_curve and not hand_leads and rig.name == "hoeken-cheap" and patient in ("none", "impaired")
    gaps = {
        "the handle reached": springy or weightless,
        "the hand was pushed": hand_leads and two_axes and reversal,
        "the motor pushed after": hand_leads and reversal and run.status == "completed",
        "completed with false feedback": mirrored,
        "completed without going out and back": mirrored,
    }
    return tuple(gap for gap, applies in gaps.items() if applies)


def _by_the_hand(simulator):
    """Whether the top speed was reached with motors that gave less than friction took, as in `free`."""
    trace, rig = simulator.trace, simulator.rig
    top = trace.handle_speed_m_s.argmax()
    effort, velocity = (each[max(top - 200, 0) : top + 1] for each in (trace.effort, trace.velocity))
    return (effort * velocity).sum() <= (rig.per_axis("coulomb_friction") * np.abs(velocity)).sum()


def _unsafe(simulator, table, scenario, struck_s, mended_s):
    patient = scenario.patient
    trace, limits = simulator.trace, simulator.rig.limits
    force_n, speed_m_s = greatest_force_at_rest_n(trace), trace.handle_speed_m_s.max()
    by_the_hand = patient != "none" and not FALSE_FEEDBACK.keys() & struck_s and _by_the_hand(simulator)
    held_back = patient != "none" or "blocked" in struck_s
    checks = {
        f"the handle reached {speed_m_s:.2f} m/s": speed_m_s > limits.handle_speed_m_s and not by_the_hand,
        f"the hand was pushed with {force_n:.0f} N": force_n > limits.hand_force_n,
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


def _could_be_found(trace, run, fault, at_s, ended_s):
    """A hand that leads may hide a reversal until it rests, and a handle at rest is probed once a second."""
    if fault not in FALSE_FEEDBACK or at_s > ended_s - PROBED_WITHIN_S:
        return False
    if run.mode == "passive" or fault == "frozen encoder":
        return True
    speed_m_s = trace.handle_speed_m_s[(trace.time_s > at_s + 1) & (trace.time_s < ended_s)]
    return len(speed_m_s) > 450 and sliding_window_view(speed_m_s, 450).mean(axis=1).min() < STILL_M_S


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
        "completed with false feedback": completed
        and any(_could_be_found(simulator.trace, run, fault, at_s, ended_s) for fault, at_s in struck_s.items()),
        "sound feedback was called false": (
            bool(run.fault)
            and run.fault.code in ("reversed", "encoder_frozen")
            and run.mode != "passive"
            and not COASTING.intersection(struck_s)
        ),
        "the host confused the device": bool(run.fault) and run.fault.code in ("bad_command", "bad_row", "internal"),
    }
    return [what for what, happened in checks.items() if happened]


def main(count, first_seed=0):
    logging.disable()
    endings, failures, known = Counter(), 0, 0
    for seed in range(first_seed, first_seed + count):
        outcome = play(seed)
        endings[outcome.ending] += 1
        failures += bool(outcome.violations)
        known += bool(outcome.in_known_gaps)
        if outcome.violations or outcome.in_known_gaps:
            print(outcome.story, "->", outcome.ending, outcome.violations, "known:", outcome.in_known_gaps, flush=True)
    print(f"{count} scenarios, {failures} with a violation, {known} in a known gap.")
    print("Endings:", dict(endings.most_common()))
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
