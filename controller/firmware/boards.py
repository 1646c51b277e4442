"""Every board. A new one is a folder in firmware_protocol/firmware/boards, a `FirmwareBoard`, and its name here."""

from controller.base.errors import InputError
from controller.drivers.native.settings import device_settings
from controller.firmware import mega2560, pico
from controller.firmware.board import FirmwareBoard
from controller.firmware.drives import drive_of
from controller.rig.problems import suggest
from controller.rig.rig import Rig

BOARDS = {board.name: board for board in (mega2560.BOARD, pico.BOARD)}


def board_named(name: str) -> FirmwareBoard:
    if name not in BOARDS:
        raise InputError(f"There is no board called {name[:40]!r}.", suggest(name, [*BOARDS]))
    return BOARDS[name]


def board_verdicts(rig: Rig) -> dict[str, str | None]:
    """For each board, why it cannot serve the rig and the cure, or None if it can."""
    return {name: refusal_of(board, rig) for name, board in BOARDS.items()}


def refusal_of(board: FirmwareBoard, rig: Rig) -> str | None:
    try:
        device_settings(rig)
        board.check_fit(rig)
        drive_of(rig, board)
    except InputError as refusal:
        return f"{refusal.message} {refusal.hint}"
    return None
