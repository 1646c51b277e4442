"""The stroke that the studies of a four-bar rig work on, and the load that a patient puts on it."""

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.design.study import one_of
from controller.mechanisms import impaired
from controller.mechanisms.four_bar import CRANK, ROCKER, FourBar
from controller.mechanisms.plane import Vectors, dot, from_xy
from controller.planning.motion_request import MotionRequest, checked
from controller.planning.strokes import plan, plan_unchecked
from controller.planning.table import Table
from controller.rig.loading import load_rig
from controller.rig.rig import Rig

RigSource = Rig | str | os.PathLike[str]

PAPER_DURATION_S = 0.5
NOTICED_SHARE = float(np.tan(np.radians(1)))
"""A hand notices a path that strays by 1° of its length."""
PIVOTED_LINKS = {"crank": CRANK, "rocker": ROCKER}
PATIENTS = ("none", "impaired", "reversed", "reversed-split")


def four_bar_rig(source: RigSource) -> Rig:
    rig = source if isinstance(source, Rig) else load_rig(os.fspath(source))
    four_bar(rig)
    return rig


def four_bar(rig: Rig) -> FourBar:
    if not isinstance(rig.mechanism, FourBar):
        raise InputError(f"The rig {rig.name} is a {rig.file.mechanism.kind}.", "This study needs a four-bar.")
    return rig.mechanism


def refusals(rig: Rig, **request: Any) -> list[str]:
    """Why the planner would refuse this motion of a designed rig, if it would."""
    try:
        plan(rig, checked(MotionRequest, **request))
    except InputError as refusal:
        return [f"The planner refuses this design. {refusal}"]
    return []


def link_turn(mechanism: FourBar, index: int, crank_angle: Floats) -> tuple[Floats, Floats]:
    """A link's angle, and its radians per crank radian."""
    position = crank_angle[..., None]
    motion = mechanism.link_motions(position, np.ones_like(position), np.zeros_like(position))[index]
    return np.asarray(np.angle(motion.pose.direction)), motion.velocity.turn


def rms(values: Floats) -> Floats:
    """Over the last axis, which is evenly spaced in time with both ends included."""
    return np.asarray(np.sqrt(np.trapezoid(values**2, dx=1 / (values.shape[-1] - 1))))


@dataclass(frozen=True)
class Stroke:
    """A finely sampled stroke. No limit is checked, because the drive is yet to be chosen."""

    table: Table
    patient: str

    @classmethod
    def of(cls, rig: Rig, patient: str = "none", **request: Any) -> Self:
        one_of("patient", patient, PATIENTS)
        return cls(plan_unchecked(rig, checked(MotionRequest, **request)).fine(), patient)

    def changed(self, *, rig: Rig | None = None, duration_s: float | None = None, back: bool = False) -> Self:
        """The same path on a rig of the same geometry, in another time, or the other way."""
        path = self.table.path.reversed() if back else self.table.path
        duration_s = duration_s or self.table.duration_s
        time_s = self.table.time_s * (duration_s / self.table.duration_s)
        return type(self)(Table.at_times(rig or self.table.rig, path, duration_s, time_s), self.patient)

    @property
    def mechanism(self) -> FourBar:
        return four_bar(self.table.rig)

    @property
    def angle(self) -> Floats:
        return self.table.position[:, 0]

    @property
    def way(self) -> float:
        """+1 if the crank turns counter-clockwise, and -1 if not."""
        return float(np.sign(self.angle[-1] - self.angle[0]))

    def lever(self) -> Vectors:
        """The handle's travel per crank radian."""
        return from_xy(self.mechanism.jacobian(self.table.position)[..., 0])

    def rocker_ratio(self) -> Floats:
        return link_turn(self.mechanism, ROCKER, self.angle)[1]

    def dead_points_deg(self) -> list[float]:
        """The crank's angles at which the rocker turns round."""
        ratio, angle = self.rocker_ratio(), np.degrees(self.angle)
        rows = np.flatnonzero((ratio[:-1] > 0) != (ratio[1:] > 0))
        return list((angle[rows] + np.diff(angle)[rows] * ratio[rows] / -np.diff(ratio)[rows]).tolist())

    def hand_force(self) -> Vectors:
        """What the patient puts on the handle. The paper reverses it, and splits it equally on x and y."""
        table, lever = self.table, self.lever()
        backward = np.exp(1j * np.angle(from_xy(table.handle_m[0] - table.handle_m[-1])))
        direction = {
            "none": 0j,
            "impaired": self.way * lever / np.abs(lever),
            "reversed": backward,
            "reversed-split": backward * np.exp(1j * np.pi / 4),
        }[self.patient]
        ahead_m = table.path_m * impaired.hand_share(table.time_s / table.duration_s) - table.distance_m
        return np.asarray(impaired.STIFFNESS_N_M * ahead_m * direction)

    def torque(self) -> Floats:
        """What a motor on the crank must give: the planner's torque, less the patient's help."""
        return self.table.effort[:, 0] - dot(self.hand_force(), self.lever())

    def peak_torque(self) -> float:
        return float(np.abs(self.torque()).max())
