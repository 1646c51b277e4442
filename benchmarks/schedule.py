"""How long a schedule of 1,000 trials takes to be planned, checked and started."""

import tempfile
import time

import hoeken
from benchmarks.result import Result
from hoeken.testing import Simulator

TARGET_S = 2
CHANNEL = {"every": 8, "curl_n_s_m": 0, "channel_n_per_m": 4000}
CURLS = (0, 15, -15, 15, 0)


def measure() -> list[Result]:
    five_bar = hoeken.load_rig("five-bar")
    blocks = [{"repetitions": 200, "shuffle": True, "curl_n_s_m": curl, "catch": CHANNEL} for curl in CURLS]
    with (
        tempfile.TemporaryDirectory() as folder,
        hoeken.connect(Simulator(five_bar), rig=five_bar, data_dir=folder) as rig,
    ):
        start_s = time.process_time()
        run = rig.start(motion="star", mode="free", duration_s=0.8, blocks=blocks)
        taken_s = time.process_time() - start_s
    what = f"Starting {run.planned_repetitions:,} trials on a star, with fields and channels"
    return [Result(what, f"{taken_s:.2f} s of CPU", "", f"under {TARGET_S} s", taken_s < TARGET_S)]
