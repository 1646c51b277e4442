"""A forked child of the user's script gets a copy of every open file. Ours would keep a port and its lock taken."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_guarded: dict[object, tuple[int, int]] = {}


def keep_from_children(file: int | Path) -> Callable[[], object]:
    """No forked child holds this file or socket open, until the function that is returned is called."""
    key = object()
    with suppress(OSError):
        found = os.stat(file)  # noqa: PTH116
        _guarded[key] = found.st_dev, found.st_ino
    return lambda: _guarded.pop(key, None)


def _drop_in_child() -> None:
    """Each is replaced, not closed, because its Python object will close that number again one day."""
    guarded = set(_guarded.values())
    _guarded.clear()
    if guarded:
        null = os.open(os.devnull, os.O_RDWR)
        for number in [int(entry.name) for entry in Path("/dev/fd").iterdir()]:
            with suppress(OSError):
                found = os.fstat(number)
                if (found.st_dev, found.st_ino) in guarded:
                    os.dup2(null, number, inheritable=False)
        os.close(null)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_in_child)
