"""From a request to its schedule: the request's own settings, a participant's programme, or what is left of a run."""

import itertools
from collections.abc import Sequence

from controller.base.errors import InputError
from controller.drivers.base import Driver
from controller.planning.motion_request import checked
from controller.rig.rig import Rig
from controller.store.codes import same_participant
from controller.store.people import Programme
from controller.store.records import RunRecord, StrokeRecord
from controller.store.store import Store
from controller.therapy.participant_range import ParticipantRange, those_that_count
from controller.therapy.request import RunRequest
from controller.therapy.schedule import CarriedOver, Schedule
from controller.therapy.trials import Tally

_LATEST_RUNS = 50
"""How far back the help of the last visit is looked for."""


def schedule_for(
    rig: Rig, request: RunRequest, store: Store | None, *, simulated: bool = True, driver: Driver | None = None
) -> Schedule:
    """`store` may be None for a request that names neither a participant nor a run."""
    carried = None
    if store and request.resume:
        parts = store.parts(request.resume)
        _require_resumable(rig, request, parts, simulated if driver else None)
        request, carried = _resumed(request, parts, store)
    elif store and request.programme:
        request, carried = _from_programme(rig, request, store, simulated)
    within = ParticipantRange.of(rig, store, request.participant, simulated=simulated)
    return Schedule(rig, request, within, driver, carried)


def keep_programme(
    rig: Rig, request: RunRequest, store: Store, *, simulated: bool = True, driver: Driver | None = None
) -> Programme:
    """Check the settings as a run's, and store them as the participant's next version."""
    if request.participant is None:
        raise InputError("A programme is somebody's.", "Name the participant.", field="participant")
    if request.programme or request.resume:
        raise InputError("A programme is a run's own settings.", "Leave out programme and resume.")
    if any(block.range_share for block in request.each_block()):
        raise InputError(
            "A programme cannot hold range_share, which would override the participant's range at every visit.",
            "Leave it out. To let the arm be moved further than it reaches, assess its passive range.",
            code="past_range",
            field="range_share",
        )
    within = ParticipantRange.of(rig, store, request.participant, simulated=simulated)
    Schedule(rig, request, within, driver, CarriedOver(programme=0))
    stated = request.model_dump(
        mode="json", exclude_unset=True, exclude_none=True, exclude={"participant", "note", "programme"}
    )
    return store.add_programme(request.participant, rig.name, stated, request.note)


def _from_programme(rig: Rig, asked: RunRequest, store: Store, simulated: bool) -> tuple[RunRequest, CarriedOver]:
    code = asked.participant
    if code is None:
        raise InputError("A programme is somebody's.", "Name the participant.", field="participant")
    if not (kept := store.programmes(code)):
        message = " ".join([f"{code} has no programme.", *store.code_warnings(code)])
        raise InputError(message, "Check the code, or keep a programme first.", code="no_programme", field="programme")
    programme = kept[0]
    request = checked(RunRequest, **programme.settings | asked.beside_stored_settings())
    if any(block.range_share for block in request.each_block()):  # an imported store could hold anything
        raise InputError(f"{code}'s programme overrides the range.", "Keep it again, without range_share.")
    notices = [f"The programme was kept for the rig {programme.rig}."] * (programme.rig != rig.name)
    assistance = _help_at_last_visit(request, rig.name, store, simulated)
    notices += [
        f"Help{f' in block {number}' * bool(request.blocks)} goes on from {share:.0%}, where it was left."
        for number, share in sorted(assistance.items())
    ]
    return request, CarriedOver(programme=programme.version, assistance=assistance, notices=notices)


