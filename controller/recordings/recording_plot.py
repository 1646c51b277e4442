"""A recording's position and speed, with its strokes marked."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.base.arrays import Floats
from controller.base.plotting import BLUE, GREY, INK, new_figure, save_figure
from controller.recordings.recording import Recording

MOST_LABELS = 16
LEGEND_PLACE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3}


def plot_recording(
    trials: Sequence[Recording],
    speeds: Sequence[Floats],
    strokes: Sequence[tuple[float, float, float | None]],
    path: Path,
) -> None:
    """Each stroke is its onset, its offset and its SPARC. Long gaps are left blank, and a line parts the trials."""
    figure, (upper, lower) = new_figure(2, 1, title="Strokes in the recording", size=(10, 6), sharex=True)
    first = trials[0]
    unit = first.unit or "file's unit"
    time_s = _joined([trial.start_s + np.arange(len(trial.path)) / trial.rate_hz for trial in trials])
    hidden = _joined([np.where(trial.in_gap, np.nan, 0) for trial in trials])

    several = len(first.position_columns) > 1
    position = _joined([trial.path - several * trial.path[0] for trial in trials])
    lines = upper.plot(time_s, position + hidden[:, None], linewidth=1.3)
    legend = upper.legend(lines, [f" {name}" for name in first.position_columns], frameon=False, **LEGEND_PLACE)
    for text in legend.get_texts():
        text.set_parse_math(False)
    upper.set_ylabel(f"{'Position from the start' if several else 'Position'} ({unit})")
    lower.plot(time_s, _joined(speeds) + hidden, color=INK, linewidth=1.1)
    top = 1.3 * max(speed.max() for speed in speeds) or 1
    lower.set(xlabel="Time from the first row (s)", ylabel=f"Speed ({unit}/s)", ylim=(0, top))
    for axes in (upper, lower):
        starts_s = [trial.start_s for trial in trials[1:]]
        axes.vlines(starts_s, 0, 1, transform=axes.get_xaxis_transform(), color=GREY, linewidth=1, linestyle="--")

    spans = [(onset_s, offset_s - onset_s) for onset_s, offset_s, _ in strokes]
    shades = [GREY if sparc is None else BLUE for *_, sparc in strokes]
    for axes in (upper, lower):
        axes.broken_barh(
            spans, (0, 1), transform=axes.get_xaxis_transform(), facecolors=shades, edgecolor="white", alpha=0.13
        )
    for number, (onset_s, offset_s, sparc) in enumerate(strokes if len(strokes) <= MOST_LABELS else [], 1):
        label = f"{number}\n" + ("no score" if sparc is None else f"SPARC\n{sparc:.2f}".replace("-", "−"))
        place = {"transform": lower.get_xaxis_transform(), "ha": "center", "va": "top"}
        lower.text((onset_s + offset_s) / 2, 0.99, label, fontsize=8, color=INK, **place)
    save_figure(figure, path)


def _joined(parts: Sequence[Floats]) -> Floats:
    """With a blank after each, so that no line runs from one trial to the next."""
    return np.concatenate([piece for part in parts for piece in (part, np.full_like(part[:1], np.nan))])
