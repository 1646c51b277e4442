"""Finding out where the rig is, from its encoders' index pulses."""

import math
from collections.abc import Callable

import numpy as np

from controller.arrays import Floats
from controller.drivers.base import DriveState
from controller.errors import DeviceError, InputError
from controller.planning.paths import place
from controller.planning.request import MotionRequest
from controller.planning.strokes import outward_paths
from controller.procedures.operator import Operator, Steps
from controller.procedures.probing import Probe

BY_HAND_TIMEOUT_S = 60.0
SEARCH_M = (0.04, -0.04, 0.095, 0.15, -0.095, -0.15)
"""Where an axis that cannot turn freely goes to look for its index, in turn, as travel of the handle."""
_RUN_UP_RAD = 0.2
_RANGE_MARGIN_M = 0.005
_REPORT_DELAY_S = 0.25


class HomingProcedure:
    """Made before anything moves, so that a rig which cannot be homed is refused and not latched."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._rig = rig = operator.rig
        self._probe = Probe(rig)
        self._parked = outward_paths(rig, MotionRequest())[0].joints(np.zeros(1))[0][0]
        self.indices = self._index_positions()
        self.turns_freely = len(rig.axes) == 1 and rig.axes[0].range is None and self._is_clear_all_round()
        # The handle is most often where the last run left it, so look first towards the index from there.
        self._ways = [math.copysign(1, math.remainder(gap, math.tau)) for gap in self.indices - self._parked]

    def check(self) -> None:
        """Raise InputError if the driver cannot search."""
        self._operator.driver.check(self._probe.glide(self._operator.position, 0, 0.001 / self._rig.typical_levers[0]))

    def by_motor(self) -> Steps[None]:
        yield from self.forget()
        for axis in range(len(self._rig.axes)):
            if not (yield from self.search(axis)):
                raise self.not_found(axis)
        yield from self.adopt()

    def by_hand(self) -> Steps[None]:
        yield from self.forget()
        if not (yield from self._operator.until(lambda: None not in self._seen, BY_HAND_TIMEOUT_S)):
            raise DeviceError(
                f"The index of {self._rig.axes[self._seen.index(None)].name} did not pass in {BY_HAND_TIMEOUT_S:g} s.",
                f"Reset, and move the handle through {place(self._rig, self.indices)}. Or check the index wire.",
                code="no_index",
            )
        yield from self._operator.set_home(self._offsets().tolist())

    def forget(self) -> Steps[None]:
        """A rig that is homed again may have lost counts since it last passed an index. A new home voids them."""
        if all(self._operator.driver.homed):
            yield from self._operator.set_home([0.0] * len(self._rig.axes))
        yield from self._operator.wait(_REPORT_DELAY_S)

    def search(self, axis: int, turns: int = 1) -> Steps[bool]:
        """Move one axis until its index has passed. A crank gives up after that many turns."""
        return self._sweep(axis, turns, lambda: self._seen[axis] is not None)

    def measure_turn(self, turns: int) -> Steps[float | None]:
        """How far the crank seems to go from the index that it has just passed to the next."""
        # A pulse has a width, so both passes must be from the same side.
        run_up = self._ways[0] * _RUN_UP_RAD
        yield from self.glide(0, (self._seen[0] or 0.0) - run_up - self._operator.sample.target[0])
        yield from self.glide(0, 2 * run_up)
        yield from self._operator.wait(_REPORT_DELAY_S)
        first = self._seen[0]
        found = yield from self._sweep(0, turns, lambda: self._seen[0] != first)
        second = self._seen[0]
        return abs(second - first) if found and first is not None and second is not None else None

    def glide(self, axis: int, travel: float, until: Callable[[], object] = lambda: False) -> Steps[None]:
        """From the last set-point or, if the handle is free, from where it comes to rest."""
        operator = self._operator
        yield from operator.settle()
        yield from operator.play(self._probe.glide(np.array(operator.sample.target), axis, travel), until)

    def adopt(self) -> Steps[None]:
        """End a search that has found every index."""
        yield from self._return_into_range()
        yield from self._operator.release()
        yield from self._operator.set_home(self._offsets().tolist())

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
        return self._operator.driver.index_seen_at

    def _sweep(self, axis: int, turns: int, found: Callable[[], bool]) -> Steps[bool]:
        if self.turns_freely:
            legs = [SEARCH_M[0] / self._rig.typical_levers[axis]] + [math.pi / 2] * 4 * turns
        else:
            legs = (np.diff(SEARCH_M, prepend=0) / self._rig.typical_levers[axis]).tolist()
        for leg in legs:
            if not found():
                yield from self._leg(axis, self._ways[axis] * leg, found)
        return (yield from self._operator.until(found, _REPORT_DELAY_S))

    def _leg(self, axis: int, travel: float, found: Callable[[], bool]) -> Steps[None]:
        """To cut a move short is to let go, so not where gravity or a spring would take over."""
        loaded = self._rig.mechanism.gravity or self._rig.mechanism.has_springs
        yield from self.glide(axis, travel, until=lambda: not loaded and found())
        if self._operator.driver.state is DriveState.BUSY:
            yield from self._operator.release()

    def _return_into_range(self) -> Steps[None]:
        """A search runs past the index, which may lie at the very end of the range."""
        margin = _RANGE_MARGIN_M / self._rig.typical_levers
        least, greatest = self._rig.ranges()
        position = np.array(self._operator.sample.target) + self._offsets()
        for axis, travel in enumerate((np.clip(position, least + margin, greatest - margin) - position).tolist()):
            if travel:
                yield from self.glide(axis, travel)

    def _is_clear_all_round(self) -> bool:
        mechanism = self._rig.mechanism
        return bool(mechanism.clearance(self._rig.joint_grid(721)).min() >= mechanism.least_clearance)

    def _offsets(self) -> Floats:
        return np.asarray(self.indices - np.array(self._seen))

    def _index_positions(self) -> Floats:
        device = self._operator.driver.device
        for axis in self._rig.axes:
            if axis.index_position is None and not (device and device.simulated):
                raise InputError(
                    f"The rig file does not say where the index of {axis.name} is.",
                    f"Measure it, and set {axis.key('index_position')} under [[axes]].",
                    code="no_index",
                )
        stated = self._rig.per_axis("index_position")
        return np.where(np.isnan(stated), self._parked, stated)  # which is where a simulator then puts it
