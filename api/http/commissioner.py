"""Carries out one self-test or calibration at a time for HTTP clients, and keeps the latest one's outcome."""

import asyncio
import itertools
import logging
import queue
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from controller.base.errors import DeviceError, HoekenError, InputError, NotFoundError, StateError
from controller.base.faults import STOPPED, Fault
from controller.base.host_faults import INTERNAL, fault_of
from controller.commissioning.selftest import Check
from controller.commissioning.torque_scale import LET_GO, PULL, check_pull, pull_direction
from controller.rig.loading import save_rig
from controller.rig.rig import Rig
from controller.store.records import Record
from controller.supervisor.checks import NOTHING
from controller.supervisor.connection import Connection
from controller.supervisor.states import RigEvent

Kind = Literal["selftest", "calibrate"]
QUESTION_TIMEOUT_S = 120.0
_LOOK_EVERY_S = 0.02
_CHECK_EVERY_S = 0.1

log = logging.getLogger("hoeken.http")


class Instruction(Record):
    """What the person at the rig should do."""

    id: int
    code: Literal["move_axis", "pull"]
    text: str
    question: bool = Field(description="Nothing goes on until it is answered.")
    left_s: float | None = Field(None, description="How much longer a question waits.")


class CalibrationResult(Record):
    inertia_scale: float
    axes: list[dict[str, Any]] = Field(description="What was found for each axis, under the rig file's keys.")
    warnings: list[str]
    rig_file: str | None = Field(description="Where it was saved, if it could be. Serve with this file to use it.")


class Commissioning(Record):
    """A self-test or a calibration."""

    id: int
    kind: Kind
    status: Literal["running", "completed", "failed", "stopped"] = "running"
    stage: str | None = Field(None, description="What a calibration is measuring.")
    progress: float | None = Field(None, description="Of a calibration, from 0 to 1.")
    prompt: Instruction | None = None
    fault: Fault | None = Field(None, description="Why it did not complete.")
    checks: list[Check] = Field([], description="Of a self-test, once it has ended.")
    calibration: CalibrationResult | None = None


