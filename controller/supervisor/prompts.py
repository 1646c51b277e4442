"""What a person at the rig should do now."""

from pydantic import Field

from controller.commissioning.homing import BY_HAND_TIMEOUT_S, HomingProcedure
from controller.procedures.verbs import RigControl
from controller.store.records import Record
from controller.supervisor import checks
from controller.supervisor.job import Job


class Prompt(Record):
    code: str = Field(description="Stable, so that a screen can use its own words.")
    text: str
    place_m: tuple[float, float] | None = Field(None, description="Where the handle is to go.")
    seconds_left: float | None = None


class HomingByHand(Job[None]):
    def __init__(self, control: RigControl, homing: HomingProcedure) -> None:
        super().__init__("home", control, homing.by_hand(), checks.NOTHING, checks.homing_verdict)
        self._place_m = control.rig.mechanism.handle(homing.indices).tolist()
        self._ends_s = control.host_time_s + BY_HAND_TIMEOUT_S

    def prompt(self) -> Prompt:
        code, text = "home_by_hand", "Move the handle slowly through the marked place."
        if any(axis.geared for axis in self._control.rig.axes):
            code, text = "home_by_hand_both_ways", "Move the handle slowly well past the marked place, and back again."
        left_s = max(self._ends_s - self._control.host_time_s, 0)
        return Prompt(code=code, text=text, place_m=self._place_m, seconds_left=left_s)
