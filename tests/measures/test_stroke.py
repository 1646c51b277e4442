"""A stroke's measures, judged by made-up motions and by the simulator's truth."""

import numpy as np
import pytest

import hoeken
from controller.measures.force import interaction
from controller.measures.movement import rms
from controller.measures.stroke import MEASURES, measure_across, measure_stroke
from controller.recordings.analyse import analyse
from controller.rig.loading import BUNDLED, edited, load_rig
from controller.store.export import export
from sim.simulator import Simulator

SHAPE = {
    "reaction_time_s",
    "movement_time_s",
    "time_to_peak_s",
    "speed_peaks",
    "sparc",
    "ldlj",
    "minimum_jerk_distance_m",
}


@pytest.fixture(scope="module")
def table():
    return hoeken.plan(load_rig(), duration_s=1.0)


def measured(table, rows=slice(None), position=None, effort=None):
    position = table.position if position is None else position
    effort = table.effort if effort is None else effort
    return measure_stroke(table.rig, table, table.time_s[rows], position[rows], effort[rows]).measures


@pytest.mark.parametrize("name", BUNDLED)
def test_the_planned_stroke_is_ideal_and_pushes_no_hand(name):
    table = hoeken.plan(load_rig(name), duration_s=2.0)
    found = measured(table)
    assert set(found.undefined) <= {"work_share", "work_share_uncertainty"}  # nobody works
    assert (found.movement_time_s, found.time_to_peak_s, found.speed_peaks) == pytest.approx((1.76, 0.88, 1), abs=0.011)
    assert (found.sparc, found.range_share) == pytest.approx((-1.405, 1), abs=0.003)
    assert found.peak_speed_m_s == pytest.approx(1.875 * table.stroke_m / 2, rel=2e-3)
    assert max(found.plan_distance_m, found.minimum_jerk_distance_m) < 1e-4
    assert found.rms_force_n < 0.1


@pytest.mark.parametrize("push_n", [8.0, -8.0])
def test_a_steady_push_does_force_times_distance(table, push_n):
    found = measured(table, effort=table.effort + push_n * table.rig.mechanism.levers(table.position))
    work_j = push_n * 0.2525
    assert (found.rms_force_n, found.motor_work_j) == pytest.approx((8, work_j), rel=0.01)
    assert (found.positive_work_j, found.negative_work_j) == pytest.approx((max(work_j, 0), min(work_j, 0)), abs=0.01)


def test_carrying_a_declared_hand_is_force_on_that_hand():
    found = measured(hoeken.plan(edited(load_rig(), {"mechanism.hand_mass_kg": 2.0}), duration_s=1.0))
    assert found.peak_force_n == pytest.approx(2.0 * 5.7735 * 0.2525, rel=0.02)


@pytest.mark.parametrize("bulge_m", [0.012, -0.012])
def test_deviation_is_positive_to_the_left_of_the_way_of_travel(bulge_m):
    table = hoeken.plan("five-bar", motion="star", duration_s=0.6)  # along +x, so left is +y
    bulged = table.handle_m + np.outer(np.sin(np.pi * table.distance_m / table.path_m), [0, bulge_m])
    position = table.rig.mechanism.inverse(bulged)
    values, undefined = measure_across(table.rig, table, table.time_s, position, table.effort)
    assert values == pytest.approx({"deviation_m": bulge_m, "deviation_at_peak_speed_m": bulge_m}, abs=1e-4)
    assert undefined == {}


@pytest.mark.parametrize(("learnt", "curl_n_s_m"), [(0.0, 15), (0.7, 15), (0.7, -10)])
def test_the_adaptation_index_is_the_share_of_the_field_that_the_wall_takes_whatever_the_steady_lean(
    learnt, curl_n_s_m
):
    table = hoeken.plan("five-bar", motion="star", duration_s=0.6)
    jacobian = table.rig.mechanism.jacobian(table.position)
    v_x, v_y = np.einsum("rij,rj->ir", jacobian, table.velocity)
    wall_n = learnt * curl_n_s_m * np.column_stack([v_y, -v_x]) + [0, 1.5]
    effort = table.effort + np.einsum("rij,ri->rj", jacobian, wall_n)
    values, _ = measure_across(table.rig, table, table.time_s, table.position, effort, curl_n_s_m)
    assert values["adaptation_index"] == pytest.approx(learnt, abs=0.01)
    _, undefined = measure_across(table.rig, table, table.time_s[:40], table.position[:40], effort[:40], curl_n_s_m)
    assert "less than half" in undefined["adaptation_index"]


def test_half_a_reach_is_smooth_but_short_and_far_from_the_plan(table):
    found = measured(table, position=hoeken.plan(table.rig, duration_s=1.0, range_share=0.5).position)
    assert (found.range_share, found.sparc) == pytest.approx((0.5, -1.405), abs=0.003)
    assert found.plan_distance_m == pytest.approx(0.2525 / 2 * 0.626, rel=0.01)
    assert found.minimum_jerk_distance_m < 1e-4


