"""Pydantic's findings in plain words: the key, what is wrong with it, and the cure."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_SHOWN = 5
_EXPECTED = {
    "model_type": "should be a section with keys of its own",
    "dict_type": "should be a section with keys of its own",
    "list_type": "should be a list of sections, each headed by its name in double brackets",
    "tuple_type": "should be a list in square brackets",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "bool_type": "should be true or false, with no quotes",
    "string_type": "should be text in quotes",
    "string_pattern_mismatch": "should be a letter, then up to 23 letters, digits or underscores",
}
_SMALLER_UNITS = {
    "_n_per_m": None,
    "_s_per_m": None,
    "_n_s_m": None,
    "_kg_m2": ("g·cm²", 1e7),
    "_m_s2": ("mm/s²", 1e3),
    "_m_s": ("mm/s", 1e3),
    "_rad_s": None,
    "_m": ("millimetres", 1e3),
    "_kg": ("grams", 1e3),
    "_nm": ("mN·m", 1e3),
    "_s": ("milliseconds", 1e3),
}
"""By a key's ending, the first that fits."""


def explain(model: type[BaseModel], error: ValidationError) -> str:
    """One or two sentences for each problem. A misspelt key is reported once, not also as missing."""
    problems = error.errors()
    meant = {}
    for problem in problems:
        if problem["type"] == "extra_forbidden":
            *section, key = problem["loc"]
            meant[problem["loc"]] = (*section, nearest(str(key), _keys(model, section)))
    sentences = [
        _sentence(model, problem)
        for problem in problems
        if not (problem["type"] == "missing" and problem["loc"] in meant.values())
    ]
    if len(sentences) > _SHOWN:
        sentences[_SHOWN:] = [f"There are {len(sentences) - _SHOWN} more problems."]
    return " ".join(sentences)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    word, names = word[:100].lower().strip(), {choice.lower(): choice for choice in choices}
    # A key typed without its unit is a poor match by letters alone.
    matches = [name for name in names if name.startswith(f"{word}_")] or difflib.get_close_matches(word, names, n=1)
    return names[matches[0]] if matches else None


def suggest(word: str, choices: Sequence[str]) -> str:
    match = nearest(word, choices)
    return f"Did you mean {match}?" if match else f"Choose from {', '.join(choices)}."


def in_smaller_unit(key: str, value: float, greatest: float = math.inf) -> str:
    """A sentence for a value that is too large, if the smaller unit in common use would explain it."""
    unit = next((unit for ending, unit in _SMALLER_UNITS.items() if key.endswith(ending)), None)
    if unit is None or abs(value) > abs(greatest) * unit[1]:
        return ""
    return f"If that is in {unit[0]}, write {value / unit[1]:.7g}."


def _sentence(model: type[BaseModel], problem: ErrorDetails) -> str:
    place, kind, value = problem["loc"], problem["type"], problem["input"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{_shown(part)}" for part in place).lstrip(".")
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "extra_forbidden":
        return f"{key} is unknown. {suggest(str(place[-1]), _keys(model, place[:-1]))}"
    if kind in ("too_short", "too_long"):
        limits = problem["ctx"]
        bound = f"at least {limits['min_length']}" if kind == "too_short" else f"at most {limits['max_length']}"
        return f"{key} has {len(value)} entries, and should have {bound}."
    expected = _EXPECTED.get(kind) or problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(value, dict) or not key:
        return f"{key} {expected.removesuffix('.')}.".lstrip()
    sentence = f"{key} {expected.removeprefix('String ')}, but is {reprlib.repr(value)}."
    bound = problem.get("ctx", {}).get("le" if kind == "less_than_equal" else "ge", 0)
    if bound and isinstance(value, int | float) and abs(value) > abs(bound):
        name = next(part for part in reversed(place) if isinstance(part, str))
        sentence += f" {in_smaller_unit(name, value, bound)}"
    return sentence.rstrip()


def _shown(key: str) -> str:
    return key if key.isprintable() and len(key) < 60 else reprlib.repr(key)


def _keys(model: type[BaseModel], section: Sequence[int | str]) -> list[str]:
    """The keys that the section at this place may have."""
    for part in section:
        if part in model.model_fields:
            model = _model_within(model.model_fields[str(part)].annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
