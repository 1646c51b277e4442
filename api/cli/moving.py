"""What every command that moves the rig shares: its options, its questions, and a stop on Ctrl-C."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Annotated

from api.cli.common import OptionPanel, err
from controller.base.driver_names import DRIVERS
from controller.base.errors import InputError, StateError
from sim.names import PATIENTS

if TYPE_CHECKING:
    from controller.supervisor.connection import Connection

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_option = OptionPanel("Rig and device")
_PATIENTS = f"Who holds the simulator's handle: {', '.join(PATIENTS)}."


@dataclass(frozen=True)
class RigOptions:
    """A parameter for a command that is decorated with `with_option_groups`."""

    rig: Annotated[str, _option("--rig", "RIG", "A rig file, or a name from `hoeken rig list`.")] = "hoeken"
    port: Annotated[
        str, _option("--port", "PORT", "A device from `hoeken ports`, a pyserial URL, or sim for the simulator.")
    ] = "sim"
    driver: Annotated[str | None, _option("--driver", "NAME", f"{' or '.join(DRIVERS)}.", "the rig file's")] = None
    patient: Annotated[str | None, _option("--patient", "NAME", _PATIENTS)] = None
    data_dir: Annotated[Path | None, _option("--data-dir", "DIR", "Where runs are stored.", "your data folder")] = None
    home: Annotated[bool, _option("--home", None, "Find the encoder's index first. Nobody may hold the handle.")] = (
        False
    )
    by_hand: Annotated[bool, _option("--by-hand", None, "As --home, but you move the handle past the index.")] = False
    reset: Annotated[bool, _option("--reset", None, "Clear an earlier stop or fault first.")] = False
    yes: Annotated[bool, _option("--yes", None, "Answer yes when asked whether the handle is free.")] = False

    @contextmanager
    def connect(self, *, handle_free: bool = False, wait: bool = True, lsl: bool = False) -> Iterator["Connection"]:
        """A connection that signals stop, with no old latch, and homed if that was asked.

        With `handle_free`, the user must first confirm that nobody holds the handle.
        Without `wait`, there may be no device yet, and a latch is left as it is.
        """
        from hoeken import connect

        if (handle_free or (self.home and not self.by_hand)) and not self.yes:
            _confirm_handle_free()
        with (
            ExitStack() as handlers,  # outlasts the connection, so that a second Ctrl-C cannot cut its closing short
            connect(
                self.port,
                rig=self.rig,
                driver=self.driver,
                data_dir=self.data_dir,
                patient=self.patient,
                wait=wait,
                lsl=lsl,
            ) as connection,
            # The command is one request. So a stop is not undone by its answer to a question, or by another's reset.
            connection.caller.as_of(connection.caller.ticket_from_the_start()),
        ):
            if wait:
                self._clear_old_latch(connection)
            handlers.enter_context(on_ending_signals(partial(_stop, connection)))
            if self.by_hand:
                err.print("Move the handle slowly by hand until every axis has passed its index…")
                connection.home(by_hand=True)
                if not self.yes and at_a_terminal():
                    ask("Homed. Let go of the handle, and press Enter.")
            elif self.home:
                err.print("Homing…")
                connection.home()
            yield connection

    def _clear_old_latch(self, connection: "Connection") -> None:
        if (fault := connection.status().fault) is None:
            return
        latched = f"The rig is still latched: {fault.message}"
        if self.reset or at_a_terminal():
            err.print(latched, fault.hint, soft_wrap=True)
            if self.reset or confirm("Clear the latch?"):
                connection.reset()
                return
        raise StateError(latched, f"{fault.hint} --reset clears the latch.", code="latched")


def _stop(connection: "Connection", number: int, frame: FrameType | None) -> None:
    """Only Ctrl-C is somebody's request."""
    connection.caller.request_stop(shutting_down=number != signal.SIGINT)


@contextmanager
def on_ending_signals(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Handle Ctrl-C, `kill` and a closed terminal, unless `nohup` has asked to outlive that."""
    wanted = [number for number in _SIGNALS if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, handler) for number in wanted}
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


def ask(question: str) -> str:
    """One typed line, or nothing if there is no input. A signal here ends the command, so ask only at rest."""
    err.print(question, end=" ", soft_wrap=True)
    with on_ending_signals(signal.default_int_handler), suppress(OSError, UnicodeError):
        if sys.stdin and (line := sys.stdin.readline()):
            return line.strip()
    err.print()
    return ""


def confirm(question: str) -> bool:
    return ask(f"{question} [y/N]").lower() in ("y", "yes")


def _confirm_handle_free() -> None:
    if not confirm("The rig will move by itself. Is the handle free, and everyone clear of the linkage?"):
        raise InputError("Nobody has said that the handle is free.", "Let go of it, then answer yes or pass --yes.")


def at_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())
