"""Serves the page's files from memory, so that loading it never waits for the disk."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable

from fastapi import APIRouter, HTTPException, Request, Response

from api.page.languages import Languages, languages_in

# Named here because Windows takes media types from its registry, where `.js` is often plain text.
MEDIA_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "json": "application/json",
    "svg": "image/svg+xml",
}
POLICY = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'"}


def _files_in(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, tuple[bytes, str]]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _files_in(entry, f"{prefix}{entry.name}/")
        elif media_type := MEDIA_TYPES.get(entry.name.rpartition(".")[2]):
            yield prefix + entry.name, (entry.read_bytes(), media_type)


_FILES = dict(_files_in(files("api.page").joinpath("static")))

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> Response:
    return await page_file("index.html")


@router.get("/page/languages")
def languages(request: Request) -> Languages:
    """Not a coroutine, since it reads the disk."""
    return languages_in(request.app.state.service.connection.store.data_dir / "languages")


@router.get("/page/{name:path}")
async def page_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    content, media_type = _FILES[name]
    return Response(content, media_type=media_type, headers=POLICY)
