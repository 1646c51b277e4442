"""The springs study: two contact springs beside the motor or in its place, and what they do to the rest of the rig."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import BLUE, GREEN, GREY, new_figure
from controller.design.drawing import draw_linkage, draw_spring
from controller.design.spring_search import best_springs, kink, least_length, spring_torques
from controller.design.studied_stroke import (
    NOTICED_SHARE,
    PAPER_DURATION_S,
    PIVOTED_LINKS,
    RigSource,
    Stroke,
    four_bar_rig,
    refusals,
    rms,
)
from controller.design.study import Progress, Study, one_of, plain, silent, within
from controller.mechanisms.springs import ContactSpring
from controller.planning.motion_request import DEFAULT_DURATION_S
from controller.planning.table import friction
from controller.rig.coasting import NEGLIGIBLE_M_S, coasting_speed
from controller.rig.loading import edited
from controller.rig.rig import Rig

_SOLID_SHARE = 0.3
"""A plain coil cannot be squeezed below about this share of its free length."""
_OTHER_DURATIONS = (0.8, 1.25, 2, 4)


class SpringPlayback(NamedTuple):
    """A stroke by forward dynamics."""

    time_s: Floats
    angle: Floats
    speed: Floats


def play(stroke: Stroke, motor_torque: Floats | None) -> SpringPlayback:
    """Open loop from rest. With no motor, it ends where the crank comes to rest again, if it does in twice the time."""
    table, mechanism = stroke.table, stroke.mechanism
    drive = CubicSpline(table.time_s, 0 * table.time_s if motor_torque is None else motor_torque)

    def rates(time_s: float, state: Floats) -> list[float]:
        position, velocity = state[:1], state[1:]
        # The friction's direction is the stroke's from the start, so that it cannot chatter about rest.
        rubbing = friction(table.rig, stroke.way * (np.abs(velocity) + 1e-12))
        spare = drive(time_s) - rubbing - mechanism.inverse_dynamics(position, velocity, np.zeros(1))
        return [velocity[0], spare[0] / mechanism.mass_matrix(position)[0, 0]]

    def goes_on(time_s: float, state: Floats) -> float:
        """Until the linkage is about to jam, or a crank with no motor turns back."""
        room = mechanism.clearance(state[:1]) - mechanism.least_clearance / 2
        return float(min(room, stroke.way * state[1] + 1e-9) if motor_torque is None else room)

    goes_on.terminal = True  # type: ignore[attr-defined]
    end_s = table.duration_s * (2 if motor_torque is None else 1)
    start = [stroke.angle[0], 0.0]
    solved = solve_ivp(rates, (0, end_s), start, events=goes_on, dense_output=True, rtol=1e-8, atol=1e-10)
    time_s = np.linspace(0, solved.t[-1], len(table.time_s))
    return SpringPlayback(time_s, *solved.sol(time_s))


@dataclass(frozen=True)
class SpringsStudy(Study):
    rig: Rig
    on: str
    alone: bool
    motion: str | None
    before: Stroke
    after: Stroke
    playback: SpringPlayback

    def pair(self) -> list[ContactSpring]:
        return [ContactSpring.from_file(keys) for keys in self.after.mechanism.section.springs]

    def torques(self) -> Floats:
        """Each spring's, on the crank."""
        return spring_torques(self.before, self.on, self.pair(), self.before.angle)

    def played_distance_m(self) -> Floats:
        table = self.after.table
        steps = np.linalg.norm(np.diff(self.rig.mechanism.handle(self.playback.angle[:, None]), axis=0), axis=-1)
        signs = np.sign(np.diff(self.playback.angle)) * self.after.way
        return np.asarray(table.distance_m[0] + np.r_[0, np.cumsum(steps * signs)])

    def lead_s(self) -> float:
        """Springs alone start at once, and minimum jerk creeps at first. So the two are compared from mid-stroke."""
        table = self.after.table
        if not self.alone:
            return 0.0
        planned_s = np.interp(table.path_m / 2, table.distance_m, table.time_s)
        return float(planned_s - np.interp(table.path_m / 2, self.played_distance_m(), self.playback.time_s))

    def summary(self) -> dict[str, Any]:
        before, after, table, torques = self.before, self.after, self.after.table, self.torques()
        played_m = self.played_distance_m()
        error_m = np.interp(table.time_s, self.playback.time_s + self.lead_s(), played_m) - table.distance_m
        durations_s = sorted({DEFAULT_DURATION_S, *(round(share * table.duration_s, 3) for share in _OTHER_DURATIONS)})
        figures = {
            "on": self.on,
            "alone": self.alone,
            "duration_s": table.duration_s,
            "springs": [
                keys.model_dump() | {"least_length_m": least_length(before, self.on, spring)}
                for keys, spring in zip(after.mechanism.section.springs, self.pair(), strict=True)
            ],
            **_peaks(before, after),
            "rms_torque_before_nm": rms(before.torque()),
            "rms_torque_after_nm": rms(after.torque()),
            "return": _peaks(before.changed(back=True), after.changed(back=True)),
            "holding_torque_nm": self.rig.mechanism.static_effort(table.position[[0, -1]])[:, 0],
            "hand_over_gap_deg": np.degrees(np.abs(np.diff(after.angle))[(torques[:, 1:] == 0).all(axis=0)].sum()),
            "hand_over_kink_nm_s": kink(torques) / table.duration_s,
            "forward_dynamics": {
                "duration_s": self.playback.time_s[-1],
                "path_m": played_m[-1],
                "max_error_m": np.abs(error_m).max(),
            },
            "other_durations": [
                {"duration_s": each, **_peaks(before.changed(duration_s=each), after.changed(duration_s=each))}
                for each in durations_s
            ],
            "coasting_speed_m_s": coasting_speed(self.rig),
        }
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        got = self.summary()
        played, change = got["forward_dynamics"], got["peak_torque_after_nm"] / got["peak_torque_before_nm"] - 1
        drive = "the springs alone give" if self.alone else "the motor's torque, played open loop, gives"
        return [
            *(
                (f"{role} spring", _spring_words(spring))
                for role, spring in zip(("Starting", "Braking"), got["springs"], strict=True)
            ),
            (f"Peak torque in {got['duration_s']:g} s", f"{_peak_words(got)} ({change:+.0%})"),
            ("RMS torque", f"{got['rms_torque_before_nm']:.3f} → {got['rms_torque_after_nm']:.3f} N·m"),
            ("Peak on the return", _peak_words(got["return"])),
            *((f"Peak in {each['duration_s']:g} s", _peak_words(each)) for each in got["other_durations"]),
            ("Holding at rest", "{:+.3f} N·m at the start, {:+.3f} N·m at the end".format(*got["holding_torque_nm"])),
            (
                "Hand-over",
                f"a gap of {got['hand_over_gap_deg']:.1f}°, and a kink of {got['hand_over_kink_nm_s']:.1f} N·m/s",
            ),
            (
                "Forward dynamics",
                f"{drive} {played['path_m'] * 1e3:.1f} mm in {played['duration_s']:.3f} s, "
                f"within {played['max_error_m'] * 1e3:.3f} mm of the plan",
            ),
            ("Coasting with no drive", f"up to {got['coasting_speed_m_s']:.2f} m/s"),
        ]

    def warnings(self) -> list[str]:
        warnings = refusals(self.rig, motion=self.motion, duration_s=self.after.table.duration_s)
        warnings = warnings or refusals(self.rig)
        played, path_m = self.summary()["forward_dynamics"], self.after.table.path_m
        if (miss_m := max(played["max_error_m"], abs(played["path_m"] - path_m))) > NOTICED_SHARE * path_m:
            warnings.append(
                f"With no feedback the handle strays {miss_m * 1e3:.0f} mm from the plan, which a hand notices."
            )
        if coasting_speed(self.rig) > NEGLIGIBLE_M_S and not self.rig.limits.brake_or_damper:
            warnings.append(
                "With the drive off, these springs move the handle. Real hardware refuses this rig until you fit a "
                "brake or damper and set brake_or_damper = true under [limits]."
            )
        if any(least_length(self.before, self.on, each) < _SOLID_SHARE * each.free_length_m for each in self.pair()):
            warnings.append(
                "A plain coil would go solid before its least length. Put the coil behind the anchor on a push rod, "
                "or raise --clearance-mm."
            )
        return warnings

    def figure(self) -> Figure:
        title = f"Springs on the {self.on}, {'alone' if self.alone else 'beside the motor'}"
        figure, ((torque, other), mounts) = new_figure(2, 2, title=title, size=(9.4, 7.6), height_ratios=(2, 3))
        table = self.after.table
        torque.plot(table.time_s, self.before.torque(), color=GREY, label="motor, before")
        torque.plot(table.time_s, self.torques().sum(axis=0), color=GREEN, label="springs")
        torque.plot(table.time_s, self.after.torque(), color=BLUE, label="motor, after")
        torque.set(xlabel="time (s)", ylabel="torque on the crank (N·m)")
        torque.legend(frameon=False)
        if self.alone:
            other.plot(table.time_s, table.distance_m * 1e3, color=GREY, label="minimum jerk")
            other.plot(
                self.playback.time_s + self.lead_s(), self.played_distance_m() * 1e3, color=GREEN, label="springs alone"
            )
            other.set(xlabel="time (s)", ylabel="handle's travel (mm)")
            other.legend(frameon=False)
        else:
            durations_s = table.duration_s * np.geomspace(_OTHER_DURATIONS[0], _OTHER_DURATIONS[-1], 50)
            for stroke, colour in ((self.before, GREY), (self.after, BLUE)):
                other.plot(
                    durations_s, [stroke.changed(duration_s=each).peak_torque() for each in durations_s], color=colour
                )
            other.set(xlabel="the stroke's duration (s)", ylabel="peak motor torque (N·m)", ylim=0)
        self._draw_mounts(*mounts)
        return figure

    def _draw_mounts(self, start: Axes, end: Axes) -> None:
        """Each spring while it pushes, close up on the pivot of its link."""
        mechanism, table = self.after.mechanism, self.after.table
        pivot_mm = 0 if self.on == "crank" else mechanism.section.ground_m * 1e3
        moments = (("Starting", start, 0.35), ("Braking", end, 0.65))
        for (role, axes, share), spring in zip(moments, mechanism.section.springs, strict=True):
            position = table.position[round(share * (len(table.position) - 1))]
            draw_linkage(axes, mechanism, position, GREY)
            draw_spring(axes, mechanism, position, spring)
            half_mm = 1.2e3 * max(spring.anchor_distance_m, spring.contact_distance_m)
            axes.set(
                xlim=(pivot_mm - 1.5 * half_mm, pivot_mm + 1.5 * half_mm), ylim=(-half_mm, half_mm), aspect="equal"
            )
            axes.set(title=f"{role} spring, at {share * table.duration_s:.2f} s", xlabel="x (mm)", ylabel="y (mm)")
            axes.legend(frameon=False, fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.2))


