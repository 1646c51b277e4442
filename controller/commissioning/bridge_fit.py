"""What a voltage bridge adds to calibration: the motor's back-EMF, the lost duty, and a new scale of effort."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.commissioning.signals import filtered, smoothed, without_hand
from controller.drivers.base import Reading
from controller.rig.axis import Axis
from controller.rig.bridge import CANCELLED_SHARE, GREATEST_DEAD_DUTY
from controller.rig.loading import edited
from controller.rig.rig import Rig

_FIRST_SMOOTHING_S, _SMOOTHING_S = 0.005, 0.015
_SLIDING_M_S = 0.06
_LEAST_REVERSED_ROWS = 2
_LEAST_BRIDGE_SHARE = 0.35
"""Of the stated back-EMF. Behind a current amplifier there is none, but a gear's grease may pass for some."""
_PLAUSIBLE_SHARES = (CANCELLED_SHARE - 0.02, 1.6)
"""With less, the drive would cancel more than there is. A motor and a supply that are both a fifth off give 1.5."""
_EFFORTS = ("coulomb_friction", "cogging", "stiffness", "damping")


class BridgeFit(NamedTuple):
    back_emf: float
    dead_duty: float


def fit_bridge(rig: Rig, samples: Sequence[Reading], index: int) -> BridgeFit:
    """Least squares on the voltage of some swings.

    Lost duty follows the sign of the voltage, and dry friction that of the speed. The two differ only for some 20 ms
    before a brisk swing turns round. So the equation is set up with little smoothing, cut off where the axis may
    stick, and only then smoothed further.
    """
    bridge = rig.axes[index].bridge
    assert bridge
    effort, speed = np.array([(each.effort, each.velocity) for each in samples]).transpose(1, 0, 2)
    volts = bridge.volts(effort, speed)
    signals, mechanism = smoothed(rig, samples, _FIRST_SMOOTHING_S), without_hand(rig).mechanism
    static = mechanism.static_effort(signals.position)
    inertial = mechanism.inverse_dynamics(*signals[:3]) - static
    voltage, voltage_way = (filtered(each, _FIRST_SMOOTHING_S, samples) for each in (volts, np.sign(volts)))
    way = np.sign(signals.velocity)
    terms = np.stack([signals.velocity, voltage_way, way, inertial, static, np.ones_like(way), voltage], axis=-1)
    sliding = signals.sliding & (np.abs(signals.velocity) > _SLIDING_M_S / rig.typical_levers)
    rows = filtered((terms * sliding[..., None])[:, index], _SMOOTHING_S)
    back_emf, lost_v = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][:2].tolist()
    if (sliding * (1 - voltage_way * way) / 2)[:, index].sum() < _LEAST_REVERSED_ROWS:
        lost_v = 0.0  # It cannot be told from friction, and is fed forward as that.
    return BridgeFit(back_emf, min(max(bridge.dead_duty + lost_v / bridge.supply_v, 0.0), GREATEST_DEAD_DUTY))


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
