"""The five-bar with a CAN actuator at each shoulder, for `pytest hil_tests --device pico --build five-bar-MAKE`."""

import tomllib

from controller.rig.loading import edited, load_rig
from controller.rig.rig import Rig
from hil_tests.builds import calibrated_build

MODELS = {"robstride": "robstride-02", "damiao": "damiao-j4310-48v"}
MAX_TORQUES_NM = {"robstride": 12.0, "damiao": 7.0}
_OF_THE_GEAR = (
    *("gear_ratio", "encoder_counts_per_turn", "extra_inertia_kg_m2", "viscous_friction_nm_s_per_rad"),
    *("coulomb_friction_nm", "dead_band_nm", "cogging_nm", "cogging_periods", "cogging_phase_deg"),
)


def five_bar_with_actuators(make: str, geared: bool = False) -> Rig:
    """The actuators turn the links with no play or friction, so that the board and its drive alone are on trial.

    With `geared`, each has the drivetrain of the build `hoeken-actuator`, and the friction and cogging found there.
    """
    keys = {"max_torque_nm": MAX_TORQUES_NM[make]}
    if geared:
        (axis,) = tomllib.loads(calibrated_build("hoeken-actuator").text)["axes"]
        keys |= {name: axis[name] for name in _OF_THE_GEAR if name in axis}
        keys["simulated"] = axis["simulated"] | {"delay_s": 0.0}  # it stands for the bus, which is emulated here
    else:  # With no gear to ring, the five-bar keeps its own gains.
        plain = load_rig("five-bar").axes[0]
        keys |= {"stiffness_nm_per_rad": float(plain.stiffness), "damping_nm_s_per_rad": float(plain.damping)}
    changes = {f"axes.{number}.{name}": value for number in (0, 1) for name, value in keys.items()}
    for number, zero_deg in enumerate((211.5, -40.0)):
        changes[f"axes.{number}.actuator"] = {"model": MODELS[make], "id": number + 1, "zero_deg": zero_deg}
    return edited(load_rig("five-bar"), changes)
