"""`hoeken participants`: who they are, their notes, and taking one out or in."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from api.cli.backup import print_contents
from api.cli.common import DataDirOption, JsonOption, out, print_facts, print_json, print_outcome
from api.cli.runs import store_in
from controller.base.errors import InputError

if TYPE_CHECKING:
    from controller.store.people import Note, Participant

Code = Annotated[str, typer.Argument(metavar="CODE", help="The participant.")]
SideOption = Annotated[str | None, typer.Option("--side", metavar="SIDE", help="`left`, `right` or `both`.")]
GoalsOption = Annotated[str | None, typer.Option(metavar="TEXT", help="What they want to be able to do.")]
LanguageOption = Annotated[str | None, typer.Option(metavar="TAG", help="Of the patient's view, such as `ta`.")]

group = typer.Typer(help="List, correct, export, import and erase participants, and add notes.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(group, name="participants")


@group.command("list")
def list_participants(data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """List who has come, what each did last, and what is due."""
    from controller.reports.wording import local_time

    store = store_in(data_dir)
    everybody = store.overview()
    if as_json:
        print_json({"participants": [one.model_dump(mode="json") for one in everybody]})
        return
    table = Table("code", "side", "visits", "last run", "due", box=None, pad_edge=False, header_style="dim")
    for one in everybody:
        last = f"{local_time(run.started_at)} {run.kind} {run.status}" if (run := one.last_run) else ""
        due = (f"resume run {one.resume}" if what == "resume" else what for what in one.due)
        table.add_row(one.code, one.side, str(one.visits), last, ", ".join(due))
    out.print(table if everybody else f"No participant is stored in {store.data_dir}.")
    for one in everybody:
        for warning in one.warnings:
            out.print(warning)


@group.command()
def show(participant: Code, data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """Show a participant and the notes about them."""
    store = store_in(data_dir)
    _print_participant(store.participant(participant), store.notes(participant), as_json)


@group.command()
def add(
    code: Code,
    side: SideOption = None,
    goals: GoalsOption = None,
    language: LanguageOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add a participant, under a code and never a name."""
    store = store_in(data_dir)
    added = store.add_participant(code, **_given(side=side, goals=goals, language=language))
    _print_participant(added, [], as_json, store.code_warnings(code))


@group.command()
def correct(
    participant: Code,
    code: Annotated[str | None, typer.Option("--code", metavar="CODE", help="The right code.")] = None,
    side: SideOption = None,
    goals: GoalsOption = None,
    language: LanguageOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change a participant's code, side, goals or language. Their runs follow a new code."""
    changes = _given(code=code, side=side, goals=goals, language=language)
    _print_participant(store_in(data_dir).correct_participant(participant, **changes), [], as_json)


@group.command()
def merge(
    participant: Code,
    into: Annotated[str, typer.Option(metavar="CODE", help="The participant who stays.")],
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make one participant of two codes. This cannot be undone."""
    _print_participant(store_in(data_dir).merge_participants(participant, into), [], as_json)


@group.command()
def note(
    participant: Annotated[str | None, typer.Argument(metavar="[CODE]", help="The participant.")] = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="In place of CODE: the run that it is about.")] = None,
    text: Annotated[str, typer.Option("--text", metavar="TEXT", help="What to remember.")] = "",
    pain: Annotated[float | None, typer.Option(metavar="N", help="From 0 to 10.")] = None,
    scores: Annotated[
        list[str] | None, typer.Option("--score", metavar="SCALE=N", help="Such as FMA-UE=31. May be repeated.")
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add a note, a pain score or clinical scores."""
    store = store_in(data_dir)
    added = store.add_note(participant, run_id=run, text=text, pain=pain, scores=dict(map(_score, scores or ())))
    print_outcome(as_json, added.model_dump(mode="json"), f"Noted: {_note_words(added)}")


@group.command()
def export(
    participant: Code,
    path: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="A .zip file.", show_default="participant-CODE.zip")
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write all that is stored of one participant as one file."""
    from controller.store.codes import as_file_name

    path = path or Path(f"participant-{as_file_name(participant)}.zip")
    print_contents(f"Wrote {path}", store_in(data_dir).export_participant(participant, path), as_json, out=str(path))


@group.command("import")
def import_participant(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="From `hoeken participants export`.")],
    code: Annotated[str | None, typer.Option("--code", metavar="CODE", help="The code to give them here.")] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add what is new in an exported participant's file."""
    contents = store_in(data_dir).import_participant(path, code=code)
    print_contents(f"Imported {contents.participants[0]}", contents, as_json)


@group.command()
def erase(
    participant: Code,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Erase a participant for good, with all their runs, notes and programmes."""
    store = store_in(data_dir)
    gone, runs = store.participant(participant), len(store.course(participant))
    question = f"Erase {gone.code} and their runs ({runs}) for good?"
    if not (yes or (sys.stdin.isatty() and not as_json and typer.confirm(question))):
        raise InputError(f"{gone.code} has not been erased.", "To erase them for good, add --yes.")
    overwritten = store.erase_participant(gone.id)
    later = "" if overwritten else " Their bytes stay in the store until another program has stopped reading it."
    words = f"Erased {gone.code}. Backups and exports that were made before still hold them.{later}"
    print_outcome(as_json, {"erased": gone.code, "runs": runs, "overwritten": overwritten}, words)


def _given(**options: str | None) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _score(typed: str) -> tuple[str, float]:
    scale, _, number = typed.rpartition("=")
    try:
        return scale, float(number)
    except ValueError:
        raise InputError(f"Cannot read the score {typed[:80]!r}.", "Write it as FMA-UE=31, or BBT=12.5.") from None


def _note_words(note: "Note") -> str:
    scores = ({} if note.pain is None else {"pain": note.pain}) | note.scores
    words = (note.run and f"run {note.run}", *(f"{scale} {score:g}" for scale, score in scores.items()), note.text)
    return "; ".join(filter(None, words))


def _print_participant(one: "Participant", notes: list["Note"], as_json: bool, warnings: Sequence[str] = ()) -> None:
    from controller.reports.wording import local_time

    if as_json:
        print_json(one.model_dump(mode="json") | {"notes": [note.model_dump(mode="json") for note in notes]})
        return
    facts = [(name, getattr(one, name)) for name in ("id", "side", "goals", "language") if getattr(one, name)]
    facts += [(local_time(note.written_at), _note_words(note)) for note in notes]
    print_facts(f"Participant {one.code}", [*facts, *(("notice", warning) for warning in warnings)])
