"""`hoeken backup` and `hoeken restore`: the whole data folder in one file."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from api.cli.common import DataDirOption, JsonOption, print_outcome

if TYPE_CHECKING:
    from controller.store.backup import Contents
    from controller.store.store import Store

commands = typer.Typer()


@commands.command()
def backup(
    path: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="Best on another disk.", show_default="hoeken-backup-DATE.zip"),
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the whole data folder as one file, also while a run goes on."""
    path = path or Path(f"hoeken-backup-{datetime.now():%Y-%m-%d-%H%M}.zip")
    print_contents(f"Wrote {path}", _store(data_dir).backup(path), as_json, out=str(path))


@commands.command()
def restore(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="From `hoeken backup`, or from the page.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Give up what the data folder holds now.")] = False,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put a backup into the data folder, which must hold no data unless --overwrite is given."""
    store = _store(data_dir)
    print_contents(f"Restored into {store.data_dir}", store.restore(path, overwrite=overwrite), as_json)


def print_contents(done: str, contents: "Contents", as_json: bool, **more: str) -> None:
    counts = {"participant": len(contents.participants), "run": contents.runs, "other file": len(contents.files)}
    held = ", ".join(f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items() if count or name == "run")
    print_outcome(as_json, contents.model_dump(mode="json") | more, f"{done}: {held}.", *contents.warnings)


def _store(data_dir: Path | None) -> "Store":
    """Not `open_store`, which refuses the damaged store that a restore is to replace."""
    from controller.store.store import Store

    return Store(data_dir)
