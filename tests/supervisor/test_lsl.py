"""Lab Streaming Layer. Whatever opens a stream runs in a network namespace that has only loopback."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hoeken
from hil_tests.processes import HOEKEN, once, succeeds

ALONE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.delenv("LSLAPICFG", raising=False)
    if not shutil.which("unshare") or subprocess.run([*ALONE, "true"], capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs `unshare`, `ip` and a network namespace")
    return ALONE


@once
@pytest.mark.slow
def test_an_inlet_receives_every_sample_of_a_run_and_its_strokes(alone, tmp_path):
    session = str(Path(__file__).with_name("lsl_session.py"))
    received = json.loads(succeeds(tmp_path, *alone, sys.executable, session, HOEKEN))
    store = hoeken.open_store()
    run, samples = store.run("1"), store.samples("1")
    stream = dict(zip(received["labels"], np.array(received["hoeken"]).T, strict=True))
    events = {text: stamp_s for stamp_s, text in received["hoeken-events"]}
    strokes = [f"stroke {n} {way} {edge}" for n, way in enumerate(["out", "back"] * 2, 1) for edge in ("start", "end")]
    assert list(events) == ["run 1 started", *strokes, "run 1 completed"]

    assert received["labels"][-len(run.channels) :] == [channel.name for channel in run.channels] == ["guarded"]

    windows = np.lib.stride_tricks.sliding_window_view(stream["angle_rad"], run.samples)
    [first] = np.flatnonzero((windows == samples.position[:, 0]).all(axis=1))
    device_time_s, stamp_s = stream["device_time_s"][first:], stream["stamp_s"][first:]
    assert device_time_s[: run.samples] - device_time_s[0] == pytest.approx(samples.time_s)
    assert (np.diff(stamp_s) > 0).all()
    for stroke, text in zip(store.strokes("1"), strokes[::2], strict=True):
        start_s = np.interp(events[text], stamp_s, device_time_s) - device_time_s[0]
        assert start_s == pytest.approx(stroke.start_time_s, abs=0.010)


def test_without_the_library_the_error_names_the_extra(simulator, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(hoeken.InputError, match=r"hoeken\[lsl\]"):
        hoeken.connect(simulator, lsl=True)
