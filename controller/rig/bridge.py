"""A motor on a voltage bridge, whose torque follows from its equation: torque per volt × (voltage − back-EMF)."""

from dataclasses import dataclass
from typing import Self

from controller.base.arrays import Floats
from controller.rig.amplifier import BRIDGES
from controller.rig.motor import Motor
from controller.rig.schema import TurningAxisSection

SELLERS_ERROR = 0.2
"""How far a motor's resistance and its constant may each be from the seller's figures."""
CANCELLED_SHARE = 1 - SELLERS_ERROR
"""Of the back-EMF. Cancelling more than there is would be negative damping, and the handle would run away."""
PLAUSIBLE_FACTOR = 2.0
"""A measured figure that is further than this from the seller's belongs to another motor, or is a mistake."""
_LAGGING_SHARE = 0.16
"""The speed is 4 ms old, and a firm hand stops the handle in about 20 ms. Times the cancelled share."""
GREATEST_DEAD_DUTY = 0.09
"""A BTS7960 may lose 3.4 µs of each pulse, and takes up to 25 kHz."""
WEIGHED_MARGIN = 1.05
"""The supply may have been this far below its highest while the motor was weighed."""
# Efforts are capped at 0.9 of the force limit. With these margins the strongest motor stays within all of it.
_STATED_MARGIN = 0.9 * (1 + SELLERS_ERROR) / (1 - SELLERS_ERROR)
_CALIBRATED_MARGIN = 0.92 / (1 - SELLERS_ERROR)
"""The motor's constant has been measured. A little is left for the error in the lost duty."""


@dataclass(frozen=True)
class Bridge:
    """At the joint. Volts are duty times `supply_v`, the highest that the supply can be."""

    supply_v: float
    back_emf: float
    """V·s/rad."""
    torque_per_volt: float
    """The best estimate, with a cold winding."""
    dead_duty: float
    """What the bridge loses of each pulse."""
    calibrated: bool
    weighed: bool

    @classmethod
    def of(cls, section: TurningAxisSection, motor: Motor) -> Self | None:
        amplifier = section.amplifier
        if not amplifier or not amplifier.supply_v:
            return None
        back_emf = section.back_emf_v_s_per_rad or motor.constant
        least_lost = BRIDGES[str(amplifier.model)].least_lost_s * amplifier.pwm_hz
        return cls(
            supply_v=amplifier.supply_v,
            back_emf=back_emf,
            torque_per_volt=section.torque_per_volt_nm or back_emf / motor.resistance_ohm,
            dead_duty=least_lost if section.dead_duty is None else section.dead_duty,
            calibrated=section.back_emf_v_s_per_rad is not None,
            weighed=section.torque_per_volt_nm is not None,
        )

    @property
    def margin(self) -> float:
        """The drive takes the motor to be this much stronger than the estimate, so that a strong one is safe too."""
        return WEIGHED_MARGIN if self.weighed else _CALIBRATED_MARGIN if self.calibrated else _STATED_MARGIN

    @property
    def volts_per_effort(self) -> float:
        return 1 / (self.margin * self.torque_per_volt)

    @property
    def short_damping(self) -> float:
        """How the motor resists when the bridge shorts it."""
        return self.torque_per_volt * self.back_emf

    @property
    def uncancelled_damping(self) -> float:
        """The back-EMF that the drive leaves, as the effort that must be asked for to overcome it."""
        return (1 - CANCELLED_SHARE) * self.back_emf / self.volts_per_effort

    @property
    def overshoot(self) -> float:
        """Effort for each rad/s. The measured speed lags, so for a moment a blocked motor still gets its back-EMF."""
        return _LAGGING_SHARE * self.back_emf / self.volts_per_effort

    def volts(self, effort: Floats, speed: Floats) -> Floats:
        """What the drive applies, less what it adds for the lost duty."""
        return effort * self.volts_per_effort + CANCELLED_SHARE * self.back_emf * speed
