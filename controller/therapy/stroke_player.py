"""Plays one stroke: the cue, the wait for the hand, the move, and more time for a hand that is late."""

import math

from controller.base.arrays import Floats
from controller.planning import modes
from controller.planning.move import Move
from controller.planning.table import Table
from controller.procedures.verbs import RigControl, Steps
from controller.store.recorder import Label, Recorder
from controller.store.samples import Samples
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.run_progress import Phase
from controller.therapy.trials import PlannedStroke

NEAR_M = 0.015
"""A hand this near a stroke's start or end counts as there."""
_STOPPED_SHARE, _STOPPING_S = 0.05, 0.3
"""A hand on the target has this long to slow to this share of the stroke's mean speed."""


class StrokePlayer:
    def __init__(self, control: RigControl) -> None:
        self.phase: Phase | None = None
        """This and `goal_m` are None between strokes."""
        self.goal_m: list[float] | None = None
        self._control = control
        self._playing_s: float | None = None
        """The duration of the move that is playing."""

    @property
    def share_played(self) -> float:
        return min((self._control.sample.move_time_s or 0) / self._playing_s, 1) if self._playing_s else 0

    def play(
        self, recorder: Recorder, played: PlayedStroke, usual: PlannedStroke, usual_assistance: float
    ) -> Steps[float]:
        """Fills in `played`, and gives the help for the next stroke. Until the cue, the `usual` stroke is felt."""
        control, (table, in_mode), turns = self._control, played.planned, played.turns
        move = in_mode.move(played.assistance).shifted(turns)
        had_nothing_to_do = self._has_arrived(table, turns) and not in_mode.holds
        watch = played.begin(control)

        def cue() -> None:
            recorder.label(Label((played.number + 1) // 2, played.number, in_mode.guides, in_mode.free_side))
            self.goal_m = table.handle_m[-1].tolist()

        if waiting := usual.in_mode.waiting(usual.in_mode.move(usual_assistance).shifted(turns)):
            played.samples += yield from control.watching(control.play(waiting))
            yield from control.load(move)
            cue()
            self.phase, played.cue_s = "waiting", control.sample.device_time_s
            played.samples += yield from control.watching(
                control.until(lambda: watch.sees_start(control.fresh), modes.START_TIMEOUT_S)
            )
        else:
            yield from control.load(move)
        self.phase, asked_s = played.direction, control.sample.device_time_s

        def cue_once_under_way() -> None:
            if not self._playing_s and control.sample.move_time_s and control.sample.device_time_s > asked_s:
                self._playing_s = table.duration_s
                cue()

        samples = yield from control.watching(control.play_loaded(move, cue_once_under_way))
        played.arrived_in_time = self._has_arrived(table, turns)
        played.samples += samples + (yield from control.watching(self._let_hand_arrive(played, move)))
        moving = [sample for sample in samples if sample.move_time_s] or samples
        played.start_s = moving[0].device_time_s - (moving[0].move_time_s or 0)
        played.finished = self._has_arrived(table, turns) and not had_nothing_to_do
        self.phase = self.goal_m = self._playing_s = None
        if not in_mode.helps:
            return played.assistance
        log = Samples.of(moving, played.start_s)
        return in_mode.next_assistance(played.assistance, log.target - turns, log.position - turns)

    def until_still(self, speed_m_s: float, timeout_s: float) -> Steps[bool]:
        return self._control.until(lambda: math.hypot(*self._control.handle_velocity_m_s) < speed_m_s, timeout_s)

    def _let_hand_arrive(self, played: PlayedStroke, move: Move) -> Steps[None]:
        control, (table, in_mode) = self._control, played.planned
        for extension in in_mode.extensions(move):
            if self._has_arrived(table, played.turns) and not modes.has_started(table, control.handle_velocity_m_s):
                # A stroke that is cut off before the hand has stopped has no movement time and no smoothness.
                yield from self.until_still(_STOPPED_SHARE * table.path_m / table.duration_s, _STOPPING_S)
                return
            yield from control.play(extension)

    def _has_arrived(self, table: Table, turns: Floats) -> bool:
        rig, position = self._control.rig, self._control.position - turns
        if table.path.smoothing and table.path.smoothing.turns_back:  # no place is "past" such a path's end
            return math.dist(rig.mechanism.handle(position), table.handle_m[-1]) <= NEAR_M
        return modes.has_arrived(rig, table, position)
