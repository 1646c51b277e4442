"""The force between handle and hand, and how far it may be out.

A load cell measures it. Without one it is what is left of the motors' effort once the rig has had its share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from controller.base.arrays import Floats
from controller.drivers.base import Reading
from controller.drivers.load_cell import HandForce
from controller.measures.movement import derivative, lengths, low_pass
from controller.measures.sensing import Sensing
from controller.rig.rig import Rig

LEAST_LEVER = 1e-6
_SAMPLED_EFFORT_N = 0.5
"""A sample holds one tick's effort, with the damper's answer to the latest count in it."""


class MeasuredForce(NamedTuple):
    """A load cell's readings on one axis: the hand's force on the handle, positive where it turns the axis forward."""

    force_n: Floats
    error_n: float
    error_share: float
    """A reading may be out by `error_n` and this share of itself."""
    held_n: float
    """And by this much more at rest, where the linkage's friction may hold either way."""
    delay_s: float

    def at(self, wanted_s: Floats, sampled_s: Floats) -> Self:
        """As it truly was at other times."""
        return self._replace(force_n=np.interp(wanted_s + self.delay_s, sampled_s, self.force_n), delay_s=0.0)


def measured_force(cell: HandForce | None, samples: Sequence[Reading], outward: float) -> MeasuredForce | None:
    """`outward` is what the cell's was while they were taken."""
    if cell is None:
        return None
    force_n = outward * np.array([sample.channels[cell.index] for sample in samples])
    return MeasuredForce(force_n, cell.error_n, cell.cell.scale_error, cell.held_n, cell.delay_s)


class Bounded(NamedTuple):
    """The best value for each sample, and what the truth lies between."""

    least: Floats
    best: Floats
    most: Floats

    @property
    def error(self) -> Floats:
        return np.asarray(np.maximum(self.most - self.best, self.best - self.least))


@dataclass(frozen=True)
class Interaction:
    """Evenly spaced samples of a stroke, all filtered alike. Arrays at the joints have the shape (samples, axes)."""

    handle_m: Floats
    force_n: Floats
    """The rig's force on the hand, (samples, 2). One axis sees only the part along the handle's path."""
    force_error_n: Floats
    velocity: Floats
    on_hand: Bounded
    """That force, as an effort at the joints."""
    effort: Floats
    """What the motors give, which on a voltage bridge is less than they are asked."""
    driving: Bounded
    """The motors' effort, less what holds gravity and springs."""


def interaction(
    rig: Rig, position: Floats, effort: Floats, rate_hz: float, measured: MeasuredForce | None = None
) -> Interaction:
    """From ten or more evenly spaced samples of the joints, each of the shape (samples, axes)."""
    position, effort = np.hsplit(low_pass(np.hstack([position, effort]), rate_hz), 2)
    velocity = derivative(position, rate_hz)
    mechanism = rig.mechanism
    jacobian = mechanism.jacobian(position)
    dead_band = Sensing.of(rig).hidden_dead_band
    given = effort / rig.per_axis("torque_margin") - Sensing.of(rig).back_emf * velocity
    shortfall, driving = np.clip(effort, -dead_band, dead_band), given - mechanism.static_effort(position)
    if measured:
        levers = np.linalg.norm(jacobian, axis=-2)
        best = -low_pass(measured.force_n[:, None], rate_hz) * levers
        stillness = 1 - np.abs(np.tanh(velocity / Sensing.of(rig).sliding_speed))
        error = (measured.error_n + measured.held_n * stillness) * levers + measured.error_share * np.abs(best)
        on_hand = Bounded(best - error, best, best + error)
    else:
        on_hand = _estimated(rig, position, velocity, derivative(velocity, rate_hz), effort, shortfall)

    # The least force F with JᵀF = the effort on the hand.
    gram = jacobian.mT @ jacobian + LEAST_LEVER**2 * np.eye(len(rig.axes))
    per_effort = jacobian @ np.linalg.inv(gram)
    return Interaction(
        handle_m=mechanism.handle(position),
        force_n=(per_effort @ on_hand.best[..., None])[..., 0],
        force_error_n=lengths(np.linalg.norm(per_effort, axis=-2) * on_hand.error)
        + (0 if measured else _SAMPLED_EFFORT_N),
        velocity=velocity,
        on_hand=on_hand,
        effort=given,
        driving=Bounded(driving - np.maximum(shortfall, 0), driving, driving - np.minimum(shortfall, 0)),
    )


def _estimated(
    rig: Rig, position: Floats, velocity: Floats, acceleration: Floats, effort: Floats, shortfall: Floats
) -> Bounded:
    """Friction only ever takes from the motion, so what is unknown of it bounds the force on one side."""
    mechanism, sensing = rig.mechanism, Sensing.of(rig)
    spare = effort - rig.per_axis("viscous_friction") * velocity
    spare -= mechanism.inverse_dynamics(position, velocity, acceleration)
    if mechanism.hand_mass_kg:  # The model counts this mass as the rig's, but it is the hand that is pushed.
        gravity = [mechanism.gravity.real, mechanism.gravity.imag]
        carrying = mechanism.hand_mass_kg * (mechanism.handle_motion(position, velocity, acceleration)[2] - gravity)
        spare += (carrying[:, None, :] @ mechanism.jacobian(position))[:, 0]

    sliding = np.tanh(velocity / sensing.sliding_speed)
    best = spare - rig.per_axis("coulomb_friction") * sliding
    loss = sensing.gear_loss * np.abs(best)
    best /= 1 + rig.per_axis("friction_per_load") * sliding * np.sign(best)
    ends = spare - sensing.least_friction * sliding, spare - (sensing.most_friction + loss) * sliding
    held = (1 - np.abs(sliding)) * (sensing.breakaway + loss)
    misplaced = sensing.hidden_dead_band * sliding - shortfall - sensing.weakness * best
    return Bounded(
        np.minimum(*ends) - held + np.minimum(misplaced, 0), best, np.maximum(*ends) + held + np.maximum(misplaced, 0)
    )
