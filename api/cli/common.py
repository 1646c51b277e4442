"""What every command shares: its usual options, and how it prints."""

import dataclasses
import functools
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

RigOption = Annotated[str, typer.Option("--rig", metavar="RIG", help="A rig file, or a name from `hoeken rig list`.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Write a plot to this .png, .svg or .pdf file.")
]
LslOption = Annotated[bool, typer.Option("--lsl", help="Send samples and events as Lab Streaming Layer streams.")]
DataDirOption = Annotated[
    Path | None,
    typer.Option("--data-dir", metavar="DIR", help="Where runs are stored.", show_default="your data folder"),
]

# Markup is off so that users' text stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


@dataclasses.dataclass(frozen=True)
class OptionPanel:
    """Makes options that the help shows under one heading."""

    heading: str

    def __call__(self, flag: str, metavar: str | None, text: str, default: str | bool = True) -> object:
        return typer.Option(flag, metavar=metavar, help=text, show_default=default, rich_help_panel=self.heading)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass as one parameter, whose fields become its options."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in parameters.items()
        if dataclasses.is_dataclass(parameter.annotation) and callable(parameter.annotation)
    }
    flat = [
        option.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for option in groups.get(name, {name: parameter}).values()
    ]

    @functools.wraps(command)
    def flattened(**options: Any) -> None:
        gathered = {
            name: parameters[name].annotation(**{field: options.pop(field) for field in fields})
            for name, fields in groups.items()
        }
        command(**gathered, **options)

    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {option.name: option.annotation for option in flat}
    return flattened


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_outcome(as_json: bool, fields: Mapping[str, Any], *words: str) -> None:
    """The fields for a program, or else the words for a person."""
    if as_json:
        print_json(fields)
    else:
        out.print(*words, soft_wrap=True)


def print_facts(title: str, facts: Iterable[tuple[str, str]]) -> None:
    """A heading, then aligned pairs of label and value."""
    table = Table.grid(padding=(0, 2), pad_edge=True)
    table.add_column(style="dim")
    table.add_column(overflow="fold")
    for label, value in facts:
        table.add_row(Text(label), Text(value))
    out.print(title, style="bold")
    out.print(table)