def springs(
    rig: RigSource = "hoeken",
    *,
    on: str = "crank",
    alone: bool = False,
    patient: str = "none",
    motion: str | None = None,
    duration_s: float = PAPER_DURATION_S,
    clearance_mm: float = 5.0,
    progress: Progress = silent,
) -> SpringsStudy:
    """Two springs `on` the crank or the rocker that ease the motor, or work `alone`. They replace any others."""
    one_of("springs' link", on, list(PIVOTED_LINKS))
    within("clearance", clearance_mm, 1, 50, "mm")
    if alone and patient != "none":
        raise InputError("Springs alone cannot answer a patient's force.", "Leave out the patient, or keep the motor.")
    bare = edited(four_bar_rig(rig), {"mechanism.springs": None})
    before = Stroke.of(bare, patient, motion=motion, duration_s=duration_s)
    sprung = edited(bare, {"mechanism.springs": best_springs(before, on, alone, clearance_mm / 1e3, progress)})
    after = before.changed(rig=sprung)
    # The torque to play comes from the search's model of the springs, and the motion from the new rig file's.
    pair = [ContactSpring.from_file(keys) for keys in after.mechanism.section.springs]
    motor_torque = before.table.effort[:, 0] - spring_torques(before, on, pair, before.angle).sum(axis=0)
    return SpringsStudy(sprung, on, alone, motion, before, after, play(after, None if alone else motor_torque))


def _peaks(before: Stroke, after: Stroke) -> dict[str, float]:
    return {"peak_torque_before_nm": before.peak_torque(), "peak_torque_after_nm": after.peak_torque()}


def _peak_words(peaks: dict[str, float]) -> str:
    return f"{peaks['peak_torque_before_nm']:.3f} → {peaks['peak_torque_after_nm']:.3f} N·m"


def _spring_words(spring: dict[str, Any]) -> str:
    return (
        f"{spring['stiffness_n_per_m']:.0f} N/m, {spring['free_length_m'] * 1e3:.1f} mm free, "
        f"{spring['least_length_m'] * 1e3:.1f} mm least; anchor {spring['anchor_distance_m'] * 1e3:.1f} mm out at "
        f"{spring['anchor_deg']:.1f}°, contact {spring['contact_distance_m'] * 1e3:.1f} mm out"
    )
