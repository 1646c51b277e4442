"""The routes that damage, push and observe the service's own simulator. Each is made from the method of its name."""

import inspect
import pickle
from functools import partial
from typing import Annotated, Any, get_type_hints

from fastapi import Depends, Query, Response
from pydantic import AfterValidator, ConfigDict, Field, create_model
from pydantic_core import to_json

from api.http.bodies import Explained, Sheet
from api.http.problems import problems
from api.http.routing import ONLY_A_BODY, Router
from api.http.service import TheService
from controller.base.errors import NotFoundError
from sim.controls import CONTROLS, TRACE, TRACE_S, Control
from sim.simulator import Simulator
from sim.trace import Trace

_OVER_JSON = {
    "patient": Annotated[str, Field(max_length=1000)] | dict[str, str | float | list[float]],
    "force_n": float | Annotated[list[float], Field(min_length=2, max_length=2)],
    "data": Annotated[str, Field(max_length=8192, description="Hexadecimal."), AfterValidator(bytes.fromhex)],
    "factor": Annotated[float, Field(ge=-100, le=100)],
    "counts": Annotated[int, Field(ge=-(2**30), le=2**30)] | None,
}
"""The arguments whose Python types JSON lacks, or which need bounds."""


class _Arguments(Explained):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


async def _own_simulator(service: TheService) -> Control:
    if service.simulator is None:
        raise NotFoundError("The device is not the service's own simulator.", "Serve with no port to have one.")
    return service.simulator


OwnSimulator = Annotated[Control, Depends(_own_simulator)]
router = Router(
    prefix="/v1/simulator",
    tags=["Simulator"],
    responses=problems(404, 409, 422),
    dependencies=[Depends(_own_simulator)],
)


@router.get("/trace", response_model=Sheet, responses=problems(429))
async def get_trace(
    service: TheService,
    control: OwnSimulator,
    last_s: Annotated[float, Query(gt=0, le=TRACE_S, description="Only so many of the latest seconds.")] = TRACE_S,
) -> Response:
    """The plant's truth, one row a millisecond, on the simulator's own clock."""
    with service.heavy_request():
        trace = await service.steer(partial(control, TRACE, {}))
        return Response(await service.in_worker(partial(_trace_json, trace, last_s)), media_type="application/json")


def _trace_json(pickled: bytes, last_s: float) -> bytes:
    trace: Trace = pickle.loads(pickled)
    columns = trace.columns()
    wanted = columns["time_s"] > columns["time_s"].max(initial=0) - last_s
    sheet = Sheet.of({name: column[wanted] for name, column in columns.items()})
    return to_json({"columns": sheet.columns, "rows": sheet.rows}, inf_nan_mode="null")


def _add_route(name: str) -> None:
    method = getattr(Simulator, name)
    types, (_, *parameters) = get_type_hints(method) | _OVER_JSON, inspect.signature(method).parameters.values()
    fields: dict[str, Any] = {
        each.name: (types[each.name], ... if each.default is each.empty else each.default) for each in parameters
    }
    model = create_model(name.title().replace("_", ""), __base__=_Arguments, **fields)

    async def endpoint(service: TheService, control: OwnSimulator, body: _Arguments | None = None) -> None:
        await service.steer(partial(control, name, dict(model() if body is None else body)))

    endpoint.__annotations__["body"] = model | None
    endpoint.__name__, endpoint.__doc__ = name, method.__doc__
    options: dict[str, Any] = {"response_class": Response, "responses": problems(413, 415), "dependencies": ONLY_A_BODY}
    router.post(f"/{name}", status_code=204, **options)(endpoint)


for _name in CONTROLS:
    _add_route(_name)
