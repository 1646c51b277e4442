"""The forces study: what the pins, the frame and the motor must bear in one stroke."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.base.plotting import GREY, INK, new_figure
from controller.design import newton_euler
from controller.design.newton_euler import PINS, Forces
from controller.design.studied_stroke import PAPER_DURATION_S, PIVOTED_LINKS, RigSource, Stroke, four_bar_rig, rms
from controller.design.study import Study, one_of, plain


@dataclass(frozen=True)
class ForcesStudy(Study):
    stroke: Stroke
    on: str
    forces: Forces

    @property
    def bounded(self) -> bool:
        return self.on == "crank" or not self.stroke.dead_points_deg()

    def summary(self) -> dict[str, Any]:
        table, torque = self.stroke.table, self.forces.torque
        speed = table.velocity[:, 0] * (1 if self.on == "crank" else self.stroke.rocker_ratio())
        angle_deg, gear_ratio = np.degrees(self.stroke.angle), table.rig.axes[0].gear_ratio
        loads = {
            "peak_torque_nm": np.abs(torque).max(),
            "rms_torque_nm": rms(torque),
            "greatest_torque_nm": torque.max(),
            "greatest_torque_at_deg": angle_deg[torque.argmax()],
            "least_torque_nm": torque.min(),
            "least_torque_at_deg": angle_deg[torque.argmin()],
            "peak_motor_torque_nm": np.abs(torque).max() / gear_ratio,
            "peak_pin_forces_n": dict(zip(PINS, np.abs(self.forces.pins).max(axis=0), strict=True)),
        }
        figures = {
            "on": self.on,
            "patient": self.stroke.patient,
            "duration_s": table.duration_s,
            **(loads if self.bounded else dict.fromkeys(loads)),
            "peak_speed_rad_s": np.abs(speed).max(),
            "peak_motor_speed_rad_s": np.abs(speed).max() * gear_ratio,
            "peak_power_w": np.abs(self.stroke.torque() * table.velocity[:, 0]).max(),
            "peak_shaking_force_n": np.abs(self.forces.shaking).max(),
            "dead_points_deg": self.stroke.dead_points_deg(),
        }
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        got, table = self.summary(), self.stroke.table
        facts = [
            ("Stroke", f"{table.stroke_m * 1e3:.1f} mm in {table.duration_s:g} s; patient: {self.stroke.patient}"),
            ("Motor", f"on the {self.on}"),
        ]
        if self.bounded:
            ends = (
                f"{got[f'{end}_torque_nm']:+.3f} N·m at {got[f'{end}_torque_at_deg']:.1f}°"
                for end in ("greatest", "least")
            )
            pins = (f"{pin.replace('_', ' ')} {force:.1f} N" for pin, force in got["peak_pin_forces_n"].items())
            facts += [
                ("Torque", f"{got['peak_torque_nm']:.3f} N·m peak, {got['rms_torque_nm']:.3f} N·m RMS"),
                ("Its extremes", ", ".join(ends)),
                ("Peak pin forces", ", ".join(pins)),
            ]
        else:
            facts.append(("Torque, pin forces", "without bound"))
        facts += [
            ("Peak speed", f"{got['peak_speed_rad_s']:.2f} rad/s, {_rpm(got['peak_speed_rad_s'])}"),
            ("Peak power", f"{got['peak_power_w']:.2f} W"),
            ("Peak shaking force", f"{got['peak_shaking_force_n']:.2f} N"),
            ("Rocker's dead point", self._dead_points() or "none in this stroke"),
        ]
        if self.bounded and table.rig.axes[0].gear_ratio != 1:
            facts.append(
                ("Before the gears", f"{got['peak_motor_torque_nm']:.3f} N·m, {_rpm(got['peak_motor_speed_rad_s'])}")
            )
        return facts

    def warnings(self) -> list[str]:
        if self.bounded:
            return []
        return [
            f"The stroke passes the rocker's dead point ({self._dead_points()}), where no torque on the rocker can "
            "drive it. Put the motor on the crank, or keep clear of that angle with --from-deg and --to-deg."
        ]

    def figure(self) -> Figure:
        figure, (torque, pins) = new_figure(1, 2, title=f"Loads with the motor on the {self.on}")
        time_s, sizes = self.stroke.table.time_s, np.abs(self.forces.pins)
        torque.plot(time_s, self.forces.torque)
        for pin, size, style in zip(PINS, sizes.T, ("-", "--", "-", "--"), strict=True):
            pins.plot(time_s, size, style, label=pin.replace("_", " "))
        pins.plot(time_s, np.abs(self.forces.shaking), ":", color=INK, label="shaking")
        for angle in self.stroke.dead_points_deg():
            torque.axvline(time_s[np.abs(np.degrees(self.stroke.angle) - angle).argmin()], color=GREY, linestyle=":")
            torque.set_title("Dotted: the rocker's dead point", fontsize=10)
        if not self.bounded:
            usual_torque, usual_force = (2 * np.nanquantile(np.abs(each), 0.7) for each in (self.forces.torque, sizes))
            torque.set_ylim(-usual_torque, usual_torque)
            pins.set_ylim(0, usual_force)
        torque.set(xlabel="time (s)", ylabel="torque (N·m)")
        pins.set(xlabel="time (s)", ylabel="force (N)")
        figure.legend(loc="outside right center", frameon=False)
        return figure

    def _dead_points(self) -> str:
        return ", ".join(f"crank at {angle:.1f}°" for angle in self.stroke.dead_points_deg())


def forces(
    rig: RigSource = "hoeken",
    *,
    on: str = "crank",
    patient: str = "none",
    motion: str | None = None,
    duration_s: float = PAPER_DURATION_S,
    from_deg: float | None = None,
    to_deg: float | None = None,
) -> ForcesStudy:
    """Pin forces, shaking force and motor size for one stroke, with the motor `on` the crank or the rocker."""
    one_of("motor's link", on, list(PIVOTED_LINKS))
    stroke = Stroke.of(
        four_bar_rig(rig), patient, motion=motion, duration_s=duration_s, from_deg=from_deg, to_deg=to_deg
    )
    return ForcesStudy(stroke, on, newton_euler.solve(stroke, on))


def _rpm(speed_rad_s: float) -> str:
    return f"{speed_rad_s * 30 / np.pi:.0f} rpm"
