"""Geared builds with a real drive, for `pytest hil_tests --device avr --build NAME`."""

from controller.rig.loading import edited
from controller.rig.rig import Rig
from hil_tests.builds import calibrated_build

_AN_ACTUATOR = {
    "axes.0.actuator.zero_deg": 211.5,
    "axes.0.simulated.delay_s": 0.0,  # it stands for the bus, which is emulated here
}
DRIVEN_BUILDS = {
    "escon": ("hoeken-planetary", {"axes.0.amplifier.model": "escon", "axes.0.simulated.direction_delay_s": 0.008}),
    "bts7960": ("hoeken-775", {}),
    "bts7960-cell": ("hoeken-775-cell", {}),
    "cytron": ("hoeken-775", {"axes.0.amplifier.model": "cytron"}),
    "robstride": (
        "hoeken-actuator",
        _AN_ACTUATOR | {"axes.0.actuator.model": "robstride-02", "axes.0.actuator.id": 127},
    ),
    "damiao": (
        "hoeken-actuator",
        _AN_ACTUATOR | {"axes.0.actuator.model": "damiao-j4310-48v", "axes.0.actuator.id": 1},
    ),
}


def driven_build(name: str) -> Rig:
    if name.startswith("five-bar-"):
        from hil_tests.devices.two_actuators import five_bar_with_actuators

        return five_bar_with_actuators(name.removeprefix("five-bar-"))
    build, changes = DRIVEN_BUILDS[name]
    return edited(calibrated_build(build), changes)
