"""Markers, and the map from the device's clock to the computer's."""

import random
import sys
from pathlib import Path

import numpy as np
import pytest

import hoeken
from controller.supervisor.clock import DeviceClock
from controller.supervisor.pacing import VirtualTime
from hil_tests.processes import once, succeeds
from hil_tests.waiting import wait_for_phase
from hoeken.testing import Simulator


def marker_errors_s(rig, simulator):
    """The log says where the handle was at each marker's time, and the plant says when it truly was there."""
    rig.start(duration_s=1.5, repetitions=2)
    true_times_s = []
    for phase in ("out", "back", "out", "back"):
        wait_for_phase(rig, phase)
        rig.sleep(0.65)
        for step_s in (0.013, 0.031, 0.007):
            rig.sleep(step_s)
            true_times_s.append(simulator.time_s)
            rig.mark(phase)
    run = rig.wait()
    samples, trace = rig.store.samples(run.id), simulator.trace
    logged = np.interp([marker.time_s for marker in rig.store.markers(run.id)], samples.time_s, samples.position[:, 0])
    true = np.interp(true_times_s, trace.time_s, trace.position[:, 0])
    return run, true_times_s, (logged - true) / np.interp(true_times_s, trace.time_s, trace.velocity[:, 0])


@pytest.mark.parametrize(
    ("protocol", "burst_s", "drift"), [("native", 0, 0), ("native", 0.016, 0), ("native", 0, 0.005), ("odrive", 0, 0)]
)
def test_a_marker_lands_within_ten_milliseconds_of_the_plants_truth(protocol, burst_s, drift, tmp_path, monkeypatch):
    simulator = Simulator(hoeken.load_rig(), protocol=protocol)
    simulator.damage_link("to_host", burst_s=burst_s)
    monkeypatch.setattr(VirtualTime, "clock", lambda _: 1000 + simulator.time_s * (1 + drift))
    with hoeken.connect(simulator, driver=protocol, data_dir=tmp_path) as rig:
        run, true_times_s, errors_s = marker_errors_s(rig, simulator)
        assert abs(errors_s).max() < 0.010
        stored = rig.store.run(run.id).clock
        for marker, true_s in zip(rig.store.markers(run.id), true_times_s, strict=True):
            host_time_s = stored.monotonic_s + marker.time_s * (1 + stored.drift_ppm / 1e6)
            assert host_time_s == pytest.approx(1000 + true_s * (1 + drift), abs=0.010)
        assert run.clock.unix_time_s == pytest.approx(run.started_at.timestamp(), abs=5)


def test_an_hours_drift_is_found_through_jitter_and_stalls():
    chance, clock = random.Random(0), DeviceClock()
    clock.see(0.0, 50.01)
    fit = clock.fit_from_now()
    for device_time_s in np.arange(0.1, 3600, 0.1).tolist():
        late_s = chance.uniform(0, 0.02) + (chance.random() < 0.01) * 0.5
        clock.see(device_time_s, 50 + device_time_s * (1 - 120e-6) + late_s)
    assert fit.line().drift == pytest.approx(-120e-6, abs=0.1e-6)
    assert fit.line().offset_s == pytest.approx(50, abs=0.0002)
    assert len(fit._hull) < 50


def test_markers_hold_at_a_runs_first_moment_in_a_pause_and_as_it_stops(rig):
    run = rig.start()
    first = rig.mark(" größer ")
    rig.pause()
    rig.sleep(1.0)
    rig.mark("paused")
    rig.request_stop()
    rig.mark("stopping")
    rig.wait()
    markers = rig.store.markers(run.id)
    assert [marker.label for marker in markers] == ["größer", "paused", "stopping"]
    assert (markers[0], markers[1].time_s - first.time_s) == (first, pytest.approx(1.0, abs=0.01))
    with pytest.raises(hoeken.StateError, match="no run"):
        rig.mark("late")


@pytest.mark.parametrize("label", ["", " ", "a\nb", "\x1b[2J", "\ud800", "x" * 201, 3, None])
def test_a_label_is_one_short_line_of_text(rig, label):
    with pytest.raises(hoeken.InputError, match="label"):
        rig.mark(label)


@once
@pytest.mark.slow
def test_the_manuals_example_of_a_marker(tmp_path):
    page = (Path(__file__).parents[2] / "docs/instruments.md").read_text(encoding="utf-8")
    printed = succeeds(tmp_path, sys.executable, "-c", page.partition("```python\n")[2].partition("```")[0])
    assert printed.startswith("[Marker(label='stimulus on', time_s=")
