"""Serves the page's files from memory, so that loading it never waits for the disk."""

from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response

# Named here because Windows takes media types from its registry, where `.js` is often plain text.
MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
POLICY = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'"}

_FILES = {
    file.name: (file.read_bytes(), MEDIA_TYPES[ending])
    for file in files("api.page").joinpath("static").iterdir()
    if (ending := file.name.rpartition(".")[2]) in MEDIA_TYPES
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> Response:
    return await page_file("index.html")


@router.get("/page/{name}")
async def page_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    content, media_type = _FILES[name]
    return Response(content, media_type=media_type, headers=POLICY)
