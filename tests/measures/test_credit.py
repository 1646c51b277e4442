"""What a stroke's record gives a person credit for, against what the plant says that they did."""

import numpy as np
import pytest

import hoeken
from controller.rig.loading import load_rig
from hil_tests.builds import calibrated_build
from sim.simulator import Simulator

TREMBLING = "limp,tremor_n=6"


def played(name, mode, patient, **settings):
    """Each stroke, with the true peak force and the person's true share of the work."""
    rig = load_rig() if name == "hoeken" else calibrated_build(name)
    simulator = Simulator(rig, patient=patient)
    with hoeken.connect(simulator, rig=rig) as device:
        run = device.run(mode=mode, **settings)
        strokes = device.store.strokes(run.id)
    assert run.status == "completed"
    trace = simulator.trace
    own_w = np.maximum(-(trace.force_on_hand_n * trace.handle_velocity_m_s).sum(axis=1), 0)
    motor_w = np.maximum((trace.effort * trace.velocity).sum(axis=1), 0)
    force_n = np.convolve(trace.hand_force_n, np.ones(40) / 40, "same")
    for stroke in strokes:
        rows = (trace.time_s > stroke.cue_time_s) & (trace.time_s < stroke.end_time_s)
        yield stroke, force_n[rows].max(), own_w[rows].sum() / (own_w[rows].sum() + motor_w[rows].sum() + 1e-9)


@pytest.mark.parametrize(
    ("name", "mode", "patient"),
    [
        ("hoeken", "assist", TREMBLING),
        ("hoeken-cheap", "assist", "limp"),
        pytest.param("hoeken", "free", "limp,tremor_n=8,tremor_hz=3", marks=pytest.mark.slow),
        pytest.param("hoeken-planetary", "assist", TREMBLING, marks=pytest.mark.slow),
    ],
)
def test_a_limp_or_trembling_arm_gets_no_credit_going_out_or_springing_back(name, mode, patient):
    for stroke, _, _ in played(name, mode, patient):
        assert "patient" not in (stroke.started_by, stroke.finished_by)
        assert (stroke.measures["work_share"] or 0) < 0.1
        assert stroke.measures["reaction_time_s"] is None


def test_a_weak_push_is_credited_where_it_moves_the_handle_and_unknown_where_friction_hides_it():
    out = {name: next(played(name, "assist", "weak"))[0] for name in ("hoeken", "hoeken-cheap")}
    assert (out["hoeken"].started_by, out["hoeken"].started_alone) == ("patient", True)
    assert 0.5 < out["hoeken"].measures["reaction_time_s"] < 1.7
    assert (out["hoeken-cheap"].started_by, out["hoeken-cheap"].started_alone) == ("unknown", None)


@pytest.mark.parametrize("name", ["hoeken-belt", pytest.param("hoeken-cheap", marks=pytest.mark.slow)])
def test_the_motors_help_against_friction_is_not_the_persons_work(name):
    for stroke, _, share in played(name, "free", "healthy"):
        assert stroke.started_by == "patient"
        assert stroke.measures["work_share"] < 0.8
        assert stroke.measures["work_share"] == pytest.approx(share, abs=stroke.measures["work_share_uncertainty"])


def test_a_force_is_within_its_uncertainty_or_is_not_given():
    for stroke, _, _ in played("hoeken-cheap", "passive", "none"):
        assert stroke.measures["peak_force_n"] is None
        assert "friction hides" in stroke.measures["undefined"]["peak_force_n"]
    for stroke, peak_n, _ in played("hoeken-belt", "resist", "healthy"):
        assert stroke.force_source == "estimated"
        assert abs(stroke.measures["peak_force_n"] - peak_n) < stroke.measures["force_uncertainty_n"] < peak_n / 3
