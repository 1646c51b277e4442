"""The two-link arm: a shoulder at (0, 0), an elbow whose angle counts from the upper link, the handle at the tip."""

from collections.abc import Sequence

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.base import PlanarMechanism, Spins
from controller.mechanisms.keys import TwoLinkSection
from controller.mechanisms.plane import Pose, Rate, from_xy, heading, join

UPPER, LOWER = range(2)


class TwoLink(PlanarMechanism):
    """On branch +1 the elbow's angle is between 0° and 180°, and on branch -1 between -180° and 0°."""

    def __init__(self, section: TwoLinkSection, extra_inertia: Sequence[float] = (0.0, 0.0)) -> None:
        super().__init__(section, (section.upper, section.lower), (LOWER, section.lower.length_m), extra_inertia)
        self.section = section

    def poses(self, position: Floats) -> list[Pose]:
        upper = Pose(0, heading(position[..., 0]))
        return [upper, Pose(upper.at(self.lengths[UPPER]), heading(position.sum(axis=-1)))]

    def _rates(self, poses: list[Pose], joint_rate: Floats, spins: Spins) -> list[Rate]:
        upper = Rate(poses[UPPER].direction, 0, joint_rate[..., 0], spins[UPPER])
        elbow = upper.at(self.lengths[UPPER])
        return [upper, Rate(poses[LOWER].direction, elbow, joint_rate.sum(axis=-1), spins[LOWER])]

    def _joints(self, point: Floats) -> Floats:
        upper, lower = join(0, from_xy(point), self.lengths[UPPER], self.lengths[LOWER], -self.section.branch)
        return np.stack([upper.angle, np.angle(-lower.direction * upper.direction.conj())], axis=-1)

    def singularity_measures(self, position: Floats) -> tuple[Floats, Floats]:
        """The sine of the elbow's angle. An open chain has no parallel singularity."""
        serial = self.section.branch * np.sin(np.asarray(position)[..., 1])
        return serial, np.ones_like(serial)

    def geometry(self) -> tuple[float, ...]:
        return (*self.lengths, self.section.branch)
