"""Simulated people at the handle."""
