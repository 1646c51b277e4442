"""The procedure of a run: its trials in order, with lead-ins, holds, rests and pauses between their strokes."""

import copy
import itertools
import math
from typing import Any

import numpy as np

from controller.drivers.base import DriveState
from controller.planning.approach import nearest_phase
from controller.planning.guidance import guided
from controller.planning.modes import ModeForces, plan_stroke
from controller.planning.motion_request import DEFAULT_RATE
from controller.planning.move import Move
from controller.planning.table import Table
from controller.procedures.verbs import RigControl, Steps
from controller.store.recorder import Label, Recorder
from controller.store.records import StrokeRecord
from controller.therapy.feedback import Feedback
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.run_progress import Phase
from controller.therapy.schedule import Schedule
from controller.therapy.stroke_player import NEAR_M, StrokePlayer
from controller.therapy.trials import PlannedStroke

_ON_THE_LINE_M = 0.002
"""A channel would jolt a hand that began further from its line."""
_SILENT_SAMPLES = 60
"""A stroke that ends unfinished after so many with no count may have a dead encoder behind it."""
_STILL_M_S, _STILL_TIMEOUT_S = 0.02, 1.0
_SHORTEST_RETURN_M = 0.0002
"""A stroke must have a length to be measured against, even for a hand that never left the start."""


