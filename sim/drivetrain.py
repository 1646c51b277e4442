"""What lies between an amplifier and its joint: a rotor with cogging and friction, behind a spring with backlash."""

import math
from dataclasses import dataclass
from typing import Self

from controller.rig.axis import Axis
from controller.rig.simulated import SimulatedSlidingSection, SimulatedTurningSection

RUNAWAY = 500.0
"""Nothing goes faster, in rad/s or m/s: a step of one tick could not follow it."""


@dataclass(frozen=True)
class Drivetrain:
    """An axis's `[axes.simulated]`, in SI as the joint feels it. The defaults are those of an axis that has none."""

    rotor_inertia: float = 0.0
    backlash: float = 0.0
    stiffness: float | None = None
    """None where the rotor and the joint are one body."""
    damping: float = 0.0
    cogging: float = 0.0
    stiction: float = 0.0
    coulomb_friction: float = 0.0
    viscous_friction: float = 0.0
    dead_band: float = 0.0
    effort_step: float = 0.0
    back_emf: float = 0.0
    index_width: float = 0.0
    friction_per_load: float = 0.0
    cogging_wavenumber: float = 0.0
    """Radians of the cogging's phase per radian or metre."""
    encoder_on_motor: bool = True
    lag_s: float = 0.001
    delay_s: float = 0.0
    direction_delay_s: float = 0.0
    enable_delay_s: float = 0.0
    index_bounce_s: float = 0.0

    @classmethod
    def of(cls, section: SimulatedTurningSection | SimulatedSlidingSection, axis: Axis) -> Self:
        values = {field: getattr(section, keys[not axis.turning]) for field, keys in _KEYS.items()}
        if values["rotor_inertia"] is None:
            values["rotor_inertia"] = axis.extra_inertia
        for field in ("backlash", "index_width"):
            values[field] = math.radians(values[field]) if axis.turning else values[field]
        values["stiction"] = max(values["stiction"], values["coulomb_friction"])
        return cls(
            **values,
            **{key: value for key, value in section if key.endswith("_s")},
            friction_per_load=getattr(section, "friction_per_load", 0.0),
            cogging_wavenumber=section.cogging_periods * (1 if axis.turning else math.tau),
            encoder_on_motor=section.encoder_on == "motor",
        )


_KEYS = {
    "rotor_inertia": ("rotor_inertia_kg_m2", "rotor_mass_kg"),
    "backlash": ("backlash_deg", "backlash_m"),
    "stiffness": ("stiffness_nm_per_rad", "stiffness_n_per_m"),
    "damping": ("damping_nm_s_per_rad", "damping_n_s_per_m"),
    "cogging": ("cogging_nm", "cogging_n"),
    "stiction": ("stiction_nm", "stiction_n"),
    "coulomb_friction": ("coulomb_friction_nm", "coulomb_friction_n"),
    "viscous_friction": ("viscous_friction_nm_s_per_rad", "viscous_friction_n_s_per_m"),
    "dead_band": ("dead_band_nm", "dead_band_n"),
    "effort_step": ("torque_step_nm", "force_step_n"),
    "back_emf": ("back_emf_nm_s_per_rad", "back_emf_n_s_per_m"),
    "index_width": ("index_width_deg", "index_width_m"),
}


class Rotor:
    """One body with its joint, which carries its inertia and its friction. That leaves only the cogging."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._cogging, self._wavenumber = drivetrain.cogging, drivetrain.cogging_wavenumber
        self._back_emf = drivetrain.back_emf

    def place(self, joint: float) -> float:
        """Where it is, divided by the gear ratio."""
        return joint

    def speed(self, joint_speed: float) -> float:
        return joint_speed

    def rate(self, joint_inertia: float) -> float:
        """Of its quickest motion against the joint, in rad/s."""
        return 0.0

    def pull(self, effort: float, driven: bool, joint: float, joint_speed: float, step_s: float) -> float:
        """Live through a step, in whose middle the joint is at `joint`. Gives the effort that reaches the joint."""
        if driven:
            effort -= self._back_emf * joint_speed
        return effort - self._cogging * math.sin(self._wavenumber * joint)


class SprungRotor(Rotor):
    """A body of its own. It starts at rest in the middle of the backlash."""

    def __init__(self, drivetrain: Drivetrain, position: float) -> None:
        super().__init__(drivetrain)
        self.position, self.velocity = position, 0.0
        self._inertia, self._gap = drivetrain.rotor_inertia, drivetrain.backlash / 2
        self._stiffness, self._damping = drivetrain.stiffness or 0.0, drivetrain.damping
        self._stiction, self._coulomb = drivetrain.stiction, drivetrain.coulomb_friction
        self._viscous, self._per_load = drivetrain.viscous_friction, drivetrain.friction_per_load

    def place(self, joint: float) -> float:
        return self.position

    def speed(self, joint_speed: float) -> float:
        return self.velocity

    def rate(self, joint_inertia: float) -> float:
        lightness = 1 / self._inertia + 1 / joint_inertia
        return max(math.sqrt(self._stiffness * lightness), self._damping * lightness)

    def pull(self, effort: float, driven: bool, joint: float, joint_speed: float, step_s: float) -> float:
        speed, gap, half_s = self.velocity, self._gap, step_s / 2
        middle = self.position + speed * half_s
        twist = middle - joint
        if -gap < twist < gap:
            passed = 0.0
        else:
            passed = self._stiffness * (twist - gap if twist > 0 else twist + gap)
            passed += self._damping * (speed - joint_speed)
            if gap and passed * twist < 0:  # Teeth only push.
                passed = 0.0
        if self._cogging:
            effort -= self._cogging * math.sin(self._wavenumber * middle)
        drag = (self._viscous + self._back_emf if driven else self._viscous) * half_s
        momentum = (self._inertia - drag) * speed + (effort - passed) * step_s
        loaded = self._per_load * (passed if passed > 0 else -passed)
        sliding = (self._coulomb + loaded) * step_s
        grip = sliding if momentum * speed > 0 else (self._stiction + loaded) * step_s
        if -grip <= momentum <= grip:
            speed = 0.0
        else:
            speed = (momentum - sliding if momentum > 0 else momentum + sliding) / (self._inertia + drag)
            if not -RUNAWAY < speed < RUNAWAY:
                speed = math.copysign(RUNAWAY, speed)
        self.position, self.velocity = middle + speed * half_s, speed
        return passed