def _help_at_last_visit(request: RunRequest, rig_name: str, store: Store, simulated: bool) -> dict[int, float]:
    """Only for a block whose task and first help the therapist has not changed since."""
    wanted = {number: block for number, block in enumerate(request.each_block(), 1) if block.helps}
    latest = store.runs(_LATEST_RUNS, participant=request.participant, kind="exercise")
    found: dict[int, float] = {}
    for run in those_that_count([run for run in latest if run.programme and run.rig == rig_name], simulated):
        if not wanted:
            break
        then = dict(enumerate(RunRequest.of_run(run).each_block(), 1))
        wanted = {number: block for number, block in wanted.items() if block.same_help_as(then.get(number))}
        for number, share in _last_help(store.strokes(run.id) if wanted else ()).items():
            if wanted.pop(number, None):
                found[number] = share
    return found


def _resumed(asked: RunRequest, parts: Sequence[RunRecord], store: Store) -> tuple[RunRequest, CarriedOver]:
    last = parts[-1]
    kept = store.programmes(last.participant) if last.programme and last.participant else []
    if kept and kept[0].version != last.programme:  # it may have been changed because it hurt
        message = f"Run {last.id} played version {last.programme} of a programme that has since been changed."
        raise InputError(message, "Start the programme anew.", code="programme_changed", field="resume")
    request = RunRequest.of_run(last).model_copy(
        update={"participant": last.participant, "note": last.note} | asked.beside_stored_settings()
    )
    done = Tally()
    assistance = _help_at_last_visit(request, last.rig, store, last.simulated) if kept else {}
    # Before 0.3 a stroke had only its block's name, but every block had a fixed length.
    places = itertools.cycle(
        number for number, block in enumerate(request.each_block(), 1) for _ in range(block.repetitions)
    )
    for part in parts:
        strokes = store.strokes(part.id)
        for out, back in zip(strokes[::2], strokes[1::2], strict=False):  # a trial that was cut short is played again
            place = next(places)
            done.add(out.set, out.block_number or place, _active_s(out) + _active_s(back))
        assistance |= _last_help(strokes)
    notices = [f"This goes on with run {last.id}, from trial {done.trials.total() + 1}."]
    study = last.study or last.uuid
    return request, CarriedOver(last.programme, asked.resume, study, done, assistance, notices)


def _require_resumable(rig: Rig, asked: RunRequest, parts: Sequence[RunRecord], simulated: bool | None) -> None:
    """`simulated` is None where no device is at hand."""
    last = parts[-1]

    def refusal(problem: str, cure: str, code: str = "bad_input") -> InputError:
        return InputError(f"Run {last.id} {problem}.", cure, code=code, field="resume")

    if last.kind != "exercise":
        raise refusal(f"is of the kind {last.kind}, and only an exercise can be resumed", "Measure again.")
    if last.status == "running":
        raise refusal("is still running", "Let it end first.")
    if last.status == "completed" and not last.finished_early:
        raise refusal("was completed, so it has no trial left to play", "Start a new run.", "nothing_left")
    if last.rig != rig.name:
        raise refusal(f"was played on the rig {last.rig}, and this is {rig.name}", "Resume it on its own rig.")
    if simulated not in (None, last.simulated):
        where = "a simulator" if last.simulated else "a real rig"
        raise refusal(f"was played on {where}, and this is none", "Resume it on its own device.")
    if asked.participant and not same_participant(asked.participant, last.participant):
        raise refusal(f"is not {asked.participant}'s", "Check the run, or leave out the participant.")
    if last.trials_before != sum(part.repetitions for part in parts[:-1]):
        raise refusal("continues a run that has been deleted", "Start a new run.")


def _active_s(stroke: StrokeRecord) -> float:
    held_s = stroke.hold_s if stroke.direction == "back" else 0.0
    return held_s + (stroke.end_time_s or stroke.start_time_s) - (stroke.cue_time_s or stroke.start_time_s)


def _last_help(strokes: Sequence[StrokeRecord]) -> dict[int, float]:
    usual = (stroke for stroke in strokes if not stroke.catch and (stroke.block_number or not stroke.block))
    return {stroke.block_number or 1: stroke.assistance for stroke in usual if stroke.assistance is not None}
