"""Rig files in and out."""

import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError

from controller.base.errors import InputError
from controller.base.files import read_text, reading, writing
from controller.base.toml_text import parse_toml
from controller.rig.problems import explain, nearest, suggest
from controller.rig.rig import Rig
from controller.rig.schema import FILE_OF_KIND, FORMAT, RigFile

MAX_BYTES = 256_000
BUNDLED = ("hoeken", "two-link", "five-bar", "slider-five-bar")
"""One of each mechanism, with ideal drives."""
BUILDS = ("hoeken-direct", "hoeken-belt", "hoeken-planetary", "hoeken-cheap", "hoeken-actuator")
"""The first of those as people build it. Each has a flywheel and an axis of its own."""
BRIDGE_BUILDS = ("hoeken-775", "hoeken-775-cell")
"""Those of least cost: a gearmotor on a voltage bridge."""
RIG_NAMES = BUNDLED + BUILDS + BRIDGE_BUILDS
_FOLDER = Path(__file__).with_name("bundled")


def load_rig(name_or_path: str | Path = "hoeken") -> Rig:
    """Read a rig file. A string that is a bundled rig's name means that rig."""
    if name_or_path in BUILDS + BRIDGE_BUILDS:
        return parse_rig(_text_of_build(str(name_or_path)), str(name_or_path))
    if name_or_path in BUNDLED:
        path = _FOLDER / f"{name_or_path}.toml"
    elif os.path.exists(name_or_path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        path = Path(name_or_path)
    else:
        match = nearest(str(name_or_path), RIG_NAMES)
        raise InputError(
            f"There is no rig file or bundled rig called {str(name_or_path)!r}.",
            f"Did you mean {match}?" if match else f"Give a file's path, or one of {', '.join(RIG_NAMES)}.",
        )
    with reading(path, MAX_BYTES) as text:  # No-break spaces come with text that is pasted from a page.
        return parse_rig(text.replace("\N{NO-BREAK SPACE}", " "), str(name_or_path))


@lru_cache(maxsize=32)
def parse_rig(text: str, source: str = "the rig file") -> Rig:
    """`source` names the text in errors."""
    try:
        return Rig(_checked_file(parse_toml(text)), text)
    except InputError as error:
        raise InputError(f"In {source}: {error.message}", error.hint, code="bad_rig") from error


def edited(rig: Rig, changes: Mapping[str, Any]) -> Rig:
    """The rig with keys such as "axes.0.max_torque_nm" set, or removed by None. Its comments stay."""
    document = tomlkit.parse(rig.text)
    for dotted_key, value in changes.items():
        *path, key = dotted_key.split(".")
        section: Any = document
        for part in path:
            section = section[int(part)] if isinstance(section, list) else section.setdefault(part, {})
        if value is None:
            section.pop(key, None)
        else:
            section[key] = _plain(value)
    return parse_rig(tomlkit.dumps(document), f"the changed rig {rig.name}")


def save_rig(rig: Rig, path: str | Path, overwrite: bool = False) -> None:
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path} exists already.", "Choose another name, or pass --overwrite.")
    with writing(path) as file:
        file.write(rig.text.encode())


@lru_cache
def _text_of_build(name: str) -> str:
    """The build's own file gives the heading, the flywheel and the axis. The rest is the Hoeken rig's."""
    if name.endswith("-cell"):  # Its file holds only what it adds to the build without one.
        plain, cell = name.removesuffix("-cell"), read_text(_FOLDER / f"builds/{name}.toml", MAX_BYTES)
        text = _text_of_build(plain).replace(f'"{plain}"', f'"{name}"')
        return text.replace("[axes.simulated]", f"{cell}\n[axes.simulated]")
    base, build = (read_text(_FOLDER / file, MAX_BYTES) for file in ("hoeken.toml", f"builds/{name}.toml"))
    heading, flywheel, axis = re.split(r"(?m)^(flywheel_kg_m2 = \S+)\s+", build)
    linkage = base[base.index("format = ") : base.index("[[axes]]")].replace('"hoeken"', f'"{name}"')
    linkage = re.sub(r"flywheel_kg_m2 = \S+", flywheel, linkage)
    return f"{heading}{linkage}{axis}\n{base[base.index('[motions.') :]}"


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, at any depth, as Python's."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _checked_file(keys: dict[str, Any]) -> RigFile:
    if isinstance(keys.get("format"), int) and keys["format"] > FORMAT:
        raise InputError(f"format is {keys['format']}, and this version reads format {FORMAT}.", "Upgrade hoeken.")
    mechanism = keys.get("mechanism")
    kind = mechanism.get("kind") if isinstance(mechanism, dict) else None
    if kind is None:
        raise InputError("mechanism.kind is missing.", f"Add it under [mechanism]: one of {', '.join(FILE_OF_KIND)}.")
    model = FILE_OF_KIND.get(str(kind))
    if model is None:
        raise InputError(
            f"mechanism.kind is {str(kind)[:40]!r}, which is unknown.", suggest(str(kind), [*FILE_OF_KIND])
        )
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(model, error), "docs/rig-file.md lists every key.") from error
