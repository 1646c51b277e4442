"""The five-bar: motors at (∓ground / 2, 0), each with an upper and a lower link. The lower links meet at the handle."""

from collections.abc import Sequence

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.base import PlanarMechanism, Spins
from controller.mechanisms.keys import FiveBarSection
from controller.mechanisms.plane import Pose, Rate, cross, from_xy, heading, join, join_rates

LEFT_UPPER, LEFT_LOWER, RIGHT_UPPER, RIGHT_LOWER = range(4)


class FiveBar(PlanarMechanism):
    """The elbows point outward, and the handle is to the left of the line from the left elbow to the right one."""

    def __init__(self, section: FiveBarSection, extra_inertia: Sequence[float] = (0.0, 0.0)) -> None:
        links = (section.left_upper, section.left_lower, section.right_upper, section.right_lower)
        super().__init__(section, links, (LEFT_LOWER, section.left_lower.length_m), extra_inertia)
        self.section = section

    def poses(self, position: Floats) -> list[Pose]:
        left = Pose(-self.section.ground_m / 2, heading(position[..., 0]))
        right = Pose(self.section.ground_m / 2, heading(position[..., 1]))
        elbows = left.at(self.lengths[LEFT_UPPER]), right.at(self.lengths[RIGHT_UPPER])
        left_lower, right_lower = join(*elbows, self.lengths[LEFT_LOWER], self.lengths[RIGHT_LOWER], 1)
        return [left, left_lower, right, right_lower]

    def _rates(self, poses: list[Pose], joint_rate: Floats, spins: Spins) -> list[Rate]:
        left = Rate(poses[LEFT_UPPER].direction, 0, joint_rate[..., 0], spins[LEFT_UPPER])
        right = Rate(poses[RIGHT_UPPER].direction, 0, joint_rate[..., 1], spins[RIGHT_UPPER])
        left_lower, right_lower = join_rates(
            (poses[LEFT_LOWER], poses[RIGHT_LOWER]),
            (self.lengths[LEFT_LOWER], self.lengths[RIGHT_LOWER]),
            (left.at(self.lengths[LEFT_UPPER]), right.at(self.lengths[RIGHT_UPPER])),
            (spins[LEFT_LOWER], spins[RIGHT_LOWER]),
        )
        return [left, left_lower, right, right_lower]

    def _joints(self, point: Floats) -> Floats:
        handle, half = from_xy(point), self.section.ground_m / 2
        left, _ = join(-half, handle, self.lengths[LEFT_UPPER], self.lengths[LEFT_LOWER], 1)
        right, _ = join(half, handle, self.lengths[RIGHT_UPPER], self.lengths[RIGHT_LOWER], -1)
        # Each angle jumps by a turn only where its link points at the other motor.
        return np.stack([np.pi + np.angle(-left.direction), right.angle], axis=-1)

    def singularity_measures(self, position: Floats) -> tuple[Floats, Floats]:
        """The sine of the straighter elbow, and of the angle between the lower links."""
        left, left_lower, right, right_lower = (pose.direction for pose in self.poses(np.asarray(position, float)))
        return np.minimum(cross(left_lower, left), cross(right, right_lower)), cross(left_lower, right_lower)

    def geometry(self) -> tuple[float, ...]:
        return (self.section.ground_m, *self.lengths)
