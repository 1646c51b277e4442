"""Where a participant's hand may be led, and what that leaves of a motion. Every run, preview and plan asks here."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.planning.motion_request import MotionRequest
from controller.planning.paths import Path
from controller.planning.region import TOLERANCE_M, Region, points_of, polyline
from controller.planning.strokes import motion_name, outward_paths, shortened
from controller.rig.rig import Rig
from controller.store.records import Record, RunRecord
from controller.store.store import Store

RangeKind = Literal["range", "passive_range"]
"""What the person reaches by themselves, and how far a therapist lets the relaxed arm be moved."""
Polyline = list[tuple[float, float]]

LEAST_RANGE_M = 0.005
_LATEST_ASSESSMENTS = 200
_CURE = "Assess this motion, or give range_share to set the range yourself."


class AssessedRange(Record):
    """The `result` of a run of the kind `range` or `passive_range`."""

    range_share: float = Field(description="The best reach, as a share of the motion. A star's shortest arm.")
    range_m: float = Field(description="The same along the handle's path.")
    motion: str
    start_m: tuple[float, float]
    shares: list[float | None] = Field(description="The best for each target. Null where none was tried.")
    reaches_m: list[float | None] = Field([], description="The same along the handle's path.")
    paths_m: list[Polyline | None] = Field([], description="That much of each target's path.")
    cautions: list[str] = Field([], description="Why the result may say little of the person.")


class RangeRegion(Record):
    """A participant's range on one motion. A target that its latest assessment did not try keeps the one before."""

    kind: RangeKind
    run: str
    motion: str
    simulated: bool
    range_m: float = Field(description="Towards the target that was reached least.")
    reaches_m: list[float | None] = Field(description="For each target. Null if it has never been tried.")
    complete: bool = Field(description="Every target was reached, so the assessment found no limit.")
    closed: bool = Field(description="The range is the area within the outline, and not the line itself.")
    outline_m: Polyline
    cautions: list[str]

    @cached_property
    def geometry(self) -> Region:
        return Region(np.array(self.outline_m), self.closed)


class Fit(NamedTuple):
    """What may be played of a motion."""

    paths: dict[int, Path]
    """By target, from 0. One that has no room is left out."""
    shares: dict[int, float]
    notices: list[str]
    whole: list[Path]
    """Those that were asked for."""
    limited: bool = False
    """The range holds this stroke and its lead-in."""
    overridden: bool = False
    """A stated `range_share` takes it beyond the range."""


class ParticipantRange:
    """A participant's latest range of each kind on each motion of one rig, newest first."""

    def __init__(self, rig: Rig, participant: str | None = None, regions: Sequence[RangeRegion] = ()) -> None:
        self._rig, self._participant = rig, participant
        self.regions = list(regions)
        self.code_warnings: list[str] = []
        """That the code is nearly somebody else's."""
        self.notices: list[str] = []
        """Those, and why an assessment does not count."""

    @classmethod
    def of(cls, rig: Rig, store: Store | None, participant: str | None, *, simulated: bool = True) -> Self:
        if store is None or participant is None:
            return cls(rig)
        kinds = get_args(RangeKind)
        runs = [run for kind in kinds for run in store.runs(_LATEST_ASSESSMENTS, participant=participant, kind=kind)]
        assessed = [run for run in runs if run.result]
        here = [run for run in assessed if run.rig == rig.name]
        counted = those_that_count(here, simulated)
        series: dict[tuple[str, str | None], list[RunRecord]] = {}
        for run in counted:
            series.setdefault((run.kind, run.motion), []).append(run)
        code = counted[0].participant if counted else participant
        found = cls(rig, code, [_region(store, each) for each in series.values()])
        found.code_warnings = store.code_warnings(participant)
        found.notices += found.code_warnings
        if assessed and not counted:
            where = "a simulator" if here else f"the rig {assessed[0].rig}"
            found.notices.append(f"{code}'s range was assessed on {where}, so it sets no limit here. Assess again.")
        return found

    def outside_m(self, points: Floats) -> Floats:
        """How far each point is from anywhere that the motors may take the hand."""
        passive = {region.motion for region in self.regions if region.kind == "passive_range"}
        allowed = [region for region in self.regions if region.kind == "passive_range" or region.motion not in passive]
        return np.asarray(np.min([region.geometry.outside_m(points) for region in allowed] or [0 * points[:, 0]], 0))

    def going_beyond(self, points: Floats) -> list[str]:
        """A notice, for a measurement that moves the hand about wherever it is."""
        beyond_m = self.outside_m(points).max()
        notice = f"This moves the hand up to {beyond_m * 1000:.0f} mm beyond {self._participant}'s range."
        return [notice] if beyond_m > TOLERANCE_M else []

    def fit(self, request: MotionRequest, *, guided: bool, strict: bool = False) -> Fit:
        """Each stroke, cut where it would leave the range. Raises InputError if nothing is left.

        A `guided` hand is taken along by the motors. Unless `strict`, a person who reached every target that they
        were ever assessed on may go beyond, with a notice.
        """
        rig, paths = self._rig, dict(enumerate(outward_paths(self._rig, request)))
        whole = Fit(paths, dict.fromkeys(paths, request.share), [], list(paths.values()))
        if not self.regions:
            return whole
        name = motion_name(rig, request)
        limits = self._limits(name, points_of(rig.mechanism, paths[0])[:1], guided)
        points = np.concatenate([points_of(rig.mechanism, part) for path in paths.values() for part in path.pieces()])
        beyond_m, region = max(
            ((float(each.geometry.outside_m(points).max()), each) for each in limits or self.regions[:1]),
            key=lambda pair: pair[0],
        )
        known = self._described(region)
        if limits and beyond_m <= TOLERANCE_M:
            notices = [] if request.range_share else _told(f"This lies within {known}.", region)
            return whole._replace(notices=notices, limited=True)
        if request.range_share:
            return whole._replace(notices=[f"As asked, this goes beyond {known}."], overridden=True)
        if not strict and all(each.complete and each.kind == "range" for each in self.regions):
            notice = f"This goes {beyond_m * 1000:.0f} mm beyond what was assessed: {known}, which found no limit."
            return whole._replace(notices=[notice])
        if request.trajectory or not limits:
            raise _refusal(f"The stroke goes {beyond_m * 1000:.0f} mm beyond {known}.")
        return self._cut(request, paths, limits, region)

    def _limits(self, motion: str, start: Floats, guided: bool) -> list[RangeRegion]:
        """Of each kind, the range that the stroke starts in: its own motion's, or else the newest."""
        found: dict[RangeKind, RangeRegion] = {}
        for region in sorted(self.regions, key=lambda region: region.motion != motion):
            if region.geometry.outside_m(start)[0] <= TOLERANCE_M:
                found.setdefault(region.kind, region)
        return [found["passive_range"]] if guided and "passive_range" in found else list(found.values())

    def _cut(
        self, request: MotionRequest, paths: dict[int, Path], limits: list[RangeRegion], tightest: RangeRegion
    ) -> Fit:
        rig, known = self._rig, self._described(tightest)
        shares = {
            target: round(min(region.geometry.share_within(rig.mechanism, path) for region in limits), 3)
            for target, path in paths.items()
        }
        shares = {target: share for target, share in shares.items() if share * paths[target].length_m >= LEAST_RANGE_M}
        if not shares:
            raise _refusal(" ".join([f"No stroke fits within {known}.", *tightest.cautions]))
        share_text = _span([100 * share for share in shares.values()])
        notices = _told(f"Kept within {known}: {share_text}% of the motion {motion_name(rig, request)}.", tightest)
        if left_out := [str(target + 1) for target in paths if target not in shares]:
            notices.append(f"The range leaves no room for these targets, which are left out: {', '.join(left_out)}.")
        cut = {target: shortened(rig, request, paths[target], share) for target, share in shares.items()}
        return Fit(cut, shares, notices, list(paths.values()), limited=True)

    def _described(self, region: RangeRegion) -> str:
        reaches_mm = _span([1000 * (reach_m or 0) for reach_m in region.reaches_m])
        return f"{self._participant}'s {region.kind.replace('_', ' ')} of {reaches_mm} mm, assessed in run {region.run}"


