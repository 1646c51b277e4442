"""Talks to the model by hand, as someone at a serial terminal would. It uses nothing of the driver."""

import math

from controller.rig.loading import load_rig
from sim.odrive.end import ODriveEnd
from sim.simulator import Simulator

CONTROLLER = "axis0.controller.config."
PLAIN = {
    CONTROLLER + "control_mode": 3,
    CONTROLLER + "input_mode": 1,
    CONTROLLER + "circular_setpoints": 0,
    CONTROLLER + "enable_gain_scheduling": 0,
    "axis0.config.enable_step_dir": 0,
    CONTROLLER + "enable_vel_limit": 1,
    CONTROLLER + "enable_overspeed_error": 1,
    CONTROLLER + "vel_limit": 2,
    CONTROLLER + "vel_limit_tolerance": 1.2,
    CONTROLLER + "vel_gain": math.pi,
    CONTROLLER + "pos_gain": 40,
    CONTROLLER + "vel_integrator_gain": 0,
}
PLAIN_0_6 = {CONTROLLER + "absolute_setpoints": 1, "axis0.config.init_vel": 0, "axis0.config.init_torque": 0}


class Terminal:
    def __init__(self, firmware="0.5.6", *, homed=True, usb=False, **options):
        rig = load_rig()
        self.end = ODriveEnd(rig, firmware, homed, usb=usb)
        self.board = self.end.board
        self.simulator = Simulator(rig, device=self.end, homed=homed, **options)
        self.wait = self.simulator.advance
        self.wait(0.002)

    def raw(self, data):
        self.simulator.write(data)
        self.wait(0.012 + len(data) / 11520)
        return self.simulator.read()

    def send(self, line):
        return self.raw(line.encode() + b"\n").decode().strip()

    def read(self, name):
        return float(self.send(f"r {name}"))

    def write(self, settings):
        for name, value in settings.items():
            assert self.send(f"w {name} {value}") == ""

    def arm(self, **changes):
        """With a spring of 20 N·m/rad and a damper of 0.5 N·m·s/rad, unless changed."""
        self.write(PLAIN | (PLAIN_0_6 if self.board.modern else {}))
        self.write({CONTROLLER + name: value for name, value in changes.items()})
        self.write({"axis0.requested_state": 8})

    @property
    def state(self):
        return self.read("axis0.current_state")

    @property
    def turns(self):
        """The plant's truth."""
        return self.simulator.plant.position[0] / math.tau

    @property
    def torque_nm(self):
        return self.simulator.bench.efforts[0]
