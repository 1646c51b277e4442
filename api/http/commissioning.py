"""The routes that make a rig ready: homing, the self-test and calibration. Each asks afresh that the handle is free."""

from functools import partial
from typing import Self

from fastapi import Response
from pydantic import ConfigDict, Field, model_validator

from api.http.answers import attachment
from api.http.bodies import Explained
from api.http.commissioner import Commissioning, file_stem
from api.http.problems import problems
from api.http.routing import ONLY_A_BODY, Router
from api.http.service import TheService
from api.http.waiting import WaitS
from controller.base.errors import InputError, NotFoundError
from controller.supervisor.status import Status

REFUSALS = problems(409, 413, 415, 422)
AS_TOML = {"content": {"text/plain": {"schema": {"type": "string"}}}}

router = Router(prefix="/v1", tags=["Commissioning"])


class HandleFree(Explained):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    handle_free: bool = Field(description="Must be true: you confirm that no patient holds the handle.")

    @model_validator(mode="after")
    def _confirmed(self) -> Self:
        if not self.handle_free:
            hint = "Have everyone let go of it, and confirm that with handle_free."
            raise InputError("Nobody may hold the handle for this.", hint, field="handle_free")
        return self


class Homing(HandleFree):
    by_hand: bool = Field(False, description="Leave the drive off, and move the handle past the index yourself.")


class NewSelfTest(HandleFree):
    by_hand: bool = Field(False, description="First ask a person to move each axis, which tests its encoder alone.")
    pull_n: float | None = Field(None, description="Also check the torque scale, against a pull of this size.")


class NewCalibration(HandleFree):
    pull_n: float | None = Field(None, description="On a voltage bridge: weigh the motor against a pull of this size.")


class Answer(HandleFree):
    """The motor may run as soon as a question is answered."""

    prompt: int = Field(description="The question's `id`.")
    done: bool = Field(description="True if the person has done it. False skips that check.")


@router.post("/home", responses=REFUSALS, dependencies=ONLY_A_BODY)
async def home(service: TheService, body: Homing) -> Status:
    """Find the encoder's index, slowly and weakly. The answer comes when homing has ended."""
    service.commissioner.require_idle()
    await service.command(partial(service.connection.home, by_hand=body.by_hand))
    return service.connection.status()


@router.post("/selftest", status_code=202, responses=REFUSALS, dependencies=ONLY_A_BODY)
async def start_selftest(service: TheService, body: NewSelfTest) -> Commissioning:
    """Check the wiring and settings. The answer comes at once. A sound rig ends homed, and a failed one latched."""
    return await service.commissioner.selftest(body.by_hand, body.pull_n)


@router.post("/calibrate", status_code=202, responses=REFUSALS, dependencies=ONLY_A_BODY)
async def start_calibration(service: TheService, body: NewCalibration) -> Commissioning:
    """Measure the drivetrain, and save a new rig file. The service keeps the rig that it began with."""
    return await service.commissioner.calibrate(body.pull_n)


@router.get("/commissioning", responses=problems(404, 422, 429))
async def get_commissioning(service: TheService, wait_s: WaitS = 0) -> Commissioning:
    """The latest self-test or calibration since the service began. A question ends the wait too."""
    commissioner = service.commissioner

    async def needs_attention() -> bool:
        return commissioner.latest.status != "running" or commissioner.is_asking

    await service.wait(needs_attention, wait_s)
    return commissioner.latest


@router.post("/commissioning/answer", responses=REFUSALS, dependencies=ONLY_A_BODY)
async def answer_question(service: TheService, body: Answer) -> Commissioning:
    """Say that the person has done what the self-test asked, and has let go."""
    return await service.commissioner.answer(body.prompt, body.done)


@router.get("/commissioning/rig", response_class=Response, responses={200: AS_TOML, **problems(404)})
async def get_calibrated_rig(service: TheService) -> Response:
    """The rig file of the latest calibration that completed."""
    if (rig := service.commissioner.calibrated) is None:
        raise NotFoundError("No calibration has completed since the service began.", "Calibrate first.")
    return Response(rig.text, media_type="text/plain", headers=attachment(f"{file_stem(rig)}-calibrated.toml"))
