"""Everything that a rig does. Internal: users import `hoeken`."""
