"""Stored runs: SQLite, records and exports."""
