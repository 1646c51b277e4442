"""False feedback is a fault under its own name in every mode, and a still or rigid hand is none."""

import numpy as np
import pytest

from controller.rig.loading import BUILDS, edited, load_rig
from hil_tests.builds import calibrated_build
from hil_tests.truth import motor_force_n, start_and_reach
from hoeken import plan


def at_the_start(lab, name, motion="straight", baud=115200, **options):
    rig = edited(load_rig(name), {"link.baud": baud})
    return lab(rig=rig, start=list(plan(rig, motion=motion).position[0]), **options)


@pytest.mark.parametrize(
    ("name", "mode", "patient", "damage", "code"),
    [
        ("hoeken", "resist", "healthy", "freeze_encoder", "encoder_frozen"),
        ("hoeken", "resist", "none", "reverse_motor", "reversed"),
        ("hoeken", "passive", "limp", "reverse_encoder", "reversed"),
        ("five-bar", "free", "none", "freeze_encoder", "encoder_frozen"),
        ("five-bar", "free", "limp", "reverse_motor", "reversed"),
    ],
)
def test_false_feedback_is_found_within_10_mm_when_the_drive_comes_on(lab, name, mode, patient, damage, code):
    broken = at_the_start(lab, name, patient=patient)
    getattr(broken.simulator, damage)()
    assert broken.rig.run(mode=mode).fault.code == code
    assert not broken.rig.status().axes[0].homed
    handle_m = broken.simulator.trace.handle_m
    assert np.linalg.norm(handle_m - handle_m[0], axis=1).max() < 0.01


@pytest.mark.parametrize(("damage", "code"), [("freeze_encoder", "encoder_frozen"), ("reverse_motor", "reversed")])
def test_false_feedback_that_a_leading_hand_hides_is_found_before_the_run_completes(lab, damage, code):
    broken = lab(patient="healthy")
    start_and_reach(broken.rig, 0.3, mode="free", repetitions=1)
    getattr(broken.simulator, damage)()
    assert broken.rig.wait().fault.code == code


@pytest.mark.parametrize("damage", ["reverse_motor", "reverse_encoder"])
@pytest.mark.parametrize(("resistance_n_s_m", "crank_rad_s"), [(10, 2.0), (30, 2.0), (100, 1.0)])
def test_a_reversed_resistance_cannot_throw_a_free_handle(lab, damage, resistance_n_s_m, crank_rad_s):
    broken = lab()
    start_and_reach(broken.rig, 0.0, mode="resist", resistance_n_s_m=resistance_n_s_m)
    broken.simulator.plant.velocity[0] = crank_rad_s
    broken.rig.sleep(0.02)
    getattr(broken.simulator, damage)()
    assert broken.rig.wait().status == "faulted"
    broken.simulator.advance(1.5)
    print(f"at most {broken.simulator.trace.handle_speed_m_s.max():.2f} m/s")
    assert broken.simulator.trace.handle_speed_m_s.max() < 1.2


@pytest.mark.parametrize(("patient", "duration_s"), [("healthy", 1.2), ("tremor", 2.0)])
def test_a_hand_that_speeds_up_keeps_its_resistance(lab, patient, duration_s):
    sound = lab(patient=patient)
    start_and_reach(sound.rig, 0.0, duration_s, mode="resist", resistance_n_s_m=30)
    sound.simulator.trace.clear()
    sound.rig.sleep(2.0)
    assert sound.rig.status().fault is None
    trace = sound.simulator.trace
    felt_n_s_m = -(trace.effort * trace.velocity).sum() / (trace.handle_speed_m_s**2).sum()
    assert felt_n_s_m == pytest.approx(30, rel=0.15)
    assert not any(sample.channels[0] for sample in sound.rig.recent_samples(0)[1])


@pytest.mark.parametrize(
    ("name", "motion", "most_n"), [("hoeken", "straight", 5), ("two-link", "straight", 5), ("hoeken", "curved", 9)]
)
def test_the_proof_of_polarity_is_gentle_and_a_resting_hand_feels_nothing_after_it(lab, name, motion, most_n):
    """Where the curve starts the lever is so short that friction hides 4.5 N, and the push doubles."""
    still = at_the_start(lab, name, motion)
    start_and_reach(still.rig, 0.45, mode="free", motion=motion)
    trace = still.simulator.trace
    assert 0.5 < np.linalg.norm(motor_force_n(still.simulator), axis=1).max() < most_n
    assert np.linalg.norm(trace.handle_m - trace.handle_m[0], axis=1).max() < 0.002
    trace.clear()
    still.rig.sleep(1.5)
    assert still.rig.status().fault is None
    assert np.linalg.norm(motor_force_n(still.simulator), axis=1).max() < 0.01


