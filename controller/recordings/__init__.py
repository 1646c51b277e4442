"""Reads and analyses other programs' files."""
