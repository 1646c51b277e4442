"""The waits that a board keeps for its amplifiers, as drives/pwm/amplifier.c does."""

from collections.abc import Sequence

from controller.rig.amplifier import amplifier_of, ticks_of
from controller.rig.rig import Rig

_SIGN_ALONE = 1e-9
"""No effort to speak of, which still shows the amplifier the direction pin."""


class AmplifierWaits:
    def __init__(self, rig: Rig) -> None:
        sections = [amplifier_of(axis) for axis in rig.file.axes]
        self._enable_ticks = [ticks_of(section.enable_wait_s) for section in sections]
        self._direction_ticks = [ticks_of(section.direction_wait_s) for section in sections]
        self._ever_waits = any(self._enable_ticks + self._direction_ticks)
        self._ticks_to_wait = list(self._enable_ticks)
        self._forward = [False for _ in sections]

    def apply(self, efforts: Sequence[float] | None) -> Sequence[float] | None:
        """What the board commands, in a tick in which the core asks for this. None is drive off."""
        if not self._ever_waits:
            return efforts
        if efforts is None:
            self._ticks_to_wait = list(self._enable_ticks)
            return None
        return [self._after_waits(axis, effort) for axis, effort in enumerate(efforts)]

    def _after_waits(self, axis: int, effort: float) -> float:
        if effort and (effort > 0) != self._forward[axis]:
            self._forward[axis] = effort > 0
            self._ticks_to_wait[axis] = max(self._ticks_to_wait[axis], self._direction_ticks[axis])
        if not self._ticks_to_wait[axis]:
            return effort
        self._ticks_to_wait[axis] -= 1
        return _SIGN_ALONE if self._forward[axis] else -_SIGN_ALONE
