"""Run settings as flags. They are made from the request's model, so that a setting is declared only there."""

import dataclasses
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from api.cli.common import OptionPanel
from controller.base.errors import InputError
from controller.planning.motion_request import notes_on

_METAVARS = {int: "N", float: "NUMBER", str: "TEXT", bool: None}
_UNIT_METAVARS = {"s": "SECONDS", "mm": "MM", "degrees": "DEGREES", "share": "SHARE"}
_FROM_FILES = ("trajectory", "blocks")
_SPAN = "hold_s"
_motion = OptionPanel("Motion")


@dataclasses.dataclass(frozen=True)
class FileOptions:
    """The settings that are too long to type."""

    trajectory: Annotated[
        Path | None, _motion("--trajectory", "FILE", "Your own reach: time_s, x_m and y_m, or a run's export.")
    ] = None
    stroke: Annotated[int | None, _motion("--stroke", "N", "Which stroke of that export.", "the first")] = None
    schedule: Annotated[
        Path | None,
        OptionPanel("Schedule")("--schedule", "FILE", "Blocks of trials, in TOML. Flags are their defaults."),
    ] = None

    def read(self) -> dict[str, Any]:
        from hoeken._schedule import load_schedule

        settings = load_schedule(self.schedule) if self.schedule else {}
        if self.trajectory:
            from controller.recordings.reach_file import load_trajectory

            settings["trajectory"] = load_trajectory(self.trajectory, self.stroke)
        elif self.stroke is not None:
            raise InputError("--stroke chooses a stroke of an export.", "Name that file with --trajectory.")
        return settings


def options_for(model: type[BaseModel], without: Iterable[str] = ()) -> type:
    """A parameter's type for `with_option_groups`. A flag has its field's name, less the unit `_s`."""
    typed = (name for name in model.model_fields if name not in (*_FROM_FILES, *without))
    shown = sorted(typed, key=lambda name: notes_on(model, name)["x-group"] == "Labels")
    return dataclasses.make_dataclass(
        f"{model.__name__}Options", [(name, _option(model, name), None) for name in shown], frozen=True
    )


def given(options: Any) -> dict[str, Any]:
    """The settings that were typed."""
    typed = {name: value for name, value in dataclasses.asdict(options).items() if value is not None}
    return typed | ({_SPAN: _time_or_span(typed[_SPAN])} if _SPAN in typed else {})


def listed(settings: dict[str, Any]) -> str:
    shown = {name: f"of {len(value)} rows" if name == "trajectory" else value for name, value in settings.items()}
    return ", ".join(f"{name} {value:{'g' * isinstance(value, float)}}" for name, value in shown.items()) or "defaults"


def _time_or_span(text: str) -> float | list[float]:
    try:
        times = [float(part) for part in text.split("-")]
    except ValueError:
        raise InputError(f"--hold is {text[:40]!r}.", "Give seconds, as in 1.5, or a span, as in 0.5-1.5.") from None
    return times if len(times) > 1 else times[0]


def _option(model: type[BaseModel], name: str) -> Any:
    field, notes = model.model_fields[name], notes_on(model, name)
    kind = str if name == _SPAN else _plain_type(field.annotation)
    option = typer.Option(
        "--" + name.removesuffix("_s").replace("_", "-"),
        metavar=_UNIT_METAVARS.get(notes.get("x-unit", ""), _METAVARS[kind]),
        help=f"{field.description} Write that as 0.5-1.5." if name == _SPAN else field.description,
        show_default=False if field.default is None or kind is bool else str(field.default).removesuffix(".0"),
        rich_help_panel=notes["x-group"],
    )
    return Annotated[kind | None, option]


def _plain_type(annotation: Any) -> Any:
    """The number or text within optional, annotated and literal types. The model does the checking."""
    while annotation not in _METAVARS:
        annotation = next(iter(typing.get_args(annotation)), str)
    return annotation
