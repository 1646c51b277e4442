"""Finding out where the rig is, from the middle of each axis's index."""

import math
from collections.abc import Callable

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import DeviceError, InputError
from controller.commissioning.probing import Probe
from controller.drivers.base import DriveState
from controller.planning.motion_request import MotionRequest
from controller.planning.paths import place
from controller.planning.strokes import outward_paths
from controller.procedures.verbs import RigControl, Steps
from controller.rig.actuator import actuator_of

BY_HAND_TIMEOUT_S = 60.0
SEARCH_M = (0.04, -0.04, 0.095, 0.15, -0.095, -0.15)
"""Where an axis that cannot turn freely goes to look for its index, in turn, as travel of the handle."""
_WIDEST_INDEX_RAD, _WIDEST_INDEX_M = 0.18, 0.03
"""An index switch must be narrower than both: at a turning joint, and at the handle."""
_CROSSING_S = 0.72
"""For twice that width. A switch of a few degrees is then reported as it closes, and before it opens again."""
_SAME_EDGE_SHARE = 0.25
_RANGE_MARGIN_M = 0.005
_REPORT_DELAY_S = 0.25


class _PassesByHand:
    """One axis's index, as a hand moves the axis about."""

    def __init__(self, turning: bool, start: float) -> None:
        self.edges: list[float] = []
        self.crossings = 0
        self._turning, self._last_clear = turning, start

    def note(self, seen: float, position: float, ends: list[float]) -> None:
        first = self.edges[0] if self.edges else seen
        edge = first + math.remainder(seen - first, math.tau) if self._turning else seen
        if edge not in self.edges:
            self.edges.append(edge)
        if not ends[0] < position < ends[1]:
            self.crossings += (position - first) * (self._last_clear - first) < 0
            self._last_clear = position


