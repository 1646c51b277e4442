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
    from controller.store.store import open_store
    from hoeken import design
    from hoeken._connect import connect
    from hoeken._plan import plan, preview
    from hoeken._schedule import load_schedule

__all__ = [
    "DeviceError",
    "HoekenError",
    "InputError",
    "NotFoundError",
    "StateError",
    "StorageError",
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
    "analyse": "controller.recordings.analyse",
    "connect": "hoeken._connect",
    "load_rig": "controller.rig.loading",
    "load_schedule": "hoeken._schedule",
    "load_trajectory": "controller.recordings.reach_file",
    "open_store": "controller.store.store",
    "plan": "hoeken._plan",
    "preview": "hoeken._plan",
}


def __getattr__(name: str) -> Any:
    if name == "design":
        return import_module("hoeken.design")
    if name in _HOMES:
        if name == "connect":
            refuse_if_hidden("sim")
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'hoeken' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
