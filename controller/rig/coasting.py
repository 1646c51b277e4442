"""What a loaded spring or gravity does to the handle when the drive is off."""

from functools import lru_cache

import numpy as np

from controller.base.errors import InputError
from controller.rig.rig import Rig

NEGLIGIBLE_M_S = 0.1


@lru_cache(maxsize=8)
def coasting_speed(rig: Rig) -> float:
    """The greatest handle speed after the drive fails at rest in the worst pose, with no friction.

    It comes from the conservation of energy, so it is exact for one axis and an upper bound for two.
    """
    mechanism, poses = rig.mechanism, rig.usable_poses
    jacobian = mechanism.jacobian(poses)
    squares = []
    for with_hand in (False, True):
        energy = mechanism.potential_energy(poses, with_hand=with_hand)
        lightness = jacobian @ np.linalg.solve(mechanism.mass_matrix(poses, with_hand=with_hand), jacobian.mT)
        squares.append(2 * (energy.max() - energy) * np.linalg.eigvalsh(lightness)[:, -1])
    return float(np.sqrt(np.max(squares)))


def require_safe_coasting(rig: Rig) -> None:
    """Real hardware can lose its drive at any moment, so something else must then restrain the handle."""
    if not rig.limits.brake_or_damper and coasting_speed(rig) > NEGLIGIBLE_M_S:
        raise InputError(
            f"With the drive off, gravity or a spring would throw the handle at up to {coasting_speed(rig):.2f} m/s, "
            "so real hardware refuses this rig.",
            "Fit a damper, or a brake that holds without power, and then set brake_or_damper = true under [limits].",
            code="unsafe_coasting",
        )
