"""One row of the table that `python -m benchmarks` prints."""

from typing import NamedTuple


class Result(NamedTuple):
    what: str
    ours: str
    beside: str
    target: str
    met: bool
