"""The dimensions of a slider five-bar that cover the reach of a left and a right arm, as stiffly as they can.

The person's frame has the shoulders on the x axis and +y straight ahead. The guides meet `distance_m` ahead of the
shoulders' midpoint and open away from the person, so the handle hangs back from them towards the person.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import GREY, INK, RED, new_figure
from controller.design.study import Progress, Study, search, silent, within
from controller.mechanisms.keys import SliderFiveBarSection
from controller.mechanisms.slider_five_bar import SliderFiveBar
from controller.planning.review import review
from controller.rig.loading import edited, load_rig
from controller.rig.rig import Rig

SHOULDER_RANGE = (math.pi / 4, 3 * math.pi / 4)
"""The right upper arm's angle from +x. The left arm is its mirror image."""
ELBOW_RANGE = (0.0, 3 * math.pi / 4)
TABLE_EDGE_M = 0.1
"""The trunk takes up this much in front of the shoulders, so no handle belongs there."""
LEAST_TRAVEL_M = 0.1
"""How near a carrier can come to the guides' meeting point."""
_CELL_M = 0.005
_SEARCH_STRIDE = 6


class Dimensions(NamedTuple):
    distance_m: float
    leg_m: float
    guide_m: float
    half_angle_deg: float


PUBLISHED = Dimensions(0.72, 0.83, 0.94, 180 - math.degrees(2.24))
"""Its 2.24 rad counts from the direction of the person. Counted the other way, it would cover nothing."""


class Arms(NamedTuple):
    upper_arm_m: float
    forearm_m: float
    shoulders_m: float

    def grid(self) -> Floats:
        """The centres of square cells over all that the hands can reach, symmetrical about x = 0."""
        count = math.ceil((self.upper_arm_m + self.forearm_m + self.shoulders_m / 2) / _CELL_M)
        centres = (np.arange(-count, count) + 0.5) * _CELL_M
        return np.stack(np.meshgrid(centres, centres), axis=-1)

    def reach(self, points: Floats) -> NDArray[np.bool_]:
        return self._right_hand_reaches(points) | self._right_hand_reaches(points * [-1, 1])

    def _right_hand_reaches(self, points: Floats) -> NDArray[np.bool_]:
        upper, fore = self.upper_arm_m, self.forearm_m
        hand = points[..., 0] - self.shoulders_m / 2 + 1j * points[..., 1]
        cosine = (np.abs(hand) ** 2 - upper**2 - fore**2) / (2 * upper * fore)
        shoulder = np.angle(hand / (upper + fore * np.exp(1j * np.arccos(np.clip(cosine, -1, 1)))))
        bends = (math.cos(ELBOW_RANGE[1]) <= cosine) & (cosine <= math.cos(ELBOW_RANGE[0]))
        return np.asarray(bends & (SHOULDER_RANGE[0] <= shoulder) & (shoulder <= SHOULDER_RANGE[1]))


def deflection(size: Dimensions, points: Floats) -> Floats:
    """How far a unit force moves the handle, at worst, when each carrier has unit stiffness. NaN where not covered."""
    mechanism = _mechanism(size)
    position = mechanism.inverse(points - [0, size.distance_m])
    covered = ((position >= LEAST_TRAVEL_M) & (position <= size.guide_m)).all(axis=-1)
    covered &= mechanism.clearance(position) >= mechanism.least_clearance
    (a, b), (c, d) = np.moveaxis(mechanism.jacobian(position), (-2, -1), (0, 1))
    # The greater eigenvalue of J Jᵀ.
    return np.where(covered, (np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) ** 2 / 4, np.nan)


