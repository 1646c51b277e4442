"""The assessment of strength: the rig holds the handle, and the person pushes and pulls on a cue."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.ndimage import uniform_filter1d

from controller.drivers.base import Reading
from controller.measures.effort import without_tremor
from controller.measures.sensing import Sensing
from controller.planning.guidance import guided
from controller.planning.measuring_motions import wobble
from controller.planning.move import Cue, Envelope, Move
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig
from controller.store.recorder import Label, Recorder
from controller.store.records import Record
from controller.therapy.held_arm import HeldArm, why_force_is_hidden
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.request import AssessRequest

TRIES = 2
REST_S, BUILDING_S, SWAY_S = 2.0, 3.3, 1.6
LIMIT_SHARE = 0.8
"""Of the force limit. The cue ends there, before the hand overpowers the rig."""

_PLACE_SHARE = 0.5
_GOAL_M = 0.12
_SWAY_M, _MOST_SWAY_M = 0.001, 0.005
_GIVING_SHARE = 0.8
"""Of the following error that would trip a stroke. A handle that has given way so far is at its limit."""
_WATCHED_SAMPLES = 6
_SUSTAINED_S = 1.0
_LEAST_ERROR_N = 0.3

Way = Literal["push", "pull"]


class Strength(Record):
    """The `result` of a run of the kind `strength`. Forces are beyond those of the relaxed arm."""

    push_n: float = Field(description="The best try outward.")
    pull_n: float
    push_at_least: bool = Field(description="The rig's limit ended that try, so the person may be stronger.")
    pull_at_least: bool
    uncertainty_n: float = Field(description="Of the greater of the two.")
    force_source: Literal["measured", "estimated"]
    tries: dict[Way, list[float]]
    posture_m: tuple[float, float]


class Try(NamedTuple):
    force_n: float
    at_limit: bool


def refusal(rig: Rig) -> str | None:
    return "it has two axes" if len(rig.axes) > 1 else why_force_is_hidden(rig)


class StrengthAssessment(HeldArm):
    """Friction at rest is unknown. So each force is read while the handle sways a few millimetres, which cancels it."""

    def __init__(self, control: RigControl, request: AssessRequest, within: ParticipantRange) -> None:
        super().__init__(control, request, within, refusal(control.rig))
        rig, self._tries = self._rig, request.repetitions or TRIES
        self._path = self._first_part(_PLACE_SHARE)
        self._posture = posture = self._path.joints(np.ones(1))[0][0]
        self._lever = float(rig.mechanism.levers(posture)[0])
        self._most_n = LIMIT_SHARE * min(rig.limits.hand_force_n, rig.axes[0].max_effort / self._lever)
        self._friction_n = Sensing.of(rig).least_push_n
        sway_m = min(_SWAY_M + self._friction_n * self._lever**2 / rig.axes[0].stiffness, _MOST_SWAY_M)
        sway = guided(rig, wobble(rig, posture, np.array([sway_m / self._lever]), 2, SWAY_S))
        # The far ends of the range are the targets. It is the following error that keeps the hand near.
        least, greatest = np.clip([posture - _GOAL_M / self._lever, posture + _GOAL_M / self._lever], *rig.ranges())
        self._most_give = _GIVING_SHARE * float(sway.envelope.following_error[0])
        # A motor that only just holds the hand cannot follow the sway, and must not trip for that.
        error = sway.envelope.following_error + 2 * sway_m / self._lever
        self._sway = replace(sway, envelope=Envelope(least, greatest, sway.envelope.speed, error))
        self._static = float(rig.mechanism.static_effort(posture)[0])
        control.driver.check(self._sway)
        self._lead_in(self._path, 1.0)  # refused now, not as a fault

    def perform(self, recorder: Recorder) -> Steps[dict[str, Any]]:
        yield from self._take_to(self._path, 1.0)
        tries: dict[Way, list[Try]] = {"push": [], "pull": []}
        for number in range(self._tries):
            for way, found in tries.items():
                recorder.label(Label())
                relaxed_n = self._swaying_force_n((yield from self._relax(then_sway=True)))
                recorder.label(Label(repetition=number + 1))
                found.append((yield from self._try(way, relaxed_n)))
                self._done += 1 / (2 * self._tries)
        recorder.label(Label())
        yield from self._relax(then_sway=False)  # A handle that is let go under a push would be thrown.
        yield from self._control.release()
        push, pull = max(tries["push"]), max(tries["pull"])
        return Strength(
            push_n=push.force_n,
            pull_n=pull.force_n,
            push_at_least=any(each.at_limit for each in tries["push"]),
            pull_at_least=any(each.at_limit for each in tries["pull"]),
            uncertainty_n=round(_LEAST_ERROR_N + self._scale_error * max(push, pull).force_n, 2),
            force_source=self._source,
            tries={way: [each.force_n for each in found] for way, found in tries.items()},
            posture_m=self._rig.mechanism.handle(self._posture).tolist(),
        ).model_dump(mode="json")

    def _relax(self, then_sway: bool) -> Steps[list[Reading]]:
        self._phase, self._goal_m = "relax", None
        yield from self._play(self._held("relax"))
        yield from self._control.wait(REST_S)
        return (yield from self._play(replace(self._sway, cue="relax"))) if then_sway else []

    def _try(self, way: Way, relaxed_n: float) -> Steps[Try]:
        control, sign = self._control, 1 if way == "push" else -1
        cue: Cue = "forward" if sign * self._outward > 0 else "back"
        ahead = self._ahead(np.array([self._path.length_m]))[0]
        self._phase, self._goal_m = way, (self._rig.mechanism.handle(self._posture) + sign * _GOAL_M * ahead).tolist()
        latest: deque[Reading] = deque(maxlen=_WATCHED_SAMPLES)

        def at_limit() -> bool:
            latest.extend(control.fresh)
            return self._is_at_limit(latest)

        samples = yield from self._play(self._held(cue))
        samples += yield from control.watching(control.until(at_limit, BUILDING_S))
        if self._is_at_limit(latest):
            return Try(round(max(sign * (self._force_now_n(latest) - relaxed_n), 0), 2), at_limit=True)
        swaying = yield from self._play(replace(self._sway, cue=cue))
        swaying_n = sign * (self._swaying_force_n(swaying) - relaxed_n)
        # A person who tires before the sway keeps what they surely gave while the handle stood still.
        held = self._along(samples)
        sustained_n = (sign * (uniform_filter1d(held.force_n, round(_SUSTAINED_S * held.rate_hz)) - relaxed_n)).max()
        sustained_n -= 2 * self._cell.held_n if self._cell else self._friction_n
        limited = abs(sign * swaying_n + relaxed_n) > self._most_n
        return Try(round(float(max(swaying_n, sustained_n, 0)), 2), limited)

    def _held(self, cue: Cue) -> Move:
        held = self._sway.repeated(0, 2)
        return replace(held, cue=cue, feedforward=np.full_like(held.feedforward, self._static))

    def _force_now_n(self, samples: Sequence[Reading]) -> float:
        if self._cell:
            return samples[-1].channels[self._cell.index]
        return self._outward * (self._static - sum(each.effort[0] for each in samples) / len(samples)) / self._lever

    def _is_at_limit(self, samples: Sequence[Reading]) -> bool:
        if not samples:
            return False
        give = abs(samples[-1].position[0] - samples[-1].target[0])
        return bool(give > self._most_give or abs(self._force_now_n(samples)) > self._most_n)

    def _swaying_force_n(self, samples: Sequence[Reading]) -> float:
        """Midway between the mean forces while the handle goes each way."""
        along = self._along(samples)
        speed = np.gradient(without_tremor(along.place_m, along.rate_hz / 2))
        weights = [np.maximum(way * speed, 0) + 1e-12 for way in (1, -1)]
        return float(np.mean([np.average(along.force_n, weights=each) for each in weights]))