def test_a_pause_on_the_way_stays_in_the_stroke(table):
    halves = [hoeken.plan(table.rig, duration_s=1.0, from_deg=a, to_deg=b).position for a, b in ((90, 180), (180, 270))]
    position = np.concatenate([halves[0], np.repeat(halves[1][:1], 99, axis=0), halves[1]])
    found = measure_stroke(table.rig, table, np.arange(len(position)) / 200, position, 0 * position).measures
    assert (found.speed_peaks, found.movement_time_s) == pytest.approx((2, 2.38), abs=0.02)
    assert found.sparc < -2
    assert found.minimum_jerk_distance_m > 0.02


@pytest.mark.parametrize(
    ("rows", "undefined", "reason"),
    [
        (slice(0), set(MEASURES), "too few"),
        (slice(120), SHAPE, "unfinished"),
        (slice(80, None), SHAPE, "under way"),
        (slice(20), SHAPE | {"work_share", "work_share_uncertainty"}, "less than 5 mm"),
        (
            np.r_[:80, 100:201],
            set(MEASURES) - {"range_m", "range_share", "endpoint_error_m", "plan_distance_m"},
            "missing",
        ),
    ],
)
def test_undefined_measures_are_none_with_the_reason(table, rows, undefined, reason):
    found = measured(table, rows, effort=table.effort + 0.4)
    assert {name for name in MEASURES if getattr(found, name) is None} == set(found.undefined) == undefined
    assert all(reason in text for text in found.undefined.values())


def test_a_few_lost_samples_are_bridged(table):
    assert measured(table, np.r_[:80, 83:201]).sparc == pytest.approx(measured(table).sparc, abs=0.002)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """For each rig: what calibration made of it, on a plant that differs from its file."""
    found = {}
    for name in ("hoeken", "five-bar"):
        rig = load_rig(name)
        with hoeken.connect(Simulator(rig, trace=False), rig=rig, data_dir=tmp_path_factory.mktemp("runs")) as device:
            found[name] = device.calibrate().rig
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "patient", "settings"),
    [
        ("hoeken", "impaired", {"duration_s": 0.5}),
        ("hoeken", "spastic", {}),
        ("hoeken", "tremor", {"mode": "free"}),
        ("hoeken", "weak", {"mode": "assist"}),
        ("hoeken", "healthy", {"mode": "resist", "motion": "curved"}),
        ("five-bar", "limp", {"duration_s": 1.0}),
    ],
)
def test_estimated_force_is_near_the_plants_truth(calibrated, name, patient, settings):
    rig, simulator = calibrated[name], Simulator(load_rig(name), patient=patient)
    with hoeken.connect(simulator, rig=rig) as device:
        run = device.run(**settings)
        samples = device.store.samples(run.id)
    assert run.status == "completed"
    trace = simulator.trace
    for number in (1, 2):
        rows = samples.stroke == number
        hand = interaction(rig, samples.position[rows], samples.effort[rows], 200)
        ticks = first_tick(trace, samples) + np.round(samples.time_s[rows] * 1000).astype(int)
        error_n = rms(np.linalg.norm(hand.force_n - trace.force_on_hand_n[ticks], axis=1))
        print(f"{name}, {patient}, stroke {number}: {error_n:.2f} N RMS")
        assert error_n < min(1.5, rms(trace.hand_force_n[ticks]) / 4)


def first_tick(trace, samples):
    """Where in the trace the log begins: the shift at which their positions agree best."""
    ticks, position = np.round(samples.time_s * 1000).astype(int), trace.position
    return min(range(len(trace) - ticks[-1]), key=lambda at: np.abs(position[at + ticks] - samples.position).sum())


@pytest.mark.parametrize(
    ("name", "patient", "settings"),
    [("hoeken", "slow", {"mode": "free"}), ("five-bar", "limp", {"motion": "star", "duration_s": 0.8})],
)
def test_analysing_an_export_gives_the_runs_own_measures(tmp_path, name, patient, settings):
    rig = load_rig(name)
    with hoeken.connect(Simulator(rig, patient=patient, trace=False), rig=rig) as device:
        run = device.run(repetitions=2, **settings)
        export(device.store, run.id, tmp_path / "run.csv")
        stored = [stroke.measures for stroke in device.store.strokes(run.id)]
    assert len(stored) == 4
    for found, own in zip(analyse(tmp_path / "run.csv").strokes, stored, strict=True):
        assert (found.duration_s, found.sparc) == pytest.approx((own["movement_time_s"], own["sparc"]), abs=0.011)
        assert (found.peak_speed, found.speed_peaks) == pytest.approx(
            (own["peak_speed_m_s"], own["speed_peaks"]), rel=1e-3
        )
