"""After a stop, gravity moves a free handle only slowly, however many axes it pulls on."""

import hoeken
from controller.rig.loading import edited, load_rig
from hil_tests.truth import start_and_reach
from sim.simulator import Simulator


def test_two_axes_share_the_speed_that_a_drift_may_have():
    changes = {"mechanism.gravity_m_s2": [3.0, 0.0], "mechanism.handle_mass_kg": 0.8, "limits.brake_or_damper": True}
    simulator = Simulator(edited(load_rig("two-link"), changes))
    with hoeken.connect(simulator, rig=simulator.rig) as rig:
        start_and_reach(rig, 0.7)
        assert rig.stop()
        rig.sleep(0.3)
        simulator.trace.clear()
        rig.sleep(3.0)
    assert 0.05 < simulator.trace.handle_speed_m_s.max() < 0.36
