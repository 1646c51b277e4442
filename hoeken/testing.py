"""`Simulator`, and fixtures for testing a rig: put `pytest_plugins = ["hoeken.testing"]` in your top conftest.py.

The same test runs on the simulator, on virtual time, or with `--port` on a device. `Simulator` needs no pytest.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hoeken._shadows import refuse_if_hidden

refuse_if_hidden("sim")

from sim.simulator import Simulator  # noqa: E402

if TYPE_CHECKING:
    from hoeken._fixtures import rig, rig_description, simulator

__all__ = ["Simulator", "rig", "rig_description", "simulator"]

pytest_plugins = ["hoeken._fixtures"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hoeken.testing' has no attribute {name!r}")
    return getattr(import_module("hoeken._fixtures"), name)
