"""Plans and checks a schedule's blocks. Each distinct stroke is in memory once, however often it is played."""

import copy
from collections.abc import Hashable, Sequence

from controller.base.errors import InputError
from controller.drivers.base import Driver
from controller.measures.sensing import Sensing
from controller.planning.modes import MODES, ModeForces, plan_stroke
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import motion_name, plan_repetitions
from controller.planning.table import Table
from controller.rig.rig import Rig
from controller.therapy.participant_range import Fit, ParticipantRange
from controller.therapy.trial_settings import Block
from controller.therapy.trials import FORCES, PlannedBlock, PlannedStroke, TrialKind

MAX_DISTINCT_STROKES = 1000
MAX_PLANNED_ROWS = 8_000_000


class BlockPlanner:
    """With a `driver`, what that cannot play is refused too. `strict` is that of `ParticipantRange.fit`."""

    def __init__(self, rig: Rig, within: ParticipantRange, driver: Driver | None, *, strict: bool) -> None:
        self.notices: list[str] = []
        self._rig, self._within, self._driver, self._strict = rig, within, driver, strict
        self._tables: dict[Hashable, tuple[Fit, list[tuple[Table, Table]]]] = {}
        self._strokes: dict[Hashable, list[tuple[PlannedStroke, PlannedStroke]]] = {}
        self._rows = 0

    def require_few_strokes(self, blocks: Sequence[Block]) -> None:
        rig = self._rig
        arms = {
            _stroke_key(settings, block): getattr(rig.motions.get(motion_name(rig, block)), "arms", None) or 1
            for block in blocks
            for settings in (block, block.as_catch())
        }
        if (count := 2 * sum(arms.values())) > MAX_DISTINCT_STROKES:
            raise InputError(
                f"The schedule has {count:,} different strokes, and the limit is {MAX_DISTINCT_STROKES:,}.",
                "Let more blocks share their motion, duration and forces, or split the run.",
            )

    def plan(self, block: Block, number: int, name: str | None) -> PlannedBlock:
        usual = self._kind(block, block)
        self._require_targets(block, usual.fit)
        if block.catch is None:
            return PlannedBlock(number, name, usual, None)
        if not block.catch.changes():
            raise InputError("catch changes nothing.", "Give it the forces that differ, such as curl_n_s_m = 0.")
        try:
            catch = self._kind(block.as_catch(), block)
        except InputError as error:
            raise InputError(f"In catch: {error.message}", error.hint, code=error.code) from error
        ours, theirs = usual.strokes[0][0].in_mode, catch.strokes[0][0].in_mode
        if theirs.guides > ours.guides or theirs.holds > ours.holds:
            raise InputError(
                f"catch.mode is {catch.settings.mode}, which would be felt before a stroke in {block.mode} begins.",
                "A catch trial may take guidance away, but not add it. Give that mode a block of its own.",
            )
        return PlannedBlock(number, name, usual, catch)

    def _require_targets(self, block: Block, fit: Fit) -> None:
        name = motion_name(self._rig, block)
        count = getattr(self._rig.motions.get(name), "arms", None) or 1
        for target in block.targets or ():
            if target > count:
                raise InputError(f"There is no target {target}: the motion {name} has {count}.", "They count from 1.")
            if target - 1 not in fit.paths:
                raise InputError(
                    f"No stroke to target {target} fits within the participant's range.",
                    "Leave that target out, assess again, or give range_share to set the range yourself.",
                    code="past_range",
                )

    def _kind(self, settings: Block, block: Block) -> TrialKind:
        """The paths are those of the `block`'s usual trial, so that the screen shows no catch trial."""
        fit, pairs = self._tables_for(block)
        if (key := _stroke_key(settings, block)) not in self._strokes:
            self._rows += sum(len(table.time_s) for pair in pairs for table in pair)
            if self._rows > MAX_PLANNED_ROWS:
                raise InputError(f"The strokes so far have over {MAX_PLANNED_ROWS:,} rows.", "Lower the rate.")
            returning = settings.for_return()
            self._strokes[key] = [(self._stroke(out, settings), self._stroke(back, returning)) for out, back in pairs]
        return TrialKind(settings.model_copy(update={"range_share": min(fit.shares.values())}), fit, self._strokes[key])

    def _tables_for(self, block: Block) -> tuple[Fit, list[tuple[Table, Table]]]:
        if (key := _motion_key(block)) not in self._tables:
            fit = self._within.fit(block, guided=MODES[block.mode].guides, strict=self._strict)
            rig = _with_force_limit(self._rig, block.force_limit_n)
            pairs = plan_repetitions(rig, block, list(fit.paths.values()), block.return_duration_s)
            self._tables[key] = fit, pairs
            if smoothing := pairs[0][0].path.smoothing:
                self.notices.append(f"Smoothing moved the trajectory by at most {smoothing.moved_m * 1000:.1f} mm.")
            self.notices += fit.notices + _friction_notices(self._rig, block.force_limit_n)
        return self._tables[key]

    def _stroke(self, table: Table, settings: Block) -> PlannedStroke:
        forces = ModeForces(**{name: getattr(settings, name) for name in FORCES})
        in_mode = plan_stroke(table.rig, table, settings.mode, forces, self._driver.no_map if self._driver else None)
        if table.path.smoothing and table.path.smoothing.turns_back and not in_mode.holds:
            raise InputError(
                f"The trajectory turns back on itself, so in {settings.mode} nothing tells which way the hand is due.",
                "Give one outward reach, whose return is added for you, or have the rig guide the hand.",
            )
        if self._driver:
            self._driver.check(in_mode.move(1.0))
        return PlannedStroke(table, in_mode)


def _with_force_limit(rig: Rig, limit_n: float | None) -> Rig:
    """Every bound on the motors' effort is planned from the rig's limit, so a gentler run plans on a gentler rig."""
    if limit_n is None:
        return rig
    if limit_n > rig.limits.hand_force_n:
        raise InputError(
            f"force_limit_n is {limit_n:g} N, and a run cannot raise the rig's limit of {rig.limits.hand_force_n:g} N.",
            "Lower it, or leave it out.",
            code="past_limit",
            field="force_limit_n",
        )
    gentler = copy.copy(rig)
    gentler.limits = rig.limits.model_copy(update={"hand_force_n": limit_n})
    return gentler


def _friction_notices(rig: Rig, limit_n: float | None) -> list[str]:
    friction_n = Sensing.of(rig).least_push_n
    if limit_n is None or limit_n >= 2 * friction_n:
        return []
    return [
        f"The rig's own friction can take {friction_n:.0f} N of the force limit of {limit_n:g} N. "
        "If what is left cannot move the arm, the run will stop with a following error."
    ]


def _motion_key(block: Block) -> Hashable:
    values = (getattr(block, name) for name in MotionRequest.model_fields if name != "trajectory")
    return (*values, id(block.trajectory), MODES[block.mode].guides, block.return_duration_s, block.force_limit_n)


def _stroke_key(settings: Block, block: Block) -> Hashable:
    return (_motion_key(block), settings.mode, settings.return_mode, *(getattr(settings, name) for name in FORCES))
