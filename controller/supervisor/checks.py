"""A check that has failed stands until it has passed. A reset does not clear it, and nor does a restart."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.base.errors import StateError
from controller.base.faults import Fault
from controller.commissioning.selftest import Check

FailedChecks = Mapping[str, Fault]
"""By the name of the self-test's check, or HOME."""
Verdict = Mapping[str, Fault | None]
"""What a job has found. None means passed."""

HOME = "home"
MOTOR = "motor"
"""The self-test's check of the polarity, which a reversal in any job fails too."""
HOME_IN_DOUBT = Fault(
    "unhomed",
    "The rig is not homed: its last homing or self-test did not succeed.",
    "Home it first.",
)
_NEED_A_PERSON = {
    "encoder": "again, moving each axis by hand when it asks",
    "torque_scale": "with a known pull",
}
"""A later self-test that skips these has not passed them."""
_MADE_WHEN_HOMED = "response"


class Needs(NamedTuple):
    """What must be known of a rig before a job may move it."""

    homed: bool = True
    despite: tuple[str, ...] | None = ()
    """The failed checks that do not bar it. None for all of them."""

    def require(self, failed: FailedChecks, homed: Sequence[bool]) -> None:
        for name, fault in failed.items():
            if name != HOME and self.despite is not None and name not in self.despite:
                raise StateError(fault.message, fault.hint, code=fault.code)
        if self.homed and (HOME in failed or not all(homed)):
            message = HOME_IN_DOUBT.message if HOME in failed else "The rig is not homed."
            raise StateError(message, HOME_IN_DOUBT.hint, code="unhomed")


SOUND = Needs()
# A response that the rig file does not predict is what calibration cures, and that needs a home.
TO_CALIBRATE = Needs(despite=("response",))
TO_HOME = Needs(homed=False, despite=("response",))
NOTHING = Needs(homed=False, despite=None)


def homing_verdict(completed: bool) -> Verdict:
    return {HOME: None} if completed else {}


def selftest_verdict(checks: Sequence[Check], completed: bool) -> Verdict:
    verdict: dict[str, Fault | None] = {}
    if completed:
        untried = {check.name for check in checks if check.outcome == "skipped" and check.name in _NEED_A_PERSON}
        verdict = {check.name: None for check in checks if check.name not in untried}
    if completed or any(check.name == _MADE_WHEN_HOMED and check.axis for check in checks):
        verdict[HOME] = None
    for check in checks:
        if check.outcome == "failed":
            where = f" on the axis {check.axis}" if check.axis else ""
            again = f"Then pass the self-test {_NEED_A_PERSON.get(check.name, 'again')}."
            message = f"The self-test failed{where}, and has not passed since. {check.finding}"
            verdict[check.name] = Fault("selftest_failed", message, f"{check.cure} {again}".strip())
    return verdict