class Exercise:
    """Raises InputError when built if the handle cannot be led in from where it is."""

    def __init__(self, control: RigControl, schedule: Schedule) -> None:
        self.pause_wanted = False
        self.finish_wanted = False
        self.schedule = schedule
        self.about = schedule.about()
        """Fields of the run's record."""
        if cell := control.driver.load_cell:
            self.about["notices"] = [*self.about["notices"], *cell.notices()]
        self._control = control
        self._player = StrokePlayer(control)
        self._feedback = Feedback()
        self._done = copy.deepcopy(schedule.carried.done)
        self._trials = schedule.trials(self._done)
        self._trial = next(self._trials)
        self._trials_left = schedule.trial_count
        self._strokes_done = 0
        self._active_s = 0.0
        """Of the trial in hand."""
        self._previous: PlannedStroke | None = None
        """The stroke whose end is held. None while the handle is free."""
        self._resume_phase = 0.0
        """Where on the outward stroke a lead-in would end."""
        self._assistance = {block: block.usual.settings.assistance for block in schedule.blocks}
        self._turns = np.zeros(len(control.rig.axes))
        self._phase: Phase = "lead_in"
        """Between strokes. The player has that within one."""
        self._rest_ends_s = 0.0
        self._furthest = 0.0
        self._heat_notice: str | None = None
        control.windings.require_cool()
        self._lead_in()  # refused now, not as a fault

    def perform(self, recorder: Recorder) -> Steps[Any]:
        for trial in itertools.chain([self._trial], self._trials):
            self._trial, self._rest_ends_s = trial, self._control.host_time_s + trial.rest_s
            self._mind_the_motor(recorder)
            if self.finish_wanted or not (yield from self._repetition(recorder)):
                recorder.note(finished_early=True)
                break
            self._trials_left -= self._done.trials_left(trial.set, trial.block)
            self._done.add(trial.set, trial.block.number, self._active_s)
            self._trials_left += self._done.trials_left(trial.set, trial.block)
            self._active_s = 0.0
        recorder.label(Label())  # an arm that springs back when it is let go is no part of the last stroke
        if self._previous and not self._previous.in_mode.holds:  # A hand that leads can hide false feedback.
            yield from self._prove_polarity()

    def resume(self) -> None:
        """Go on after a pause. Raises InputError, and stays paused, if the handle cannot be led in from where it is."""
        if self._phase == "paused":
            self._lead_in()
        self.pause_wanted = False

    def progress(self) -> dict[str, Any]:
        trial, player, request = self._trial, self._player, self.schedule.request
        left = self._trials_left - (self._strokes_done % 2 + player.share_played) / 2
        self._furthest = max(self._furthest, 1 - left / self.schedule.trial_count)
        time_left_s = max(self._done.time_left_s(trial.set, trial.block) - self._active_s, 0)
        return self._feedback.shown | {
            "mode": trial.block.usual.settings.mode,
            "game": request.game,
            "phase": player.phase or self._phase,
            "progress": self._furthest,
            "repetitions": self._strokes_done // 2,
            "set": trial.set,
            "sets": request.sets,
            "block": trial.block.name,
            "block_number": trial.block.number,
            "target": trial.target + 1,
            "rest_left_s": max(self._rest_ends_s - self._control.host_time_s, 0) if self._phase == "rest" else None,
            "time_left_s": time_left_s if math.isfinite(time_left_s) else None,
            "pausing": self.pause_wanted and self._phase != "paused",
            "finishing": self.finish_wanted,
            "goal_m": player.goal_m,
            "prompt": self._control.request and {"code": "keep_still", "text": self._control.request},
        }

    def _mind_the_motor(self, recorder: Recorder) -> None:
        windings = self._control.windings
        if (notice := windings.notice) and notice != self._heat_notice:
            self._heat_notice = notice
            recorder.note(notices=list(dict.fromkeys([*recorder.record.notices, notice])))
        self.finish_wanted |= windings.is_hot

    def _repetition(self, recorder: Recorder) -> Steps[bool]:
        """False if the run was finished while the handle was free, or before the repetition began."""
        trial = self._trial
        # All that comes before the cue is the usual trial's, so that nothing gives a catch trial away.
        (usual_out, usual_back), (out, back) = trial.block.usual.strokes_to(trial.target), trial.strokes
        self._resume_phase = 0.0
        if not (yield from self._prepare_to_reach(recorder, usual_out)):
            return False
        yield from self._stroke(recorder, usual_out, out)
        if hold_s := trial.kind.settings.end_hold_s:
            began_s, self._phase = self._control.host_time_s, "hold"
            yield from self._control.until(lambda: self.pause_wanted, hold_s)
            self._active_s += self._control.host_time_s - began_s
        fetches = back.in_mode.holds and not out.in_mode.holds
        self._resume_phase = 1.0
        if not (yield from self._rest_and_lead_in(recorder, True, to_the_end=usual_back.in_mode.holds and not fetches)):
            return False
        if fetches:
            usual_back = back = yield from self._return_from_the_hand(back)
        yield from self._stroke(recorder, usual_back, back)
        return True

    def _prepare_to_reach(self, recorder: Recorder, stroke: PlannedStroke) -> Steps[bool]:
        """Rest, lead in and hold. A pause, or a hand that drifts off the start meanwhile, begins the hold anew."""
        in_place = self._is_in_place(stroke)
        while True:
            is_led_in = not in_place or self._is_resting()
            if not (yield from self._rest_and_lead_in(recorder, in_place, to_the_end=True)) or self.finish_wanted:
                return False
            if not self._trial.hold_s:
                return True
            recorder.label(Label())
            self._phase = "hold"
            yield from self._control.until(lambda: self.pause_wanted or self.finish_wanted, self._trial.hold_s)
            in_place = is_led_in or self._is_in_place(stroke)
            if in_place and not self.pause_wanted:
                return not self.finish_wanted

    def _rest_and_lead_in(self, recorder: Recorder, in_place: bool, *, to_the_end: bool) -> Steps[bool]:
        """After a rest the hand is led `to_the_end` where its stroke begins, or else only onto the path."""
        while not in_place or self._is_resting():
            recorder.label(Label())
            if self._is_resting():
                yield from self._let_go(to_the_end)
            if self.finish_wanted:
                return False
            yield from self._take_to_start()
            in_place = True
        return True

    def _is_resting(self) -> bool:
        return self.pause_wanted or self._control.host_time_s < self._rest_ends_s

    def _is_in_place(self, stroke: PlannedStroke) -> bool:
        """Whether an outward stroke can follow the last one with no lead-in."""
        previous, table = self._previous, stroke.table
        if previous is None or not np.allclose(previous.table.position[-1], table.position[0], rtol=0, atol=1e-6):
            return False
        if stroke.in_mode.holds:
            return previous.in_mode.holds
        handle_m = self._control.rig.mechanism.handle(self._control.position)
        if self._trial.block.has_channel and abs(table.locate(handle_m[None])[1][0]) > _ON_THE_LINE_M:
            return False
        same_way = np.allclose(previous.table.position[0], table.position[-1], rtol=0, atol=1e-6)
        return bool(same_way or math.dist(handle_m, table.handle_m[0]) <= NEAR_M)

    def _let_go(self, to_the_end: bool) -> Steps[None]:
        """Leave the handle free for as long as a rest or a pause lasts."""
        control = self._control
        if not to_the_end:  # a hand that stopped short is not taken further than it came by itself
            self._resume_phase = nearest_phase(control.rig, control.position, self._outward.path)
        self._previous = None
        yield from control.release()
        while self._is_resting() and not self.finish_wanted:
            self._phase = "paused" if self.pause_wanted else "rest"
            yield
            yield from control.wait(0)

    @property
    def _outward(self) -> Table:
        return self._trial.strokes[0].table

    def _lead_in(self) -> Move:
        way = self.schedule.lead_in(self._trial.block, self._outward, self._control.position, self._resume_phase)
        move = guided(way.rig, way)
        self._control.driver.check(move)
        return move

    def _take_to_start(self) -> Steps[None]:
        control, self._phase = self._control, "lead_in"
        if control.driver.state is not DriveState.IDLE:
            yield from self._player.until_still(_STILL_M_S, _STILL_TIMEOUT_S)
        move = yield from control.play_when_still(self._lead_in)
        goal = self._outward.path.joints(np.array([self._resume_phase]))[0][0]
        self._turns = math.tau * np.round((move.position[-1] - goal) / math.tau)

    def _return_from_the_hand(self, planned: PlannedStroke) -> Steps[PlannedStroke]:
        """A hand that led the way out may have stopped anywhere. It is brought back no faster than in a lead-in."""
        yield from self._player.until_still(_STILL_M_S, _STILL_TIMEOUT_S)
        outward, position = self._outward, self._control.position - self._turns
        if math.dist(outward.rig.mechanism.handle(position), outward.handle_m[0]) < _SHORTEST_RETURN_M:
            position = np.array(
                [np.interp(_SHORTEST_RETURN_M, outward.distance_m, each) for each in outward.position.T]
            )
        way = self.schedule.lead_in(self._trial.block, outward, position)
        table = Table.of(way.rig, way.path, max(way.duration_s, planned.table.duration_s), DEFAULT_RATE)
        in_mode = plan_stroke(table.rig, table, self._trial.kind.settings.for_return().mode, ModeForces())
        self._control.driver.check(in_mode.move(1.0))
        return PlannedStroke(table, in_mode)

    def _stroke(self, recorder: Recorder, usual: PlannedStroke, planned: PlannedStroke) -> Steps[None]:
        trial = self._trial
        assistance = usual_assistance = self._assistance[trial.block]
        if trial.is_catch and (catch := trial.kind.settings.catch) and catch.assistance is not None:
            assistance = catch.assistance
        field_n_s_m = self.schedule.field_for(trial.block)
        played = PlayedStroke(self._strokes_done + 1, trial, planned, self._turns, assistance, field_n_s_m, [])
        next_assistance = yield from self._player.play(recorder, played, usual, usual_assistance)
        if not trial.is_catch:
            self._assistance[trial.block] = next_assistance
        self._keep(recorder, played)
        self._active_s += played.samples[-1].device_time_s - (played.cue_s or played.start_s)
        self._strokes_done, self._previous, self._phase = played.number, planned, played.direction
        if not played.finished and len({sample.position for sample in played.samples[-_SILENT_SAMPLES:]}) == 1:
            recorder.label(Label())
            yield from self._prove_polarity()

    def _prove_polarity(self) -> Steps[None]:
        yield from self._player.until_still(_STILL_M_S, _STILL_TIMEOUT_S)
        yield from self._control.prove_polarity()

    def _keep(self, recorder: Recorder, played: PlayedStroke) -> None:
        def measured() -> StrokeRecord:
            record = played.record(recorder.first_device_time_s or 0.0, self._feedback.last_record)
            self._feedback.add(played, record)
            return record

        recorder.add_stroke(measured)