def those_that_count(runs: list[RunRecord], simulated: bool) -> list[RunRecord]:
    """A simulator's runs count only on a simulator, and only while a real rig has none. So a preview holds for both."""
    return [run for run in runs if not run.simulated] or (runs if simulated else [])


def reached(
    rig: Rig, paths: Sequence[Path], shares: Sequence[float | None]
) -> tuple[list[float | None], list[Polyline | None]]:
    """An AssessedRange's `reaches_m` and `paths_m`."""
    pairs = list(zip(paths, shares, strict=True))
    return (
        [None if share is None else share * path.length_m for path, share in pairs],
        [None if share is None else polyline(rig.mechanism, path, share) for path, share in pairs],
    )


def _region(store: Store, runs: list[RunRecord]) -> RangeRegion:
    """From the assessments of one kind and motion, newest first."""
    latest = _result(store, runs[0])
    tried: dict[int, tuple[float, float, Polyline]] = {}
    for run in runs:
        found = latest if run is runs[0] else _result(store, run)
        if (found.start_m, len(found.shares)) == (latest.start_m, len(latest.shares)):  # or the motion has changed
            each_target = zip(found.shares, found.reaches_m, found.paths_m, strict=True)
            for target, (share, reach_m, line) in enumerate(each_target):
                if share is not None and reach_m is not None and line:
                    tried.setdefault(target, (share, reach_m, line))
        if len(tried) == len(latest.shares):
            break
    targets = [tried.get(target, (0.0, None, [latest.start_m])) for target in range(len(latest.shares))]
    is_star = len(targets) > 1
    return RangeRegion(
        kind="range" if runs[0].kind == "range" else "passive_range",
        run=runs[0].id,
        motion=latest.motion,
        simulated=runs[0].simulated,
        range_m=min(reach_m for _, reach_m, _ in tried.values()),
        reaches_m=[reach_m for _, reach_m, _ in targets],
        complete=all(reach_m and reach_m / share - reach_m <= TOLERANCE_M for share, reach_m, _ in targets),
        closed=is_star,
        outline_m=[line[-1] for _, _, line in targets] if is_star else targets[0][2],
        cautions=latest.cautions,
    )


def _result(store: Store, run: RunRecord) -> AssessedRange:
    found = AssessedRange.model_validate(run.result)
    if found.paths_m:
        return found
    rig = store.rig(run.id)  # 0.2 stored only the shares
    reaches_m, paths_m = reached(rig, outward_paths(rig, MotionRequest(motion=found.motion)), found.shares)
    return found.model_copy(update={"reaches_m": reaches_m, "paths_m": paths_m})


def _told(outcome: str, region: RangeRegion) -> list[str]:
    return [outcome + " A simulator measured it, so a real rig ignores it." * region.simulated, *region.cautions]


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.0f}" for value in (min(values), max(values))))


def _refusal(message: str) -> InputError:
    return InputError(message, _CURE, code="past_range", field="range_share")
