"""The pictures of a report. Each holds a bounded number of points, however long the run was."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from controller.base.arrays import Floats
from controller.base.plotting import BLUE, COLOURS, GREY, INK, PALE, RED, embedded, new_figure
from controller.measures import movement
from controller.measures.stroke import evenly
from controller.reports.wording import MEASURES, Measure
from controller.rig.rig import Rig
from controller.store.records import ChannelInfo, StrokeRecord
from controller.store.samples import GUARDED, Samples
from controller.therapy.stiffness_fit import Ellipse as StiffnessEllipse

WINDOW_S = 20.0
DRAWN_STROKES = 24
POINTS_PER_STROKE = 200
POINTS_PER_WINDOW = 2000
POINTS_PER_CHANNEL = 500
MOST_MARKERS = 200
MOST_TRIALS = 1000
WIDTH_IN = 8.6
SET_POINT: dict[str, Any] = {"color": "#f5d38a", "linewidth": 4, "zorder": 1.9, "solid_capstyle": "round"}


@dataclass(frozen=True)
class Excerpt:
    """As much of a log as a report draws."""

    windows: list[Samples]
    """The whole run, or its start and its end."""
    strokes: list[Samples]
    """Spread over the run."""

    @classmethod
    def of(cls, batches: Iterable[Samples], stroke_count: int) -> "Excerpt":
        # One past the count is the stroke that a stop cut short.
        wanted = [*np.linspace(1, stroke_count, DRAWN_STROKES).round(), stroke_count + 1]
        opening: list[Floats] = []
        closing: deque[Floats] = deque()
        chosen = []
        for batch in batches:
            chosen.append(batch.rows[np.isin(batch.stroke, wanted) & (batch.stroke > 0)])
            if batch.time_s[0] <= 2 * WINDOW_S:
                opening.append(batch.rows)
            closing.append(batch.rows)
            while batch.with_rows(closing[0]).time_s[-1] < batch.time_s[-1] - WINDOW_S:
                closing.popleft()
        if not opening:
            return cls([], [])
        start, end, drawn = (batch.with_rows(np.concatenate(rows)) for rows in (opening, list(closing), chosen))
        windows = [start]
        if end.time_s[-1] > 2 * WINDOW_S:
            windows = [
                start.with_rows(start.rows[start.time_s <= WINDOW_S]),
                end.with_rows(end.rows[end.time_s >= end.time_s[-1] - WINDOW_S]),
            ]
        return cls(windows, [drawn.with_rows(drawn.rows[drawn.stroke == number]) for number in np.unique(drawn.stroke)])

    def is_worth_drawing(self, channel: str) -> bool:
        return any(channel != GUARDED or window.channel(channel).any() for window in self.windows)


def path_figure(rig: Rig, excerpt: Excerpt) -> str:
    """The mechanism with the hand's path, and the hand's speed in each stroke."""
    figure, _ = new_figure(1, 1 + bool(excerpt.strokes), size=(WIDTH_IN, 3.5))
    plane, traces = figure.axes[0], excerpt.strokes or excerpt.windows
    _draw_mechanism(plane, rig, traces[0].position[0])
    for index, trace in enumerate(traces):
        few = _thinned(trace, POINTS_PER_STROKE)
        planned, hand = rig.mechanism.handle(np.stack([few.target, few.position])) * 1000
        plane.plot(*hand.T, color=BLUE, linewidth=1.2, label=None if index else "hand")
        plane.plot(*planned.T, **SET_POINT, label=None if index else "set-point")
    plane.legend(frameon=False, fontsize=9)
    if excerpt.strokes:
        _draw_speeds(figure.axes[1], rig, excerpt.strokes)
    return embedded(figure)


def joint_figure(rig: Rig, excerpt: Excerpt, markers_s: Sequence[float]) -> str:
    figure, grid = new_figure(2, len(excerpt.windows), size=(WIDTH_IN, 3.8), sharex="col", sharey="row", squeeze=False)
    for (upper, lower), window in zip(grid.T, excerpt.windows, strict=True):
        few = _thinned(window, POINTS_PER_WINDOW)
        # A line is broken where samples were lost.
        breaks = np.flatnonzero(np.diff(np.cumsum(window.lost_before)[:: _stride(window, POINTS_PER_WINDOW)])) + 1
        few = few.with_rows(np.insert(few.rows, breaks, np.nan, axis=0))
        for index, axis in enumerate(rig.axes):
            scale, colour = axis.units.position_scale, COLOURS[2 * index]
            upper.plot(few.time_s, few.position[:, index] * scale, color=colour, linewidth=1.1, label=axis.name)
            lower.plot(few.time_s, few.effort[:, index], color=colour, linewidth=0.7)
        scales = [axis.units.position_scale for axis in rig.axes]
        upper.plot(few.time_s, few.target * scales, **SET_POINT)[0].set_label("set-point")
        lower.set_xlabel("Time (s)")
        shown_s = [time_s for time_s in markers_s if window.time_s[0] <= time_s <= window.time_s[-1]][:MOST_MARKERS]
        for axes in (upper, lower):
            axes.vlines(shown_s, 0, 1, INK, "dotted", linewidth=0.9, transform=axes.get_xaxis_transform())
    units = rig.axes[0].units
    grid[0, 0].set_ylabel(f"Position ({units.position_label})")
    grid[1, 0].set_ylabel(f"{units.effort_word.capitalize()} ({units.effort_label})")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False, fontsize=9
    )
    return embedded(figure)


def channel_figure(channels: Sequence[ChannelInfo], excerpt: Excerpt) -> str:
    """Each point keeps the least and the greatest of the samples that it stands for, so that no brief event is lost."""
    size = (WIDTH_IN, 0.6 + 1.0 * len(channels))
    figure, grid = new_figure(len(channels), len(excerpt.windows), size=size, sharex="col", sharey="row", squeeze=False)
    for row, channel in zip(grid, channels, strict=True):
        for axes, window in zip(row, excerpt.windows, strict=True):
            firsts, values = (
                np.arange(0, len(window), _stride(window, POINTS_PER_CHANNEL)),
                window.channel(channel.name),
            )
            least, greatest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
            axes.plot(window.time_s[firsts].repeat(2), np.ravel([least, greatest], "F"), color=BLUE, linewidth=0.9)
        title = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
        row[0].set_title(title, fontsize=9, loc="left", color=INK, parse_math=False)
        if channel.name == GUARDED:
            row[0].set(ylim=(-0.1, 1.1), yticks=(0, 1))
    for axes in grid[-1]:
        axes.set_xlabel("Time (s)")
    return embedded(figure)


def trend_figure(trends: Mapping[Measure, Sequence[tuple[Floats, Floats]]]) -> str:
    """For each of six measures, the repetitions and values of the outward strokes and of the returns."""
    figure, _ = new_figure(2, 3, size=(WIDTH_IN, 3.9), sharex=True)
    for axes, (measure, series) in zip(figure.axes, trends.items(), strict=True):
        for (repetition, values), label in zip(series, ("out", "back"), strict=True):
            axes.plot(repetition, values, marker="o", markersize=3, linewidth=1, label=label)
        axes.set_title(measure.title, fontsize=10, loc="left", color=INK)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        keep_in_proportion(axes, np.concatenate([values for _, values in series]), measure.unit)
    figure.axes[-2].set_xlabel("Repetition")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False, fontsize=9
    )
    return embedded(figure)


def learning_figure(blocks: Sequence[Sequence[StrokeRecord]], names: Sequence[str]) -> str:
    """Measures of each outward stroke, with the blocks marked and the catch trials apart."""
    figure, _ = new_figure(len(names), 1, size=(WIDTH_IN, 1.1 + 1.4 * len(names)), sharex=True)
    outward = [stroke for block in blocks for stroke in block if stroke.direction == "out"]
    for axes, name in zip(figure.axes, names, strict=True):
        for catch, colour, label in ((False, BLUE, "trial"), (True, RED, "catch trial")):
            some = [stroke for stroke in outward if stroke.catch == catch]
            some = some[:: len(some) // MOST_TRIALS + 1]
            values = np.array([s.measures.get(name) for s in some], dtype=float) * MEASURES[name].scale
            if some:
                axes.plot([s.repetition for s in some], values, "o", markersize=3, color=colour, label=label)
        for block in blocks[1::2]:
            axes.axvspan(block[0].repetition - 0.5, block[-1].repetition + 0.5, color=PALE, alpha=0.5, linewidth=0)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_ylabel(MEASURES[name].title.replace(" to the", "\nto the"), fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    top = figure.axes[0]
    for block in blocks:
        if len(block) > len(outward) / 6:  # wide enough for its name
            middle, name = (block[0].repetition + block[-1].repetition) / 2, (block[0].block or "")[:14]
            top.text(middle, 1.03, name, ha="center", color=INK, transform=top.get_xaxis_transform(), parse_math=False)
    figure.axes[-1].set_xlabel("Repetition")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower right", ncols=2, frameon=False, fontsize=9)
    return embedded(figure)


def stiffness_figure(ellipse: StiffnessEllipse) -> str:
    """The force that a displacement meets in each direction."""
    figure, axes = new_figure(size=(3.9, 3.4))
    greatest, least = abs(ellipse.major_n_per_m), abs(ellipse.minor_n_per_m)
    angle_deg = np.degrees(ellipse.major_angle_rad)
    axes.add_patch(Ellipse((0, 0), 2 * greatest, 2 * least, angle=angle_deg, fc=f"{BLUE}22", ec=BLUE, lw=2))
    tip = greatest * np.exp(1j * ellipse.major_angle_rad)
    axes.plot([-tip.real, tip.real], [-tip.imag, tip.imag], color=INK, linewidth=0.8)
    limits = (-1.1 * greatest - 1, 1.1 * greatest + 1)
    axes.set(aspect="equal", xlim=limits, ylim=limits, xlabel="x (N/m)", ylabel="y (N/m)")
    return embedded(figure)


def _draw_mechanism(axes: Axes, rig: Rig, position: Floats) -> None:
    for line in rig.mechanism.outline(position):
        axes.plot(
            *(line.T * 1000), color=GREY, linewidth=3, marker="o", markersize=6, markerfacecolor="white", zorder=1.8
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (mm)", ylabel="y (mm)")


def _draw_speeds(axes: Axes, rig: Rig, strokes: Sequence[Samples]) -> None:
    for index, stroke in enumerate(strokes):
        if len(stroke) < movement.LEAST_SAMPLES or np.diff(stroke.time_s).max() > movement.LONGEST_BRIDGED_GAP_S:
            continue
        rate_hz, time_s, (handle_m,) = evenly(stroke.time_s, rig.mechanism.handle(stroke.position))
        speed = movement.lengths(movement.derivative(movement.low_pass(handle_m, rate_hz), rate_hz))
        every = _stride(stroke, POINTS_PER_STROKE)
        darkness = 1 - 0.8 * (len(strokes) - 1 - index) / len(strokes)
        axes.plot(time_s[::every] - time_s[0], speed[::every] * 1000, color=BLUE, alpha=darkness, linewidth=1)
    axes.set(xlabel="Time in the stroke (s)", ylabel="Hand speed (mm/s)")
    axes.set_ylim(bottom=0)


def keep_in_proportion(axes: Axes, values: Floats, unit: str) -> None:
    """A scale that fits the data tightly would turn a trifle into a trend."""
    known = values[np.isfinite(values)]
    if len(known) and unit == "%":
        axes.set_ylim(-5, max(105, 1.05 * known.max()))
    elif len(known):
        margin = 0.1 * max(np.abs(known).max(), 0.01)
        axes.set_ylim(known.min() - margin, known.max() + margin)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "undefined", color=GREY, ha="center", transform=axes.transAxes)


def _stride(samples: Samples, points: int) -> int:
    return len(samples) // points + 1


def _thinned(samples: Samples, points: int) -> Samples:
    return samples.with_rows(samples.rows[:: _stride(samples, points)])
