"""Writes the firmware's sources for one rig."""
