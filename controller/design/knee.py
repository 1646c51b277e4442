"""The knee study: a four-bar whose instant centre shifts as the knee's does, made of pins or of two leaf springs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import BLUE, GREEN, GREY, INK, ORANGE, new_figure
from controller.design import human_knee
from controller.design.beams import Bending, Leaf, draw_leaves, stress_warnings
from controller.design.centrode import Pins, kennedy_centre
from controller.design.human_knee import Target
from controller.design.knee_linkage import PUBLISHED, KneeLinkage
from controller.design.study import Progress, Study, plain, silent, within

_REPORTED_STEP_DEG = 5
_BEAMS_DIFFER = 0.25


@dataclass(frozen=True)
class KneeStudy(Study):
    linkage: KneeLinkage
    target: Target
    leaf: Leaf
    flexion_deg: Floats
    bending: Bending
    gait_deg: Floats | None

    def curves(self) -> dict[str, Floats]:
        """A leaf's chord joins its ends. The paper takes the crossing of the chords for the centre."""
        flexion_deg, bending = self.flexion_deg, self.bending
        moment_nm, stress_pa = self.linkage.pseudo_rigid(flexion_deg, self.leaf)
        chords = kennedy_centre(Pins(bending.tips[:, 0], bending.tips[:, 1], self.linkage.pins(flexion_deg).pivot))
        return {
            "flexion_deg": flexion_deg,
            "target_shift_m": np.interp(flexion_deg, *self.target, left=np.nan),
            "shift_m": self.linkage.shift_m(flexion_deg),
            "moment_nm": moment_nm,
            "stress_pa": stress_pa,
            "beam_shift_m": np.abs(bending.centre - bending.centre[0]),
            "beam_chord_shift_m": np.abs(chords - chords[0]),
            "beam_moment_nm": bending.moment_nm,
            "beam_stress_pa": bending.stress_pa,
            "rolling_ratio": human_knee.ROLLING(np.radians(flexion_deg)),
            "sliding_ratio": human_knee.SLIDING(np.radians(flexion_deg)),
        }

    def gait(self) -> dict[str, Any] | None:
        """Peaks are None if the linkage cannot reach the whole recording."""
        if self.gait_deg is None:
            return None
        gait_deg = self.gait_deg[np.isfinite(self.gait_deg)]
        sweeps = [np.linspace(0, end, 200) for end in (min(gait_deg.min(), 0), gait_deg.max())]
        loads = np.abs([self.linkage.pseudo_rigid(sweep, self.leaf) for sweep in sweeps])
        reaches = np.isfinite(loads).all()
        return {
            "samples": len(gait_deg),
            "least_flexion_deg": gait_deg.min(),
            "greatest_flexion_deg": gait_deg.max(),
            "share_outside_fit": np.mean((gait_deg < 0) | (gait_deg > self.flexion_deg[-1])),
            "peak_shift_m": self.linkage.shift_m(gait_deg).max() if reaches else None,
            "peak_moment_nm": loads[:, 0].max(),
            "peak_stress_pa": loads[:, 1].max(),
        }

    def summary(self) -> dict[str, Any]:
        curves = self.curves()

        def worst_error(name: str) -> float:
            shift_m = np.interp(self.target.flexion_deg, self.flexion_deg, curves[name])
            return float(np.abs(shift_m / self.target.shift_m - 1).max())

        reported = (self.flexion_deg % _REPORTED_STEP_DEG == 0) | (self.flexion_deg == self.flexion_deg[-1])
        figures = {
            "links_m": self.linkage[:4],
            "tilt_deg": self.linkage.tilt_deg,
            "worst_error": self.linkage.worst_error(self.target)[0],
            "published_worst_error": PUBLISHED.worst_error(self.target)[0],
            "crossed": (np.abs(self.linkage.meeting(self.flexion_deg) - 0.5) < 0.501).all(),
            "beam_worst_error": worst_error("beam_shift_m"),
            "beam_chord_worst_error": worst_error("beam_chord_shift_m"),
            "curves": {name: curve[reported] for name, curve in curves.items()},
            "gait": self.gait(),
        }
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        got = self.summary()
        end = {name: curve[-1] for name, curve in got["curves"].items()}
        at, links = f"at {end['flexion_deg']:g}°", ", ".join(f"{length * 1e3:.1f}" for length in got["links_m"])

        def both(name: str, form: str, scale: float = 1) -> str:
            beams = (
                "the beams buckle" if end[f"beam_{name}"] is None else f"{end[f'beam_{name}'] * scale:{form}} as beams"
            )
            return f"{end[name] * scale:{form}} pseudo-rigid, {beams}"

        facts = [
            ("Links r1 to r4", f"{links} mm, tilted {got['tilt_deg']:.1f}°"),
            (
                "The links",
                "cross" if got["crossed"] else "do not always cross: their lines meet beyond a pin",
            ),
            (
                f"Worst error, {self.target.flexion_deg[0]:g}° to {end['flexion_deg']:g}°",
                f"{_percent(got['worst_error'])}; the paper's linkage has {_percent(got['published_worst_error'])}",
            ),
            (
                "The same with leaves",
                f"{_percent(got['beam_worst_error'])} for the instant centre, "
                f"{_percent(got['beam_chord_worst_error'])} for the chords' crossing",
            ),
            (f"Moment {at} (N·m)", both("moment_nm", ".3f")),
            (f"Stress {at} (MPa)", both("stress_pa", ".0f", 1e-6)),
            (
                f"Human knee {at}",
                f"rolls {end['rolling_ratio']:.2f} and slides {end['sliding_ratio']:.2f} major axes of its condyle",
            ),
        ]
        if gait := got["gait"]:
            facts.append(
                (
                    "Gait",
                    "{least_flexion_deg:.1f}° to {greatest_flexion_deg:.1f}° in {samples:,} samples".format(**gait),
                )
            )
            if gait["peak_shift_m"] is not None:
                shift_mm, stress_mpa = gait["peak_shift_m"] * 1e3, gait["peak_stress_pa"] / 1e6
                peaks = f"{shift_mm:.1f} mm, {gait['peak_moment_nm']:.3f} N·m, {stress_mpa:.0f} MPa"
                facts.append(("Its peaks, pseudo-rigid", peaks))
        return facts

    def warnings(self) -> list[str]:
        got, warnings = self.summary(), []
        if (gait := got["gait"]) and gait["share_outside_fit"]:
            warnings.append(
                f"{gait['share_outside_fit']:.0%} of the gait lies outside the fitted range of 0° to "
                f"{self.flexion_deg[-1]:g}°, where the joint may not follow the knee. Fit a --table that covers it."
            )
        if gait and gait["peak_shift_m"] is None:
            warnings.append("The linkage jams within the gait's range.")
        if got["beam_worst_error"] is None:
            warnings.append("Made of leaves, this joint buckles within the range. Build it with pins.")
        elif got["beam_worst_error"] > got["worst_error"] + _BEAMS_DIFFER:
            warnings.append(
                "Made of leaves, this joint turns about another centre than the knee's. Build it with pins."
            )
        return warnings + stress_warnings(np.nanmax(self.bending.stress_pa), self.leaf)

    def figure(self) -> Figure:
        figure, ((leaves, shift, moment), (stress, human, gait)) = new_figure(
            2, 3, title="Knee joint", size=(10.5, 6.2)
        )
        curves, flexion_deg = self.curves(), self.flexion_deg
        draw_leaves(leaves, self.bending)
        centres = kennedy_centre(self.linkage.pins(flexion_deg)) * 1e3
        leaves.plot(centres.real, centres.imag, color=ORANGE, label="centre, with pins")
        shift.plot(self.target.flexion_deg, self.target.shift_m * 1e3, ".", color=INK, markersize=3, label="knee")
        for axes, name, scale, label in (
            (shift, "shift_m", 1e3, "centre's shift (mm)"),
            (moment, "moment_nm", 1, "moment (N·m)"),
            (stress, "stress_pa", 1e-6, "stress (MPa)"),
        ):
            axes.plot(
                flexion_deg, curves[name] * scale, color=ORANGE, label="pins" if axes is shift else "pseudo-rigid"
            )
            axes.plot(flexion_deg, curves[f"beam_{name}"] * scale, color=BLUE, label="beams")
            axes.set(xlabel="flexion (degrees)", ylabel=label)
        shift.plot(flexion_deg, curves["beam_chord_shift_m"] * 1e3, ":", color=BLUE, label="beams' chords")
        shift.set_ylim(0, 2 * self.target.shift_m.max() * 1e3)
        human.plot(flexion_deg, curves["rolling_ratio"], color=GREEN, label="the knee rolls")
        human.plot(flexion_deg, curves["sliding_ratio"], "--", color=GREEN, label="the knee slides")
        human.set(xlabel="flexion (degrees)", ylabel="major axes of the condyle")
        for axes in (leaves, shift, moment, human):
            axes.legend(frameon=False, fontsize=9)
        if self.gait_deg is None:
            error = self.linkage.shift_m(self.target.flexion_deg) / self.target.shift_m - 1
            gait.plot(self.target.flexion_deg, 100 * error, color=ORANGE)
            gait.set(xlabel="flexion (degrees)", ylabel="error with pins (%)")
        else:
            gait.axhspan(0, flexion_deg[-1], color=GREY, alpha=0.15, label="fitted range")
            gait.plot(np.linspace(0, 100, len(self.gait_deg)), self.gait_deg, color=INK)
            gait.set(xlabel="share of the recording (%)", ylabel="flexion (degrees)")
            gait.legend(frameon=False, fontsize=9)
        return figure


