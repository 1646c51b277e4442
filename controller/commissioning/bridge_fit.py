"""What a voltage bridge adds to calibration: the motor's back-EMF, the lost duty, and a new scale of effort."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.commissioning.excitation import middle_of_first_motion
from controller.commissioning.signals import filtered, smoothed, without_hand
from controller.drivers.base import Reading
from controller.rig.axis import Axis
from controller.rig.bridge import CANCELLED_SHARE, GREATEST_DEAD_DUTY, Bridge
from controller.rig.loading import edited
from controller.rig.rig import Rig

_FIRST_SMOOTHING_S, _SMOOTHING_S = 0.004, 0.015
_SLIDING_M_S = 0.025
_LONGEST_TIME_CONSTANT_S = 0.12
"""Inertia over the shorted motor's damping. hoeken-775 has 0.035 s, and fits well with 1.5 kg more on its handle."""
_DEAD_DUTY_WEIGHT = 0.5
_USUAL_FRICTION_PER_LOAD = 0.2
_LEAST_BRIDGE_SHARE = 0.35
"""Of the stated back-EMF. Behind a current amplifier there is none, but a gear's grease may pass for some."""
_PLAUSIBLE_SHARES = (CANCELLED_SHARE - 0.02, 1.6)
"""With less, the drive would cancel more than there is. A motor and a supply that are both a fifth off give 1.5."""
_EFFORTS = ("coulomb_friction", "cogging", "stiffness", "damping")


class BridgeFit(NamedTuple):
    back_emf: float
    dead_duty: float


def why_unmeasurable(rig: Rig, index: int) -> str | None:
    """Where inertia takes most of the voltage, the fit finds too much back-EMF, and the drive would cancel too much."""
    axis, mechanism = rig.axes[index], without_hand(rig).mechanism
    inertia = mechanism.mass_matrix(middle_of_first_motion(rig))[index, index] / rig.file.mechanism.inertia_scale
    if axis.bridge and inertia > _LONGEST_TIME_CONSTANT_S * axis.bridge.short_damping:
        return f"The axis {axis.name} is too heavy for its motor's back-EMF to be measured."
    return None


def fit_bridge(rig: Rig, samples: Sequence[Reading], index: int) -> BridgeFit:
    """Least squares on the voltage of some swings.

    Lost duty follows the sign of the voltage, and dry friction that of the speed. The two differ only for some 20 ms
    before a brisk swing turns round. So the equation is set up with little smoothing, cut off where the axis may
    stick, and only then smoothed further.
    """
    axis, mechanism = rig.axes[index], without_hand(rig).mechanism
    bridge = axis.bridge
    assert bridge
    volts = applied_volts(bridge, samples)
    voltage, voltage_way = (filtered(each, _FIRST_SMOOTHING_S, samples) for each in (volts, np.sign(volts)))
    signals, slow = (smoothed(rig, samples, width_s) for width_s in (_FIRST_SMOOTHING_S, _SMOOTHING_S))
    rotor = rig.file.mechanism.inertia_scale * axis.extra_inertia * slow.acceleration
    passed = (mechanism.inverse_dynamics(*slow[:3]) - rotor) / bridge.torque_per_volt
    way = np.sign(signals.velocity)
    others = [way, mechanism.inverse_dynamics(*signals[:3]), passed, np.ones_like(way)]
    terms = np.stack([signals.velocity, voltage_way, np.abs(passed) * way, *others, voltage], axis=-1)
    sliding = signals.sliding & (np.abs(signals.velocity) > _SLIDING_M_S / rig.typical_levers)
    # Two more rows settle what the swings leave open: no further lost duty, and a usual gear's friction under load.
    priors = np.zeros((2, terms.shape[-1]))
    priors[0, 1], priors[1, 2], priors[1, -1] = _DEAD_DUTY_WEIGHT, 1, _USUAL_FRICTION_PER_LOAD
    rows = np.vstack([filtered((terms * sliding[..., None])[:, index], _SMOOTHING_S), priors])
    back_emf, lost_v = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][:2].tolist()
    return BridgeFit(back_emf, min(max(bridge.dead_duty + lost_v / bridge.supply_v, 0.0), GREATEST_DEAD_DUTY))


def applied_volts(bridge: Bridge, samples: Sequence[Reading]) -> Floats:
    effort, speed = np.array([(each.effort, each.velocity) for each in samples]).transpose(1, 0, 2)
    return bridge.volts(effort, speed)


def bridge_problem(axis: Axis, fit: BridgeFit) -> tuple[str, str] | None:
    """A finding and its cure."""
    assert axis.bridge
    share = fit.back_emf / axis.bridge.back_emf
    if share < _LEAST_BRIDGE_SHARE:
        return (
            f"The torque of {axis.name} holds up with speed. The amplifier seems to set current, and the rig file "
            "names a bridge, which sets voltage.",
            "Describe the amplifier that is fitted under [axes.amplifier], and flash the firmware again.",
        )
    if not _PLAUSIBLE_SHARES[0] <= share <= _PLAUSIBLE_SHARES[1]:
        return (
            f"The back-EMF of {axis.name} takes {share:.2f} times the duty that the rig file predicts.",
            f"Measure the supply, and check supply_v and rated_at. If they are right, divide no_load_rpm by "
            f"{share:.2f}, remove back_emf_v_s_per_rad if it is there, and flash the firmware again.",
        )
    return None


def with_bridges(rig: Rig, fits: Sequence[BridgeFit], torques_per_volt: Sequence[float] | None = None) -> Rig:
    """`rig` was calibrated through the drive that it describes. The result says the same of the measured drive.

    An effort is then another voltage than before, so all that was found in efforts is converted.
    """
    keys: dict[str, float | None] = {}
    for index, fit in enumerate(fits):
        keys |= {f"axes.{index}.back_emf_v_s_per_rad": _rounded(fit.back_emf)}
        keys |= {f"axes.{index}.dead_duty": round(fit.dead_duty, 4)}
        if torques_per_volt:
            keys |= {f"axes.{index}.torque_per_volt_nm": _rounded(torques_per_volt[index])}
    measured, factors = edited(rig, keys), []
    for index, (axis, after) in enumerate(zip(rig.axes, measured.axes, strict=True)):
        old, new = axis.bridge, after.bridge
        assert old
        assert new
        factors.append(old.volts_per_effort / new.volts_per_effort)
        values = {field: getattr(axis, field) * factors[-1] for field in _EFFORTS}
        # The duty that was still lost had passed for dry friction.
        lost = (new.dead_duty - old.dead_duty) * new.supply_v / new.volts_per_effort
        values["coulomb_friction"] = max(values["coulomb_friction"] - lost, 0)
        values["viscous_friction"] = new.uncancelled_damping
        keys |= {f"axes.{index}.{axis.key(field)}": _rounded(value) or None for field, value in values.items()}
    keys["mechanism.inertia_scale"] = _rounded(rig.file.mechanism.inertia_scale * float(np.mean(factors)))
    return edited(rig, keys)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
