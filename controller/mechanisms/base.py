"""What every mechanism can do. A kind says where its links are and how fast they move; the rest follows here.

Joint arrays have the shape (..., axes) and points (..., 2). Results are NaN where the links do not assemble.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.keys import LinkSection, MechanismSection
from controller.mechanisms.plane import Pose, Rate, dot, to_xy

Spins = Sequence[Floats | None]


class Body(NamedTuple):
    """A mass fixed to the link with the index `link`."""

    link: int
    offset: complex
    mass_kg: float
    inertia_kg_m2: float = 0.0
    inertia_scale: float = 1.0
    """What calibration found. It changes the body's inertia, and not its weight."""


class LinkMotion(NamedTuple):
    pose: Pose
    velocity: Rate
    acceleration: Rate


class Mechanism(ABC):
    axis_count: ClassVar[int]
    least_clearance: ClassVar[float]
    """No motion may come nearer to a singularity than this."""

    def __init__(
        self,
        section: MechanismSection,
        links: Sequence[LinkSection],
        handle: tuple[int, complex],
        axis_inertia: Sequence[float],
        other_bodies: Sequence[Body] = (),
    ) -> None:
        self.lengths = [link.length_m for link in links]
        self.gravity = complex(*section.gravity_m_s2)
        self.hand_mass_kg = section.hand_mass_kg
        self._handle_link, self._handle_offset = handle
        self._axis_inertia = section.inertia_scale * np.array(axis_inertia, float)
        bodies = [
            *(Body(index, complex(*link.com_m), link.mass_kg, link.inertia_kg_m2) for index, link in enumerate(links)),
            *other_bodies,
            Body(*handle, section.handle_mass_kg),
        ]
        self._bodies = [body._replace(inertia_scale=section.inertia_scale) for body in bodies]

    @abstractmethod
    def poses(self, position: Floats) -> list[Pose]:
        """Where each link is, in the order of the rig file."""

    @abstractmethod
    def _rates(self, poses: list[Pose], joint_rate: Floats, spins: Spins) -> list[Rate]:
        """The links' velocities from the joints', or, given each link's angular velocity, their accelerations."""

    @abstractmethod
    def singularity_measures(self, position: Floats) -> tuple[Floats, Floats]:
        """(serial, parallel): about 1 at best, 0 at a singularity and negative on another branch.

        At a serial singularity the motors cannot move the handle in some direction; at a parallel one they cannot
        hold it.
        """

    @abstractmethod
    def geometry(self) -> tuple[float, ...]:
        """Every number that decides where the handle is."""

    def clearance(self, position: Floats) -> Floats:
        """The lesser singularity measure, and -1 where the links do not assemble."""
        return np.asarray(np.nan_to_num(np.minimum(*self.singularity_measures(position)), nan=-1.0))

    def handle(self, position: Floats) -> Floats:
        return to_xy(self.poses(np.asarray(position, float))[self._handle_link].at(self._handle_offset))

    def jacobian(self, position: Floats) -> Floats:
        """The handle's travel per unit of each joint, with the shape (..., 2, axes)."""
        partials = self._partials(self.poses(np.asarray(position, float)))
        return np.stack([to_xy(rates[self._handle_link].at(self._handle_offset)) for rates in partials], axis=-1)

    def levers(self, position: Floats) -> Floats:
        """How far the handle moves per unit of each joint alone."""
        return np.asarray(np.linalg.norm(self.jacobian(position), axis=-2))

    def link_motions(self, position: Floats, velocity: Floats, acceleration: Floats) -> list[LinkMotion]:
        poses = self.poses(np.asarray(position, float))
        velocities = self._rates(poses, np.asarray(velocity, float), [None] * len(poses))
        accelerations = self._rates(poses, np.asarray(acceleration, float), [rate.turn for rate in velocities])
        return [LinkMotion(*link) for link in zip(poses, velocities, accelerations, strict=True)]

    def handle_motion(self, position: Floats, velocity: Floats, acceleration: Floats) -> tuple[Floats, Floats, Floats]:
        """The handle's position, velocity and acceleration."""
        link, offset = self.link_motions(position, velocity, acceleration)[self._handle_link], self._handle_offset
        return to_xy(link.pose.at(offset)), to_xy(link.velocity.at(offset)), to_xy(link.acceleration.at(offset))

    def inverse_dynamics(self, position: Floats, velocity: Floats, acceleration: Floats) -> Floats:
        """The effort of a motion, by virtual work: with gravity, springs and the hand's mass, without friction."""
        motions = self.link_motions(position, velocity, acceleration)
        poses = [motion.pose for motion in motions]
        partials = self._partials(poses)
        effort = self._axis_inertia * acceleration - self._spring_effort(poses, partials)
        for body in self._loaded_bodies(with_hand=True):
            rate = motions[body.link].acceleration
            force = np.asarray(body.mass_kg * (body.inertia_scale * rate.at(body.offset) - self.gravity), complex)
            moment = body.inertia_scale * body.inertia_kg_m2 * rate.turn
            shares = (rates[body.link] for rates in partials)
            effort = effort + np.stack([dot(force, each.at(body.offset)) + moment * each.turn for each in shares], -1)
        return np.asarray(effort)

    def static_effort(self, position: Floats) -> Floats:
        """The effort that holds the rig still against gravity and springs."""
        rest = np.zeros(np.shape(position))
        if not (self.gravity or self.has_springs):
            return rest
        return self.inverse_dynamics(position, rest, rest)

    def mass_matrix(self, position: Floats, *, with_hand: bool = True) -> Floats:
        partials = self._partials(self.poses(np.asarray(position, float)))
        matrix = np.diag(self._axis_inertia) + np.zeros((*np.shape(position), self.axis_count))
        for body in self._loaded_bodies(with_hand):
            for i, j in np.ndindex(self.axis_count, self.axis_count):
                one, other = partials[i][body.link], partials[j][body.link]
                moving = body.mass_kg * dot(one.at(body.offset), other.at(body.offset))
                matrix[..., i, j] += body.inertia_scale * (moving + body.inertia_kg_m2 * one.turn * other.turn)
        return np.asarray(matrix)

    def potential_energy(self, position: Floats, *, with_hand: bool = True) -> Floats:
        poses = self.poses(np.asarray(position, float))
        energy = self._spring_energy(poses) + np.zeros(np.shape(position)[:-1])
        for body in self._loaded_bodies(with_hand):
            energy -= body.mass_kg * dot(np.asarray(self.gravity), poses[body.link].at(body.offset))
        return energy

    def outline(self, position: Floats) -> list[Floats]:
        """Polylines that draw the mechanism. Each has the shape (..., corners, 2)."""
        lines = []
        for index, (pose, length) in enumerate(zip(self.poses(np.asarray(position, float)), self.lengths, strict=True)):
            offsets: list[complex] = [0, length]
            if index == self._handle_link and self._handle_offset != length:
                offsets += [self._handle_offset, 0]
            lines.append(to_xy(np.asarray(pose.pin)[..., None] + np.multiply.outer(pose.direction, offsets)))
        return lines

    @property
    def has_springs(self) -> bool:
        return False

    def _spring_effort(self, poses: list[Pose], partials: list[list[Rate]]) -> Floats | float:
        return 0.0

    def _spring_energy(self, poses: list[Pose]) -> Floats | float:
        return 0.0

    def _partials(self, poses: list[Pose]) -> list[list[Rate]]:
        """For each joint, the links' velocities when it alone moves at unit speed."""
        return [self._rates(poses, unit, [None] * len(poses)) for unit in np.eye(self.axis_count)]

    def _loaded_bodies(self, with_hand: bool) -> list[Body]:
        hand = Body(self._handle_link, self._handle_offset, self.hand_mass_kg * with_hand)
        return [body for body in (*self._bodies, hand) if body.mass_kg or body.inertia_kg_m2]


class PlanarMechanism(Mechanism):
    """Two axes, which carry the handle over an area."""

    axis_count = 2
    least_clearance = float(np.sin(np.radians(10)))

    @abstractmethod
    def _joints(self, point: Floats) -> Floats:
        """The joints that put each limb's end at `point`, whether or not the limbs meet there on the rig's branch."""

    def inverse(self, point: Floats) -> Floats:
        """The joints that put the handle at `point` on the rig's branch. NaN where there are none."""
        position = self._joints(np.asarray(point, float))
        arrives = np.linalg.norm(self.handle(position) - point, axis=-1) < 1e-6
        return np.where(arrives[..., None], position, np.nan)
