"""All that callers may read of the supervisor. It makes a new one after every change, and never alters one."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.base.errors import StateError
from controller.base.faults import STOPPED, Fault
from controller.drivers.base import Channel, DeviceInfo, Reading
from controller.supervisor.checks import FailedChecks
from controller.supervisor.inbox import QueuedRequest
from controller.supervisor.job import Job, not_running
from controller.supervisor.states import Refuse, RigEvent, RigState

ABSENT = (RigState.DISCONNECTED, RigState.LOST, RigState.CLOSED)


class Snapshot(NamedTuple):
    state: RigState
    latch: Fault | None
    problem: Fault | None
    """Why there is no device."""
    failed_checks: FailedChecks
    job: Job[Any] | None
    progress: Mapping[str, Any] | None
    device: DeviceInfo | None
    sample: Reading | None
    homed: tuple[bool, ...]
    has_target: bool
    stop_confirmed: bool
    counters: tuple[int, ...]
    """The fields of LinkCounters."""
    recent: tuple[Reading, ...]
    samples_seen: int
    channels: tuple[Channel, ...] = ()

    def refusal(self, refuse: Refuse, request: QueuedRequest) -> StateError:
        """The table's refusal in words."""
        if self.state is RigState.CLOSED:
            return StateError("This connection is closed.", "Connect again.", code=refuse.value)
        if refuse is Refuse.DISCONNECTED:
            cause, cure = (self.problem.message, self.problem.hint) if self.problem else ("", "Try again in a moment.")
            return StateError(f"No device is connected. {cause}".strip(), cure, code="disconnected")
        if refuse is Refuse.NOT_RUNNING:
            return not_running("mark" if request.event is RigEvent.MARK else request.detail)
        if refuse is Refuse.LATCHED and self.latch:
            return StateError(f"The rig is latched. {self.latch.message}", self.latch.hint, code="latched")
        if refuse is Refuse.BUSY and self.job:
            return StateError(f"The rig is busy: {self.job.name}.", "Wait for it to end, or stop it.", code="busy")
        return StateError("The rig is still stopping.", "Reset once it is at rest.", code="busy")

    def overtaken(self) -> StateError:
        if self.latch is None:
            return StateError("A stop or fault overtook this request.", "Ask again if it is safe.", code="latched")
        what = "A stop" if self.latch.code == STOPPED.code else "A stop or fault"
        message = f"{what} overtook this request, and the rig is latched. {self.latch.message}"
        return StateError(message, self.latch.hint, code="latched")
