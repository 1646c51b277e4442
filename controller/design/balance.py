"""The balance study: where the links' centres of mass should lie, and what the flywheel does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import BLUE, GREY, ORANGE, new_figure
from controller.design import newton_euler
from controller.design.studied_stroke import PAPER_DURATION_S, RigSource, Stroke, four_bar_rig, refusals
from controller.design.study import Progress, Study, one_of, plain, search, silent, within
from controller.mechanisms.plane import Vectors, dot
from controller.rig.loading import edited
from controller.rig.rig import Rig

LINKS = ("crank", "coupler", "rocker")
HAND_KG = 2.0
PUSH_N = 15.0


def shaking_n(stroke: Stroke) -> Floats:
    return np.abs(newton_euler.solve(stroke, "crank").shaking)


@dataclass(frozen=True)
class Balance(Study):
    rig: Rig
    motion: str | None
    before: Stroke
    after: Stroke

    def flywheel_effects(self, share: float) -> dict[str, Any]:
        """On the rig as it was given, with this share of its flywheel."""
        stroke, section = self.before, self.before.mechanism.section
        table, lever = stroke.table, np.abs(stroke.lever())
        removed = (1 - share) * section.inertia_scale * section.flywheel_kg_m2
        inertia = stroke.mechanism.mass_matrix(table.position)[:, 0, 0] - removed
        mass_kg = inertia / lever**2
        return {
            "flywheel_kg_m2": share * section.flywheel_kg_m2,
            "peak_torque_nm": np.abs(stroke.torque() - removed * table.acceleration[:, 0]).max(),
            "peak_energy_j": (inertia * table.velocity[:, 0] ** 2 / 2).max(),
            "least_mass_at_handle_kg": mass_kg.min(),
            "push_acceleration_m_s2": PUSH_N / np.maximum(mass_kg.min(), 1e-9),
            "hand_inertia_share": HAND_KG / (mass_kg.min() + HAND_KG),
        }

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"duration_s": self.before.table.duration_s}
        for when, stroke in (("before", self.before), ("after", self.after)):
            figures[f"com_{when}_m"] = {name: getattr(stroke.mechanism.section, name).com_m for name in LINKS}
            figures[f"peak_torque_{when}_nm"] = stroke.peak_torque()
            figures[f"peak_shaking_force_{when}_n"] = shaking_n(stroke).max()
        figures |= {"with_flywheel": self.flywheel_effects(1), "without_flywheel": self.flywheel_effects(0)}
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        got = self.summary()

        def moved(name: str) -> str:
            return f"{got['com_before_m'][name][0] * 1e3:.1f} → {got['com_after_m'][name][0] * 1e3:.1f} mm along it"

        def effect(key: str, form: str) -> str:
            return (
                f"{form.format(got['with_flywheel'][key])} with it, {form.format(got['without_flywheel'][key])} without"
            )

        return [
            *((f"{name.title()}'s centre of mass", moved(name)) for name in LINKS),
            ("Peak torque", f"{got['peak_torque_before_nm']:.3f} → {got['peak_torque_after_nm']:.3f} N·m"),
            (
                "Peak shaking force",
                f"{got['peak_shaking_force_before_n']:.3f} → {got['peak_shaking_force_after_n']:.3f} N",
            ),
            ("The flywheel costs", ""),
            ("  peak torque", effect("peak_torque_nm", "{:.3f} N·m")),
            ("  energy to stop", effect("peak_energy_j", "{:.2f} J")),
            ("The flywheel buys", ""),
            ("  least mass at the handle", effect("least_mass_at_handle_kg", "{:.2f} kg")),
            (f"  what a {PUSH_N:g} N push does", effect("push_acceleration_m_s2", "{:.0f} m/s²")),
            (f"  a {HAND_KG:g} kg hand's share of the inertia", effect("hand_inertia_share", "{:.0%}")),
        ]

    def warnings(self) -> list[str]:
        return refusals(self.rig, motion=self.motion, duration_s=self.after.table.duration_s)

    def figure(self) -> Figure:
        figure, (torque, shaking, trade) = new_figure(1, 3, title="Centres of mass, and the flywheel", size=(10.5, 3.4))
        for stroke, colour, label in ((self.before, GREY, "before"), (self.after, BLUE, "after")):
            torque.plot(stroke.table.time_s, stroke.torque(), color=colour, label=label)
            shaking.plot(stroke.table.time_s, shaking_n(stroke), color=colour)
        torque.set(xlabel="time (s)", ylabel="torque (N·m)")
        torque.legend(frameon=False)
        shaking.set(xlabel="time (s)", ylabel="shaking force (N)")
        effects = [self.flywheel_effects(share) for share in np.linspace(0, 1.5, 61)]
        sizes = [each["flywheel_kg_m2"] * 1e3 for each in effects]
        trade.plot(sizes, [each["peak_torque_nm"] for each in effects], color=BLUE, label="peak torque (N·m)")
        trade.plot(
            sizes, [each["hand_inertia_share"] for each in effects], color=ORANGE, label="a hand's share of the inertia"
        )
        trade.set(xlabel="flywheel (g·m²)")
        trade.margins(y=0.25)
        trade.set_ylim(bottom=0)
        trade.legend(frameon=False, loc="upper left")
        return figure


def balance(
    rig: RigSource = "hoeken",
    *,
    least_share: float = 0.1,
    greatest_share: float = 0.9,
    goal: str = "torque",
    motion: str | None = None,
    duration_s: float = PAPER_DURATION_S,
    progress: Progress = silent,
) -> Balance:
    """Slides each link's centre of mass along it, between two shares of its length, for the least peak `goal`."""
    within("least share", least_share, -2, 2)
    within("greatest share", greatest_share, -2, 2)
    if least_share >= greatest_share:
        raise InputError("The least share is not below the greatest.", "Give them in that order.")
    one_of("goal", goal, ("torque", "shaking"))
    before = Stroke.of(four_bar_rig(rig), motion=motion, duration_s=duration_s)
    table, mechanism = before.table, before.mechanism
    links = [getattr(mechanism.section, name) for name in LINKS]
    motions = mechanism.link_motions(table.position, table.velocity, table.acceleration)
    per_radian = mechanism.link_motions(table.position, np.ones_like(table.position), np.zeros_like(table.position))

    def load(along_m: Any) -> Vectors:
        """The part of the goal that the links' masses cause."""
        total: Any = 0
        for link, along, moving, partial in zip(links, along_m, motions, per_radian, strict=True):
            offset = along + 1j * link.com_m[1]
            force = link.mass_kg * mechanism.section.inertia_scale * moving.acceleration.at(offset)
            weight = link.mass_kg * mechanism.gravity
            total = total + (dot(force - weight, partial.velocity.at(offset)) if goal == "torque" else -force)
        return np.asarray(total)

    now = before.torque() if goal == "torque" else newton_euler.solve(before, "crank").shaking
    rest = now - load([link.com_m[0] for link in links])
    bounds = [(least_share * link.length_m, greatest_share * link.length_m) for link in links]
    best = search(
        lambda along_m: np.abs(rest + load(along_m[..., None])).max(axis=-1), bounds, progress, generations=120
    )
    changes = {
        f"mechanism.{name}.com_m": [round(along, 7), link.com_m[1]]
        for name, link, along in zip(LINKS, links, best.tolist(), strict=True)
    }
    balanced = edited(table.rig, changes)
    return Balance(balanced, motion, before, before.changed(rig=balanced))
