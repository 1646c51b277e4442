"""The model on the bench: its wires to the encoders and motors, and its queue of replies."""

import math

from controller.base.errors import InputError
from controller.rig.rig import Rig
from sim.bench import Bench
from sim.odrive.axis import CLOSED_LOOP
from sim.odrive.board import ModelBoard
from sim.odrive.protocol import Interpreter
from sim.odrive.settings import AxisConfig, SupplySettings, second_hand
from sim.odrive.trips import Trip

_TORQUE_CONSTANT = 0.083
_REPLY_QUEUE_BYTES = 511
_USB_PACKET_BYTES = 64
_BOOT_MS = 100  # shorter than a real board's, so that a host cannot count on noticing the silence


class ODriveEnd:
    """A board that was set up for the rig's motors. If `homed`, it starts as after its own end-stop homing."""

    def __init__(
        self, rig: Rig, firmware: str = "0.5.6", homed: bool = True, *, baud: int | None = None, usb: bool = False
    ) -> None:
        version = tuple(int(part) for part in firmware.split("."))
        sockets = 1 if version >= (0, 6) else 2
        if len(rig.axes) > sockets:
            raise InputError(
                f"An ODrive with firmware {firmware} has one axis, and this rig has {len(rig.axes)}.",
                "Simulate the two-axis board with the protocol `odrive`.",
            )
        saved = [AxisConfig(load_encoder_axis=number) for number in range(sockets)]
        counts_per_turn = [8192.0] * sockets
        for number, axis in enumerate(rig.axes):
            constant = axis.torque_constant or _TORQUE_CONSTANT
            current_a = axis.max_effort / axis.gear_ratio / constant
            saved[number] = second_hand(number, constant, current_a, use_index=axis.index_position is not None)
            counts_per_turn[number] = axis.counts_per_turn
        supply = SupplySettings(-math.inf) if version >= (0, 6) else SupplySettings(enable_brake_resistor=True)
        self.board = ModelBoard(version, saved, supply, counts_per_turn)
        self.interpreter = Interpreter(self.board, self._restart)
        self._joints = rig.axes
        self._usb = usb
        self._bytes_per_ms = _USB_PACKET_BYTES if usb else (baud or rig.link.baud) / 10_000
        self._homed = homed
        self._powered = False
        self._boot_left_ms = 0
        self._unsent = 0.0
        self._wedged = False

    def tick(self, received: bytes, bench: Bench) -> bytes:
        board, counts, index_counts = self.board, bench.counts(), bench.index_counts()
        if self._boot_left_ms:
            self._boot_left_ms -= 1
            return b""
        if not self._powered:
            for axis, count, index_count in zip(board.axes, counts, index_counts, strict=False):
                axis.power_up(count, index_count, self._homed)
            self._powered = True
        for axis, count, index_count in zip(board.axes, counts, index_counts, strict=False):
            axis.sense(count, index_count)
        self._unsent = max(self._unsent - self._bytes_per_ms, 0)
        sent = self._queue(self.interpreter.feed(received)) if received else b""
        if bench.estop:
            board.trip(Trip.EMERGENCY_STOP)
        board.step()
        self._drive(bench)
        return sent

    def reboot(self, bench: Bench) -> None:
        self._restart()
        self._drive(bench)

    def _restart(self) -> None:
        self.board.restart()
        self.interpreter.forget_line()
        self._homed = self._powered = self._wedged = False
        self._boot_left_ms = _BOOT_MS

    def _queue(self, replies: list[bytes]) -> bytes:
        """The replies that get out. The cable paces them."""
        queued = b""
        for reply in replies:
            if self.board.modern:
                reply = b"" if self._unsent else reply
            elif self._usb:
                self._wedged |= self._unsent >= _USB_PACKET_BYTES
            else:
                reply = reply[: max(_REPLY_QUEUE_BYTES - math.ceil(self._unsent), 0)]
            if not self._wedged:
                queued += reply
                self._unsent += len(reply)
        return queued

    def _drive(self, bench: Bench) -> None:
        if not self.board.armed:
            bench.drive(None)
            bench.show(None)
            return
        wired = list(zip(self.board.axes, self._joints, strict=False))
        bench.drive([axis.true_torque * joint.gear_ratio for axis, joint in wired])
        guiding = all(axis.current_state == CLOSED_LOOP and axis.guides for axis, _ in wired)
        targets = [axis.target_counts / joint.counts_per_unit * joint.direction for axis, joint in wired]
        bench.show(targets if guiding else None)