@pytest.mark.parametrize(("mode", "patient"), [("passive", "none"), ("free", "none"), ("resist", "limp")])
def test_a_push_that_outlasts_a_stop_stays_braked_and_is_no_reversal(lab, mode, patient):
    sound = lab(patient=patient)
    start_and_reach(sound.rig, 0.3, mode=mode)
    cursor, _ = sound.rig.recent_samples()
    sound.rig.request_stop()
    sound.simulator.push_handle(30)
    sound.rig.sleep(0.3)
    assert sound.board.armed
    sound.simulator.push_handle(0)
    assert sound.rig.stop()
    sound.rig.sleep(0.5)
    status = sound.rig.status()
    assert (status.state, status.axes[0].homed, sound.board.armed) == ("stopped", True, False)
    print(f"at most {sound.simulator.trace.handle_speed_m_s.max():.2f} m/s")
    assert sound.simulator.trace.handle_speed_m_s.max() < 1.2
    withdrawn = any(line.startswith("c ") for at, line in sound.sent if at > sound.simulator.time_s - 1.0)
    assert any(sample.channels[0] for sample in sound.rig.recent_samples(cursor)[1]) == withdrawn


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDS)
def test_backlash_cogging_and_stiction_raise_no_alarm(lab, name):
    rough = lab(rig=calibrated_build(name), patient="limp")
    assert rough.rig.run().fault is None
    rough.simulator.set_patient("blocked")
    rough.rig.start(mode="free")
    rough.rig.sleep(2.5)
    assert rough.rig.status().run.phase == "out"
    assert rough.rig.status().fault is None


def jump_mm(lab, millimetres, axis):
    rig = lab.rig.rig
    lab.simulator.jump_encoder(
        round(millimetres / 1000 / rig.typical_levers[axis] * rig.axes[axis].counts_per_unit), axis
    )


@pytest.mark.parametrize(("baud", "share", "millimetres"), [(115200, 0.5, 12.5), (115200, 0.312, -5), (921600, 0.7, 5)])
def test_a_jump_that_looks_like_speed_costs_the_home(lab, baud, share, millimetres):
    jumped = at_the_start(lab, "slider-five-bar", baud=baud)
    start_and_reach(jumped.rig, share)
    jump_mm(jumped, millimetres, 1)
    assert jumped.rig.wait().fault.code == "encoder_jump"
    assert [axis.homed for axis in jumped.rig.status().axes] == [True, False]


def test_a_joint_that_a_rigid_grip_holds_still_keeps_its_home(lab):
    rig = load_rig("two-link")
    held = lab(rig=rig, start=list(plan(rig).position[0] + 0.05), patient="blocked")
    assert held.rig.run().fault.code == "following_error"
    assert all(axis.homed for axis in held.rig.status().axes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hoeken", "five-bar", "two-link", "slider-five-bar"])
def test_at_random_moments_a_dead_encoder_or_a_jump_of_5_mm_is_named(lab, name):
    generator, fastest_m_s = np.random.default_rng(0), 0.0
    for baud, dead in [(115200, True), (921600, True), (115200, False), (921600, False)] * 3:
        motion = str(generator.choice(list(load_rig(name).motions)))
        broken = at_the_start(lab, name, motion, baud)
        axis = int(generator.integers(len(broken.rig.rig.axes)))
        start_and_reach(broken.rig, generator.uniform(0, 0.9), motion=motion)
        if dead:
            broken.simulator.freeze_encoder(axis)
        else:
            jump_mm(broken, generator.choice([-5, 5]), axis)
        assert broken.rig.wait().fault.code == ("encoder_frozen" if dead else "encoder_jump")
        assert not broken.rig.status().axes[axis].homed
        broken.simulator.advance(0.5)
        fastest_m_s = max(fastest_m_s, broken.simulator.trace.handle_speed_m_s.max())
    print(f"at most {fastest_m_s:.2f} m/s")
    assert fastest_m_s < 1.2
