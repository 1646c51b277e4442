"""How measures and results are named and rounded, in reports and on the command line."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from controller.rig.rig import Rig
from controller.store.records import RunRecord

ENCODER_ONLY = "This is the encoder's error. It cannot see play or stretch in the gear or belt, which add to it."


class Measure(NamedTuple):
    label: str
    unit: str
    decimals: int
    scale: float = 1

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def show(self, value: float) -> str:
        """Of a value that is scaled already."""
        return f"{value:z.{self.decimals}f}".replace("-", "−") if np.isfinite(value) else "–"

    def show_si(self, value: float | None) -> str:
        return self.show(np.nan if value is None else value * self.scale)


MEASURES = {
    "started_alone": Measure("Started alone", "%", 0, 100),
    "finished_alone": Measure("Finished alone", "%", 0, 100),
    "assistance": Measure("Help needed", "%", 0, 100),
    "work_share": Measure("Own share of the work", "%", 0, 100),
    "movement_time_s": Measure("Movement time", "s", 2),
    "time_to_peak_s": Measure("Time to peak speed", "s", 2),
    "peak_speed_m_s": Measure("Peak speed", "mm/s", 0, 1000),
    "speed_peaks": Measure("Speed peaks", "", 1),
    "sparc": Measure("Smoothness, SPARC", "", 2),
    "ldlj": Measure("Log dimensionless jerk", "", 1),
    "range_m": Measure("Range reached", "mm", 0, 1000),
    "range_share": Measure("Share of the stroke", "%", 0, 100),
    "plan_distance_m": Measure("Distance from the planned reach", "mm", 1, 1000),
    "minimum_jerk_distance_m": Measure("Distance from an ideal reach", "mm", 1, 1000),
    "deviation_m": Measure("Deviation to the left", "mm", 1, 1000),
    "adaptation_index": Measure("Adaptation index", "", 2),
    "rms_force_n": Measure("RMS force", "N", 1),
    "peak_force_n": Measure("Peak force", "N", 1),
    "positive_work_j": Measure("Work helping", "J", 2),
    "negative_work_j": Measure("Work resisting", "J", 2),
    "motor_work_j": Measure("Motor's work", "J", 2),
}
OWN_PART = ("started_alone", "finished_alone", "assistance", "work_share")


def local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def error_facts(run: RunRecord, rig: Rig) -> Iterator[tuple[str, str]]:
    """The rig is asked too, because 0.1's records do not say where the error was measured."""
    if run.max_error_m is not None and run.rms_error_m is not None:
        error = f"{run.max_error_m * 1000:.2f} mm at most, {run.rms_error_m * 1000:.2f} mm RMS"
        yield ("handle error", error) if rig.encoder_sees_handle else ("encoder error", f"{error}. {ENCODER_ONLY}")


def range_words(run: RunRecord) -> str:
    """What an assessment found."""
    found = run.result or {}
    return f"{found['range_m'] * 1000:.0f} mm, {found['range_share']:.0%} of the reach" if found else "no result"
