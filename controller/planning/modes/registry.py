"""The modes on offer: each file of this folder that sets MODE, under the file's name."""

import pkgutil
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator
from pydantic_core import PydanticKnownError

from controller.planning.modes.base import TherapyMode

MODES: dict[str, TherapyMode] = {}
"""From the most help to the least. The package fills this as it is imported."""
_UNKNOWN = TherapyMode("is not in this version")


def find_modes() -> dict[str, TherapyMode]:
    names = (found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]))
    found = {name: getattr(import_module(f"{__package__}.{name}"), "MODE", None) for name in names}
    modes = [(name, mode) for name, mode in found.items() if mode]
    return dict(sorted(modes, key=lambda each: (not each[1].leads, not each[1].helps, not each[1].resists)))


def mode_named(name: str | None) -> TherapyMode:
    """A stored run may have no one mode, or one that is gone. That then neither guides nor resists."""
    return MODES.get(name or "", _UNKNOWN)


def modes_described(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """What a user interface needs to know of these modes."""
    traits = ("description", "leads", "helps", "resists")
    return {name: {trait: getattr(MODES[name], trait) for trait in traits} for name in names}


def _known(name: str) -> str:
    if name not in MODES:
        *others, last = map(repr, MODES)
        raise PydanticKnownError("literal_error", {"expected": f"{', '.join(others)} or {last}"})
    return name


class _Listed:
    """Lists the modes in a JSON schema."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"enum": list(MODES)}


ModeName = Annotated[str, AfterValidator(_known), _Listed()]
