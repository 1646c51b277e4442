"""What the tests of the simulator and of commissioning share."""

from contextlib import contextmanager

import hoeken
from controller.rig.loading import load_rig
from sim.simulator import Simulator


class Scripted:
    """A device end that gives whatever efforts and set-point it is told to, and echoes its bytes."""

    efforts = targets = goals = None

    def tick(self, received, bench):
        bench.drive(self.efforts)
        bench.show(self.targets, self.goals)
        return received

    def reboot(self, bench):
        self.efforts = None


def rig_of(rig):
    return load_rig(rig) if isinstance(rig, str) else rig


def bare(rig="hoeken", **options):
    return Simulator(rig_of(rig), device=Scripted(), **options)


@contextmanager
def connected(rig="hoeken", **options):
    """A connection and its simulator, on virtual time."""
    simulator = Simulator(rig_of(rig), **options)
    with hoeken.connect(simulator, rig=simulator.rig, driver=simulator.protocol.partition("-")[0]) as connection:
        yield connection, simulator
