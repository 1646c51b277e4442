"""Seeded scenarios of faults and hands on virtual time, judged by the plant's truth.

python -m hil_tests.campaign 500 [FIRST_SEED]
"""

import logging
import random
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import hoeken
from controller.planning.modes import MODES
from controller.rig.loading import BRIDGE_BUILDS, BUILDS, edited
from hil_tests import campaign_events as events
from hil_tests.builds import calibrated_build
from hil_tests.campaign_rules import Played, judge
from hil_tests.truth import drive_is_cut
from hoeken.testing import Simulator
from sim.names import PATIENTS

RIGS = ["hoeken"] * 5 + ["five-bar", "five-bar", "two-link", "slider-five-bar", *BUILDS, *BRIDGE_BUILDS * 2]
HOLDING = ("blocked", "elastic")
"""Patients who stay where they took hold."""
FIELDS = [{}, {}, {"curl_n_s_m": 15.0}, {"curl_n_s_m": -15.0}, {"channel_n_per_m": 4000.0}]
REWIRING_S = 3.0
"""Nobody changes a wire sooner after a reset. The wait is cut short once the drive is off."""
TILTED = {"mechanism.gravity_m_s2": [0.0, -3.0], "limits.brake_or_damper": True}


class Outcome(NamedTuple):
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
    between_runs: str | None = None
    """What happens before a second run, if there is one."""

    def __str__(self):
        plot = ", ".join(f"{fault} at {time_s:.2f} s" for fault, time_s in self.faults)
        plot += f"; {self.between_runs}, and a second run" * bool(self.between_runs)
        name = self.description.name + " tilted" * bool(self.description.mechanism.gravity)
        return f"seed {self.seed}: {name} {self.motion} {self.mode} {self.patient}: {plot}"


@cache
def load_rig(name):
    return calibrated_build(name) if name in (*BUILDS, *BRIDGE_BUILDS) else hoeken.load_rig(name)


@cache
def _variant(name, tilted):
    """A crank has its index inside the straight stroke, as a new rig would."""
    rig = load_rig(name)
    changes = ({"axes.0.index_deg": 180.0} if len(rig.axes) == 1 else {}) | (TILTED if tilted else {})
    return edited(rig, changes) if changes else rig


@cache
def _planned(description, **motion):
    return hoeken.plan(description, **motion)


def draw(seed, description=None):
    chance = random.Random(seed)
    if description is None:
        name = chance.choice(RIGS)
        description = _variant(name, tilted=name in ("hoeken", "five-bar") and chance.random() < 0.2)
    pool = [*events.IN_A_RUN, *events.PUSHES, *events.PASSING, *events.FALSE_FEEDBACK]  # The hardest come twice.
    pool += [*events.ON_A_BRIDGE] * description.bridged + [*events.WITH_A_CELL] * 3 * bool(description.load_cell)
    faults = chance.choices(pool, k=chance.choice([1, 1, 2, 3]))
    brisk = not events.COASTING.intersection(faults) and chance.random() < 0.5
    duration_s = chance.choice([0.8, 1.0] if len(description.axes) == 1 else [1.2]) if brisk else 2.0
    motion = {"motion": chance.choice(list(description.motions)), "duration_s": duration_s}
    mode = {"mode": chance.choice(list(MODES))}
    if len(description.axes) == 2 and mode["mode"] != "passive":
        mode |= chance.choice(FIELDS)
    start_s = description.enable_wait_s
    times_s = sorted(start_s + chance.uniform(0, 1.6 * duration_s) for _ in faults)
    patient = chance.choice(["none", "none", *PATIENTS])
    between_runs = chance.choice(list(events.BETWEEN_RUNS)) if chance.random() < 0.3 else None
    return Scenario(seed, description, motion, mode, patient, list(zip(faults, times_s, strict=True)), between_runs)


def play(seed, description=None, make_simulator=Simulator):
    return play_scenario(draw(seed, description), make_simulator)