class Commissioner:
    """The procedure's thread replaces the record whole, and the event loop only reads it."""

    def __init__(self, connection: Connection, command: Callable[[Callable[[], None]], Awaitable[None]]) -> None:
        self.calibrated: Rig | None = None
        self._connection = connection
        self._command = command
        self._latest: Commissioning | None = None
        self._task: asyncio.Task[None] | None = None
        self._ids = itertools.count(1)
        self._prompt_ids = itertools.count(1)
        self._answers: queue.SimpleQueue[tuple[int, bool]] = queue.SimpleQueue()
        self._answer_by_s = 0.0

    @property
    def latest(self) -> Commissioning:
        if (latest := self._latest) is None:
            raise NotFoundError("There has been no self-test or calibration since the service began.", "Start one.")
        if latest.prompt and latest.prompt.question:
            left_s = round(max(self._answer_by_s - time.monotonic(), 0), 1)
            return latest.model_copy(update={"prompt": latest.prompt.model_copy(update={"left_s": left_s})})
        return latest

    def require_idle(self) -> None:
        """While a question waits the supervisor has no job, yet a hand is on the linkage."""
        if self._latest and self._latest.status == "running":
            raise StateError(f"The rig is busy: {self._latest.kind}.", "Wait for it to end, or stop it.", code="busy")

    async def selftest(self, by_hand: bool, pull_n: float | None) -> Commissioning:
        rig = self._connection.rig
        if pull_n is not None:
            try:
                check_pull(rig, pull_n)
            except InputError as error:
                error.field = "pull_n"
                raise

        def instruct() -> None:
            text = (
                "After some quick swings, the handle goes to mid-stroke and waits. Only then pull it along "
                f"{pull_direction(rig)} with {pull_n or 0:g} N. Keep pulling until it has swayed twice, and let go."
            )
            self._update(prompt=None if pull_n is None else self._about_the_pull(text))

        def ask(text: str) -> bool:
            done = self._ask(text)
            instruct()
            return done

        def procedure() -> dict[str, Any]:
            instruct()
            checks = self._connection.selftest(pull_n=pull_n, ask=ask if by_hand else None)
            failed = next((check for check in checks if check.outcome == "failed"), None)
            fault = failed and Fault("selftest_failed", f"The self-test failed. {failed.finding}", failed.cure)
            return {"checks": checks, "fault": fault}

        return await self._begin("selftest", procedure)

    async def calibrate(self, pull_n: float | None) -> Commissioning:
        way = pull_direction(self._connection.rig)
        prompts = {
            PULL: self._about_the_pull(f"Pull the handle along {way} with {pull_n or 0:g} N now, and keep pulling."),
            LET_GO: self._about_the_pull("Take the pull off the handle now."),
        }

        def progress(stage: str, share: float) -> None:
            self._update(stage=stage, progress=share, prompt=prompts.get(stage))

        def procedure() -> dict[str, Any]:
            found = self._connection.calibrate(progress=progress, pull_n=pull_n)
            self.calibrated, summary, saved = found.rig, found.summary(), None
            try:
                saved = self._save(found.rig)
            except (HoekenError, OSError) as error:
                summary["warnings"] += [f"The calibration could not be saved, so download it. {error}"]
            return {"calibration": CalibrationResult(**summary, rig_file=saved), "progress": 1.0}

        return await self._begin("calibrate", procedure)

    async def answer(self, prompt_id: int, done: bool) -> Commissioning:
        def is_asked() -> bool:
            prompt = self._latest and self._latest.prompt
            return bool(prompt and prompt.question and prompt.id == prompt_id)

        if not is_asked():
            raise StateError("That question no longer waits for an answer.", "Look again.", code="no_prompt")
        self._answers.put((prompt_id, done))
        while is_asked():
            await asyncio.sleep(_LOOK_EVERY_S / 4)
        return self.latest

    async def _begin(self, kind: Kind, procedure: Callable[[], dict[str, Any]]) -> Commissioning:
        """Returns once it is under way. What refuses it before that is raised, and leaves no record."""
        self.require_idle()
        earlier, self._latest = self._latest, Commissioning(id=next(self._ids), kind=kind)
        refusals: list[HoekenError] = []

        async def carry_out() -> None:
            outcome: dict[str, Any] = {}
            try:
                await self._command(lambda: outcome.update(procedure()))
            except HoekenError as error:
                outcome["fault"] = fault_of(error)
                refusals.extend([error] if isinstance(error, StateError | InputError) else [])
            except Exception:
                log.exception("The %s failed", kind)
                outcome["fault"] = INTERNAL
            fault = outcome.get("fault")
            status = "completed" if fault is None else "stopped" if fault.code == STOPPED.code else "failed"
            self._update(**outcome, status=status, prompt=None, stage=None)

        self._task = task = asyncio.create_task(carry_out())  # it inherits the request's ticket, so a stop cancels it
        while not (task.done() or self.is_asking or self._connection.status().activity == kind):
            await asyncio.wait([task], timeout=_LOOK_EVERY_S)
        if refusals:
            self._latest = earlier
            raise refusals[0]
        return self.latest

    @property
    def is_asking(self) -> bool:
        return bool(self._latest and self._latest.prompt and self._latest.prompt.question)

    async def ended(self) -> None:
        if self._task:
            await self._task

    def _update(self, **changes: Any) -> None:
        assert self._latest
        self._latest = self._latest.model_copy(update=changes)

    def _about_the_pull(self, text: str) -> Instruction:
        return Instruction(id=next(self._prompt_ids), code="pull", text=text, question=False)

    def _ask(self, text: str) -> bool:
        """On the procedure's thread."""
        question = Instruction(id=next(self._prompt_ids), code="move_axis", text=text, question=True)
        self._answer_by_s = time.monotonic() + QUESTION_TIMEOUT_S
        self._update(prompt=question)
        while time.monotonic() < self._answer_by_s:
            answer = None
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=_CHECK_EVERY_S)
            self._require_not_stopped()
            if answer and answer[0] == question.id:  # else two screens answered the question before
                return answer[1]
        message = f"Nobody answered in {QUESTION_TIMEOUT_S:g} s."
        raise DeviceError(message, "Start the self-test again.", code="unanswered")

    def _require_not_stopped(self) -> None:
        """The request's ticket shows a stop even if a reset has followed it."""
        caller = self._connection.caller
        try:
            caller.ask(RigEvent.PREPARE, caller.ticket(), NOTHING)
        except StateError as refusal:
            fault = caller.status().fault or STOPPED
            raise DeviceError(fault.message, fault.hint, code=fault.code) from refusal

    def _save(self, rig: Rig) -> str:
        folder = self._connection.store.data_dir / "calibrations"
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{file_stem(rig)}-{datetime.now().astimezone():%Y%m%d-%H%M%S}.toml"
        save_rig(rig, path)
        log.info("Saved the calibrated rig as %s. Serve with it to use it.", path)
        return str(path)


def file_stem(rig: Rig) -> str:
    return re.sub(r"[^A-Za-z0-9-]", "_", rig.name)
