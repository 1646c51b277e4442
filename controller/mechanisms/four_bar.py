"""The four-bar: a driven crank about (0, 0), a rocker about (ground, 0), and the handle on the coupler between them."""

from collections.abc import Sequence

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.base import Mechanism, Spins
from controller.mechanisms.keys import FourBarSection
from controller.mechanisms.plane import Pose, Rate, cross, heading, join, join_rates
from controller.mechanisms.springs import ContactSpring

CRANK, COUPLER, ROCKER = range(3)
_SPRING_LINK = {"crank": CRANK, "rocker": ROCKER}
_BLOCK_ROWS = 4096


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

    def handle_motion(self, position: Floats, velocity: Floats, acceleration: Floats) -> tuple[Floats, Floats, Floats]:
        """Every path is traced through this, so it has a closed form, worked in blocks that fit the cache."""
        joints = np.broadcast_arrays(position, velocity, acceleration)
        angle, speed, speed_rate = (joint.reshape(-1) for joint in joints)
        motion = np.empty((3, len(angle), 2))
        with np.errstate(invalid="ignore", divide="ignore"):
            for start in range(0, len(angle), _BLOCK_ROWS):
                rows = slice(start, start + _BLOCK_ROWS)
                self._write_handle_motion(angle[rows], speed[rows], speed_rate[rows], motion[:, rows])
        point, point_velocity, point_acceleration = motion.reshape(3, *joints[0].shape[:-1], 2)
        return point, point_velocity, point_acceleration

    def _write_handle_motion(self, angle: Floats, speed: Floats, speed_rate: Floats, out: Floats) -> None:
        """The vectors are the crank (a), the coupler (b), the rocker (c), and the crank pin to the handle (h)."""
        crank_m, coupler_m, rocker_m = self.lengths
        tangent = np.tan(angle / 2)  # One tangent costs less than a sine and a cosine.
        chord = 2 * crank_m / (1 + tangent * tangent)
        ax, ay = chord - crank_m, chord * tangent
        gap = self.section.ground_m - ax
        inverse_square = 1 / (gap * gap + ay * ay)
        along = 0.5 + (coupler_m**2 - rocker_m**2) / 2 * inverse_square
        across = self.section.branch * np.sqrt(coupler_m**2 * inverse_square - along * along)
        bx, by = along * gap + across * ay, across * gap - along * ay
        cx, cy = bx - gap, by + ay
        over_b_cross_c, c_cross_a = inverse_square / across, cx * ay - cy * ax
        scale = speed * over_b_cross_c
        coupler_speed, rocker_speed = scale * c_cross_a, scale * (bx * ay - by * ax)
        crank_pull, coupler_pull = speed * speed, coupler_speed * coupler_speed
        pulls = crank_pull * (ax * cx + ay * cy) + coupler_pull * (bx * cx + by * cy) - (rocker_m * rocker_speed) ** 2
        coupler_rate = over_b_cross_c * (pulls + speed_rate * c_cross_a)
        offset = self._handle_offset / coupler_m
        hx, hy = offset.real * bx - offset.imag * by, offset.real * by + offset.imag * bx
        np.add(ax, hx, out=out[0, :, 0])
        np.add(ay, hy, out=out[0, :, 1])
        np.negative(speed * ay + coupler_speed * hy, out=out[1, :, 0])
        np.add(speed * ax, coupler_speed * hx, out=out[1, :, 1])
        np.negative(speed_rate * ay + coupler_rate * hy + crank_pull * ax + coupler_pull * hx, out=out[2, :, 0])
        np.subtract(speed_rate * ax + coupler_rate * hx, crank_pull * ay + coupler_pull * hy, out=out[2, :, 1])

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
            torque = spring.torque(poses[link].angle)
            effort = effort + (torque * partials[0][link].turn)[..., None]
        return effort

    def _spring_energy(self, poses: list[Pose]) -> Floats | float:
        return sum(spring.energy(poses[link].angle) for link, spring in self._springs)
