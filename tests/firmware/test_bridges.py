"""Voltage bridges on both emulated boards, judged at the pins and by the motor's true torque."""

import numpy as np
import pytest

import hoeken
from controller.firmware.boards import board_verdicts
from controller.rig.loading import edited, load_rig
from firmware_protocol.drive import FULL_DUTY
from hil_tests.devices import avr, pico
from hil_tests.devices.emulator import PWM_BIT, SECOND_PWM_BIT, TICK_CYCLES
from hil_tests.devices.pico_emulator import TICK_NS
from hil_tests.truth import motor_work_j, start_and_reach
from sim.native.bridge import duty_of
from sim.simulator import Simulator
from tests.firmware.load import fastest_rig, measure_load
from tests.firmware.test_amplifiers import waveform

pytestmark = pytest.mark.slow

BOARDS = {"mega": (avr, 1024), "pico": (pico, 8000)}
"""With the steps in a period of the PWM."""
SHORT_STROKE = {"duration_s": 0.8, "range_share": 0.2, "repetitions": 1}


class BridgeRig:
    """`hoeken-775` on an emulated board. It notes the pins at the end of every tick."""

    def __init__(self, board, model="bts7960"):
        self.description = edited(load_rig("hoeken-775"), {"axes.0.amplifier.model": model})
        module, self.steps = BOARDS[board]
        self.simulator = Simulator(self.description, device=module.make(self.description, True))
        self.board, self.pins, self.on_tick = self.simulator.device.core, [], lambda: None
        tick = self.simulator.device.tick

        def noted(*arguments):
            sent = tick(*arguments)
            self.pins.append(self.board.drive_pins[0])
            self.on_tick()
            return sent

        self.simulator.device.tick = noted

    def connect(self):
        return hoeken.connect(self.simulator, rig=self.description)

    def ticks_until_undriven(self):
        for ticks in range(100):
            if not any(self.board.drive_pins[0][:2]) and not self.board.drive_pins[0].enable:
                return ticks
            self.simulator.advance(0.001)
        raise AssertionError("the bridge is still driven")


@pytest.mark.parametrize("board", BOARDS)
def test_the_bts7960s_pins_carry_the_python_drives_duty_in_every_tick(board):
    world, wanted = BridgeRig(board), []
    world.on_tick = lambda: wanted.append(duty_of(*world.board.drive_inputs()))
    with world.connect() as rig:
        assert rig.run(**SHORT_STROKE).status == "completed"
        start_and_reach(rig, 0.3, mode="free")
        world.simulator.push_handle(40)  # fast enough for the back-EMF's term to matter
        rig.sleep(0.15)
        world.simulator.push_handle(0)
        rig.stop()
        rig.sleep(0.1)
    found = [round((pins.duty - pins.second_duty) * world.steps) if pins.enable else None for pins in world.pins]
    steps = [duty and np.sign(duty) * int(abs(duty) * world.steps / FULL_DUTY + 0.5) for duty in wanted]
    # A command that comes after the tick changes the memory one tick before the pins.
    differing = [at for at in range(1, len(found)) if found[at] != steps[at]]
    assert all(not steps[at] or not steps[at - 1] for at in differing) and len(differing) < 12
    assert {None, 0} < set(found) and min(filter(None, found)) < -0.1 * world.steps < 0.1 * world.steps < max(
        filter(None, found)
    )


@pytest.mark.parametrize("board", BOARDS)
def test_the_cytrons_pins_through_start_reversal_stop_and_reset(board):
    world = BridgeRig(board, "cytron")
    simulator = world.simulator
    with world.connect() as rig:
        assert {pins.duty for pins in world.pins} == {0}
        assert rig.run(**SHORT_STROKE).status == "completed"
        duty, second_duty, direction, _ = np.array(world.pins, float).T
        speed = simulator.trace.velocity[:, 0]
        fast = abs(speed) > 0.6 * abs(speed).max()
        assert (duty[fast] > 0.02).all() and (direction[fast] == (speed[fast] > 0)).all() and not second_duty.any()
        assert set(direction[fast]) == {0, 1}

        start_and_reach(rig, 0.5, duration_s=1.5)
        moving, stopped_s = world.pins[-1], simulator.time_s
        assert moving.duty > 0.1 and rig.stop()
        assert world.pins[-1] == moving._replace(duty=0), "a short, and the direction stays for the last pulse"
        rig.sleep(0.3)
        assert motor_work_j(simulator.trace, stopped_s + 0.02) < 0 and simulator.trace.handle_speed_m_s[-1] < 0.01
        rig.reset()

        start_and_reach(rig, 0.1, duration_s=1.5)
        simulator.reboot()
        world.pins.clear()
        rig.sleep(0.3)
        assert {pins.duty for pins in world.pins} == {0}