def play_scenario(scenario, make_simulator=Simulator):
    seed, description, motion, _, patient, faults, between_runs = scenario
    try:
        table = _planned(description, **motion)
    except hoeken.InputError:  # Soft gains lengthen a build's shortest stroke.
        if motion["duration_s"] == 2.0:
            return Outcome(str(scenario), "refused", [], [])
        return play_scenario(scenario._replace(motion=motion | {"duration_s": 2.0}), make_simulator)
    simulator = make_simulator(description, start=list(table.position[0]), patient=patient, seed=seed)
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=description, data_dir=folder) as rig:
        world = events.World(rig, simulator, random.Random(seed))
        if not (first := _run(world, scenario, table, faults, {})):
            return Outcome(str(scenario), "refused", [], [])
        violations, known = judge(first)
        if between_runs and (second := _run_again(world, scenario, table, first)):
            more, also_known = judge(second)
            violations, known = violations + [f"second run: {each}" for each in more], known + also_known
    run = first.run
    # A patient may end a run alone, as by blocking it. Then it ends as well with no fault at all.
    only_harmless = run.fault and first.struck_s and first.struck_s.keys() <= events.HARMLESS.keys()
    unharmed = scenario._replace(faults=[], between_runs=None)
    if only_harmless and play_scenario(unharmed, make_simulator).ending == "completed":
        violations.append("a harmless fault ended the run")
    return Outcome(str(scenario), run.fault.code if run.fault else run.status, violations, known)


def _start(rig, scenario):
    """False if the rig refuses."""
    gentler = [{"resistance_n_s_m": 3.0}] * (scenario.mode["mode"] == "resist")  # all that a gear bears on the curve
    for settings in ({}, *gentler):
        with suppress(hoeken.InputError, hoeken.StateError):
            rig.start(**scenario.mode, **scenario.motion, **settings)
            return True
    return False


def _run(world, scenario, table, faults, struck_s, swapped=False):
    rig, simulator = world.rig, world.simulator
    simulator.trace.clear()
    if not _start(rig, scenario):
        return None
    started_s = simulator.time_s
    for fault, time_s in faults:
        if rig.wait(max(started_s + time_s - simulator.time_s, 0)).status == "running":
            struck_s.setdefault(fault, simulator.time_s)
            events.EVENTS[fault](world)
    run = rig.wait(90)
    ended_s = simulator.time_s
    # Once the device has had time to notice, the link and the button are mended, and nothing may start again.
    rig.sleep(0.6 if run.fault else 0.1)
    simulator.damage_link()
    simulator.restore_link()
    simulator.release_estop()
    mended_s = simulator.time_s
    rig.sleep(0.4)
    held = scenario.patient != "none" or any(fault in events.HANDS for fault, _ in scenario.faults)
    status, snapshot = rig.status(), rig._supervisor.snapshot
    believed = snapshot.sample if all(snapshot.homed) else None
    latched = status.fault is not None
    return Played(simulator, table, run, struck_s, swapped, world.mirrored, held, ended_s, mended_s, latched, believed)


def _run_again(world, scenario, table, first):
    """After a reset and nothing more. A rig that is in doubt should refuse, and what is broken stays so."""
    rig, simulator = world.rig, world.simulator
    if first.struck_s.keys() & {*events.FALSE_FEEDBACK, "dead motor", "reboot"}:
        event = "nothing"
    else:
        event = scenario.between_runs
    with suppress(hoeken.HoekenError):
        if first.latched:
            rig.reset()
    rig.sleep(0.1)
    wired_s = simulator.time_s + REWIRING_S * (event != "nothing")
    while simulator.time_s < wired_s and not drive_is_cut(simulator):
        rig.sleep(0.1)
    events.EVENTS[event](world)
    struck_s = dict.fromkeys([*first.struck_s.keys() - {"stop", "emergency stop", "cut"}, event], simulator.time_s)
    return _run(world, scenario, table, [], struck_s, swapped=event in events.SWAPS)


def main(count, first_seed=0):
    logging.disable()
    endings, failures, known = Counter(), 0, Counter()
    for seed in range(first_seed, first_seed + count):
        outcome = play(seed)
        endings[outcome.ending] += 1
        failures += bool(outcome.violations)
        known.update({each.partition(":")[0] for each in outcome.in_known_gaps})
        if outcome.violations or outcome.in_known_gaps:
            print(outcome.story, "->", outcome.ending, outcome.violations, "known:", outcome.in_known_gaps, flush=True)
    print(f"{count} scenarios, {failures} with a violation. In known gaps: {dict(known)}.")
    print("Endings:", dict(endings.most_common()))
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
