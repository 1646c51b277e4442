"""What a procedure offers in order to be stored as a run."""

from typing import Any, Protocol, runtime_checkable

from controller.procedures.verbs import Steps
from controller.store.recorder import Recorder


class RecordedProcedure(Protocol):
    """It is planned and checked whole when it is built, on the caller's thread. The rest runs on the link's."""

    about: dict[str, Any]
    """Fields of the run's record."""

    def perform(self, recorder: Recorder) -> Steps[Any]:
        """A dictionary that it returns becomes the run's `result`."""

    def progress(self) -> dict[str, Any]:
        """Fields of a Progress. This is called in every cycle, so it must be quick."""


@runtime_checkable
class Steerable(Protocol):
    """One that can also pause and end early."""

    pause_wanted: bool
    finish_wanted: bool

    def resume(self) -> None: ...
