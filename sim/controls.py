"""What can be done to a running simulator from outside its process. The HTTP routes are made from this list."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

from controller.base.errors import InputError
from sim.simulator import Simulator

CONTROLS = (
    *("press_estop", "release_estop", "reboot", "set_patient", "push_handle"),
    *("cut_link", "restore_link", "damage_link", "inject"),
    *("freeze_encoder", "reverse_encoder", "scale_encoder", "jump_encoder"),
    *("kill_motor", "reverse_motor", "scale_motor", "break_wire", "mend_wires", "set_supply"),
    "break_load_cell",
)
"""Methods of Simulator."""
TRACE = "trace"
TRACE_S = 60.0

Control = Callable[[str, Mapping[str, Any]], Any]
"""Takes the name of a control, or TRACE, and its arguments."""


def carry_out(simulator: Simulator, name: str, arguments: Mapping[str, Any]) -> bytes | None:
    """The trace is given pickled, which is quick: working out its columns would hold the simulator's clock up."""
    if name == TRACE:
        return pickle.dumps(simulator.trace)
    axis, count = arguments.get("axis", 0), len(simulator.rig.axes)
    if not 0 <= axis < count:
        raise InputError(f"The rig has no axis {axis}.", f"It has {count}, counted from 0.", field="axis")
    getattr(simulator, name)(**arguments)
    return None