def knee(
    *,
    table: str | os.PathLike[str] | None = None,
    crossed: bool = False,
    links_mm: Sequence[float] | None = None,
    tilt_deg: float | None = None,
    gait: str | os.PathLike[str] | None = None,
    gait_column: str | int | None = None,
    width_mm: float = 6.0,
    thickness_mm: float = 0.5,
    modulus_gpa: float = 125.0,
    progress: Progress = silent,
) -> KneeStudy:
    """Fits the linkage to the human knee or to a `table`. Or judges the one of `links_mm` and `tilt_deg`."""
    if (links_mm is None) != (tilt_deg is None) or (crossed and links_mm is not None):
        raise InputError(
            "A given linkage has four links and a tilt, and is not fitted.", "Give both, without --crossed."
        )
    if gait is None and gait_column is not None:
        raise InputError("A gait's column is given, but no recording.", "Name the file with --gait.")
    leaf = Leaf(width_mm / 1e3, thickness_mm / 1e3, modulus_gpa * 1e9)
    target = human_knee.human_target() if table is None else human_knee.read_target(table)
    gait_deg = None if gait is None else human_knee.read_gait(gait, gait_column)
    if links_mm is None or tilt_deg is None:
        linkage = KneeLinkage.fitted(target, crossed, progress)
    else:
        linkage = _given(links_mm, tilt_deg)
    flexion_deg = np.r_[np.arange(target.flexion_deg[-1] - 1e-3), target.flexion_deg[-1]]
    if (jammed := np.isnan(linkage.shift_m(flexion_deg))).any():
        raise InputError(
            f"At a flexion of {flexion_deg[jammed.argmax()]:g}° the linkage does not assemble, or has no centre.",
            "Change its links or its tilt.",
        )
    return KneeStudy(linkage, target, leaf, flexion_deg, linkage.as_beams(flexion_deg, leaf), gait_deg)


def _given(links_mm: Sequence[float], tilt_deg: float) -> KneeLinkage:
    if len(links_mm) != 4:
        raise InputError(f"{len(links_mm)} links are given.", "Give r1, r2, r3 and r4.")
    for number, length_mm in enumerate(links_mm, 1):
        within(f"link r{number}", length_mm, 1, 1000, "mm")
    within("tilt", tilt_deg, -180, 180, "°")
    r1, r2, r3, r4 = (length_mm / 1e3 for length_mm in links_mm)
    return KneeLinkage(r1, r2, r3, r4, tilt_deg)


def _percent(share: float | None) -> str:
    return "no value" if share is None else f"{share:.1%}"
