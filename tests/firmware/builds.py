"""Rigs for the tests of the drives. Each one that differs costs a build of the sketch."""

from controller.rig.loading import edited, load_rig

MAKES = ("robstride-02", "damiao-j4310-48v")
ZERO_DEG = 211.5


def with_amplifier(**keys):
    return edited(load_rig("hoeken"), {"axes.0.amplifier": keys, "axes.0.full_command_torque_nm": 5.0})


def with_actuator(model, zero_deg=ZERO_DEG, changes=None):
    """The plain rig, so that the drive alone is on trial. hil_tests has a drivetrain behind it."""
    section = {"model": model, "id": 9, "zero_deg": zero_deg}
    keys = {"axes.0.actuator": section}
    keys |= {"axes.0.stiffness_nm_per_rad": 60.0, "axes.0.damping_nm_s_per_rad": 1.5}
    return edited(load_rig("hoeken"), keys | (changes or {}))
