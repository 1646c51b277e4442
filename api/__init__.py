"""Thin fronts: REST, the command line and the web page."""
