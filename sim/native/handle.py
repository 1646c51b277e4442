"""The law at the handle: springs, dampers and a curl field along and across a stroke, within the handle's ceilings."""

from collections.abc import Sequence
from math import isqrt
from typing import NamedTuple

from firmware_protocol import constants as k
from firmware_protocol.integers import amplify, clamp, rescale, saturate, wrap32
from firmware_protocol.messages import FieldFlag, HandleField, HandleFieldAxis, HandlePath, PathKnot
from firmware_protocol.settings import HandleMap
from firmware_protocol.states import Cause
from sim.native.map_reader import MapReader, PathFollower
from sim.native.servo import Servo


class LoadedField(NamedTuple):
    field: HandleField
    axes: Sequence[HandleFieldAxis]


class LoadedPath(NamedTuple):
    path: HandlePath
    knots: Sequence[PathKnot]


def is_sound(field: HandleField, axis_count: int) -> bool:
    shortest = -k.MAX_LENGTH if axis_count == 1 else 0
    return (
        min(field.force_limit, field.speed_limit, field.pace) >= 0
        and abs(field.start) <= k.MAX_PLACE
        and shortest <= field.length <= k.MAX_LENGTH
    )


class HandleLaw:
    """One instance lasts for as long as moves at the handle follow each other."""

    def __init__(self, handle_map: HandleMap) -> None:
        self._map = handle_map
        self._reader = MapReader(handle_map)

    def begin(self, loaded: LoadedField, path: LoadedPath | None) -> None:
        self._field = field = loaded.field
        self._turns = [axis.turns for axis in loaded.axes]
        self._cap = self._allowed = min(field.force_limit, self._map.force_limit)
        self._speed_limit = min(field.speed_limit, self._map.speed_limit)
        self._eases = bool(field.flags & FieldFlag.EASES)
        self._length = abs(field.length)
        self._follower = PathFollower(*path, self._length) if path else None
        self._helped, self._fresh = False, True
        self._first_along = self._onset = 0
        self._trends = [[0, 0, 0], [0, 0, 0]]

    def act(self, servos: Sequence[Servo]) -> tuple[Cause, int] | None:
        """Set each servo's effort, or give a fault and its axis."""
        reader, follower = self._reader, self._follower
        if not reader.look([wrap32(servo.position - turns) for servo, turns in zip(servos, self._turns, strict=True)]):
            return Cause.OUT_OF_RANGE, 0
        if follower is None:
            return self._on_line(servos[0])
        speed_x = speed_y = 0
        for servo, axis, (by_x, by_y) in zip(servos, self._map.axes, reader.slopes, strict=True):
            speed_x += rescale(by_x * servo.scaled_speed, axis.speed_scale)
            speed_y += rescale(by_y * servo.scaled_speed, axis.speed_scale)
        speed_x, speed_y = saturate(speed_x), saturate(speed_y)
        square, limit = speed_x * speed_x + speed_y * speed_y, self._speed_limit * self._speed_limit
        if square > limit:
            return Cause.OVERSPEED, 0
        if self._fresh:
            follower.find(reader.x, reader.y)
        along, across = follower.project(reader.x, reader.y)
        force = self._in_plane(along, across, follower.resolve(speed_x, speed_y), servos)
        self._fresh = False
        # In a curl field one axis often rests while its load follows the other's speed. That is no blind push.
        curl = saturate(amplify(abs(speed_x) + abs(speed_y), self._field.curl))
        for number, push in enumerate(self._shared_out(servos, *self._capped(*follower.compose(*force)))):
            servo, lever = servos[number], max(map(abs, reader.slopes[number]))
            helped = saturate(rescale(lever * curl, self._map.axes[number].effort_scale))
            if cause := self._drive(servo, self._eased(servo, push), number, square > limit >> 2, helped):
                return cause, number
        return None

    def _on_line(self, servo: Servo) -> tuple[Cause, int] | None:
        axis, slope = self._map.axes[0], self._reader.slopes[0][0]
        speed = saturate(rescale(slope * servo.scaled_speed, axis.speed_scale))
        if abs(speed) > self._speed_limit:
            return Cause.OVERSPEED, 0
        # One count alone reads as this speed, which on a coarse encoder would have the governor chop the push.
        ripple = rescale(abs(slope) * (k.COUNT_SPEED >> servo.settings.speed_shift), axis.speed_scale)
        way, helped = -1 if self._field.length < 0 else 1, 0
        force = way * self._along(way * (self._reader.x - self._field.start), way * speed, servo, ripple)
        push = saturate(rescale(slope * force, axis.effort_scale))
        if servo.cell.fitted and servo.load_cell.admits(servo.cell):
            most, helped = rescale(abs(slope) * self._cap, axis.effort_scale), servo.cell.most_help
            push += servo.load_cell.admit(servo.cell, servo.scaled_speed, speed, self._speed_limit)
            push = clamp(push, -most, most)
        else:
            push = self._eased(servo, push)
        cause = self._drive(servo, push, 0, abs(speed) > self._speed_limit >> 1, helped)
        return (cause, 0) if cause else None

    def _along(self, along: int, speed: int, servo: Servo, ripple: int = 0) -> int:
        """The force towards the target."""
        field, row, left = self._field, servo.row, self._length - along
        lag = max((servo.feedforward << k.WALL_BITS) - along, 0) + min(left, 0)
        spring, braked = amplify(lag, row.stiffness), 0
        self._helped |= field.pace > 0 and spring > k.HELP_FORCE
        if self._helped:
            # The push gives way at once and returns slowly, so a hand that lets go is not thrown, and nothing rings.
            excess = speed - ripple - min(field.pace, amplify(max(left, 0), field.approach))
            self._allowed = clamp(-excess * k.PUSH_CUT, 0, min(self._allowed + k.PUSH_RISE, self._cap))
            spring, braked = min(spring, self._allowed), max(excess, 0)
        beyond = max(-along - field.stop_margin, 0) + min(left + field.stop_margin, 0)
        if beyond and field.stop_stiffness:
            spring += amplify(beyond, field.stop_stiffness)
            if (beyond > 0) == (speed < 0):
                braked = speed
        force = spring - amplify(speed, row.damping) - amplify(braked, field.brake)
        return clamp(force, -self._cap, self._cap)

    def _in_plane(self, along: int, across: int, speeds: Sequence[int], servos: Sequence[Servo]) -> tuple[int, int]:
        field, row = self._field, servos[1].row
        force = self._along(along, speeds[0], servos[0])
        if self._fresh:
            self._first_along = along
        progress = amplify(abs(along - self._first_along), field.onset)
        self._onset = clamp(progress - k.FULL_EFFORT, self._onset, k.FULL_EFFORT)
        share = max(self._onset, servos[1].feedforward)
        wall = (saturate(amplify(-across, row.stiffness)) * share) >> k.WEIGHT_BITS
        sideways = wall - ((saturate(amplify(speeds[1], row.damping)) * share) >> k.WEIGHT_BITS)
        if field.curl:
            way = -1 if field.flags & FieldFlag.CURLS_LEFT else 1
            force += way * amplify(self._foreseen(1, speeds[1]), field.curl)
            sideways -= way * amplify(self._foreseen(0, speeds[0]), field.curl)
        return saturate(force), saturate(sideways)

    def _foreseen(self, direction: int, speed: int) -> int:
        """The speed 4.5 ticks on, when the force will act. A curl field that comes late feeds energy in."""
        last, rough, smooth = self._trends[direction]
        rough += ((0 if self._fresh else speed - last) * 16 - rough) >> 3
        smooth += (rough - smooth) >> 3
        self._trends[direction] = [speed, rough, smooth]
        return speed + ((9 * smooth) >> 5)

    def _capped(self, x: int, y: int) -> tuple[int, int]:
        if x * x + y * y <= self._cap * self._cap:
            return x, y
        share = (self._cap << k.WEIGHT_BITS) // (isqrt(x * x + y * y) + 1)
        return (x * share) >> k.WEIGHT_BITS, (y * share) >> k.WEIGHT_BITS

    def _shared_out(self, servos: Sequence[Servo], x: int, y: int) -> list[int]:
        """Each axis's part of the force. A motor at its limit weakens the force, and does not turn it."""
        reader, share = self._reader, k.FULL_EFFORT
        pushes = [
            saturate(rescale(by_x * x + by_y * y, axis.effort_scale))
            for axis, (by_x, by_y) in zip(self._map.axes, reader.slopes, strict=True)
        ]
        for servo, push, load in zip(servos, pushes, reader.loads, strict=True):
            room = max(servo.row.greatest_effort - load if push > 0 else load - servo.row.least_effort, 0)
            if abs(push) > room:
                share = min(share, (room << k.WEIGHT_BITS) // abs(push))
        return [(push * share) >> k.WEIGHT_BITS for push in pushes]

    def _eased(self, servo: Servo, push: int) -> int:
        if not self._eases:
            return push
        settings, speed = servo.settings, servo.scaled_speed
        dry = clamp(amplify(speed, settings.easing), -settings.eased_friction, settings.eased_friction)
        return push + dry + amplify(speed, settings.eased_damping)

    def _drive(self, servo: Servo, push: int, number: int, fast: bool, helped: int = 0) -> Cause | None:
        load, least, greatest = self._reader.loads[number], servo.row.least_effort, servo.row.greatest_effort
        return servo.give(clamp(load + push, least, greatest), load, least, greatest, helped) or servo.watch(fast)
