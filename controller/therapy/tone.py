"""The assessment of tone: the rig moves a relaxed arm at three speeds, and fits its stiffness and its damping."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.effort import without_tremor
from controller.measures.movement import derivative
from controller.measures.sensing import Sensing
from controller.planning.guidance import guided
from controller.planning.limits import Limits
from controller.planning.motion_request import DEFAULT_RATE
from controller.planning.move import Move
from controller.planning.table import Table
from controller.procedures.verbs import RigControl, Steps
from controller.store.recorder import Label, Recorder
from controller.store.records import Record
from controller.therapy.held_arm import Along, HeldArm, why_force_is_hidden
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.request import AssessRequest

PEAK_SPEEDS_M_S = (0.08, 0.17, 0.3)
SHORTEST_M = 0.03
"""The first stroke is this long, to learn how far and how fast the arm may be taken."""
FORCE_SHARE = 0.45
"""Of the force limit: the most that the later strokes are planned to take."""

_PEAK_OVER_MEAN = 1.875
_HARDEST_M_S2 = 1.5
_PEAK_ACCELERATION = 5.78
"""Of a minimum-jerk stroke of unit length and time."""
_SETTLING_S, _PAUSE_S = 1.0, 0.3
_SLIDING_M_S = 0.02
_UNCALIBRATED_N_S_M, _CALIBRATED_N_S_M = 1.0, 0.3
"""How much of the rig's own viscous friction may pass for the arm's."""


class Tone(Record):
    """The `result` of a run of the kind `tone`. An uncertainty is two standard errors, and that of the rig's scale."""

    stiffness_n_per_m: float
    damping_n_s_m: float
    stiffness_uncertainty_n_per_m: float
    damping_uncertainty_n_s_m: float
    range_m: float
    speeds_m_s: list[float] = Field(description="The peak of each pair of strokes.")
    force_source: Literal["measured", "estimated"]


class ToneAssessment(HeldArm):
    def __init__(self, control: RigControl, request: AssessRequest, within: ParticipantRange) -> None:
        super().__init__(control, request, within, why_force_is_hidden(control.rig))
        self._speeds_m_s = PEAK_SPEEDS_M_S * (request.repetitions or 1)
        self._path = self._first_part(1.0)
        if self._path.length_m < SHORTEST_M:
            raise InputError(
                f"Tone needs a range of {SHORTEST_M * 1000:.0f} mm, and there is {self._path.length_m * 1000:.0f}.",
                "Assess the passive range first, or choose a longer motion.",
                code="past_range",
            )
        self._out_and_back(self._path.length_m, PEAK_SPEEDS_M_S[-1])  # refused now, not as a fault
        self._lead_in(self._path, 0.0)

    def perform(self, recorder: Recorder) -> Steps[dict[str, Any]]:
        control = self._control
        yield from self._take_to(self._path, 0.0)
        self._phase, first = "relax", self._out_and_back(SHORTEST_M, PEAK_SPEEDS_M_S[0])
        yield from self._play(first[0].repeated(0, 2))
        yield from control.wait(_SETTLING_S)
        strokes = yield from self._strokes(first)
        most_n = FORCE_SHARE * self._rig.limits.hand_force_n / float(self._rig.per_axis("torque_margin").max())
        rows = np.concatenate(strokes)  # One speed cannot tell the other terms apart.
        stiffness = max(float(np.linalg.lstsq(rows[:, [0, -2]], rows[:, -1])[0][0]), 1.0)
        range_m, speeds_m_s = float(np.clip(0.7 * most_n / stiffness, SHORTEST_M, self._path.length_m)), []
        for number, speed_m_s in enumerate(self._speeds_m_s, 1):
            # The two forces do not peak together: the damper's does half-way.
            stiffness, damping = np.maximum(_fit(strokes), 1.0)
            speed_m_s = min(speed_m_s, max((most_n - stiffness * range_m / 2) / damping, PEAK_SPEEDS_M_S[0]))
            yield from control.wait(0.01)
            moves = self._out_and_back(range_m, speed_m_s)
            recorder.label(Label(repetition=number))
            strokes += yield from self._strokes(moves)
            speeds_m_s.append(round(_PEAK_OVER_MEAN * range_m / moves[0].duration_s, 3))
            self._done = number / len(self._speeds_m_s)
        recorder.label(Label())
        yield from control.release()
        return self._result(strokes, range_m, speeds_m_s).model_dump(mode="json")

    def _out_and_back(self, length_m: float, speed_m_s: float) -> list[Move]:
        rig, path = self._rig, self._first_part(min(length_m / self._path.length_m, 1.0))
        limits = Limits(rig, [path])
        duration_s = max(_PEAK_OVER_MEAN * length_m / speed_m_s, (_PEAK_ACCELERATION * length_m / _HARDEST_M_S2) ** 0.5)
        if limits.problem(duration_s):
            duration_s = max(duration_s, limits.shortest_duration_s() or 0)
        duration_s = math.ceil(100 * duration_s) / 100
        limits.require(duration_s, "test motion")
        tables = (Table.of(rig, each, duration_s, DEFAULT_RATE) for each in (path, path.reversed()))
        moves = [replace(guided(rig, table), cue="relax") for table in tables]
        for move in moves:
            self._control.driver.check(move)
        return moves

    def _strokes(self, moves: Sequence[Move]) -> Steps[list[Floats]]:
        strokes = []
        for move in moves:
            samples = yield from self._play(move)
            samples += yield from self._control.watching(self._control.wait(_PAUSE_S))
            strokes.append(_equations(self._along(samples)))
        return strokes

    def _result(self, strokes: Sequence[Floats], range_m: float, speeds_m_s: list[float]) -> Tone:
        found = _fit(strokes)
        without_each = np.array([_fit([*strokes[:left], *strokes[left + 1 :]]) for left in range(len(strokes))])
        errors = 2 * math.sqrt(len(strokes) - 1) * without_each.std(axis=0) + self._scale_error * np.abs(found)
        errors[1] += _CALIBRATED_N_S_M if Sensing.of(self._rig).calibrated else _UNCALIBRATED_N_S_M
        return Tone(
            stiffness_n_per_m=round(found[0], 1),
            damping_n_s_m=round(found[1], 2),
            stiffness_uncertainty_n_per_m=round(errors[0], 1),
            damping_uncertainty_n_s_m=round(errors[1], 2),
            range_m=round(range_m, 4),
            speeds_m_s=speeds_m_s,
            force_source=self._source,
        )


def _equations(stroke: Along) -> Floats:
    """A row for each sample in motion: place, speed, acceleration, the way of dry friction, 1, and the resistance."""
    speed = derivative(stroke.place_m, stroke.rate_hz)
    # A choice of rows that followed a tremor would let it through the filter.
    steady = without_tremor(speed, stroke.rate_hz)
    sliding = np.clip(np.abs(steady) / _SLIDING_M_S - 1, 0, 1)
    columns = [
        stroke.place_m,
        speed,
        derivative(speed, stroke.rate_hz),
        np.sign(steady),
        1 + 0 * speed,
        -stroke.force_n,
    ]
    # Each row is a mean of rows that hold, so it holds too.
    return without_tremor(np.column_stack(columns) * sliding[:, None], stroke.rate_hz)


def _fit(strokes: Sequence[Floats]) -> Floats:
    """The stiffness and the damping."""
    rows = np.concatenate(strokes)
    return np.asarray(np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][:2])
