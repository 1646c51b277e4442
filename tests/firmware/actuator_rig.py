"""A simulated rig on the emulated Mega with a CAN actuator, with each of its parts to hand."""

import math
from contextlib import contextmanager

import hoeken
from hil_tests.devices import avr
from hil_tests.truth import start_and_reach
from sim.simulator import Simulator


class ActuatorRig:
    def __init__(self, description, **options):
        self.description = description
        self.simulator = Simulator(description, device=avr.make(description, True), **options)
        self.board = self.simulator.device.core
        self.wiring = self.board.wiring
        self.bus, (self.actuator,) = self.wiring.bus, self.wiring.actuators

    def connect(self):
        return hoeken.connect(self.simulator, rig=self.description)

    @contextmanager
    def in_mid_stroke(self):
        with self.connect() as rig:
            start_and_reach(rig, 0.3, duration_s=1.0)
            assert self.actuator.on and abs(self.simulator.plant.velocity[0]) > 1
            yield rig

    def ticks_until_off(self):
        for ticks in range(200):
            if not self.actuator.on:
                return ticks
            self.simulator.advance(0.001)
        return math.inf

    def assert_only_a_new_run_enables(self, rig):
        enables = self.actuator.enables
        rig.sleep(0.7)
        rig.reset()
        rig.sleep(0.2)
        assert (rig.status().state, self.actuator.enables, self.actuator.on) == ("idle", enables, False)
        self.assert_knows_its_place(rig)
        assert rig.run(duration_s=1.0, range_share=0.2).status == "completed"
        assert self.actuator.enables == enables + 1

    def assert_knows_its_place(self, rig, codes=1.5):
        while self.simulator.plant.velocity[0]:
            rig.sleep(0.05)
        rig.sleep(0.05)
        (axis,) = rig.status().axes
        assert axis.homed
        assert abs(math.remainder(axis.angle_rad - self.simulator.plant.position[0], math.tau)) < codes * 0.000384
