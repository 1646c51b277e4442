"""`hoeken programme`."""

from datetime import timedelta
from typing import TYPE_CHECKING, Any

import typer

from api.cli.common import DataDirOption, JsonOption, RigOption, out, print_facts, print_json, with_option_groups
from api.cli.settings import FileOptions, given, listed, options_for
from controller.base.errors import InputError
from controller.planning.motion_request import checked
from controller.store.people import Programme
from controller.store.store import open_store
from controller.therapy.preview import preview_of
from controller.therapy.request import RunRequest
from hoeken._plan import keep_programme, schedule_of

if TYPE_CHECKING:
    ProgrammeOptions = Any
else:
    ProgrammeOptions = options_for(RunRequest, without=("programme", "resume"))

commands = typer.Typer()


@commands.command()
@with_option_groups
def programme(
    options: ProgrammeOptions,
    files: FileOptions,
    rig: RigOption = "hoeken",
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Keep a participant's exercises, for `hoeken run --programme`. With no settings, list what has been kept.

    For example: hoeken programme --participant P-07 --mode assist --minutes 10 --force-limit-n 20

    The settings are checked as a run's, and nothing moves. Use --schedule for several exercises. Earlier versions stay.
    """
    settings = files.read() | given(options)
    request = checked(RunRequest, **settings)
    if request.participant is None:
        raise InputError("A programme is somebody's.", "Name them with --participant.")
    if settings.keys() == {"participant"}:
        _list(request.participant, open_store(data_dir).programmes(request.participant), as_json)
        return
    preview = preview_of(schedule_of(rig, request, data_dir))  # before a mistyped code has become somebody's
    kept = keep_programme(rig, request, data_dir)
    if as_json:
        print_json(kept.model_dump(mode="json") | {"notices": preview.notices})
        return
    _show(kept, ("Takes", f"at least {timedelta(seconds=round(preview.least_duration_s))}"))
    for notice in preview.notices:
        out.print(notice, soft_wrap=True)


def _list(code: str, versions: list[Programme], as_json: bool) -> None:
    if as_json:
        print_json({"programmes": [version.model_dump(mode="json") for version in versions]})
        return
    for version in versions:
        _show(version)
    if not versions:
        out.print(f"{code} has no programme. Give the settings of a run to keep one.", soft_wrap=True)


def _show(kept: Programme, *more: tuple[str, str]) -> None:
    settings = dict(kept.settings)
    blocks = [(f"Block {number}", listed(block)) for number, block in enumerate(settings.pop("blocks", ()), 1)]
    facts = [
        ("Kept", f"{kept.created_at.astimezone():%Y-%m-%d %H:%M %Z}, for the rig {kept.rig}"),
        ("Settings", listed(settings)),
        *blocks,
        *([("Note", kept.note)] if kept.note else []),
    ]
    print_facts(f"{kept.participant}'s programme, version {kept.version}", [*facts, *more])