@pytest.mark.parametrize("board", BOARDS)
def test_a_bts7960_is_never_enabled_through_a_boot(board):
    world = BridgeRig(board)
    world.simulator.advance(0.001)
    world.simulator.reboot()
    chip, seen = world.board.chip, set()
    for _ in range(1500):
        chip.run(TICK_CYCLES // 200) if board == "mega" else chip.do("run", TICK_NS // 100)
        seen.add(world.board.drive_pins[0][:2] + world.board.drive_pins[0][3:])
    assert seen == {(0, 0, None), (0, 0, False)}


@pytest.mark.parametrize("model", ["bts7960", "cytron"])
@pytest.mark.parametrize("board", BOARDS)
def test_a_hung_board_drives_the_motor_for_under_20_ms(board, model):
    world = BridgeRig(board, model)
    with world.connect() as rig:
        start_and_reach(rig, 0.3, duration_s=1.5)
        assert world.pins[-1].duty > 0.05
        world.board.hang()
        hung_s = world.simulator.time_s
        assert world.ticks_until_undriven() < 18
        assert rig.wait().fault.code == "device_restarted"
        trace = world.simulator.trace
        assert (trace.effort * trace.velocity)[trace.time_s >= hung_s + 0.02].max() <= 0


@pytest.mark.parametrize(
    ("model", "dead"), [("bts7960", {"enable": False}), ("bts7960", {"duty": 0.0}), ("cytron", {"duty": 0.0})]
)
def test_a_dead_pwm_or_enable_wire_gives_no_driving_torque(model, dead):
    """The wire's resistor holds the bridge's input low, whatever the board does to make up for it."""
    world = BridgeRig("mega", model)
    with world.connect() as rig:
        start_and_reach(rig, 0.3, duration_s=1.5)
        (drive,), cut_s = world.board.drives, world.simulator.time_s
        world.board.drives = [lambda pins: drive(pins._replace(**dead))]
        assert rig.wait().status == "faulted"
    trace = world.simulator.trace
    assert trace.effort[trace.time_s >= cut_s + 0.005].max() < 0.01
    assert trace.handle_speed_m_s.max() < 0.5


def test_the_megas_two_pwms_by_their_edges():
    world = BridgeRig("mega")
    chip = world.board.chip
    with world.connect() as rig:
        rig.start(duration_s=20.0, range_share=0.05)
        rig.sleep(1.0)
        for push_n, chopped, still in [(-14, PWM_BIT, SECOND_PWM_BIT), (14, SECOND_PWM_BIT, PWM_BIT)]:
            world.simulator.push_handle(push_n)
            rig.sleep(0.4)
            chip.probes.watched_pwm_bit = chopped
            hertz, duty = waveform(chip, world.simulator)
            by_registers = np.mean([pins[chopped == SECOND_PWM_BIT] for pins in world.pins[-20:]])
            assert (hertz, duty) == pytest.approx((15_625, by_registers), rel=0.05) and duty > 0.03
            chip.probes.watched_pwm_bit = still
            chip.take_pwm_edges()
            world.simulator.advance(0.01)
            assert chip.take_pwm_edges() == []


@pytest.mark.parametrize("name", ["hoeken-775", "hoeken-775-cell"])
def test_the_megas_worst_tick_at_the_greatest_count_rate(name):
    load = measure_load(fastest_rig(name), range(2))
    print(f"worst tick {load.worst_period_cycles / TICK_CYCLES:.0%}")
    assert load.worst_period_cycles < 0.85 * TICK_CYCLES
    assert (load.lost_bytes, load.bad_frames, load.restarts) == (0, 0, 0) and load.backlog_bytes < 128


def test_a_motor_too_strong_for_the_pwms_steps_is_refused():
    strong = edited(load_rig("hoeken-775"), {"axes.0.max_torque_nm": 1.2, "axes.0.amplifier.pwm_hz": 25_000})
    verdicts = board_verdicts(strong)
    assert "Lower the bridge's pwm_hz" in verdicts["mega2560"] and verdicts["pico"] is None
