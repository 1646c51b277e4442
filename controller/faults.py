"""Why a rig stopped: one code, one message and one hint for each cause."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    code: str
    message: str
    hint: str


STOPPED = Fault("stopped", "The rig was stopped on request.", "Reset when it is safe to go on.")
