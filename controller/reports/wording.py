"""How measures and results are named and rounded: in reports, on the command line and on the page."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from controller.rig.rig import Rig
from controller.store.progress import Finding, OwnPart, findings, tried_reaches_m
from controller.store.records import RunKind, RunRecord

ENCODER_ONLY = "This is the encoder's error. It cannot see play or stretch in the gear or belt, which add to it."
UNKNOWN_CREDIT = (
    "The rig's friction hid some of what the person did themselves, so no number is given for that. "
    "Calibration narrows this, and a load cell measures it."
)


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
    "help_given": Measure("Help given", "%", 0, 100),
    "work_share": Measure("Own share of the work", "%", 0, 100),
    "work_share_uncertainty": Measure("Uncertainty of that share", "%", 0, 100),
    "assistance": Measure("Help on offer", "%", 0, 100),
    "reaction_time_s": Measure("Reaction time", "s", 2),
    "movement_time_s": Measure("Movement time", "s", 2),
    "time_to_peak_s": Measure("Time to peak speed", "s", 2),
    "peak_speed_m_s": Measure("Peak speed", "mm/s", 0, 1000),
    "speed_peaks": Measure("Speed peaks", "", 1),
    "sparc": Measure("Smoothness, SPARC", "", 2),
    "ldlj": Measure("Log dimensionless jerk", "", 1),
    "range_m": Measure("Range reached", "mm", 0, 1000),
    "range_share": Measure("Share of the stroke", "%", 0, 100),
    "endpoint_error_m": Measure("Endpoint error", "mm", 1, 1000),
    "plan_distance_m": Measure("Distance from the planned reach", "mm", 1, 1000),
    "minimum_jerk_distance_m": Measure("Distance from an ideal reach", "mm", 1, 1000),
    "deviation_m": Measure("Deviation to the left", "mm", 1, 1000),
    "deviation_at_peak_speed_m": Measure("Deviation at peak speed", "mm", 1, 1000),
    "adaptation_index": Measure("Adaptation index", "", 2),
    "rms_force_n": Measure("RMS force", "N", 1),
    "peak_force_n": Measure("Peak force", "N", 1),
    "force_uncertainty_n": Measure("Uncertainty of those forces", "N", 1),
    "positive_work_j": Measure("Work helping", "J", 2),
    "negative_work_j": Measure("Work resisting", "J", 2),
    "motor_work_j": Measure("Motor's work", "J", 2),
}
"""Those of a stroke."""
LABELS = MEASURES | {
    "planned_range_share": Measure("Share of the motion played", "%", 0, 100),
    "active_range_m": Measure("Reached unaided", "mm", 0, 1000),
    "passive_range_m": Measure("Passive range", "mm", 0, 1000),
    "push_n": Measure("Strength, pushing", "N", 1),
    "pull_n": Measure("Strength, pulling", "N", 1),
    "stiffness_n_per_m": Measure("Tone: stiffness", "N/m", 0),
    "damping_n_s_m": Measure("Tone: damping", "N·s/m", 1),
    "arm_stiffness_n_per_m": Measure("Stiffness at one posture", "N/m", 0),
    "pain": Measure("Pain", "of 10", 0),
}
"""Every number that reports, the command line and the page put a name to."""
KINDS: dict[RunKind, str] = {
    "exercise": "Reaching exercise",
    "range": "Unaided range",
    "passive_range": "Passive range",
    "shown_reach": "Shown reach",
    "strength": "Strength",
    "tone": "Tone",
    "stiffness": "Arm stiffness",
}


def local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def error_facts(run: RunRecord, rig: Rig) -> Iterator[tuple[str, str]]:
    """The rig is asked too, because 0.1's records do not say where the error was measured."""
    if run.max_error_m is not None and run.rms_error_m is not None:
        error = f"{run.max_error_m * 1000:.2f} mm at most, {run.rms_error_m * 1000:.2f} mm RMS"
        yield ("handle error", error) if rig.encoder_sees_handle else ("encoder error", f"{error}. {ENCODER_ONLY}")


def time_zone(moment: datetime) -> str:
    """That in which `local_time` gives this moment."""
    offset = f"{moment.astimezone():%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}"


def known_words(part: OwnPart, measure: str) -> str:
    """What follows a figure that leaves out the strokes in which it is unknown."""
    if measure != "finished_alone" or not (part.finishes_known and part.finishes_unknown):
        return ""
    return f" ({part.finishes_known} of {part.finishes_known + part.finishes_unknown} known)"


def own_words(part: OwnPart, measure: str) -> str:
    return LABELS[measure].show_si(getattr(part, measure)) + known_words(part, measure)


def finding_words(measure: str, finding: Finding) -> str:
    label = LABELS[measure]
    if finding.value is None:
        return "not known"
    return f"{'at least ' * finding.at_least}{label.show_si(finding.value)} {label.unit}"


def result_facts(run: RunRecord) -> Iterator[tuple[str, str]]:
    """What an assessment found, or why it could not."""
    result = run.result or {}
    for measure, finding in findings(run).items():
        words = finding_words(measure, finding)
        if len(reaches_m := tried_reaches_m(run)) > 1:
            words += f", the mean of {', '.join(map(LABELS[measure].show_si, reaches_m))}"
        elif "range_share" in result:
            words += f", {result['range_share']:.0%} of the reach"
        for key in ("uncertainty_n", measure.replace("_n_", "_uncertainty_n_", 1)):
            if key != measure and finding.value is not None and isinstance(result.get(key), float):
                words += f" ± {LABELS[measure].show_si(result[key])}"
        yield LABELS[measure].label, words
