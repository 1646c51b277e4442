"""Whatever channels a device declares reach every table, the live feed and the report."""

import io
import json

import pandas as pd
import pytest

import hoeken
from controller.reports.report import report_html
from controller.store.export import csv_chunks
from controller.store.recorder import Recorder
from hil_tests.serving import serve_in_thread


@pytest.mark.slow
def test_a_made_up_sensor_is_in_the_csv_the_live_feed_and_the_report(simulator, tmp_path):
    simulator.device.add_sensor("grip_n", "N", lambda bench: 3.5)
    simulator.device.add_sensor("x_m", "m", lambda bench: -1.0)
    with hoeken.connect(simulator, data_dir=tmp_path) as rig, serve_in_thread(rig) as http:
        rig.start(duration_s=0.5)
        rig.sleep(0.3)
        rig.mark("a, b")
        run = rig.wait()
        with http.stream("GET", "/v1/telemetry") as stream:
            for line in filter(None, stream.iter_lines()):
                event = json.loads(line.removeprefix("data: "))
                if event["samples"]["rows"]:
                    break
                rig.sleep(0.05)
    live = dict(zip(event["samples"]["columns"], event["samples"]["rows"][0], strict=True))
    assert (live["guarded"], live["grip_n"], live["channel_x_m"], live["x_m"] > 0) == (0, 3.5, -1, True)
    assert event["last_run"] == {"id": "1", "kind": "exercise", "status": "completed", "fault": None, "repetitions": 1}

    frame = pd.read_csv(io.StringIO("".join(csv_chunks(rig.store, run.id))))
    assert list(frame) == list(rig.store.sample_table(run.id))
    assert list(frame)[-5:] == ["stroke_time_s", "marker", "guarded", "grip_n", "channel_x_m"]
    assert (set(frame.grip_n), frame.marker.dropna().tolist()) == ({3.5}, ["a, b"])
    assert frame.angle_rad.to_numpy() == pytest.approx(rig.store.samples(run.id).position[:, 0], abs=1e-7)
    assert "grip_n (N)" in report_html(rig.store, run.id)


@pytest.mark.parametrize("which", [0, -1])
def test_a_stroke_is_guarded_if_even_its_first_or_last_sample_is(rig, monkeypatch, which):
    """The last samples of a stroke come after its record has been stored."""
    plain = rig.run(duration_s=0.5, repetitions=2)
    samples = rig.store.samples(plain.id)
    assert [stroke.guarded for stroke in rig.store.strokes(plain.id)] == [False] * 4
    count, store_samples = (samples.stroke == 3).sum(), Recorder._store_samples
    seen = []

    def with_one_guarded(recorder, arrived, label):
        for index, reading in enumerate(arrived if label.stroke == 3 else ()):
            seen.append(reading)
            if len(seen) == (1 if which == 0 else count - 3):
                arrived[index] = reading._replace(channels=(1.0,))
        store_samples(recorder, arrived, label)

    monkeypatch.setattr(Recorder, "_store_samples", with_one_guarded)
    run = rig.run(duration_s=0.5, repetitions=2)
    assert rig.store.sample_table(run.id)["guarded"].sum() == 1
    assert [stroke.guarded for stroke in rig.store.strokes(run.id)] == [False, False, True, False]
    assert rig.store.trial_table(run.id)["guarded"].tolist() == [False, True]