@dataclass(frozen=True)
class SliderSynthesis(Study):
    rig: Rig
    size: Dimensions
    arms: Arms

    def summary(self) -> dict[str, Any]:
        grid = self.arms.grid()
        reached = grid[self.arms.reach(grid)]
        on_table = reached[:, 1] >= TABLE_EDGE_M
        figures: dict[str, Any] = self.size._asdict()
        for prefix, size in (("", self.size), ("published_", PUBLISHED)):
            found = deflection(size, reached)
            covered = np.isfinite(found)
            figures[f"{prefix}coverage"] = float(covered[on_table].mean())
            figures[f"{prefix}whole_reach_coverage"] = float(covered.mean())
            counted = found[covered & on_table]
            figures[f"{prefix}stiffness_index"] = float(counted.mean()) if len(counted) else None
        return figures

    def facts(self) -> list[tuple[str, str]]:
        got = self.summary()

        def beside(ours: float, published: float | None, form: str) -> str:
            return f"{form.format(ours):<10} published: {'none' if published is None else form.format(published)}"

        lengths = zip(("Shoulders to guides", "Legs", "Guides"), self.size, PUBLISHED, strict=False)
        return [
            *((label, beside(ours * 1e3, published * 1e3, "{:.0f} mm")) for label, ours, published in lengths),
            ("Half angle", beside(self.size.half_angle_deg, PUBLISHED.half_angle_deg, "{:.1f}°")),
            ("Coverage on the table", beside(got["coverage"], got["published_coverage"], "{:.1%}")),
            (
                "Of the whole reach",
                beside(got["whole_reach_coverage"], got["published_whole_reach_coverage"], "{:.1%}"),
            ),
            (
                "Stiffness index (less is stiffer)",
                beside(got["stiffness_index"], got["published_stiffness_index"], "{:.2f}"),
            ),
        ]

    def warnings(self) -> list[str]:
        warnings = []
        if self.summary()["coverage"] < 1:
            warnings.append(
                "At this size coverage is bought with stiffness, and is not whole. A larger size gives both."
            )
        try:
            review(self.rig)
        except InputError as error:
            warnings.append(str(error))
        return warnings

    def figure(self) -> Figure:
        figure, panels = new_figure(1, 2, title="The arms' reach: covered, and not (red)", size=(10, 4.8), sharey=True)
        grid = self.arms.grid()
        x, y = np.moveaxis(grid * 1e3, -1, 0)
        wanted = self.arms.reach(grid) & (grid[..., 1] >= TABLE_EDGE_M)
        for plane, size, name in zip(panels, (self.size, PUBLISHED), ("Ours", "Published"), strict=True):
            found = np.where(wanted, deflection(size, grid), np.nan)
            missed = wanted & np.isnan(found)
            painted = plane.pcolormesh(x, y, found, cmap="GnBu_r", norm="log", vmin=0.5, vmax=200, rasterized=True)
            plane.plot(x[missed], y[missed], "s", color=RED, markersize=0.8, rasterized=True)
            mechanism, origin = _mechanism(size), np.array([0, size.distance_m])
            guides = 1e3 * (size.guide_m * np.insert(mechanism.guides, 1, 0) + 1j * size.distance_m)
            plane.plot(guides.real, guides.imag, color=GREY, linewidth=4)
            for leg in mechanism.outline(mechanism.inverse(_centre(self.arms) - origin))[:2]:
                plane.plot(*(leg + origin).T * 1e3, "o-", color=INK, markersize=4, markerfacecolor="white")
            plane.plot(np.array([-500, 500]) * self.arms.shoulders_m, [0, 0], color=GREY, linewidth=6)
            plane.annotate("shoulders", (0, -30), ha="center", va="top", color=GREY)
            plane.set(xlabel="x (mm)", title=f"{name}: {1 - missed.sum() / wanted.sum():.1%}", aspect="equal")
            plane.set_ylim(-150, 1e3 * max(each.distance_m + each.guide_m for each in (self.size, PUBLISHED)))
        panels[0].set_ylabel("y (mm)")
        figure.colorbar(painted, ax=panels, shrink=0.8, format="{x:g}", label="deflection under a unit force")
        return figure


