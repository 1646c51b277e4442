"""A schedule file, as the settings of a run."""

import os
from pathlib import Path
from typing import Any

from controller.base.errors import InputError
from controller.base.files import reading
from controller.base.toml_text import parse_toml
from controller.planning.motion_request import checked
from controller.therapy.request import MAX_BLOCKS, RunRequest
from controller.therapy.trial_settings import block_label

FORMAT = 1
MAX_BYTES = 1_000_000


def load_schedule(file: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a TOML file, for `run(**settings)`."""
    with reading(Path(file), MAX_BYTES) as text:
        try:
            return parse_schedule(text, Path(file).parent)
        except InputError as error:
            raise InputError(f"{file}: {error.message}", error.hint, code=error.code) from error


def parse_schedule(text: str, folder: Path | None = None) -> dict[str, Any]:
    """`folder` is where trajectory files are. Without it, the text may name none."""
    settings = parse_toml(text)
    if (version := settings.pop("format", FORMAT)) != FORMAT:
        cure = f"Write format = {FORMAT}, with no quotes." if isinstance(version, str) else "Upgrade hoeken."
        raise InputError(f"format is {version!r:.40}, and this version reads format {FORMAT}.", cure)
    _read_trajectory(settings, folder, "")
    blocks = settings.get("blocks")
    for number, block in enumerate(blocks[:MAX_BLOCKS] if isinstance(blocks, list) else (), 1):
        if isinstance(block, dict):
            _read_trajectory(block, folder, f"In {block_label(number, block.get('name'))}: ")
    if checked(RunRequest, **settings).blocks is None:
        raise InputError("There are no blocks.", "Begin each with a line that says [[blocks]].")
    return settings


def _read_trajectory(settings: dict[str, Any], folder: Path | None, place: str) -> None:
    if not isinstance(name := settings.get("trajectory"), str):
        return
    if folder is None:
        raise InputError(f"{place}trajectory names a file, which cannot be read from here.", "Write its rows instead.")
    from controller.recordings.reach_file import load_trajectory

    try:
        settings["trajectory"] = load_trajectory(folder / name).tolist()
    except InputError as error:
        raise InputError(f"{place}trajectory: {error.message}", error.hint, code=error.code) from error
