"""The driver for our own firmware, where the host plans and the device keeps the time."""
