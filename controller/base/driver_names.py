"""A new driver is a folder in `drivers`, and one line here. Rig files, flags and fixtures take their names from it."""

DRIVERS = {
    "native": "controller.drivers.native.driver:NativeDriver",
    "odrive": "controller.drivers.odrive.driver:ODriveDriver",
}
