"""The rig as a client needs it: to offer its motions and modes, to read its tables and to draw it."""

import numpy as np
from pydantic import Field

from api.http.bodies import DECIMALS
from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.planning.modes import ModeName
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import outward_paths
from controller.planning.table import Table
from controller.rig.rig import Rig
from controller.store.records import Record
from controller.therapy.participant_range import Polyline

_POINTS_PER_PATH = 60


class AxisColumns(Record):
    """The names of one axis's columns in tables."""

    target: str
    position: str
    velocity: str
    effort: str


class AxisView(Record):
    name: str
    turning: bool = Field(description="Radians and N·m if true; metres and newtons if not.")
    columns: AxisColumns


class MotionView(Record):
    name: str
    paths_m: list[Polyline] = Field(description="The handle's path in each outward stroke. Empty if it is refused.")


class LimitsView(Record):
    handle_speed_m_s: float
    hand_force_n: float


class ModeTraits(Record):
    description: str
    leads: bool = Field(description="The motor moves the hand, whatever the person does.")
    helps: bool
    resists: bool


class RigView(Record):
    name: str
    kind: str
    axes: list[AxisView]
    motions: list[MotionView] = Field(description="The first is the default.")
    modes: list[ModeName] = Field([])
    mode_traits: dict[str, ModeTraits] = Field({}, description="By name, what each of those modes does.")
    settings: list[str] = Field([], description="The fields of a run that this rig and its device can honour.")
    can_assess: bool = False
    assessments: list[str] = Field([], description="The kinds that `POST /v1/assess` offers here.")
    limits: LimitsView
    outline_m: list[Polyline] = Field(description="The links at the start of the first motion.")
    bounds_m: tuple[tuple[float, float], tuple[float, float]] = Field(
        description="The least and the greatest corner of a box that holds the links in every motion."
    )
    toml: str = Field(description="The rig file.")


def view_of(rig: Rig) -> RigView:
    strokes = {name: _outward_strokes(rig, name) for name in rig.motions}
    poses = [table.position for tables in strokes.values() for table in tables] or [rig.usable_poses]
    points = np.concatenate([line.reshape(-1, 2) for line in rig.mechanism.outline(np.concatenate(poses))])
    return RigView(
        name=rig.name,
        kind=rig.file.mechanism.kind,
        axes=[_axis_view(rig, index) for index in range(len(rig.axes))],
        motions=[
            MotionView(name=name, paths_m=[_polyline(table.handle_m) for table in tables])
            for name, tables in strokes.items()
        ],
        limits=LimitsView(handle_speed_m_s=rig.limits.handle_speed_m_s, hand_force_n=rig.limits.hand_force_n),
        outline_m=[_polyline(line) for line in rig.mechanism.outline(poses[0][0])],
        bounds_m=(points.min(axis=0).tolist(), points.max(axis=0).tolist()),
        toml=rig.text,
    )


def _outward_strokes(rig: Rig, motion: str) -> list[Table]:
    try:
        return [Table.of(rig, path, 1.0, _POINTS_PER_PATH) for path in outward_paths(rig, MotionRequest(motion=motion))]
    except InputError:  # planning it gives the reason
        return []


def _axis_view(rig: Rig, index: int) -> AxisView:
    axis = rig.axes[index]
    columns = AxisColumns(
        target=rig.column(index, f"target_{axis.units.position}"),
        position=rig.column(index, axis.units.position),
        velocity=rig.column(index, axis.units.velocity),
        effort=rig.column(index, axis.units.effort),
    )
    return AxisView(name=axis.name, turning=axis.turning, columns=columns)


def _polyline(points: Floats) -> Polyline:
    return [(x, y) for x, y in points.round(DECIMALS).tolist()]
