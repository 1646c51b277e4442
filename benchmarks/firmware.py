"""The compiled sketch in simavr: tracking, cycles and memory. Cycle counts do not depend on this computer."""

import hoeken
from benchmarks.result import Result
from controller.firmware.mega2560 import MAX_COUNTS_PER_S
from controller.rig.loading import load_rig
from hil_tests.devices import avr
from hil_tests.devices.emulator import RAM_END, RAM_START, TICK_CYCLES
from sim.simulator import Simulator
from tests.firmware.builds import MAKES, with_actuator
from tests.firmware.load import fastest_rig, measure_load

BUDGET_CYCLES = 0.8 * TICK_CYCLES


def measure() -> list[Result]:
    rig = load_rig("hoeken")
    board = avr.make(rig, homed=True)
    error_mm, python_error_mm = (_tracking_mm(Simulator(rig, device=device)) for device in (board, None))
    in_a_run = board.core.chip.probes.worst_busy_cycles
    load, fastest = measure_load(rig, range(10)), measure_load(fastest_rig(), range(10))
    ram_bytes = load.variable_bytes + load.stack_bytes
    return [
        Result(
            "Mega 2560: tracking of the 0.5 s stroke",
            f"{error_mm:.2f} mm",
            f"the Python device: {python_error_mm:.2f} mm",
            "0.5 mm",
            error_mm < 0.5,
        ),
        Result("Mega 2560: all work in a tick, in that run", _cycles(in_a_run), "", "80%", in_a_run < BUDGET_CYCLES),
        Result(
            "Mega 2560: timer to amplifier, under stress",
            _cycles(load.worst_control_cycles),
            "",
            "80%",
            load.worst_control_cycles < BUDGET_CYCLES,
        ),
        Result(
            "Mega 2560: all work in a tick, under stress",
            _cycles(load.worst_period_cycles),
            f"at {MAX_COUNTS_PER_S:,} counts a second: {_cycles(fastest.worst_period_cycles)}",
            "80%",
            load.worst_period_cycles < BUDGET_CYCLES,
        ),
        *map(_with_actuator, MAKES),
        Result(
            "Mega 2560: bytes from the host, under stress",
            f"{load.backlog_bytes} waiting at most, {load.lost_bytes} lost",
            f"at {MAX_COUNTS_PER_S:,} counts a second: {fastest.backlog_bytes} and {fastest.lost_bytes}",
            "none lost, of a ring of 255",
            all(each.backlog_bytes < 255 and not each.lost_bytes for each in (load, fastest)),
        ),
        Result(
            "Mega 2560: memory",
            f"{load.flash_bytes:,} B of flash; {load.variable_bytes:,} B of RAM and {load.stack_bytes} B of stack",
            "",
            f"{RAM_END - RAM_START:,} B of RAM",
            ram_bytes < RAM_END - RAM_START,
        ),
    ]


def _with_actuator(model: str) -> Result:
    load = measure_load(with_actuator(model), range(10))
    return Result(
        f"Mega 2560 with a {model}: all work in a tick, under stress",
        f"{_cycles(load.worst_period_cycles)}; {load.variable_bytes + load.stack_bytes:,} B of RAM",
        "",
        "80%",
        load.worst_period_cycles < BUDGET_CYCLES and not load.lost_bytes,
    )


def _tracking_mm(simulator: Simulator) -> float:
    with hoeken.connect(simulator, rig=simulator.rig) as rig:
        return 1000 * rig.run(duration_s=0.5, repetitions=10).max_error_m


def _cycles(count: int) -> str:
    return f"{count:,} cycles, {count / TICK_CYCLES:.0%}"
