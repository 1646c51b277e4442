"""The wire between host and device. No I/O and no clock."""
