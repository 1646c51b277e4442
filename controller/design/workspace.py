"""A map of where a rig's handle can go, where its singularities are, and how stiffly the servos hold it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.ndimage import binary_erosion

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import INK, ORANGE, RED, new_figure
from controller.design.study import Progress, Study, silent
from controller.mechanisms.base import PlanarMechanism
from controller.planning.motion_request import MotionRequest
from controller.planning.paths import PHASES
from controller.planning.picture import draw_mechanism
from controller.planning.strokes import outward_paths
from controller.rig.loading import load_rig
from controller.rig.rig import Rig

_CELLS = 400


def usable_joints(rig: Rig, points: Floats) -> Floats:
    """The joints for each handle point of a two-axis rig. NaN out of reach, out of range or near a singularity."""
    mechanism = rig.mechanism
    assert isinstance(mechanism, PlanarMechanism)
    position = mechanism.inverse(points)
    least, greatest = rig.ranges()
    for index, axis in enumerate(rig.axes):
        if axis.turning and axis.range:
            position[..., index] = least[index] + (position[..., index] - least[index]) % (2 * np.pi)
    usable = mechanism.clearance(position) >= mechanism.least_clearance
    usable &= ((position >= least) & (position <= greatest)).all(axis=-1)
    return np.where(usable[..., None], position, np.nan)


@dataclass(frozen=True)
class Workspace(Study):
    """On two axes `points_m` is a grid over the table, and on one axis the handle's curve."""

    mapped: Rig
    points_m: Floats
    stiffness_n_per_m: Floats
    """At each point, in the softest direction that the handle can move. NaN where the planner would not go."""
    serial_edge_m: Floats
    parallel_edge_m: Floats

    def summary(self) -> dict[str, Any]:
        usable = np.isfinite(self.stiffness_n_per_m)
        x, y = self.points_m[usable].T
        least, median, greatest = np.percentile(self.stiffness_n_per_m[usable], [0, 50, 100]).tolist()
        cell_m2 = np.prod(self.points_m[1, 1] - self.points_m[0, 0]) if self.points_m.ndim == 3 else None
        return {
            "area_m2": None if cell_m2 is None else float(cell_m2 * usable.sum()),
            "x_m": [float(x.min()), float(x.max())],
            "y_m": [float(y.min()), float(y.max())],
            "least_stiffness_n_per_m": least,
            "median_stiffness_n_per_m": median,
            "greatest_stiffness_n_per_m": greatest,
            "singularities": list(self._edges()),
        }

    def facts(self) -> list[tuple[str, str]]:
        got = self.summary()
        reach = ", ".join(
            f"{name} {got[f'{name}_m'][0] * 1e3:.0f} to {got[f'{name}_m'][1] * 1e3:.0f} mm" for name in "xy"
        )
        stiffness = (f"{got[f'{word}_stiffness_n_per_m']:,.0f} {word}" for word in ("least", "median", "greatest"))
        return [
            ("Rig", self.mapped.name),
            ("Reach", reach),
            (
                "Usable area",
                "none: the handle follows one curve" if got["area_m2"] is None else f"{got['area_m2']:.3f} m²",
            ),
            ("Singularities", " and ".join(got["singularities"]) or "none in range"),
            ("Stiffness, N/m", ", ".join(stiffness)),
        ]

    def figure(self) -> Figure:
        figure, plane = new_figure(title=f"The workspace of {self.mapped.name}", size=(8, 6.5))
        bar = figure.colorbar(self._paint(plane), ax=plane, shrink=0.8, label="least stiffness at the handle (N/m)")
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter("{x:,.0f}")
        bar.minorticks_off()
        for kind, edge in self._edges().items():
            colour = ORANGE if kind == "serial" else RED
            plane.plot(*edge.T * 1e3, ".", color=colour, markersize=2, label=f"near a {kind} singularity")
        strokes = self._strokes()
        for stroke in strokes:
            plane.plot(*self.mapped.mechanism.handle(stroke).T * 1e3, color=INK, linewidth=1, linestyle="--")
        if strokes:
            plane.lines[-1].set_label("motions")
            draw_mechanism(plane, self.mapped, strokes[0][0], INK)
        plane.set(xlabel="x (mm)", ylabel="y (mm)")
        plane.set_aspect("equal", "datalim")
        figure.legend(loc="outside lower center", ncols=3, frameon=False, markerscale=5)
        return figure

    def _paint(self, plane: Axes) -> ScalarMappable:
        x, y = np.moveaxis(self.points_m * 1e3, -1, 0)
        least, greatest = np.nanpercentile(self.stiffness_n_per_m, [1, 99])
        style: dict[str, Any] = {"cmap": "GnBu", "norm": "log", "vmin": least / 1.3, "vmax": greatest * 2}
        if self.points_m.ndim == 2:
            return plane.scatter(x, y, s=60, c=self.stiffness_n_per_m, **style)
        return plane.pcolormesh(x, y, self.stiffness_n_per_m, rasterized=True, **style)

    def _edges(self) -> dict[str, Floats]:
        edges = {"serial": self.serial_edge_m, "parallel": self.parallel_edge_m}
        return {kind: edge for kind, edge in edges.items() if len(edge)}

    def _strokes(self) -> list[Floats]:
        """A motion that is refused is left out, since the map is how its author finds out why."""
        strokes = []
        for name in self.mapped.motions:
            try:
                strokes += [path.joints(PHASES)[0] for path in outward_paths(self.mapped, MotionRequest(motion=name))]
            except InputError:
                continue
        return strokes


def workspace(rig: Rig | str | Path = "five-bar", *, progress: Progress = silent) -> Workspace:
    """Map a rig's reach, its singular curves, and the stiffness that its gains give at the handle."""
    rig = rig if isinstance(rig, Rig) else load_rig(rig)
    mechanism = rig.mechanism
    grid = rig.joint_grid(1441 if mechanism.axis_count == 1 else 720)
    measures = mechanism.singularity_measures(grid)
    usable = np.minimum(*measures) >= mechanism.least_clearance
    edge = usable & ~binary_erosion(usable, border_value=1)  # The grid's border is no singularity.
    serial, parallel = (measure[edge] for measure in measures)
    edge_points = mechanism.handle(grid[edge])
    progress(0.5)
    if mechanism.axis_count == 1:
        points, position = mechanism.handle(grid), np.where(usable[:, None], grid, np.nan)
    else:
        reached = mechanism.handle(grid[usable])
        x, y = np.linspace(reached.min(axis=0), reached.max(axis=0), _CELLS).T
        points = np.stack(np.meshgrid(x, y), axis=-1)
        position = usable_joints(rig, points)
    stiffness = np.full(position.shape[:-1], np.nan)
    inside = np.isfinite(position[..., 0])
    yielding = mechanism.jacobian(position[inside]) / np.sqrt(rig.per_axis("stiffness"))
    stiffness[inside] = 1 / np.linalg.norm(yielding, ord=2, axis=(-2, -1)) ** 2
    progress(1.0)
    return Workspace(rig, points, stiffness, edge_points[serial < parallel], edge_points[serial >= parallel])
