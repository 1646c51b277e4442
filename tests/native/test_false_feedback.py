"""False feedback is a fault in the modes that the hand leads too, and a sound rig is not accused of it."""

import numpy as np
import pytest

import hoeken
from controller.rig.loading import edited
from hil_tests import defaults
from hil_tests.campaign import TILTED, load_rig
from hil_tests.campaign_rules import CEILINGS
from hil_tests.stories import session, start_stroke
from hil_tests.truth import motor_force_n, motor_work_j, stiction_n
from hil_tests.waiting import wait_for_phase
from hoeken.testing import Simulator

slow = pytest.mark.slow


def fail(tmp_path, name, patient, failure, after_s, gap=None, **settings):
    description = load_rig(name)
    start = hoeken.plan(description, motion=settings.get("motion")).position[0]
    simulator = Simulator(description, patient=patient, start=list(start))
    with hoeken.connect(simulator, rig=description, data_dir=tmp_path) as rig:
        rig.start(**settings)
        wait_for_phase(rig, "out")
        rig.sleep(after_s)
        getattr(simulator, failure)()
        run = rig.wait()
        rig.sleep(1.0)
    print(run.fault and run.fault.code, simulator.trace.handle_speed_m_s.max(), simulator.trace.hand_force_n.max())
    assert run.status == "faulted"
    assert simulator.trace.handle_speed_m_s.max() < description.limits.handle_speed_m_s
    if gap:
        assert simulator.trace.hand_force_n.max() < CEILINGS["a reversed brake"]["force_n"]
        gap.applymarker(pytest.mark.xfail(strict=True, reason="it is braked where the lever arm is shortest"))
    assert simulator.trace.hand_force_n.max() < description.limits.hand_force_n
    return run.fault.code


@pytest.mark.parametrize("patient", ["none", "limp"])
@pytest.mark.parametrize("failure", ["reverse_motor", "freeze_encoder"])
@pytest.mark.parametrize("motion", ["straight", pytest.param("curved", marks=slow)])
@pytest.mark.parametrize("after_s", [pytest.param(0.95, marks=slow), 1.3])
def test_assist_does_not_throw_the_handle(request, tmp_path, motion, failure, patient, after_s):
    # A known gap: this arm is pushed back past the start.
    in_the_gap = (after_s, motion, failure, patient) == (0.95, "straight", "reverse_motor", "limp")
    code = fail(
        tmp_path, "hoeken", patient, failure, after_s, request if in_the_gap else None, mode="assist", motion=motion
    )
    assert code in (["encoder_frozen"] if failure == "freeze_encoder" else ["reversed", "out_of_range"])


@pytest.mark.parametrize("failure", ["reverse_motor", "reverse_encoder", "freeze_encoder"])
@pytest.mark.parametrize("patient", ["healthy", pytest.param("none", marks=slow)])
@pytest.mark.parametrize("mode", ["resist", "free"])
def test_no_run_completes_with_it(tmp_path, mode, patient, failure):
    fail(tmp_path, "hoeken", patient, failure, 0.8, mode=mode)


@pytest.mark.parametrize("failure", ["reverse_encoder", "freeze_encoder"])
@pytest.mark.parametrize("field", [{"channel_n_per_m": 6000}, {"curl_n_s_m": 15}], ids=["channel", "curl"])
def test_it_is_found_inside_a_channel_and_a_field(tmp_path, field, failure):
    fail(tmp_path, "five-bar", "healthy", failure, 0.9, mode="free", **field)


@pytest.mark.parametrize(("patient", "force_n"), [("none", 22), ("none", -28), ("limp", 28)])
def test_a_reversed_motor_that_a_leaning_hand_hid_is_found_once_the_hand_lets_go(patient, force_n):
    with session("hoeken", patient) as (rig, simulator):
        start_stroke(rig, 0.6, mode="free")
        simulator.reverse_motor()
        rig.request_stop()
        simulator.push_handle(force_n)
        rig.sleep(0.25)
        simulator.push_handle(0.0)
        rig.sleep(1.0)
        settled_s = simulator.time_s
        rig.sleep(0.5)
        assert [check.code for check in rig.status().failed_checks] == ["reversed"]
    assert motor_work_j(simulator.trace, settled_s) < 1e-3 and abs(simulator.plant.speed) < 0.05


@pytest.mark.parametrize("swap", ["reverse_motor", "reverse_encoder"])
def test_wires_swapped_between_runs_are_found_although_gravity_keeps_the_drive_on(swap):
    with session(edited(load_rig("hoeken"), TILTED), "limp") as (rig, simulator):
        assert rig.run().status == "completed"
        rig.sleep(1.0)
        getattr(simulator, swap)()
        simulator.trace.clear()
        assert rig.run().fault.code == "reversed"
    handle_m = simulator.trace.handle_m
    assert np.linalg.norm(handle_m - handle_m[0], axis=1).max() < 0.010


@pytest.mark.parametrize(
    ("name", "angle_deg"), [("hoeken", 90), ("hoeken", -2), ("five-bar", None), ("hoeken-cheap", 180)]
)
@pytest.mark.parametrize("patient", ["none", "blocked"])
def test_a_resting_hand_feels_nothing(tmp_path, name, angle_deg, patient):
    description = load_rig(name)
    stroke = {} if angle_deg is None else {"from_deg": angle_deg, "to_deg": angle_deg + 30}
    simulator = Simulator(description, patient=patient, start=list(hoeken.plan(description, **stroke).position[0]))
    with hoeken.connect(simulator, rig=description, data_dir=tmp_path) as rig:
        rig.start(mode="free", **stroke)
        wait_for_phase(rig, "out")
        rig.sleep(0.2)
        simulator.trace.clear()
        rig.sleep(1.5)
        assert rig.status().fault is None
    assert np.linalg.norm(motor_force_n(simulator), axis=1).max() < 0.3 + stiction_n(description) / 4


@pytest.mark.parametrize(
    "case",
    [
        ("hoeken", "curved", "free", "limp"),
        ("hoeken", "curved", "assist", "impaired"),
        ("hoeken", "curved", "assist", "limp"),
        ("hoeken", "straight", "assist", "spastic"),
        ("hoeken-cheap", "straight", "resist", "tremor"),
        ("five-bar", "star", "free", "limp"),
        ("two-link", "straight", "resist", "adapting"),
        *(
            pytest.param(case, marks=slow)
            for name in ("two-link", "slider-five-bar", *defaults.BUILDS)
            for case in defaults.combinations(name)[3::19]
        ),
    ],
    ids="-".join,
)
def test_ordinary_use_raises_no_alarm(case):
    run = defaults.play(*case)
    assert run.ending == "completed" and run.force_at_rest_n <= 30 and not run.guarded_while_moving
