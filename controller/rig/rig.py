"""A rig: its checked file, and all that follows from the file."""

import math
import zlib
from collections.abc import Callable, Mapping

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.mechanisms.base import Mechanism
from controller.mechanisms.five_bar import FiveBar
from controller.mechanisms.four_bar import FourBar
from controller.mechanisms.slider_five_bar import SliderFiveBar
from controller.mechanisms.two_link import TwoLink
from controller.rig import schema
from controller.rig.actuator import actuator_of
from controller.rig.amplifier import amplifier_of
from controller.rig.axis import build_axis, extra_inertia_of, range_of
from controller.rig.load_cell import LoadCellSection, check_load_cell
from controller.rig.motor_checks import check_motor

FORCE_SHARE = 0.9
"""The share of `hand_force_n` that the motors may use. The rest covers friction and rounding."""
_MECHANISMS: dict[str, Callable[..., Mechanism]] = {
    "four-bar": FourBar,
    "two-link": TwoLink,
    "five-bar": FiveBar,
    "slider-five-bar": SliderFiveBar,
}
_GEARED_ENABLE_WAIT_S = 0.5
"""The amplifier of a cheap gearmotor can take this long."""


class Rig:
    """Made by `load_rig`, and never changed."""

    def __init__(self, file: schema.RigFile, text: str) -> None:
        self.file = file
        self.text = text
        self.name = file.name
        self.limits = file.limits
        self.link = file.link
        self.motions: Mapping[str, schema.CrankMotion | schema.PlanarMotion] = file.motions
        self.mechanism = _MECHANISMS[file.mechanism.kind](file.mechanism, [*map(extra_inertia_of, file.axes)])
        self.usable_poses = self._sample_usable_poses()
        """A grid of joint positions within range and clear of singularities, with the shape (poses, axes)."""
        self.typical_levers: Floats = np.median(self.mechanism.levers(self.usable_poses), axis=0)
        inertia = self._felt_inertia()
        self.least_inertia: Floats = inertia.min(axis=0)
        speeds = file.limits.handle_speed_m_s / self.typical_levers
        self.axis_sections: list[schema.TurningAxisSection | schema.SlidingAxisSection] = [*file.axes]
        self.axes = tuple(
            build_axis(section, float(felt.min()), float(np.median(felt)), float(speed))
            for section, felt, speed in zip(self.axis_sections, inertia.T, speeds, strict=True)
        )
        cells = [cell for section in file.axes if (cell := getattr(section, "load_cell", None))]
        self.load_cell: LoadCellSection | None = cells[0] if cells else None
        self._check_axes()

    def __repr__(self) -> str:
        return f"<Rig {self.name!r}: {self.file.mechanism.kind}>"

    @property
    def fingerprint(self) -> int:
        """32 bits of the geometry and the encoders. Masses, gains, friction and limits leave it as it is."""
        numbers = list(self.mechanism.geometry())
        for axis in self.axes:
            numbers += [axis.counts_per_turn, axis.gear_ratio, axis.direction]
        for axis, actuator in zip(self.axes, map(actuator_of, self.file.axes), strict=True):
            if actuator and actuator.zero_deg is not None:
                numbers += [actuator.zero_deg, math.degrees(axis.index_position or 0)]
        words = [self.file.mechanism.kind, *(str(round(number * 1e6)) for number in numbers)]
        return zlib.crc32(" ".join(words).encode())

    @property
    def encoder_sees_handle(self) -> bool:
        """False where a gear, belt or screw lies between an encoder and its joint, and hides its play and stretch."""
        return all(axis.turning and not axis.geared for axis in self.axes)

    @property
    def bridged(self) -> bool:
        """Voltage bridges drive its motors."""
        return self.axes[0].bridge is not None

    @property
    def enable_wait_s(self) -> float:
        """How long a move that may find the drive off should first hold still, for the amplifiers to wake."""
        stated_s = max(amplifier_of(section).enable_wait_s for section in self.file.axes)
        return max(stated_s, _GEARED_ENABLE_WAIT_S * any(axis.geared and not axis.bridge for axis in self.axes))

    def effort_reserve(self, velocity: Floats) -> Floats:
        """By how much a drive may overshoot its effort, if a hand stops it short from these joint speeds."""
        return np.asarray(np.abs(velocity) * [axis.bridge.overshoot if axis.bridge else 0.0 for axis in self.axes])

    def column(self, axis_index: int, name: str) -> str:
        return name if len(self.axes) == 1 else f"{self.axes[axis_index].name}_{name}"

    def per_axis(self, field: str) -> Floats:
        """One numeric field of every axis."""
        return np.array([getattr(axis, field) for axis in self.axes], float)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest position of each axis; infinite where it turns freely."""
        least, greatest = np.array([axis.range or (-math.inf, math.inf) for axis in self.axes]).T
        return least, greatest

    def joint_grid(self, points_per_axis: int) -> Floats:
        """Each axis's range, or one whole turn, with the shape (points, ..., axes)."""
        spans = [range_of(section) or (-math.pi, math.pi) for section in self.file.axes]
        return np.stack(np.meshgrid(*(np.linspace(*span, points_per_axis) for span in spans), indexing="ij"), axis=-1)

    def _sample_usable_poses(self) -> Floats:
        count = self.mechanism.axis_count
        poses = self.joint_grid(721 if count == 1 else 49).reshape(-1, count)
        usable: Floats = poses[self.mechanism.clearance(poses) >= self.mechanism.least_clearance]
        if not len(usable):
            raise InputError(
                "The links of [mechanism] do not assemble, clear of singularities, anywhere in the axes' range.",
                "Check the lengths, which are in metres, and the ranges.",
            )
        return usable

    def _felt_inertia(self) -> Floats:
        """What each motor feels in each usable pose, with no hand on the handle, and the other motor free."""
        matrix = self.mechanism.mass_matrix(self.usable_poses, with_hand=False)
        if np.linalg.eigvalsh(matrix).min() < 1e-9:
            raise InputError(
                "The moving parts have no inertia in some pose.",
                "Give the links their mass_kg and inertia_kg_m2.",
            )
        return np.asarray(1 / np.linalg.inv(matrix).diagonal(axis1=-2, axis2=-1))

    def _check_axes(self) -> None:
        if self.load_cell:
            check_load_cell(self.load_cell, len(self.axes), self.link.driver, self.axes[0].max_effort)
        if len({axis.name.lower() for axis in self.axes}) < len(self.axes):
            raise InputError("Both [[axes]] have the same name.", "Give each its own.")
        if len({axis.bridge is None for axis in self.axes}) > 1:
            raise InputError("Only one of the [[axes]] has a voltage bridge.", "Give both a bridge, or neither.")
        if self.bridged and self.link.driver != "native":
            raise InputError("A voltage bridge needs a board with the native firmware.", "Remove driver from [link].")
        for axis, section, lever in zip(self.axes, self.axis_sections, self.typical_levers, strict=True):
            check_motor(axis, amplifier_of(section), self.limits.hand_force_n, float(lever))
            if axis.full_command_effort < axis.max_effort:
                raise InputError(
                    f"The {axis.key('max_effort')} of the axis {axis.name} is more than its amplifier gives.",
                    f"Lower it to {axis.key('full_command_effort')}, {axis.full_command_effort:g}, or less.",
                )
