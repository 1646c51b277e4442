"""Plan, play and log reaches on an arm-rehabilitation rig. This package is the only one offered to users."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoeken._shadows import refuse_if_hidden

refuse_if_hidden("controller", "firmware_protocol")

from controller.base.errors import DeviceError, HoekenError, InputError, NotFoundError, StateError, StorageError  # noqa: E402

if TYPE_CHECKING:
    from controller.recordings.analyse import analyse
    from controller.recordings.reach_file import load_trajectory
    from controller.rig.loading import load_rig
    from controller.rig.rig import Rig
    from controller.store.records import RunRecord
    from controller.store.store import Store, open_store
    from controller.supervisor.connection import Connection
    from hoeken import design
    from hoeken._connect import connect
    from hoeken._plan import plan, preview
    from hoeken._schedule import load_schedule

    __version__: str

__all__ = [
    "Connection",
    "DeviceError",
    "HoekenError",
    "InputError",
    "NotFoundError",
    "Rig",
    "RunRecord",
    "StateError",
    "StorageError",
    "Store",
    "__version__",
    "analyse",
    "connect",
    "design",
    "load_rig",
    "load_schedule",
    "load_trajectory",
    "open_store",
    "plan",
    "preview",
]

logging.getLogger("hoeken").addHandler(logging.NullHandler())

# Loaded on first use: NumPy and SciPy take a second, and `hoeken stop` must not wait for them.
_HOMES = {
    "Connection": "controller.supervisor.connection",
    "Rig": "controller.rig.rig",
    "RunRecord": "controller.store.records",
    "Store": "controller.store.store",
    "analyse": "controller.recordings.analyse",
    "connect": "hoeken._connect",
    "load_rig": "controller.rig.loading",
    "load_schedule": "hoeken._schedule",
    "load_trajectory": "controller.recordings.reach_file",
    "open_store": "controller.store.store",
    "plan": "hoeken._plan",
    "preview": "hoeken._plan",
}


def _load(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("hoeken")
    if name == "design":
        return import_module("hoeken.design")
    if name in _HOMES:
        if name == "connect":
            refuse_if_hidden("sim")
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'hoeken' has no attribute {name!r}")


if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
