"""No command writes over its own inputs, or over a rig file, schedule or recording that it did not write.

The rule is put on every command that has one of `OUTPUT_FLAGS`, so a new command cannot forget it.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.main import get_command

from controller.base.errors import InputError
from controller.base.files import UserFile

OUTPUT_FLAGS = {"--out", "--plot", "--trace"}
_OWN_HEADERS = {
    "plan": r"time_s,.*acceleration_.*,x_m,y_m$",
    "analyse": r"file,marker,unit,stroke,",
    "export": r"(?=.*\brepetition\b)(?=.*\bstroke\b)|run,|trial,block,",
    "sim": r"time_s,.*,hand_force_n,",
}
"""How each command knows a table that it wrote itself."""
_TOML_KINDS = {"a rig file": r"\[\s*mechanism|mechanism\s*[.=]", "a schedule": r"\[\[\s*blocks|blocks\s*="}


def protect_files(command: Any) -> None:
    """`command` is one of Typer's commands, or a group of them."""
    for member in getattr(command, "commands", {}).values():
        protect_files(member)
    outputs = [option.name for option in command.params if OUTPUT_FLAGS.intersection(option.opts)]
    if not outputs:
        return
    act, takes_flag = command.callback, any(option.name == "overwrite" for option in command.params)
    if not takes_flag:
        command.params.append(_overwrite_option())

    def checked(**options: Any) -> Any:
        if not (options["overwrite"] if takes_flag else options.pop("overwrite")):
            inputs = [file for name, value in options.items() if name not in outputs for file in _files_in(value)]
            for output in (file for name in outputs for file in _files_in(options[name])):
                _refuse_if_precious(output, command.name, inputs)
        return act(**options)

    command.callback = checked


def _overwrite_option() -> Any:
    def stand_in(
        overwrite: Annotated[
            bool, typer.Option("--overwrite", help="Write even over an input, a rig file, a schedule or a recording.")
        ] = False,
    ) -> None: ...

    app = typer.Typer(add_completion=False)
    app.command()(stand_in)
    return get_command(app).params[0]


def _files_in(value: object) -> Iterator[Path]:
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str | Path) and os.path.isfile(item):  # noqa: PTH113 (Path.is_file raises for long names)
            yield Path(item)


def _refuse_if_precious(path: Path, command: str, inputs: list[Path]) -> None:
    head = _head(path)
    own = command in _OWN_HEADERS and re.match(_OWN_HEADERS[command], head.partition("\n")[0])
    # `analyse *.csv --out strokes.csv` names its last table too, and leaves it unread.
    if any(map(path.samefile, inputs)) and not (own and command == "analyse"):
        kind: str | None = "one of this command's inputs"
    else:
        kind = None if own else _kind_of(path, head)
    if kind:
        raise InputError(f"{path} exists already, and is {kind}.", "Choose another name, or pass --overwrite.")


def _head(path: Path) -> str:
    """Empty for a file that is not text."""
    try:
        return next(UserFile(path, path.stat().st_size).text())
    except InputError:
        return ""


def _kind_of(path: Path, head: str) -> str | None:
    from controller.recordings.selection import is_recording

    if re.fullmatch(r"(runs|run-.*)\.sqlite3(-\w+)?", path.name):
        return "part of a store of runs"
    for kind, opening in _TOML_KINDS.items():
        if re.search(rf"^[ \t]*(?:{opening})", head.replace("\N{NO-BREAK SPACE}", " "), re.MULTILINE):
            return kind
    is_picture_or_page = path.suffix.lower() in (".png", ".svg", ".pdf", ".html", ".htm")
    return "a recording" if not is_picture_or_page and is_recording(path) else None
