"""The four-bar: a driven crank about (0, 0), a rocker about (ground, 0), and the handle on the coupler between them."""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Floats
from controller.mechanisms.base import Mechanism, Spins
from controller.mechanisms.plane import Pose, Rate, cross, heading, join, join_rates
from controller.mechanisms.springs import ContactSpring
from controller.rig.schema import FourBarSection

CRANK, COUPLER, ROCKER = range(3)
_SPRING_LINK = {"crank": CRANK, "rocker": ROCKER}


class FourBar(Mechanism):
    """Branch +1 puts the rocker pin to the left of the line from the crank pin to the rocker's pivot."""

    axis_count = 1
    least_clearance = 0.05

    def __init__(self, section: FourBarSection, extra_inertia: Sequence[float] = (0.0,)) -> None:
        links = (section.crank, section.coupler, section.rocker)
        handle = (COUPLER, complex(*section.handle_m))
        super().__init__(section, links, handle, [section.flywheel_kg_m2 + extra_inertia[0]])
        self.section = section
        self._springs = [(_SPRING_LINK[spring.on], ContactSpring.from_file(spring)) for spring in section.springs]

    def poses(self, position: Floats) -> list[Pose]:
        crank = Pose(0, heading(position[..., 0]))
        pin = self.lengths[CRANK] * crank.direction
        section = self.section
        return [crank, *join(pin, section.ground_m, self.lengths[COUPLER], self.lengths[ROCKER], section.branch)]

    def _rates(self, poses: list[Pose], joint_rate: Floats, spins: Spins) -> list[Rate]:
        crank = Rate(poses[CRANK].direction, 0, joint_rate[..., 0], spins[CRANK])
        others = join_rates(
            (poses[COUPLER], poses[ROCKER]),
            (self.lengths[COUPLER], self.lengths[ROCKER]),
            (crank.at(self.lengths[CRANK]), 0),
            (spins[COUPLER], spins[ROCKER]),
        )
        return [crank, *others]

    def singularity_measures(self, position: Floats) -> tuple[Floats, Floats]:
        """The handle's lever in crank lengths, and the sine of the transmission angle."""
        _, coupler, rocker = self.poses(np.asarray(position, float))
        lever = self.levers(position)[..., 0] / self.lengths[CRANK]
        return lever, self.section.branch * cross(coupler.direction, rocker.direction)

    def geometry(self) -> tuple[float, ...]:
        return (self.section.ground_m, *self.lengths, *self.section.handle_m, self.section.branch)

    @property
    def has_springs(self) -> bool:
        return bool(self._springs)

    def _spring_effort(self, poses: list[Pose], partials: list[list[Rate]]) -> Floats | float:
        effort: Floats | float = 0.0
        for link, spring in self._springs:
            torque = spring.torque(np.angle(poses[link].direction))
            effort = effort + (torque * partials[0][link].turn)[..., None]
        return effort

    def _spring_energy(self, poses: list[Pose]) -> Floats | float:
        return sum(spring.energy(np.angle(poses[link].direction)) for link, spring in self._springs)
