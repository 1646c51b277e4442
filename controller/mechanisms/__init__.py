"""Geometry and dynamics of the linkages."""
