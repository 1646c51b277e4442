"""The procedure of a run: lead-in, sets of strokes out and back, rests and pauses."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from controller.arrays import Floats
from controller.drivers.base import Reading
from controller.measures.stroke import measure_stroke
from controller.planning import modes
from controller.planning.move import Move
from controller.planning.strokes import plan_repetitions
from controller.planning.table import Table
from controller.procedures.operator import Operator, Steps
from controller.procedures.progress import Phase
from controller.procedures.request import RunRequest
from controller.rig.rig import Rig
from controller.store.recorder import Label, Recorder
from controller.store.records import StrokeRecord
from controller.store.samples import Samples

StartedBy = Literal["rig", "patient", "timeout"]


class Exercise:
    """Planned and checked whole when built. Each distinct stroke is in memory once, however often it is played."""

    def __init__(self, operator: Operator, request: RunRequest) -> None:
        self.pause_wanted = False
        self._operator = operator
        self._request = request
        self.tables = [table for pair in plan_repetitions(operator.rig, request) for table in pair]
        self._moves = [
            modes.stroke_move(operator.rig, table, request.mode, request.resistance_n_s_m) for table in self.tables
        ]
        for move in self._moves:
            operator.driver.check(move)
        self._assistance = request.assistance
        self._strokes_done = 0
        self._furthest = 0.0
        self._playing_after_s = math.inf
        """Samples up to this device time tell of an earlier move."""
        self._phase: Phase = "lead_in"
        self._rest_ends_s = 0.0
        self._turns = np.zeros(len(operator.rig.axes))

    def perform(self, recorder: Recorder) -> Steps[None]:
        operator, in_hand = self._operator, False
        for _ in range(self._request.sets):
            for _ in range(2 * self._request.repetitions):
                while self.pause_wanted or not in_hand or operator.host_time_s < self._rest_ends_s:
                    recorder.label(Label())
                    yield from self._let_go()
                    self._phase = "lead_in"
                    self._turns = yield from operator.go_to(self._table.position[0])
                    in_hand = True
                yield from self._stroke(recorder)
                self._strokes_done, self._playing_after_s = self._strokes_done + 1, math.inf
            self._rest_ends_s = operator.host_time_s + self._request.rest_s
        recorder.label(Label())  # an arm that springs back when it is let go is no part of the last stroke

    def progress(self) -> dict[str, Any]:
        request, operator = self._request, self._operator
        planned = 2 * request.repetitions * request.sets
        moving = operator.sample.device_time_s >= self._playing_after_s
        played_s = operator.sample.move_time_s if operator.sample.device_time_s > self._playing_after_s else None
        played = min((played_s or 0) / self._table.duration_s, 1)
        self._furthest = max(self._furthest, (self._strokes_done + played) / planned)
        return {
            "phase": self._phase,
            "progress": self._furthest,
            "repetitions": self._strokes_done // 2,
            "set": min(self._set, request.sets),
            "sets": request.sets,
            "rest_left_s": max(self._rest_ends_s - operator.host_time_s, 0) if self._phase == "rest" else None,
            "pausing": self.pause_wanted and self._phase != "paused",
            "goal_m": self._table.handle_m[-1].tolist() if moving or self._phase == "waiting" else None,
        }

    @property
    def _table(self) -> Table:
        return self.tables[self._strokes_done % len(self.tables)]

    @property
    def _set(self) -> int:
        return self._strokes_done // (2 * self._request.repetitions) + 1

    def _let_go(self) -> Steps[None]:
        """Leave the handle free for as long as a rest or a pause lasts."""
        operator = self._operator
        yield from operator.release()
        while self.pause_wanted or operator.host_time_s < self._rest_ends_s:
            self._phase = "paused" if self.pause_wanted else "rest"
            yield
            yield from operator.wait(0)

    def _stroke(self, recorder: Recorder) -> Steps[None]:
        operator, table, mode = self._operator, self._table, self._request.mode
        number = self._strokes_done + 1
        move = self._moves[self._strokes_done % len(self._moves)].shifted(self._turns)
        towards_goal = float(np.sign(table.position[-1, 0] - table.position[0, 0]))
        assisting = mode == "assist"
        recorder.label(Label((number + 1) // 2, number, mode in ("passive", "assist"), towards_goal * assisting))
        samples: list[Reading] = []
        started_by: StartedBy = "rig"
        had_nothing_to_do = self._hand_has_arrived()
        if assisting:
            move = replace(move, stiffness=move.stiffness * self._assistance)
            self._phase = "waiting"
            samples += yield from operator.watching(self._wait_for_hand(move))
            started_by = "patient" if self._hand_has_started() else "timeout"
        else:
            yield from operator.load(move)
        direction: Literal["out", "back"] = "out" if number % 2 else "back"
        self._phase, self._playing_after_s = direction, operator.sample.device_time_s
        played = yield from operator.watching(operator.play_loaded(move))
        samples += played
        if mode != "passive":
            samples += yield from operator.watching(self._let_hand_arrive(move))
        start_s = next((s.device_time_s - s.move_time_s for s in played if s.move_time_s), samples[0].device_time_s)
        stroke = StrokeRecord(
            stroke=number,
            repetition=(number + 1) // 2,
            set=self._set,
            direction=direction,
            mode=mode,
            start_time_s=start_s - (recorder.first_device_time_s or 0.0),
            finished=self._hand_has_arrived() and not had_nothing_to_do,
            started_by=started_by,
            assistance=self._assistance if assisting else None,
        )
        recorder.add_stroke(partial(_measured, stroke, operator.rig, table, samples, start_s, self._turns))
        if assisting:
            moving = Samples.of([s for s in played if s.move_time_s] or samples, start_s)
            wall, hand = moving.target - self._turns, moving.position - self._turns
            self._assistance = modes.next_assistance(self._assistance, table, wall, hand)

    def _wait_for_hand(self, move: Move) -> Steps[None]:
        operator = self._operator
        yield from operator.play(modes.waiting(move))
        yield from operator.load(move)
        yield from operator.until(self._hand_has_started, modes.START_TIMEOUT_S)

    def _let_hand_arrive(self, move: Move) -> Steps[None]:
        for extension in modes.extensions(self._operator.rig, self._table, move):
            if self._hand_has_arrived() and not self._hand_has_started():
                return
            yield from self._operator.play(extension)

    def _hand_has_started(self) -> bool:
        return modes.has_started(self._table, self._operator.handle_velocity_m_s)

    def _hand_has_arrived(self) -> bool:
        return modes.has_arrived(self._operator.rig, self._table, self._operator.position - self._turns)


def _measured(
    stroke: StrokeRecord, rig: Rig, table: Table, arrived: list[Reading], start_s: float, turns: Floats
) -> StrokeRecord:
    samples = Samples.of(arrived, start_s)
    measures = measure_stroke(rig, table, samples.time_s, samples.position - turns, samples.effort)
    return stroke.model_copy(update={"measures": measures.model_dump()})
