"""Thin user interfaces: REST, the command line and the web page."""
