"""A load cell between the gear and the crank: its readings, its guards, and the law that cancels the gear's friction.

The motor's effort, less what its rotor's inertia and the cell account for, is friction. The law adds that estimate to
the push, so the handle moves as the rotor's mass alone would under the measured force. An estimate that no gear could
give shows a false cell.
"""

from firmware_protocol import load_cell as k
from firmware_protocol.constants import FULL_EFFORT
from firmware_protocol.integers import amplify, clamp, saturate
from firmware_protocol.load_cell import CellSettings
from firmware_protocol.messages import Row
from firmware_protocol.states import Cause

_LEAST_READING = -32764
"""With its lowest bits cleared it is still a value that a channel can carry."""


class LoadCell:
    def __init__(self) -> None:
        self.channel = 0
        self._silent_ticks = 0
        self._awake = False
        self._sample = 0
        self._useless_samples = 0
        self._stepped = False
        self._effort = 0
        """What the gear passes to the crank."""
        self._first_sum = self._second_sum = self._friction_sum = 0
        self._viscous = 0
        self._wrong_ticks = self._forced_ticks = 0
        self._admitted = False
        self._mean = self._side = self._swings = self._since_swing = 0

    def sense(self, cell: CellSettings, sample: int | None) -> None:
        """Called in every tick, with the HX711's signed 24 bits if a conversion has ended."""
        if sample is None:
            self._silent_ticks += self._silent_ticks < k.CELL_WAKING_TICKS
            return
        fast = self._awake and self._silent_ticks < k.CELL_FAST_TICKS
        reading, toggle = self.channel, ~self.channel & k.CELL_TOGGLE
        self._silent_ticks, self._awake = 0, True
        # A sample that was clocked out wrongly is zeros and then ones, as is that of a chip with no supply.
        if sample & (sample + 1) == 0 or sample == self._sample:
            self._useless_samples += self._useless_samples < k.CELL_STUCK_SAMPLES
        else:
            self._sample, self._useless_samples = sample, 0
            fresh = max(sample >> k.CELL_READING_BITS, _LEAST_READING)
            effort = saturate(amplify(fresh - cell.zero, cell.scale))
            effort = -effort if cell.reversed else effort
            self._stepped = not self._stepped and abs(effort - self._effort) > 2 * cell.swing
            if not self._stepped:
                self._effort, reading = effort, fresh
        self.channel = reading & ~(k.CELL_TOGGLE | k.CELL_FAST) | toggle | k.CELL_FAST * fast
        self._count_swings(cell)

    def rest(self, cell: CellSettings, speed: int) -> None:
        """In each tick outside a move, where the motor may be off or shorted: start the model from no friction."""
        self._first_sum = (saturate(amplify(speed, cell.inertia)) + self._effort) << k.CELL_FILTER_BITS
        self._second_sum = self._effort << k.CELL_FILTER_BITS
        self._friction_sum = self._viscous = self._wrong_ticks = self._forced_ticks = 0
        self._admitted = False

    def check(self, cell: CellSettings, row: Row, effort: int, speed: int) -> Cause | None:
        """In each tick of a move, with the last tick's effort."""
        self._admitted = False
        if self._silent_ticks >= (k.CELL_SILENT_TICKS if self._awake else k.CELL_WAKING_TICKS):
            return Cause.LOAD_CELL_SILENT
        if self._useless_samples >= k.CELL_STUCK_SAMPLES:
            return Cause.LOAD_CELL_STUCK
        if not cell.tolerance:
            return None

        # A filtered acceleration is the speed less its filtered self, so nothing is differenced.
        bits, momentum = k.CELL_FILTER_BITS, saturate(amplify(speed, cell.inertia))
        self._first_sum += effort + momentum - (self._first_sum >> bits)
        self._second_sum += (self._first_sum >> bits) - momentum - (self._second_sum >> bits)
        expected = self._second_sum >> bits
        friction = saturate(expected - self._effort + clamp(momentum, -cell.linkage, cell.linkage))
        self._friction_sum += amplify(friction - (self._friction_sum >> 8), cell.response)
        self._viscous = saturate(amplify(speed, cell.viscous))

        # The gear takes a quarter of what the cell bears. With a warm motor that is up to half of the motor's effort.
        loss = max(abs(expected - self._viscous) - cell.most_help, (abs(self._effort) - cell.most_help) >> 1, 0) >> 1
        wrong = abs(friction - self._viscous) > cell.tolerance + loss
        bound = max(row.greatest_effort, -row.least_effort)
        forced = not wrong and abs(self._effort) > max(2 * cell.most_effort, bound + (bound >> 2))
        step = k.CELL_SLOW_PATIENCE if self.channel & k.CELL_FAST else 1
        self._wrong_ticks = self._wrong_ticks + step if wrong else max(self._wrong_ticks - step, 0)
        self._forced_ticks = self._forced_ticks + step if forced else 0
        if self._wrong_ticks >= k.CELL_WRONG_TICKS * k.CELL_SLOW_PATIENCE:
            return Cause.LOAD_CELL_WRONG
        if self._forced_ticks >= k.CELL_FORCE_TICKS * k.CELL_SLOW_PATIENCE:
            return Cause.FORCE_LIMIT
        return Cause.SHAKING if self._swings >= k.CELL_SWINGS else None

    def admits(self, cell: CellSettings) -> bool:
        return bool(cell.response and cell.tolerance and self.channel & k.CELL_FAST)

    def admit(self, cell: CellSettings, speed: int, handle_speed: int, speed_limit: int) -> int:
        """The effort to add to the law's push. It fades with the handle's speed, so a false cell cannot throw it."""
        self._admitted = True
        friction = self._friction_sum >> 8
        friction -= friction >> k.CELL_KEPT_BITS
        friction = self._viscous + clamp(friction - self._viscous, -cell.most_help, cell.most_help)
        most = clamp(amplify(speed_limit - (speed_limit >> 2) - abs(handle_speed), cell.fade), 0, FULL_EFFORT)
        return clamp(friction - amplify(speed, cell.damping), -most, most)

    def _count_swings(self, cell: CellSettings) -> None:
        swing = self._effort - self._mean
        self._mean += swing >> 4
        side = (swing > cell.swing) - (swing < -cell.swing)
        if not self._admitted or self._since_swing >= k.CELL_SWING_SAMPLES:
            self._side = self._swings = self._since_swing = 0
        elif side and side != self._side:
            self._side, self._swings, self._since_swing = side, self._swings + 1, 0
        elif self._swings:
            self._since_swing += 1
