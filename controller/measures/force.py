"""The force on the hand, with no sensor: what is left of the motors' effort once the rig has had its share."""

from dataclasses import dataclass

import numpy as np

from controller.base.arrays import Floats
from controller.measures.movement import derivative, low_pass
from controller.rig.rig import Rig

SLIDING_SPEED_M_S = 0.002
"""Dry friction fades below this handle speed, because a joint at rest does not show which way it is held."""
LEAST_LEVER = 1e-6


@dataclass(frozen=True)
class Interaction:
    """Evenly spaced samples of a stroke, all filtered alike."""

    handle_m: Floats
    force_n: Floats
    """The rig's force on the hand, (samples, 2). One axis sees only the part along the handle's path."""
    hand_power_w: Floats
    """Positive while the rig helps the hand, and negative while it resists."""
    motor_power_w: Floats
    driving_power_w: Floats
    """The motors' power, less what goes against gravity and springs."""


def interaction(rig: Rig, position: Floats, effort: Floats, rate_hz: float) -> Interaction:
    """From ten or more evenly spaced samples of the joints, each of the shape (samples, axes)."""
    position, effort = np.hsplit(low_pass(np.hstack([position, effort]), rate_hz), 2)
    velocity = derivative(position, rate_hz)
    acceleration = derivative(velocity, rate_hz)
    mechanism = rig.mechanism
    jacobian, handle_m = mechanism.jacobian(position), mechanism.handle(position)

    sliding = np.tanh(velocity * np.linalg.norm(jacobian, axis=-2) / SLIDING_SPEED_M_S)
    friction = rig.per_axis("viscous_friction") * velocity + rig.per_axis("coulomb_friction") * sliding
    spare = effort - friction - mechanism.inverse_dynamics(position, velocity, acceleration)
    if mechanism.hand_mass_kg:  # The model counts this mass as the rig's, but it is the hand that is pushed.
        gravity = [mechanism.gravity.real, mechanism.gravity.imag]
        carrying = mechanism.hand_mass_kg * (mechanism.handle_motion(position, velocity, acceleration)[2] - gravity)
        spare += (carrying[:, None, :] @ jacobian)[:, 0]

    # The least force F with JᵀF = spare.
    gram = jacobian.swapaxes(-1, -2) @ jacobian + LEAST_LEVER**2 * np.eye(len(rig.axes))
    return Interaction(
        handle_m=handle_m,
        force_n=(jacobian @ np.linalg.solve(gram, spare[..., None]))[..., 0],
        hand_power_w=(spare * velocity).sum(axis=-1),
        motor_power_w=(effort * velocity).sum(axis=-1),
        driving_power_w=((effort - mechanism.static_effort(position)) * velocity).sum(axis=-1),
    )
