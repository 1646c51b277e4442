"""What the self-test finds, and the verdicts that follow from a measurement alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from controller.commissioning.bridge_fit import bridge_problem, fit_bridge, why_unmeasurable
from controller.commissioning.excitation import Swings
from controller.commissioning.inertia_fit import VOLTAGE_CURE, fit_axes, voltage_finding
from controller.rig.axis import Axis
from controller.rig.rig import Rig

Name = Literal[
    "encoder",
    "motor",
    "index",
    "counts",
    "response",
    "amplifier",
    "torque_scale",
    "watchdog",
    "load_cell_rate",
    "load_cell",
]

COUNT_TOLERANCE = 0.002
FEW_COUNTS = 2
_LEAST_TURN_SHARE = 0.2
FLASH = "and flash the firmware again"


@dataclass(frozen=True)
class Check:
    name: Name
    axis: str | None
    outcome: Literal["passed", "failed", "skipped"]
    finding: str
    cure: str = ""


def verdict_on_turn(axis: Axis, turn_rad: float | None) -> Check:
    if turn_rad is None:
        return Check("counts", axis.name, "failed", "The index passed only once.", "Check the index wire for noise.")
    if turn_rad < _LEAST_TURN_SHARE * math.tau:
        finding = f"The index came again after only {math.degrees(turn_rad):.0f}°."
        cure = (
            "It must pass once in a turn of the joint, not the motor. If it does, the encoder counts more than the "
            "rig file says: encoder_counts_per_turn is four for each line or pulse. Check gear_ratio too."
        )
        return Check("counts", axis.name, "failed", finding, cure)
    counts = float(f"{axis.counts_per_turn * turn_rad / math.tau:.{int(axis.counts_per_turn < 500)}f}")
    finding = f"One turn of the encoder took {counts:.8g} counts"
    if abs(turn_rad - math.tau) <= max(COUNT_TOLERANCE * math.tau, 2 * FEW_COUNTS / axis.counts_per_unit):
        return Check("counts", axis.name, "passed", f"{finding}.")
    cure = f"Set encoder_counts_per_turn = {round(counts)} under [[axes]], {FLASH}."
    if axis.gear_ratio != 1:
        cure += " But first check gear_ratio, and that the index passes once in a turn of the joint, not the motor."
    return Check("counts", axis.name, "failed", f"{finding}, and the rig file says {axis.counts_per_turn}.", cure)


def amplifier_checks(rig: Rig, swings: Swings) -> Iterator[Check]:
    """One that sets voltage loses torque with speed, which looks like a great deal of viscous friction."""
    for index, (axis, fit) in enumerate(zip(rig.axes, fit_axes(rig, swings), strict=True)):
        if reason := why_unmeasurable(rig, index):
            yield Check("amplifier", axis.name, "skipped", reason)
            continue
        if axis.bridge:
            found = fit_bridge(rig, swings.samples, index)
            problem = bridge_problem(axis, found)
            finding = f"It sets voltage, with {found.back_emf / axis.bridge.back_emf:.2f} times the stated back-EMF."
        else:
            problem = (voltage, VOLTAGE_CURE) if (voltage := voltage_finding(axis, fit)) else None
            finding = f"Its {axis.units.effort_word} holds up with speed."
        yield (
            Check("amplifier", axis.name, "failed", *problem)
            if problem
            else Check("amplifier", axis.name, "passed", finding)
        )