def five_bar(
    *,
    upper_arm_mm: float = 389.0,
    forearm_mm: float = 483.0,
    shoulders_mm: float = 400.0,
    max_size_mm: float = 1000.0,
    progress: Progress = silent,
) -> SliderSynthesis:
    """The slider five-bar that covers the most of both arms' reach, and of those the stiffest.

    The forearm includes the hand. No leg or guide, nor the distance to the guides, exceeds `max_size_mm`.
    """
    within("upper arm's length", upper_arm_mm, 150, 500, "mm")
    within("forearm's length", forearm_mm, 150, 600, "mm")
    within("width of the shoulders", shoulders_mm, 0, 600, "mm")
    within("greatest size", max_size_mm, 600, 3000, "mm")
    arms = Arms(upper_arm_mm / 1e3, forearm_mm / 1e3, shoulders_mm / 1e3)
    points, weights = _search_points(arms)

    def cost(candidates: Floats) -> Floats:
        found = np.array([deflection(_rounded(candidate), points) for candidate in candidates.T])
        covered = np.isfinite(found) @ weights
        missed = np.isnan(found) @ weights
        index = np.nan_to_num(found) @ weights / covered
        # Any gap at all costs more than any gain in stiffness.
        return np.asarray(missed + 1e-3 * ((missed > 0) + index / (index + 10)))

    most = math.floor(max_size_mm) / 1e3
    bounds = [(0.2, most), (0.5, most), (LEAST_TRAVEL_M, most), (1.0, 179.0)]
    size = _rounded(search(cost, bounds, progress, generations=70, population=15))
    return SliderSynthesis(_rig(size, arms), size, arms)


def _rounded(candidate: Floats) -> Dimensions:
    distance_m, leg_m, guide_m, half_angle_deg = candidate.tolist()
    return Dimensions(round(distance_m, 3), round(leg_m, 3), round(guide_m, 3), round(half_angle_deg, 1))


def _search_points(arms: Arms) -> tuple[Floats, Floats]:
    """The right half is enough: a sample of its cells, weighted by area, and its whole rim, where gaps begin."""
    grid = arms.grid()
    wanted = arms.reach(grid) & (grid[..., 1] >= TABLE_EDGE_M)
    inner, right = binary_erosion(wanted), grid[..., 0] > 0
    sampled = (np.indices(wanted.shape) % _SEARCH_STRIDE == 0).all(axis=0)
    rim, inside = grid[wanted & ~inner & right], grid[inner & sampled & right]
    weights = np.r_[np.ones(len(rim)), np.full(len(inside), _SEARCH_STRIDE**2)]
    return np.concatenate([rim, inside]), weights / weights.sum()


def _section() -> SliderFiveBarSection:
    section = load_rig("slider-five-bar").file.mechanism
    assert isinstance(section, SliderFiveBarSection)
    return section


def _mechanism(size: Dimensions) -> SliderFiveBar:
    section = _section()
    leg = section.left_leg.model_copy(update={"length_m": size.leg_m})
    changes = {"half_angle_deg": size.half_angle_deg, "left_leg": leg, "right_leg": leg}
    return SliderFiveBar(section.model_copy(update=changes))


def _centre(arms: Arms) -> Floats:
    """A comfortable place for the hand."""
    return np.array([0, (TABLE_EDGE_M + arms.upper_arm_m + arms.forearm_m) / 2 * 0.9])


def _rig(size: Dimensions, arms: Arms) -> Rig:
    """The bundled rig's drives and bar section, with these dimensions and motions about a comfortable place."""
    leg = _section().left_leg
    scale = size.leg_m / leg.length_m
    centre = _centre(arms) - [0, size.distance_m]
    reach = (arms.upper_arm_m + arms.forearm_m) / 10

    def point(x: float, y: float) -> Floats:
        return np.asarray(centre + reach * np.array([x, y])).round(3)

    changes: dict[str, Any] = {
        "name": "slider-five-bar-sized",
        "mechanism.half_angle_deg": size.half_angle_deg,
        "motions": {
            "straight": {"from_m": point(0, -0.7), "to_m": point(0, 0.7)},
            "star": {"from_m": point(0, 0), "radius_m": round(reach, 3), "arms": 8},
        },
    }
    start = np.nan_to_num(_mechanism(size).inverse(centre), nan=(LEAST_TRAVEL_M + size.guide_m) / 2)
    for index, side in enumerate(("left_leg", "right_leg")):
        changes[f"mechanism.{side}.length_m"] = size.leg_m
        changes[f"mechanism.{side}.mass_kg"] = round(leg.mass_kg * scale, 3)
        changes[f"mechanism.{side}.com_m"] = [size.leg_m / 2, 0.0]
        changes[f"mechanism.{side}.inertia_kg_m2"] = round(leg.inertia_kg_m2 * scale**3, 5)
        changes[f"axes.{index}.range_m"] = [LEAST_TRAVEL_M, size.guide_m]
        changes[f"axes.{index}.index_m"] = round(start[index], 2)
    return edited(load_rig("slider-five-bar"), changes)
