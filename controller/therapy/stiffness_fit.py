"""An arm's stiffness, by least squares on the efforts that small displacements of its hand took."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from controller.base.arrays import Floats
from controller.base.errors import DeviceError
from controller.commissioning.signals import smoothed, without_hand
from controller.drivers.base import Reading
from controller.rig.rig import Rig
from controller.store.records import Record

_SMOOTHING_S = 0.08
"""Wide enough to take out a tremor, which moves the hand as it pushes and so would pass for negative stiffness."""
_LEAST_ROWS = 20
_ACTIVE_N_M = 10.0


class Ellipse(Record):
    major_n_per_m: float
    minor_n_per_m: float
    major_angle_rad: float = Field(description="Of the stiffest direction, from 0 to π, counter-clockwise from +x.")
    major_uncertainty_n_per_m: float
    minor_uncertainty_n_per_m: float
    angle_uncertainty_rad: float


class ArmStiffness(Record):
    """Each uncertainty is one standard error, from how the sweeps disagree. It leaves out the torque scale."""

    posture_m: tuple[float, float]
    amplitude_m: float
    stiffness_n_per_m: list[list[float]] = Field(description="2 × 2 in x and y. On one axis, 1 × 1 along the path.")
    uncertainty_n_per_m: list[list[float]]
    ellipse: Ellipse | None
    residual_n: float = Field(description="The RMS force that the fit leaves unexplained.")

    def facts(self) -> Iterator[tuple[str, str]]:
        x_mm, y_mm = (1000 * each for each in self.posture_m)
        yield "posture", f"x = {x_mm:z.0f} mm, y = {y_mm:z.0f} mm, moved by up to {1000 * self.amplitude_m:.1f} mm"
        entries = {"along the path": (0, 0)} if self.ellipse is None else {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}
        for label, (row, column) in entries.items():
            value, uncertainty = self.stiffness_n_per_m[row][column], self.uncertainty_n_per_m[row][column]
            yield f"stiffness {label}", f"{value:z.0f} ± {uncertainty:.1f} N/m"
        if ellipse := self.ellipse:
            angle = f"{math.degrees(ellipse.major_angle_rad):.1f}° ± {math.degrees(ellipse.angle_uncertainty_rad):.1f}°"
            yield "stiffest", f"{ellipse.major_n_per_m:z.0f} ± {ellipse.major_uncertainty_n_per_m:.1f} N/m at {angle}"
            yield "softest", f"{ellipse.minor_n_per_m:z.0f} ± {ellipse.minor_uncertainty_n_per_m:.1f} N/m"
        yield "unexplained force", f"{self.residual_n:.2f} N RMS"
        if np.linalg.eigvalsh(self.stiffness_n_per_m).min() < -_ACTIVE_N_M:
            yield "doubtful", "A negative stiffness means that the person moved the handle. Measure again."


def fit_stiffness(rig: Rig, posture: Floats, sweeps: Sequence[Sequence[Reading]]) -> ArmStiffness:
    """The uncertainty is a jackknife's: the fit is repeated with each sweep left out."""
    rig, count = without_hand(rig), len(rig.axes)
    blocks, travels_m = zip(*(_equations(rig, posture, samples) for samples in sweeps), strict=True)
    if min(map(len, blocks)) < _LEAST_ROWS:
        raise DeviceError(
            "The handle hardly moved, so the arm's stiffness is not known.",
            "Ask the person to hold the handle without resisting it, then reset and measure again.",
            code="poor_fit",
        )
    moments = np.array([block.T @ block for block in blocks])
    whole = moments.sum(axis=0)
    found, *partial = (np.linalg.lstsq(each[:-1, :-1], each[:-1, -1])[0] for each in (whole, *(whole - moments)))
    rows = np.concatenate(blocks)

    def standard_error(departures: Floats) -> Floats:
        return np.asarray(math.sqrt(len(sweeps) - 1) * departures.std(axis=0))

    stiffness, others = _symmetric(found, count), np.array([_symmetric(each, count) for each in partial])
    ellipse = None
    if count == 2:
        shape = _principal(stiffness)
        departures = np.array([_principal(each) for each in others]) - shape
        departures[:, 2] = (departures[:, 2] + math.pi / 2) % math.pi - math.pi / 2
        ellipse = Ellipse(**dict(zip(Ellipse.model_fields, [*shape, *standard_error(departures)], strict=True)))
    return ArmStiffness(
        posture_m=rig.mechanism.handle(posture).tolist(),
        amplitude_m=max(travels_m),
        stiffness_n_per_m=stiffness.tolist(),
        uncertainty_n_per_m=standard_error(others).tolist(),
        ellipse=ellipse,
        residual_n=float((rows[:, -1] - rows[:, :-1] @ found).std()),
    )


def _equations(rig: Rig, posture: Floats, samples: Sequence[Reading]) -> tuple[Floats, float]:
    """A row for each joint at each instant that it slides, and how far the handle went.

    The columns are the stiffness's entries, the arm's steady pull and mass, each joint's dry and viscous friction
    (with which goes the arm's damping) and jitter, and last the effort beyond the rig's own, in newtons at the handle.
    """
    mechanism, count = rig.mechanism, len(rig.axes)
    position, velocity, acceleration, effort, sliding, jitter = smoothed(rig, samples, _SMOOTHING_S)
    handle, _, handle_acceleration = mechanism.handle_motion(position, velocity, acceleration)
    jacobian, levers = mechanism.jacobian(position), mechanism.levers(position)
    shift = handle - mechanism.handle(posture)
    mass = np.einsum("rij,ri->rj", jacobian, handle_acceleration)
    if count == 1:  # Only the path is open, so it is the frame.
        jacobian = levers[:, None]
        shift = (
            (position - posture)
            * (levers + 4 * mechanism.levers((position + posture) / 2) + mechanism.levers(posture))
            / 6
        )
    springs = [
        np.einsum("rij,ik,rk->rj", jacobian, _symmetric(unit, count), shift)
        for unit in np.eye(count * (count + 1) // 2)
    ]
    own = [kind * joint for kind in (np.sign(velocity), velocity, jitter) for joint in np.eye(count)]
    load = effort - mechanism.inverse_dynamics(position, velocity, acceleration)
    columns = np.stack([*springs, *jacobian.swapaxes(0, 1), mass, *own, load], axis=-1) / levers[..., None]
    return columns[sliding], float(np.linalg.norm(shift, axis=-1).max())


def _symmetric(entries: Floats, count: int) -> Floats:
    return entries[:1, None] if count == 1 else entries[[[0, 1], [1, 2]]]


def _principal(stiffness: Floats) -> Floats:
    (minor, major), directions = np.linalg.eigh(stiffness)
    return np.array([major, minor, math.atan2(directions[1, 1], directions[0, 1]) % math.pi])
