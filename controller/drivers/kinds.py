"""The drivers, by the names that users give."""

from collections.abc import Callable

from controller.drivers.base import Driver, LinkCounters
from controller.errors import InputError
from controller.rig.rig import Rig


def driver_named(name: str) -> Callable[[Rig, LinkCounters], Driver]:
    if name == "native":
        from controller.drivers.native.driver import NativeDriver

        return NativeDriver
    if name == "odrive":
        from controller.drivers.odrive.driver import ODriveDriver

        return ODriveDriver
    raise InputError(f"There is no driver {name!r}.", "Choose `native` or `odrive`.")
