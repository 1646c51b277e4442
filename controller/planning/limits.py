"""Whether a rig may play a path in a given time, and if not, how much time it needs."""

import math
from collections.abc import Sequence

import numpy as np

from controller.base.errors import InputError
from controller.planning.bounds import effort_bounds, fastest_handle
from controller.planning.guidance import jacobians_within, spans
from controller.planning.motion_request import LONGEST_DURATION_S
from controller.planning.paths import PHASES, Path, place
from controller.planning.table import friction
from controller.rig.rig import Rig

_SPEED_SHARE = 0.98
"""A plan stays this far below the speed at which the device trips."""
_SUPPLY_SHARE = 0.8
"""Of a bridge's highest supply. The rest is for a supply that is low or sags, the lost duty, and feedback."""


class Limits:
    """Judges some paths together, each out and back."""

    def __init__(self, rig: Rig, paths: Sequence[Path]) -> None:
        self._paths = [_PathLimits(rig, path) for path in paths]

    def require(self, duration_s: float, what: str = "stroke") -> None:
        problem = self.problem(duration_s)
        if problem is None:
            return
        shortest = self.shortest_duration_s()
        if shortest is None:
            raise InputError(
                f"At any speed, the {what} {self.problem(LONGEST_DURATION_S)}.",
                "Choose another motion, or check the rig file's limits, gravity, springs and friction.",
                code="past_limit",
            )
        raise InputError(
            f"In {duration_s:.3g} s, the {what} {problem}.",
            f"The shortest duration that passes is {shortest:g} s.",
            code="past_limit",
        )

    def shortest_duration_s(self) -> float | None:
        """In whole hundredths of a second. Springs can make a stroke fail both when faster and when slower."""
        ladder = [math.ceil(rung) for rung in map(float, np.geomspace(1, 100 * LONGEST_DURATION_S, 60))]
        failing = 0
        for passing in ladder:
            if self.problem(passing / 100) is None:
                break
            failing = passing
        else:
            return None
        while passing - failing > 1:
            middle = (passing + failing) // 2
            failing, passing = (middle, passing) if self.problem(middle / 100) else (failing, middle)
        return passing / 100

    def problem(self, duration_s: float) -> str | None:
        """What is past a limit, as the rest of a sentence about the stroke."""
        return next(filter(None, (path.problem(duration_s) for path in self._paths)), None)


class _PathLimits:
    """What does not depend on the duration is worked out once."""

    def __init__(self, rig: Rig, path: Path) -> None:
        self._rig = rig
        self._position, self._speed, self._acceleration = path.joints(PHASES)
        least, greatest, _ = spans(rig, self._position)
        self._least_effort, self._greatest_effort = effort_bounds(rig, least, greatest)
        self._peak = np.abs(self._speed).max(axis=0)
        self._fastest_handle = fastest_handle(jacobians_within(rig, least, greatest), self._peak)
        _, speed, self._handle_acceleration = rig.mechanism.handle_motion(
            self._position, self._speed, self._acceleration
        )
        self._handle_speed = float(np.linalg.norm(speed, axis=-1).max())

    def problem(self, duration_s: float) -> str | None:
        return self._speed_problem(duration_s) or self._effort_problem(duration_s)

    def _speed_problem(self, duration_s: float) -> str | None:
        limit = self._rig.limits.handle_speed_m_s
        if self._handle_speed / duration_s > limit:
            return f"moves the handle at {self._handle_speed / duration_s:.3g} m/s, and handle_speed_m_s is {limit:g}"
        if self._fastest_handle / duration_s > _SPEED_SHARE * limit:
            return f"is too fast for the device's joint speed limits to keep the handle within {limit:g} m/s"
        for axis, peak in zip(self._rig.axes, self._peak / duration_s, strict=True):
            if peak > _SPEED_SHARE * axis.max_speed:
                return f"takes {axis.name} to {peak:.3g}, too near its {axis.key('max_speed')} of {axis.max_speed:g}"
        return None

    def _effort_problem(self, duration_s: float) -> str | None:
        rig, force_n = self._rig, self._rig.limits.hand_force_n
        velocity = self._speed / duration_s
        frictionless = rig.mechanism.inverse_dynamics(self._position, velocity, self._acceleration / duration_s**2)
        # The return differs only in the sign of its friction.
        effort = frictionless + np.multiply.outer([1, -1], friction(rig, velocity))
        for axis, peak in zip(rig.axes, np.abs(effort).max(axis=(0, 1)), strict=True):
            if peak > axis.max_effort:
                needed = f"{peak:.3g} {axis.units.effort_label}"
                return f"needs {needed} of {axis.name}, whose {axis.key('max_effort')} is {axis.max_effort:g}"
        for number, axis in enumerate(rig.axes):
            if bridge := axis.bridge:
                volts = np.abs(bridge.volts(effort[..., number], np.outer([1, -1], velocity[:, number]))).max()
                if volts > _SUPPLY_SHARE * bridge.supply_v:
                    return f"needs {volts:.3g} V of {axis.name}, too near its supply_v of {bridge.supply_v:g}"
        gravity = [rig.mechanism.gravity.real, rig.mechanism.gravity.imag]
        carrying = np.linalg.norm(self._handle_acceleration / duration_s**2 - gravity, axis=-1).max()
        if rig.mechanism.hand_mass_kg * carrying > force_n:
            return (
                f"pushes the hand with {rig.mechanism.hand_mass_kg * carrying:.3g} N, and hand_force_n is {force_n:g}"
            )
        excess = np.maximum(effort - self._greatest_effort, self._least_effort - effort) + rig.effort_reserve(velocity)
        if excess.max() > 0:
            way, row, index = np.unravel_index(excess.argmax(), excess.shape)
            return (
                f"needs {abs(effort[way, row, index]):.3g} {rig.axes[index].units.effort_label} at "
                f"{place(rig, self._position[row])}, where a blocked hand could feel more "
                f"than hand_force_n, {force_n:g} N"
            )
        return None
