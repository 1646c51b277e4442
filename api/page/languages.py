"""The patient's words in each language: the bundled files, and a clinic's own from its data folder."""

import json
import re
from collections import Counter
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from controller.base.errors import InputError
from controller.base.files import read_text
from controller.rig.problems import explain

MAX_FILE_BYTES = 64_000
MAX_FILES = 100
_TAG = re.compile(r"[a-z]{2,3}(-[a-z0-9]{2,8}){0,2}")
_FAULT = "fault."


class Language(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    name: str = Field(min_length=1, max_length=40)
    direction: Literal["ltr", "rtl"] = "ltr"
    model_made: bool = False
    words: dict[str, Annotated[str, Field(max_length=200)]]


class Languages(BaseModel):
    languages: dict[str, Language]
    problems: list[str] = Field(description="One for each file that is left out.")


BUNDLED = {
    file.name.removesuffix(".json"): Language.model_validate_json(file.read_bytes())
    for file in sorted(files("api.page").joinpath("static", "languages").iterdir(), key=lambda file: file.name)
    if file.name.endswith(".json")
}


def languages_in(folder: Path) -> Languages:
    """A clinic's file that is named as a bundled one changes only what it gives."""
    found, problems = dict(BUNDLED), []
    for path in sorted(path for path in folder.glob("*") if not path.name.startswith("."))[:MAX_FILES]:
        try:
            tag = _tag_of(path)
            own = _read(path)
        except InputError as error:
            problems.append(f"{path.name} is left out. {error.message} {error.hint or ''}".strip())
            continue
        if bundled := BUNDLED.get(tag):
            given = own.model_dump(exclude_unset=True)
            own = bundled.model_copy(update=given | {"words": bundled.words | own.words})
        found[tag] = own
    return Languages(languages=found, problems=problems)


def _tag_of(path: Path) -> str:
    tag = path.stem.lower().replace("_", "-")
    if path.suffix.lower() != ".json" or not _TAG.fullmatch(tag) or not path.is_file():
        raise InputError("Its name is no language's.", "Name it by the language's tag, as in sw.json or pt-br.json.")
    return tag


def _read(path: Path) -> Language:
    try:
        fields = json.loads(read_text(path, MAX_FILE_BYTES), object_pairs_hook=_without_repeats)
        if not isinstance(fields, dict):
            raise InputError("It should be one JSON object.", "Start from a copy of en.json.")
        language = Language.model_validate(fields)
        language.model_dump_json()  # half of a surrogate pair can be read, but not sent
    except json.JSONDecodeError as error:
        hint = 'Use straight quotes ("), and a comma between entries but not after the last.'
        raise InputError(f"Line {error.lineno} is not JSON: {error.msg}.", hint) from error
    except ValidationError as error:
        raise InputError(explain(Language, error)) from error
    except (ValueError, RecursionError) as error:
        raise InputError("It cannot be read as JSON.", "Start from a copy of en.json.") from error
    known = BUNDLED["en"].words
    for key in language.words:
        if key not in known and not key.startswith(_FAULT):
            near = "".join(f"Did you mean {match!r}? " for match in get_close_matches(key, known, 1))
            raise InputError(f"No word has the key {key[:40]!r}.", f"{near}Translate the words, and keep their keys.")
    return language


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(fields := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"It gives {key[:40]!r} twice.", "Keep one.")
    return fields
