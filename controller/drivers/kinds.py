"""The drivers, by the names that users give."""

from collections.abc import Callable
from importlib import import_module

from controller.base.driver_names import DRIVERS
from controller.base.errors import InputError
from controller.drivers.base import Driver, LinkCounters
from controller.rig.rig import Rig


def driver_named(name: str) -> Callable[[Rig, LinkCounters], Driver]:
    if name not in DRIVERS:
        raise InputError(f"There is no driver {name!r}.", f"Choose {' or '.join(f'`{one}`' for one in DRIVERS)}.")
    module, _, class_name = DRIVERS[name].partition(":")
    driver_type: Callable[[Rig, LinkCounters], Driver] = getattr(import_module(module), class_name)
    return driver_type
