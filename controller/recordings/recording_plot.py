"""A recording's position and speed, with its strokes marked."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.plotting import BLUE, GREY, INK, new_figure, save_figure
from controller.recordings.recording import Recording

MOST_LABELS = 16


def plot_recording(
    recording: Recording, speed: Floats, strokes: Sequence[tuple[float, float, float | None]], path: Path
) -> None:
    """Each stroke is its onset, its offset and its SPARC. Long gaps are left blank."""
    figure, (upper, lower) = new_figure(2, 1, title="Strokes in the recording", size=(10, 6), sharex=True)
    time_s = np.arange(len(speed)) / recording.rate_hz
    hidden = np.where(recording.in_gap, np.nan, 0)
    unit = recording.unit or "file's unit"

    several = len(recording.position_columns) > 1
    lines = upper.plot(time_s, recording.path - several * recording.path[0] + hidden[:, None], linewidth=1.3)
    for text in upper.legend(lines, [f" {name}" for name in recording.position_columns], frameon=False).get_texts():
        text.set_parse_math(False)
    upper.set_ylabel(f"{'Position from the start' if several else 'Position'} ({unit})")
    lower.plot(time_s, speed + hidden, color=INK, linewidth=1.1)
    lower.set(xlabel="Time from the first row (s)", ylabel=f"Speed ({unit}/s)", ylim=(0, 1.3 * speed.max() or 1))

    spans = [(onset_s, offset_s - onset_s) for onset_s, offset_s, _ in strokes]
    shades = [GREY if sparc is None else BLUE for *_, sparc in strokes]
    for axes in (upper, lower):
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), facecolors=shades, alpha=0.13)
    for number, (onset_s, offset_s, sparc) in enumerate(strokes if len(strokes) <= MOST_LABELS else [], 1):
        label = f"{number}\n" + ("no score" if sparc is None else f"SPARC\n{sparc:.2f}".replace("-", "−"))
        place = {"transform": lower.get_xaxis_transform(), "ha": "center", "va": "top"}
        lower.text((onset_s + offset_s) / 2, 0.99, label, fontsize=8, color=INK, **place)
    save_figure(figure, path)
