"""The slider five-bar: two driven carriers on guides from (0, 0), and a leg from each to the handle.

The left guide points `half_angle_deg` counter-clockwise from +y, and the right one as far clockwise.
"""

from collections.abc import Sequence

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.base import Body, PlanarMechanism, Spins
from controller.mechanisms.keys import SliderFiveBarSection
from controller.mechanisms.plane import Pose, Rate, cross, dot, from_xy, heading, join, join_rates, to_xy

LEFT, RIGHT = range(2)


class SliderFiveBar(PlanarMechanism):
    """The handle is on the -y side of the line between the carriers.

    On branch +1 each carrier is farther along its guide than the handle is, and on branch -1 less far.
    """

    least_clearance = float(np.sin(np.radians(5)))

    def __init__(self, section: SliderFiveBarSection, extra_inertia: Sequence[float] = (0.0, 0.0)) -> None:
        carriers = [Body(side, 0, section.carrier_mass_kg) for side in (LEFT, RIGHT)]
        handle = (LEFT, section.left_leg.length_m)
        super().__init__(section, (section.left_leg, section.right_leg), handle, extra_inertia, carriers)
        self.section = section
        self.guides = heading(np.radians([90 + section.half_angle_deg, 90 - section.half_angle_deg]))

    def poses(self, position: Floats) -> list[Pose]:
        carriers = position * self.guides
        return list(join(carriers[..., LEFT], carriers[..., RIGHT], self.lengths[LEFT], self.lengths[RIGHT], -1))

    def _rates(self, poses: list[Pose], joint_rate: Floats, spins: Spins) -> list[Rate]:
        carriers = joint_rate * self.guides
        legs = join_rates(
            (poses[LEFT], poses[RIGHT]),
            (self.lengths[LEFT], self.lengths[RIGHT]),
            (carriers[..., LEFT], carriers[..., RIGHT]),
            (spins[LEFT], spins[RIGHT]),
        )
        return list(legs)

    def _joints(self, point: Floats) -> Floats:
        handle = from_xy(point)[..., None]
        with np.errstate(invalid="ignore"):
            reach = np.sqrt(np.square(self.lengths) - cross(self.guides, handle) ** 2)
        return np.asarray(dot(self.guides, handle) + self.section.branch * reach)

    def singularity_measures(self, position: Floats) -> tuple[Floats, Floats]:
        """The sine of the least angle between a leg and its guide's normal, and of the angle between the legs."""
        left, right = (pose.direction for pose in self.poses(np.asarray(position, float)))
        along = -self.section.branch * dot(np.stack([left, right], axis=-1), self.guides)
        return along.min(axis=-1), cross(right, left)

    def geometry(self) -> tuple[float, ...]:
        return (self.section.half_angle_deg, *self.lengths, self.section.branch)

    def outline(self, position: Floats) -> list[Floats]:
        """The legs, and each guide as far as its carrier."""
        carriers = to_xy(np.asarray(position) * self.guides)
        return [*super().outline(position), np.insert(carriers, 1, 0.0, axis=-2)]
