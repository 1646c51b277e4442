"""The routes of participants: who they are, their notes, and their course."""

from functools import partial
from typing import Annotated

from fastapi import Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from api.http import store_jobs
from api.http.answers import AS_CSV, csv_answer, json_answer, list_answer, report_answer
from api.http.bodies import Explained
from api.http.problems import problems
from api.http.routing import Router
from api.http.service import Service, TheService
from controller.store.codes import as_file_name
from controller.store.overview import ParticipantSummary
from controller.store.people import Code, Language, Note, Pain, Participant, Scores, Side, Text
from controller.store.progress import ParticipantProgress
from controller.store.records import Record

router = Router()
_CHANGES = problems(409, 413, 415)


class Whose(Explained):
    participant: str = Field(max_length=64, description="Their code or id. Letter case and spaces do not matter.")


TheParticipant = Annotated[Whose, Query()]


class Participants(Record):
    participants: list[str] = Field(description="Their codes, the one seen last first.")


class Overview(Record):
    participants: list[ParticipantSummary]


class Lookup(Record):
    participant: Participant | None = Field(description="Null if the code is new.")
    near_misses: list[str] = Field(description="Other participants' codes that look like this one.")
    warnings: list[str]


class NewParticipant(Explained):
    code: Code = Field(description="Never a name.")
    side: Side | None = None
    goals: Text = ""
    language: Language | None = None


class Correction(Explained):
    """What is left out stays as it is."""

    code: Code | None = None
    side: Side | None = None
    goals: Text | None = None
    language: Language | None = None


class Merge(Whose):
    into: str = Field(max_length=64, description="The participant who stays.")


class Subject(Explained):
    participant: str | None = Field(None, max_length=64)
    run: str | None = Field(None, max_length=64, description="A run's id. A note on a run is its participant's too.")


class NewNote(Subject):
    text: Text = ""
    pain: Pain | None = Field(None, description="From 0, none, to 10, the worst imaginable.")
    scores: Scores = Field({}, description="Clinical scores, by the name of their scale.")


class Notes(Record):
    notes: list[Note]


@router.get("/participants")
async def list_participants(service: TheService) -> Participants:
    """Everyone who has a stored run."""
    return Participants(participants=await service.read(service.connection.store.participants))


@router.get("/participants/overview", response_model=Overview)
async def get_overview(service: TheService) -> Response:
    """Every participant, with what they did last and what is due."""
    return await service.read(lambda: list_answer("participants", service.connection.store.overview()))


@router.get("/participants/lookup")
async def look_up_participant(service: TheService, whose: TheParticipant) -> Lookup:
    """Whom a typed code stands for. Ask this before a run makes a new participant of a slip."""
    store, code = service.connection.store, whose.participant
    return await service.read(
        lambda: Lookup(
            participant=store.find_participant(code),
            near_misses=store.similar_codes(code),
            warnings=store.code_warnings(code),
        )
    )


@router.post("/participants", status_code=201, responses=_CHANGES)
async def add_participant(service: TheService, new: NewParticipant) -> Participant:
    """A code that is in use is refused."""
    return await service.read(partial(service.connection.store.add_participant, **new.model_dump()))


@router.patch("/participants", responses=_CHANGES)
async def correct_participant(service: TheService, whose: TheParticipant, correction: Correction) -> Participant:
    """Change a participant's code, side, goals or language. Their runs follow a new code."""
    changes = correction.model_dump(exclude_unset=True)
    return await service.read(partial(service.connection.store.correct_participant, whose.participant, **changes))


@router.post("/participants/merge", responses=_CHANGES)
async def merge_participants(service: TheService, merge: Merge) -> Participant:
    """Two codes are one person. This cannot be undone."""
    return await service.read(partial(service.connection.store.merge_participants, merge.participant, merge.into))


@router.delete("/participants", status_code=204, response_class=Response, responses=problems(409))
async def erase_participant(service: TheService, whose: TheParticipant) -> None:
    """Erase a participant for good, with all their runs, notes and programmes."""
    await service.read(partial(service.connection.store.erase_participant, whose.participant))


@router.get("/participants/progress", response_model=ParticipantProgress, responses=problems(429))
async def get_progress(service: TheService, whose: TheParticipant) -> Response:
    """What a participant did themselves, in the order played. Each series holds one task, so that its runs compare."""
    job = partial(store_jobs.progress_json, service.connection.store.data_dir, whose.participant)
    return json_answer(await service.heavy(job))


@router.get("/participants/report", response_class=HTMLResponse, responses=problems(429))
async def get_course_report(service: TheService, whose: TheParticipant) -> Response:
    """A participant's whole course as one printed page, for their discharge."""
    job = partial(store_jobs.course_page, service.connection.store.data_dir, whose.participant)
    return report_answer(await service.heavy(job))


@router.get("/participants/strokes", response_class=Response, responses={200: AS_CSV, **problems(429)})
async def get_course_strokes(service: TheService, whose: TheParticipant) -> Response:
    """A row for each stroke of all a participant's runs, as CSV."""
    return await _table(service, "strokes", whose.participant)


@router.get("/participants/trials", response_class=Response, responses={200: AS_CSV, **problems(429)})
async def get_course_trials(service: TheService, whose: TheParticipant) -> Response:
    """A row for each completed trial of all a participant's runs, as CSV."""
    return await _table(service, "trials", whose.participant)


@router.post("/notes", status_code=201, responses=_CHANGES)
async def add_note(service: TheService, note: NewNote) -> Note:
    """Add a text, a pain score or clinical scores to a participant or to a run."""
    remarks = note.model_dump(include={"text", "pain", "scores"})
    return await service.read(partial(service.connection.store.add_note, note.participant, run_id=note.run, **remarks))


@router.get("/notes", response_model=Notes)
async def list_notes(service: TheService, subject: Annotated[Subject, Query()]) -> Response:
    """Those of a participant or of a run, in the order that they were written."""
    store = service.connection.store
    return await service.read(lambda: list_answer("notes", store.notes(subject.participant, run_id=subject.run)))


@router.delete("/notes/{id}", status_code=204, response_class=Response)
async def delete_note(service: TheService, note_id: Annotated[str, Path(alias="id")]) -> None:
    """Delete a note for good."""
    await service.read(partial(service.connection.store.delete_note, note_id))


async def _table(service: Service, rows: store_jobs.TableOf, participant: str) -> Response:
    table = await service.heavy(partial(store_jobs.table, service.connection.store.data_dir, rows, None, participant))
    return csv_answer(table, f"participant-{as_file_name(participant)}-{rows}.csv")
