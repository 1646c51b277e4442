"""The routes that take data out whole and put it back: a backup, and one participant."""

import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated

import anyio
from fastapi import Query, Request, Response
from pydantic import Field

from api.http.answers import AS_FILE, attachment
from api.http.bodies import Explained
from api.http.guard import allow_body
from api.http.participants import TheParticipant
from api.http.problems import problems
from api.http.routing import Router
from api.http.service import Service, TheService
from api.http.streaming import ClosingStream
from controller.base.errors import StorageError
from controller.store import backup, space
from controller.store.codes import as_file_name
from controller.store.folder import SCRATCH_PREFIX, Folder
from controller.store.people import Code
from controller.store.store import Store

MAX_UPLOAD_BYTES = 16 << 30
FILE_ENDINGS = (".toml", ".json")
"""Of the data folder's other files, clients read and write only such as hoeken keeps there."""
_PIECE_BYTES = 1 << 20
_TAKES_A_FILE = {"requestBody": {"required": True, **AS_FILE}}

router = Router()


class Restoring(Explained):
    overwrite: bool = Field(False, description="Give up whatever the data folder holds now.")


class Importing(Explained):
    code: Code | None = Field(None, description="The code to give them here: a new one, or theirs already.")


@router.get("/backup", response_class=Response, responses={200: AS_FILE, **problems(429)})
async def get_backup(service: TheService) -> Response:
    """The store, the calibrations and the languages as one ZIP file. A run in hand goes on."""
    write = partial(backup.write_backup, Folder(service.connection.store.data_dir), endings=FILE_ENDINGS)
    return await _download(service, write, f"hoeken-backup-{datetime.now():%Y-%m-%d-%H%M}.zip")


@router.post("/restore", responses=problems(409, 413, 429), openapi_extra=_TAKES_A_FILE)
async def restore(service: TheService, request: Request, how: Annotated[Restoring, Query()]) -> backup.Contents:
    """Put a backup, sent as the body, into the data folder. One that holds data is refused without `overwrite`."""
    folder = Folder(service.connection.store.data_dir)
    return await _upload(service, request, lambda path: backup.restore(folder, path, how.overwrite, FILE_ENDINGS))


@router.get("/participants/export", response_class=Response, responses={200: AS_FILE, **problems(429)})
async def export_participant(service: TheService, whose: TheParticipant) -> Response:
    """All that is stored of one participant, as one ZIP file."""
    write = partial(Store(service.connection.store.data_dir).export_participant, whose.participant)
    return await _download(service, write, f"participant-{as_file_name(whose.participant)}.zip")


@router.post("/participants/import", responses=problems(409, 413, 429), openapi_extra=_TAKES_A_FILE)
async def import_participant(
    service: TheService, request: Request, how: Annotated[Importing, Query()]
) -> backup.Contents:
    """Add what is new in an exported participant's file, sent as the body."""
    return await _upload(service, request, partial(service.connection.store.import_participant, code=how.code))


async def _download(service: Service, write: Callable[[Path], object], file_name: str) -> Response:
    with ExitStack() as held:
        path = held.enter_context(_passing_file(service))
        await service.in_worker(partial(write, path))

        async def pieces() -> AsyncIterator[bytes]:
            with path.open("rb") as file:
                while piece := await anyio.to_thread.run_sync(file.read, _PIECE_BYTES):
                    yield piece

        headers = attachment(file_name) | {"Content-Length": str(path.stat().st_size)}
        return ClosingStream(pieces(), held.pop_all(), "application/octet-stream", headers)


async def _upload(service: Service, request: Request, take: Callable[[Path], backup.Contents]) -> backup.Contents:
    with _passing_file(service) as path:
        allow_body(request, int(min(MAX_UPLOAD_BYTES, space.free_bytes(path.parent) / 2)))
        async with await anyio.open_file(path, "wb") as file:
            async for piece in request.stream():
                await file.write(piece)
        return await service.read(partial(take, path))


@contextmanager
def _passing_file(service: Service) -> Iterator[Path]:
    """On whichever has more room: the data folder's disk, or that for temporary files."""
    folder = max(Path(tempfile.gettempdir()), service.connection.store.data_dir, key=space.free_bytes)
    try:
        with (
            service.heavy_request(),
            tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=folder, ignore_cleanup_errors=True) as name,
        ):
            yield Path(name, "The file")
    except OSError as error:
        raise StorageError(f"Cannot keep the file in {folder}: {error.strerror}.", "Make room there.") from error
