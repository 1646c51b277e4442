"""The supervisor's states, and what each event does in each. `python -m controller.supervisor.states` draws them."""

from enum import StrEnum, auto


class RigState(StrEnum):
    DISCONNECTED = auto()
    LOST = auto()
    """Disconnected, and latched as well."""
    IDLE = auto()
    RUNNING = auto()
    """A job is in hand: a run, homing, a self-test or a measurement."""
    STOPPING = auto()
    """Latched, and the device still brakes or the job still closes its log."""
    LATCHED = auto()
    RESETTING = auto()
    CLOSED = auto()


class RigEvent(StrEnum):
    # What the supervisor observes.
    CONNECT = auto()
    LOSE = auto()
    FAULT = auto()
    CLEAR = auto()
    """The job has cleared the latch, as a reset does, and the self-test after it has proved the watchdog."""
    DONE = auto()
    """The job has ended."""
    REST = auto()
    """There is no job, and the device says that it is latched and at rest."""
    # What callers ask for.
    STOP = auto()
    PREPARE = auto()
    """May a job be planned now?"""
    START = auto()
    STEER = auto()
    """Pause, resume or finish."""
    MARK = auto()
    RESET = auto()
    CLOSE = auto()


class Refuse(StrEnum):
    """A request that is not carried out. But for WAIT, the value is the error's code."""

    WAIT = auto()
    """Not yet: it keeps its place in the queue."""
    DISCONNECTED = auto()
    LATCHED = auto()
    BUSY = auto()
    NOT_RUNNING = auto()


# A state's name leads there, a dot changes nothing, and a word in small letters refuses.
_GRID = """
         DISCONNECTED  LOST          IDLE         RUNNING   STOPPING     LATCHED      RESETTING    CLOSED
CONNECT  IDLE          STOPPING      .            .         .            .            .            .
LOSE     .             .             LOST         LOST      LOST         LOST         LOST         .
FAULT    LOST          .             STOPPING     STOPPING  .            .            STOPPING     .
CLEAR    .             .             .            .         RUNNING      .            .            .
DONE     .             .             .            IDLE      .            .            IDLE         .
REST     .             .             .            .         LATCHED      .            .            .
STOP     LOST          .             STOPPING     STOPPING  .            STOPPING     STOPPING     .
PREPARE  disconnected  disconnected  .            busy      latched      latched      wait         disconnected
START    disconnected  disconnected  RUNNING      busy      latched      latched      wait         disconnected
STEER    not_running   not_running   not_running  .         not_running  not_running  not_running  not_running
MARK     not_running   not_running   not_running  .         .            not_running  not_running  not_running
RESET    disconnected  disconnected  .            .         wait         RESETTING    wait         disconnected
CLOSE    CLOSED        CLOSED        CLOSED       CLOSED    CLOSED       CLOSED       CLOSED       .
"""


def _read_grid() -> dict[tuple[RigState, RigEvent], RigState | Refuse]:
    heading, *rows = (line.split() for line in _GRID.strip().splitlines())
    return {
        (RigState[state], RigEvent[event]): (
            RigState[state] if cell == "." else RigState[cell] if cell.isupper() else Refuse(cell)
        )
        for event, *cells in rows
        for state, cell in zip(heading, cells, strict=True)
    }


TABLE = _read_grid()


def diagram() -> str:
    """As Mermaid, for docs/architecture.md. Every state can be closed, so that is left out."""
    arrows: dict[tuple[RigState, RigState], list[RigEvent]] = {}
    for (state, event), answer in TABLE.items():
        if isinstance(answer, RigState) and answer not in (state, RigState.CLOSED):
            arrows.setdefault((state, answer), []).append(event)
    lines = [f"    {before} --> {after}: {', '.join(events)}" for (before, after), events in arrows.items()]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {RigState.DISCONNECTED}", *lines])


if __name__ == "__main__":
    print(diagram())
