"""Movement measures, reading recordings, and reports."""