class HomingProcedure:
    """Made before anything moves, so that a rig which cannot be homed is refused and not latched."""

    def __init__(self, control: RigControl) -> None:
        self._control = control
        self._rig = rig = control.rig
        self.probe = Probe(rig)
        self._parked = outward_paths(rig, MotionRequest())[0].joints(np.zeros(1))[0][0]
        self.indices = self._index_positions()
        self.turns_freely = len(rig.axes) == 1 and rig.axes[0].range is None and self._is_clear_all_round()
        # The handle is most often where the last run left it, so look first towards the index from there.
        self._ways = [math.copysign(1, math.remainder(gap, math.tau)) for gap in self.indices - self._parked]
        self._widths = np.minimum(
            _WIDEST_INDEX_M / rig.typical_levers, np.where(rig.per_axis("turning"), _WIDEST_INDEX_RAD, math.inf)
        )
        self._middles = np.full(len(rig.axes), math.nan)
        """Of each index, as the device now counts."""
        self._awake = False

    @property
    def sees_every_pass(self) -> bool:
        """An ODrive reports only the first."""
        device = self._control.driver.device
        return bool(device and device.driver == "native")

    def check(self) -> None:
        """Raise InputError if the driver cannot search."""
        self._control.driver.check(self.probe.glide(self._control.position, 0, 0.001 / self._rig.typical_levers[0]))

    def by_motor(self) -> Steps[None]:
        yield from self.forget()
        for axis in range(len(self._rig.axes)):
            if not (yield from self.search(axis)):
                raise self.not_found(axis)
        yield from self.adopt()

    def by_hand(self) -> Steps[None]:
        """A geared axis has a switch for its index, so it must cross that both ways."""
        yield from self.forget()
        control, axes = self._control, self._rig.axes
        passes = [_PassesByHand(axis.turning, at) for axis, at in zip(axes, control.sample.position, strict=True)]

        def waiting() -> list[int]:
            for axis, (each, seen) in enumerate(zip(passes, self._seen, strict=True)):
                if seen is not None:
                    each.note(seen, control.sample.position[axis], self._ends(axis, (each.edges or [seen])[0]))
            return [
                axis for axis, each in enumerate(passes) if not each.edges or each.crossings < 2 * axes[axis].geared
            ]

        if not (yield from control.until(lambda: not waiting(), BY_HAND_TIMEOUT_S)):
            axis = axes[waiting()[0]]
            how = ", well past it and back again" if axis.geared else ""
            raise DeviceError(
                f"The index of {axis.name} did not pass{' both ways' * axis.geared} in {BY_HAND_TIMEOUT_S:g} s.",
                f"Reset, and move the handle through {place(self._rig, self.indices)}{how}. Or check the index wire.",
                code="no_index",
            )
        yield from control.until(lambda: bool(waiting()), _REPORT_DELAY_S * any(axis.geared for axis in axes))
        self._middles[:] = [(min(each.edges) + max(each.edges)) / 2 for each in passes]
        yield from control.set_home(self._offsets().tolist())

    def forget(self) -> Steps[None]:
        """A rig that is homed again may have lost counts since it last passed an index. A new home voids them."""
        if all(self._control.driver.homed):
            yield from self._control.set_home([0.0] * len(self._rig.axes))
        yield from self._control.wait(_REPORT_DELAY_S)

    def search(self, axis: int, turns: int = 1) -> Steps[bool]:
        """Move one axis until it has found the middle of its index. A crank gives up after that many turns."""
        found = yield from self._sweep(axis, turns, lambda: self._seen[axis] is not None)
        if found:
            self._middles[axis] = yield from self._middle(axis)
        return found

    def measure_turn(self, turns: int) -> Steps[float | None]:
        """How far the crank seems to go from the index that it has just found to the next, which it then keeps."""
        first, last_edge = float(self._middles[0]), self._seen[0]
        if not (yield from self._sweep(0, turns, lambda: self._seen[0] != last_edge)):
            return None
        self._middles[0] = second = yield from self._middle(0)
        return abs(second - first)

    def glide(
        self, axis: int, travel: float, until: Callable[[], object] = lambda: False, fastest: float = math.inf
    ) -> Steps[None]:
        """From the last set-point or, if the handle is free, from where it comes to rest."""
        control = self._control
        yield from control.settle()
        move = self.probe.glide(
            np.array(control.sample.target),
            axis,
            travel,
            fastest,
            waking=not (self._awake or control.driver.proves_polarity),
        )
        self._awake = True
        yield from control.play(move, until)

    def adopt(self) -> Steps[None]:
        """End a search that has found every index."""
        yield from self._return_into_range()
        yield from self._control.release()
        yield from self._control.set_home(self._offsets().tolist())

    def not_found(self, axis: int) -> DeviceError:
        name = self._rig.axes[axis].name
        if self.turns_freely:
            message = f"The {name} turned all the way round, and its index did not pass."
            return DeviceError(message, "Check the index wire, then reset and run `hoeken selftest`.", code="no_index")
        return DeviceError(
            f"The index of {name} is not within {1000 * max(SEARCH_M):.0f} mm of where the handle was.",
            f"Reset, and put the handle near {place(self._rig, self.indices)}, or home with --by-hand. "
            "If it was there, check the index wire.",
            code="no_index",
        )

    @property
    def _seen(self) -> tuple[float | None, ...]:
        return self._control.driver.index_seen_at

    def _middle(self, axis: int) -> Steps[float]:
        """Of the index that has just passed. The edges are met slowly and opposite ways, so backlash cancels too."""
        seen = self._seen[axis] or 0.0
        if not self.sees_every_pass:
            return seen
        behind, beyond = self._ends(axis, seen)[:: round(self._ways[axis])]
        yield from self._control.settle()
        yield from self.glide(axis, beyond - self._control.sample.target[axis])
        yield from self._control.wait(_REPORT_DELAY_S)
        one_edge = yield from self._cross(axis, behind - beyond)
        other_edge = yield from self._cross(axis, beyond - behind)
        return (one_edge + other_edge) / 2

    def _cross(self, axis: int, travel: float) -> Steps[float]:
        """Gives where the index first closed on the way. A switch that bounces closes again as it is left."""
        reports = [self._seen[axis] or 0.0]

        def note() -> None:
            if (seen := self._seen[axis]) is not None and seen != reports[-1]:
                reports.append(seen)

        yield from self.glide(axis, travel, note, fastest=2 * self._widths[axis] / _CROSSING_S)
        yield from self._control.until(note, _REPORT_DELAY_S)
        old, first = (reports * 2)[:2]
        # A report that repeats the old one goes unnoticed, and the first that differs is then from the far edge.
        return old if (first - old) * math.copysign(1, travel) > _SAME_EDGE_SHARE * self._widths[axis] else first

    def _ends(self, axis: int, edge: float) -> list[float]:
        """Just clear of the index on either side, given one edge of it, as far as the range allows."""
        least, greatest = (bound[axis] - self.indices[axis] for bound in self._rig.ranges())
        width = self._widths[axis]
        return [edge + min(max(-width, least), 0), edge + max(min(width, greatest), 0)]

    def _sweep(self, axis: int, turns: int, found: Callable[[], bool]) -> Steps[bool]:
        if self.turns_freely:
            legs = [SEARCH_M[0] / self._rig.typical_levers[axis]] + [math.pi / 2] * 4 * turns
        else:
            legs = (np.diff(SEARCH_M, prepend=0) / self._rig.typical_levers[axis]).tolist()
        for leg in legs:
            if not found():
                yield from self._leg(axis, self._ways[axis] * leg, found)
        return (yield from self._control.until(found, _REPORT_DELAY_S))

    def _leg(self, axis: int, travel: float, found: Callable[[], bool]) -> Steps[None]:
        """To cut a move short is to let go, so not where gravity or a spring would take over."""
        loaded = self._rig.mechanism.gravity or self._rig.mechanism.has_springs
        yield from self.glide(axis, travel, until=lambda: not loaded and found())
        if self._control.driver.state is DriveState.BUSY:
            yield from self._control.release()

    def _return_into_range(self) -> Steps[None]:
        """A search runs past the index, which may lie at the very end of the range."""
        margin = _RANGE_MARGIN_M / self._rig.typical_levers
        least, greatest = self._rig.ranges()
        position = np.array(self._control.sample.target) + self._offsets()
        for axis, travel in enumerate((np.clip(position, least + margin, greatest - margin) - position).tolist()):
            if travel:
                yield from self.glide(axis, travel)

    def _is_clear_all_round(self) -> bool:
        mechanism = self._rig.mechanism
        return bool(mechanism.clearance(self._rig.joint_grid(721)).min() >= mechanism.least_clearance)

    def _offsets(self) -> Floats:
        return np.asarray(self.indices - self._middles)

    def _index_positions(self) -> Floats:
        device = self._control.driver.device
        real = not (device and device.simulated)
        for axis, actuator in zip(self._rig.axes, map(actuator_of, self._rig.file.axes), strict=True):
            if real and actuator and actuator.zero_deg is None:
                hint = "Put the handle in a known pose and run `hoeken zero`."
                raise InputError(f"The zero of the actuator of {axis.name} is not set.", hint, code="no_index")
            if real and axis.index_position is None:
                raise InputError(
                    f"The rig file does not say where the index of {axis.name} is.",
                    f"Measure it, and set {axis.key('index_position')} under [[axes]].",
                    code="no_index",
                )
        stated = self._rig.per_axis("index_position")
        return np.where(np.isnan(stated), self._parked, stated)  # which is where a simulator then puts it
