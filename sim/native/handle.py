"""The law at the handle: springs, dampers and a curl field along and across a stroke, within the handle's ceilings."""

from collections.abc import Sequence
from math import isqrt
from typing import NamedTuple

from firmware_protocol import constants as k
from firmware_protocol.integers import amplify, clamp, rescale, saturate, wrap32
from firmware_protocol.messages import FieldFlag, HandleField, HandleFieldAxis, HandlePath, PathKnot
from firmware_protocol.settings import HandleMap
from firmware_protocol.states import Cause
from sim.native.doubts import RunawayTest, StillnessProbe, SwingWatch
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
        self._tests = [RunawayTest() for _ in handle_map.axes]
        self._probes = [StillnessProbe() for _ in handle_map.axes]
        self._swings = [SwingWatch(0), SwingWatch(1)]  # A reach in a curl field hooks once, across the stroke.
        self._probe_force = k.PROBE_FORCE if len(handle_map.axes) == 1 else k.PLANE_PROBE_FORCE

    def begin(self, loaded: LoadedField, path: LoadedPath | None) -> None:
        self._field = field = loaded.field
        self._turns = [axis.turns for axis in loaded.axes]
        self._cap = self._allowed = min(field.force_limit, self._map.force_limit)
        self._speed_limit = min(field.speed_limit, self._map.speed_limit)
        self._length = abs(field.length)
        self._follower = PathFollower(*path, self._length) if path else None
        self._helped, self._fresh = False, True
        self._first_along = self._onset = 0
        self._trends = [[0, 0, 0], [0, 0, 0]]
        for watch in self._swings:  # The directions are new.
            watch.way = 0

    def act(self, servos: Sequence[Servo]) -> tuple[Cause, int] | None:
        """Set each servo's effort, or give a fault and its axis."""
        reader, axes, follower = self._reader, self._map.axes, self._follower
        if not reader.look([wrap32(servo.position - turns) for servo, turns in zip(servos, self._turns, strict=True)]):
            return Cause.OUT_OF_RANGE, 0
        speed_x = speed_y = ripple = 0
        levers = []
        for servo, axis, (by_x, by_y) in zip(servos, axes, reader.slopes, strict=True):
            speed_x += rescale(by_x * servo.pace, axis.speed_scale)
            speed_y += rescale(by_y * servo.pace, axis.speed_scale)
            levers.append(max(abs(by_x), abs(by_y)))
            ripple += amplify(levers[-1], axis.ripple)
        speed_x, speed_y, ripple = saturate(speed_x), saturate(speed_y), saturate(ripple)
        if speed_x * speed_x + speed_y * speed_y > self._speed_limit * self._speed_limit:
            return Cause.OVERSPEED, 0

        if follower is None:
            way = -1 if self._field.length < 0 else 1
            speeds: Sequence[int] = [way * speed_x]
            parts = [self._along(way * (reader.x - self._field.start), speeds[0], servos[0])]
            force_x, force_y = way * parts[0][0], 0
        else:
            if self._fresh:
                follower.find(reader.x, reader.y)
            along, across = follower.project(reader.x, reader.y)
            speeds = follower.resolve(speed_x, speed_y)
            parts = self._in_plane(along, across, speeds, servos)
            force_x, force_y = self._capped(*follower.compose(parts[0][0], parts[1][0]))
        self._fresh = withdrawn = weakened = False
        for test, speed, (force, spring) in zip(self._tests, speeds, parts, strict=True):
            if test.convicts(speed, force, spring, ripple, self._map.speed_limit):
                return Cause.REVERSED, 0
            withdrawn, weakened = withdrawn or test.withdraws, weakened or test.weakens
        if weakened:
            force_x, force_y = force_x >> 2, force_y >> 2
        return self._drive(servos, *((0, 0) if withdrawn else (force_x, force_y)), levers, speed_x)

    def _along(self, along: int, speed: int, servo: Servo) -> tuple[int, int]:
        """The force towards the target, and the springs' part of it."""
        field, row, left = self._field, servo.row, self._length - along
        lag = max((servo.feedforward << k.WALL_BITS) - along, 0) + min(left, 0)
        spring, braked = amplify(lag, row.stiffness), 0
        self._helped |= field.pace > 0 and spring > k.HELP_FORCE
        if self._helped:
            # The push gives way at once and returns slowly, so a hand that lets go is not thrown, and nothing rings.
            excess = speed - min(field.pace, amplify(max(left, 0), field.approach))
            self._allowed = clamp(-excess * k.PUSH_CUT, 0, min(self._allowed + k.PUSH_RISE, self._cap))
            spring, braked = min(spring, self._allowed), max(excess, 0)
        beyond = max(-along - field.stop_margin, 0) + min(left + field.stop_margin, 0)
        if beyond and field.stop_stiffness:
            spring += amplify(beyond, field.stop_stiffness)
            if (beyond > 0) == (speed < 0):
                braked = speed
        force = spring - amplify(speed, row.damping) - amplify(braked, field.brake)
        return clamp(force, -self._cap, self._cap), saturate(spring)

    def _in_plane(
        self, along: int, across: int, speeds: Sequence[int], servos: Sequence[Servo]
    ) -> list[tuple[int, int]]:
        field, row = self._field, servos[1].row
        force, spring = self._along(along, speeds[0], servos[0])
        if self._fresh:
            self._first_along = along
        progress = amplify(abs(along - self._first_along), field.onset)
        self._onset = clamp(progress - k.FULL_EFFORT, self._onset, k.FULL_EFFORT)
        share = max(self._onset, servos[1].feedforward)
        wall = (saturate(amplify(-across, row.stiffness)) * share) >> k.WEIGHT_BITS
        sideways = wall - ((saturate(amplify(speeds[1], row.damping)) * share) >> k.WEIGHT_BITS)
        if field.curl:
            ringing = [watch.rings(speeds[at], self._speed_limit) for at, watch in enumerate(self._swings)]
            way = 0 if any(ringing) else -1 if field.flags & FieldFlag.CURLS_LEFT else 1
            force += way * amplify(self._foreseen(1, speeds[1]), field.curl)
            sideways -= way * amplify(self._foreseen(0, speeds[0]), field.curl)
        return [(saturate(force), spring), (saturate(sideways), wall)]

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

    def _drive(
        self, servos: Sequence[Servo], x: int, y: int, levers: Sequence[int], speed_x: int
    ) -> tuple[Cause, int] | None:
        reader, axes, share = self._reader, self._map.axes, k.FULL_EFFORT
        pushes = [
            saturate(rescale(by_x * x + by_y * y, axis.effort_scale))
            for axis, (by_x, by_y) in zip(axes, reader.slopes, strict=True)
        ]
        if len(servos) > 1:  # A motor at its limit weakens the force, and does not turn it.
            for servo, push, load in zip(servos, pushes, reader.loads, strict=True):
                room = max(servo.row.greatest_effort - load if push > 0 else load - servo.row.least_effort, 0)
                if abs(push) > room:
                    share = min(share, (room << k.WEIGHT_BITS) // abs(push))
        for number, servo in enumerate(servos):
            probe, settings, load = self._probes[number], servo.settings, reader.loads[number]
            least, greatest = servo.row.least_effort, servo.row.greatest_effort
            push = (pushes[number] * share) >> k.WEIGHT_BITS
            if servo.load_cell.admits(servo.cell):
                most = rescale(levers[number] * self._cap, axes[number].effort_scale)
                push += servo.load_cell.admit(servo.cell, servo.pace, speed_x, self._speed_limit)
                push = clamp(push, -most, most)
            elif self._field.flags & FieldFlag.EASES:
                dry = clamp(amplify(servo.pace, settings.easing), -settings.eased_friction, settings.eased_friction)
                push += dry + amplify(servo.pace, settings.eased_damping)
            push = saturate(clamp(push, least - load, greatest - load))
            may_start = not (self._probes[0].busy or self._probes[-1].busy)
            push = probe.shape(servo, axes[number], push, levers[number], self._probe_force, self._cap, may_start)
            if probe.cause:
                return probe.cause, number
            servo.give(clamp(load + push, least, greatest))
        return None
