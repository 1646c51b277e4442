"""The procedure of a run: its trials in order, with lead-ins, rests and pauses between their strokes."""

import math
from typing import Any

import numpy as np

from controller.drivers.base import DriveState
from controller.planning import modes
from controller.planning.approach import approach, nearest_phase
from controller.planning.guidance import guided
from controller.planning.move import Move
from controller.planning.table import Table
from controller.procedures.verbs import RigControl, Steps
from controller.store.recorder import Label, Recorder
from controller.store.records import StrokeRecord
from controller.store.samples import Samples
from controller.store.store import Store
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.request import RunRequest
from controller.therapy.run_progress import LastStroke, Phase
from controller.therapy.schedule import PlannedBlock, PlannedStroke, Schedule, Trial

_NEAR_START_M = 0.015
_ON_THE_LINE_M = 0.002
"""A channel would jolt a hand that began further from its line."""
_STILL_M_S, _STILL_TIMEOUT_S = 0.02, 1.0
_STOPPED_SHARE, _STOPPING_S = 0.05, 0.3
"""A hand on the target has this long to slow to this share of the stroke's mean speed."""


class Exercise:
    """Planned and checked whole when built. `store` is where the participant's range is looked up."""

    def __init__(self, control: RigControl, request: RunRequest, store: Store | None = None) -> None:
        self.pause_wanted = False
        self.finish_wanted = False
        self._control = control
        device = control.driver.device
        within = ParticipantRange.of(
            control.rig, store, request.participant, simulated=bool(device and device.simulated)
        )
        self._schedule = Schedule(control.rig, request, within, control.driver)
        self.about = self._schedule.about()
        """Fields of the run's record."""
        self._trial = next(self._schedule.trials())
        self._strokes_done = 0
        self._previous: PlannedStroke | None = None
        """The stroke whose end is held. None while the handle is free."""
        self._resume_phase = 0.0
        """Where on the outward stroke a lead-in would end."""
        self._assistance = {block: block.usual.settings.assistance for block in self._schedule.blocks}
        self._turns = np.zeros(len(control.rig.axes))
        self._phase: Phase = "lead_in"
        self._rest_ends_s = 0.0
        self._furthest = 0.0
        self._playing_s: float | None = None
        """The duration of the stroke that is playing."""
        self._goal_m: list[float] | None = None
        self._last_stroke: LastStroke | None = None
        self._lead_in()  # refused now, not as a fault

    def perform(self, recorder: Recorder) -> Steps[Any]:
        for trial in self._schedule.trials():
            self._trial, self._rest_ends_s = trial, self._control.host_time_s + trial.rest_s
            if self.finish_wanted or not (yield from self._repetition(recorder)):
                recorder.note(finished_early=True)
                break
        recorder.label(Label())  # an arm that springs back when it is let go is no part of the last stroke

    def resume(self) -> None:
        """Go on after a pause. Raises InputError, and stays paused, if the handle cannot be led in from where it is."""
        if self._phase == "paused":
            self._lead_in()
        self.pause_wanted = False

    def progress(self) -> dict[str, Any]:
        control, trial = self._control, self._trial
        played = min((control.sample.move_time_s or 0) / self._playing_s, 1) if self._playing_s else 0
        self._furthest = max(self._furthest, (self._strokes_done + played) / (2 * self._schedule.trial_count))
        return {
            "mode": trial.block.usual.settings.mode,
            "phase": self._phase,
            "progress": self._furthest,
            "repetitions": self._strokes_done // 2,
            "set": trial.set,
            "sets": self._schedule.request.sets,
            "block": trial.block.name,
            "rest_left_s": max(self._rest_ends_s - control.host_time_s, 0) if self._phase == "rest" else None,
            "pausing": self.pause_wanted and self._phase != "paused",
            "finishing": self.finish_wanted,
            "goal_m": self._goal_m,
            "last_stroke": self._last_stroke,
        }

    def _repetition(self, recorder: Recorder) -> Steps[bool]:
        """False if the run was finished while the handle was free, or before the repetition began."""
        trial = self._trial
        # All that comes before the cue is the usual trial's, so that nothing gives a catch trial away.
        for usual, planned in zip(
            trial.block.usual.strokes[trial.target], trial.kind.strokes[trial.target], strict=True
        ):
            outward = self._strokes_done % 2 == 0
            in_place = self._is_in_place(trial.block, usual) if outward else True
            self._resume_phase = 0.0 if outward else 1.0
            while not in_place or self._is_resting():
                recorder.label(Label())
                if self._is_resting():
                    yield from self._let_go(outward or usual.in_mode.holds)
                if self.finish_wanted:
                    return False
                yield from self._take_to_start()
                in_place = True
            if outward and self.finish_wanted:
                return False
            yield from self._stroke(recorder, trial, usual, planned)
            self._strokes_done, self._previous = self._strokes_done + 1, planned
            self._playing_s = self._goal_m = None
        return True

    def _is_resting(self) -> bool:
        return self.pause_wanted or self._control.host_time_s < self._rest_ends_s

    def _is_in_place(self, block: PlannedBlock, stroke: PlannedStroke) -> bool:
        """Whether an outward stroke can follow the last one with no lead-in."""
        previous, table = self._previous, stroke.table
        if previous is None or not np.allclose(previous.table.position[-1], table.position[0], rtol=0, atol=1e-6):
            return False
        if stroke.in_mode.holds:
            return previous.in_mode.holds
        handle_m = self._control.rig.mechanism.handle(self._control.position)
        if block.has_channel and abs(table.locate(handle_m[None])[1][0]) > _ON_THE_LINE_M:
            return False
        same_way = np.allclose(previous.table.position[0], table.position[-1], rtol=0, atol=1e-6)
        return bool(same_way or math.dist(handle_m, table.handle_m[0]) <= _NEAR_START_M)

    def _let_go(self, resume_at_start: bool) -> Steps[None]:
        """Leave the handle free for as long as a rest or a pause lasts."""
        control = self._control
        if not resume_at_start:  # a hand that stopped short is not taken further than it came by itself
            self._resume_phase = nearest_phase(control.rig, control.position, self._outward.path)
        self._previous = None
        yield from control.release()
        while self._is_resting() and not self.finish_wanted:
            self._phase = "paused" if self.pause_wanted else "rest"
            yield
            yield from control.wait(0)

    @property
    def _outward(self) -> Table:
        return self._trial.kind.strokes[self._trial.target][0].table

    def _lead_in(self) -> Move:
        control = self._control
        move = guided(control.rig, approach(control.rig, control.position, self._outward.path, self._resume_phase))
        control.driver.check(move)
        return move

    def _take_to_start(self) -> Steps[None]:
        control, self._phase = self._control, "lead_in"
        if control.driver.state is DriveState.IDLE:
            yield from control.settle()
        else:
            yield from self._until_still(_STILL_M_S, _STILL_TIMEOUT_S)
        move = self._lead_in()
        yield from control.play(move)
        goal = self._outward.path.joints(np.array([self._resume_phase]))[0][0]
        self._turns = math.tau * np.round((move.position[-1] - goal) / math.tau)

    def _stroke(self, recorder: Recorder, trial: Trial, usual: PlannedStroke, planned: PlannedStroke) -> Steps[None]:
        control, (table, in_mode), number = self._control, planned, self._strokes_done + 1
        assistance = self._assistance[trial.block]
        usual_move = move = usual.in_mode.move(assistance).shifted(self._turns)
        if trial.is_catch:
            catch = trial.kind.settings.catch
            assistance = assistance if catch is None or catch.assistance is None else catch.assistance
            move = in_mode.move(assistance).shifted(self._turns)
        played = PlayedStroke(
            number, trial, planned, self._turns, assistance, self._schedule.field_for(trial.block), []
        )
        had_nothing_to_do = self._hand_has_arrived(table) and not in_mode.holds

        def cue() -> None:
            recorder.label(Label((number + 1) // 2, number, in_mode.guides, in_mode.free_side))
            self._goal_m = table.handle_m[-1].tolist()

        if waiting := usual.in_mode.waiting(usual_move):
            played.samples += yield from control.watching(control.play(waiting))
            yield from control.load(move)
            cue()
            self._phase, played.cue_s = "waiting", control.sample.device_time_s
            played.samples += yield from control.watching(
                control.until(lambda: self._hand_has_started(table), modes.START_TIMEOUT_S)
            )
            played.started_by = "patient" if self._hand_has_started(table) else "timeout"
        else:
            yield from control.load(move)
        self._phase, asked_s = played.direction, control.sample.device_time_s

        def cue_once_under_way() -> None:
            if not self._playing_s and control.sample.move_time_s and control.sample.device_time_s > asked_s:
                self._playing_s = table.duration_s
                cue()

        samples = yield from control.watching(control.play_loaded(move, cue_once_under_way))
        played.arrived_in_time = self._hand_has_arrived(table)
        played.samples += samples + (yield from control.watching(self._let_hand_arrive(planned, move)))
        moving = [sample for sample in samples if sample.move_time_s] or samples
        played.start_s = moving[0].device_time_s - (moving[0].move_time_s or 0)
        played.finished = self._hand_has_arrived(table) and not had_nothing_to_do
        self._keep(recorder, played)
        if in_mode.helps and not trial.is_catch:
            log = Samples.of(moving, played.start_s)
            wall, hand = log.target - self._turns, log.position - self._turns
            self._assistance[trial.block] = in_mode.next_assistance(assistance, wall, hand)

    def _keep(self, recorder: Recorder, played: PlayedStroke) -> None:
        def measured() -> StrokeRecord:
            record = played.record(recorder.first_device_time_s or 0.0)
            self._last_stroke = played.for_patient(record)
            return record

        recorder.add_stroke(measured)

    def _let_hand_arrive(self, planned: PlannedStroke, move: Move) -> Steps[None]:
        table = planned.table
        for extension in planned.in_mode.extensions(move):
            if self._hand_has_arrived(table) and not self._hand_has_started(table):
                # A stroke that is cut off before the hand has stopped has no movement time and no smoothness.
                yield from self._until_still(_STOPPED_SHARE * table.path_m / table.duration_s, _STOPPING_S)
                return
            yield from self._control.play(extension)

    def _until_still(self, speed_m_s: float, timeout_s: float) -> Steps[bool]:
        return self._control.until(lambda: math.hypot(*self._control.handle_velocity_m_s) < speed_m_s, timeout_s)

    def _hand_has_started(self, table: Table) -> bool:
        return modes.has_started(table, self._control.handle_velocity_m_s)

    def _hand_has_arrived(self, table: Table) -> bool:
        rig, position = self._control.rig, self._control.position - self._turns
        if table.path.smoothing and table.path.smoothing.turns_back:  # no place is "past" such a path's end
            return math.dist(rig.mechanism.handle(position), table.handle_m[-1]) <= _NEAR_START_M
        return modes.has_arrived(rig, table, position)
