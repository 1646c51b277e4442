"""The ASCII protocol as the board reads it, with the habits of the C library's sscanf."""

import re
from collections.abc import Callable

from sim.odrive.axis import ModelAxis, single
from sim.odrive.board import ModelBoard

_LONGEST_LINE = 255
_LINE_END = re.compile(rb"[\r\n!]")
_INTEGER = re.compile(r"\s*([-+]?[0-9]+)")
_FLOAT = re.compile(r"\s*([-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan))", re.IGNORECASE)
_BAD_FORMAT = "invalid command format"
_HELP = ["A stand-in for one line of the help"] * 12


def _xor(text: str) -> int:
    total = 0
    for byte in text.encode("latin-1"):
        total ^= byte
    return total


def _floats(text: str, start: int) -> list[float]:
    """As many as can be read. The first bad field ends the list in silence."""
    values = []
    while found := _FLOAT.match(text, start):
        values.append(single(float(found[1])))
        start = found.end()
    return values


class Interpreter:
    def __init__(self, board: ModelBoard, reboot: Callable[[], None]) -> None:
        self.system_commands: list[str] = []
        """Every save, erase and reboot that was asked for. A sound host leaves this empty."""
        self._board = board
        self._reboot = reboot
        self._unfinished = b""

    def forget_line(self) -> None:
        self._unfinished = b""

    def feed(self, received: bytes) -> list[bytes]:
        """Run each whole line, and return the replies."""
        *lines, rest = _LINE_END.split(self._unfinished + received)
        self._unfinished = rest[: _LONGEST_LINE + 1]
        return [reply for line in lines if len(line) <= _LONGEST_LINE for reply in self._run(line.decode("latin-1"))]

    def _run(self, line: str) -> list[bytes]:
        line = line.partition(";")[0]
        command, _, checksum = line.partition("*")
        if not checksum:
            command = line
        elif not (given := _INTEGER.match(checksum)) or int(given[1]) != _xor(command):
            return []
        replies = self._answer(command.partition("\0")[0])
        end = "" if (0, 6) <= self._board.version < (0, 6, 10) else "\r\n"
        return [(f"{reply}*{_xor(reply)}{end}" if checksum else f"{reply}\r\n").encode() for reply in replies]

    def _answer(self, command: str) -> list[str]:
        board = self._board
        match command[:1]:
            case "p" | "q" | "v" | "c" | "t" | "u" | "f":
                return self._to_axis(command[0], command[1:])
            case "e":
                return self._to_axis("e", command[3:]) if command.startswith("esl") else [_BAD_FORMAT]
            case "r" | "w":
                return self._to_property(command[0] == "w", command[1:].split())
            case "s":
                self._to_system(command[:2])
                return []
            case "i":
                return [
                    "Hardware version: 4.4-58V" if board.modern else "Hardware version: 3.6-56V",
                    "Firmware version: {}.{}.{}".format(*board.version),
                    f"Serial number: {board.serial_number:012X}",
                ]
            case "h":
                return _HELP
        return ["unknown command"]

    def _to_axis(self, letter: str, fields: str) -> list[str]:
        number = _INTEGER.match(fields)
        values = _floats(fields, number.end()) if number else []
        if not number or not (values or letter in "uf"):
            return [_BAD_FORMAT]
        if (index := int(number[1]) % 2**32) >= len(self._board.axes):
            return [f"invalid motor {index}"]
        axis = self._board.axes[index]
        if letter == "f":
            return [f"{single(axis.reported_position):f} {single(axis.velocity):f}"]
        axis.feed()
        if letter == "e":
            if not (count := _INTEGER.match(fields, number.end())):
                return [_BAD_FORMAT]
            axis.set_count(int(count[1]) % 2**31)
            return [f"encoder set to {count[1]}"]
        _set_inputs(axis, letter, values)
        return []

    def _to_property(self, writing: bool, words: list[str]) -> list[str]:
        if not words:
            return [_BAD_FORMAT]
        if words[0] not in self._board.properties:
            return ["invalid property"]
        owner, attribute, writable = self._board.properties[words[0]]
        old = getattr(owner, attribute)
        if not writing:
            return [(f"{single(old):f}" if isinstance(old, float) else str(int(old)))[:9]]
        found = (_FLOAT if isinstance(old, float) else _INTEGER).match("".join(words[1:2]))
        if not (found and writable):
            return ["not implemented"]
        setattr(owner, attribute, single(float(found[1])) if isinstance(old, float) else type(old)(int(found[1])))
        return []

    def _to_system(self, command: str) -> None:
        board = self._board
        if command == "sc":
            board.clear_errors()
        elif command in ("ss", "se", "sr"):
            self.system_commands.append(command)
            if command == "ss":
                if board.armed:
                    return
                board.save()
            elif command == "se":
                board.erase()
            self._reboot()


def _set_inputs(axis: ModelAxis, letter: str, values: list[float]) -> None:
    """A field that is left out keeps its old value."""
    settings = axis.settings
    position, speed, torque = (axis, "input_pos"), (axis, "input_vel"), (axis, "input_torque")
    fields: list[tuple[object, str]]
    match letter:
        case "p":
            settings.control_mode, fields = 3, [position, speed, torque]
        case "q":
            settings.control_mode, fields = 3, [position, (settings, "vel_limit"), (settings, "torque_max")]
        case "t":
            settings.control_mode, settings.input_mode, fields = 3, 5, [position]
        case "v":
            settings.control_mode, fields = 2, [speed, torque]
        case "c":
            settings.control_mode, fields = 1, [torque]
        case _:
            fields = []
    for (owner, attribute), value in zip(fields, values, strict=False):
        setattr(owner, attribute, value)
