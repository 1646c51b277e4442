"""The compiled sketch in simavr: tracking, cycles and memory. Cycle counts do not depend on this computer."""

import hoeken
from benchmarks.result import Result
from controller.firmware.mega2560 import MAX_COUNTS_PER_S
from controller.rig.loading import load_rig
from controller.rig.rig import Rig
from hil_tests.builds import calibrated_build
from hil_tests.devices import avr
from hil_tests.devices.emulator import RAM_END, RAM_START, TICK_CYCLES
from sim.simulator import Simulator
from tests.firmware.builds import MAKES, with_actuator
from tests.firmware.load import fastest_rig, measure_load

BUDGET_CYCLES = 0.85 * TICK_CYCLES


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
        Result("Mega 2560: all work in a tick, in that run", _cycles(in_a_run), "", "85%", in_a_run < BUDGET_CYCLES),
        Result(
            "Mega 2560: timer to amplifier, under stress",
            _cycles(load.worst_control_cycles),
            "",
            "85%",
            load.worst_control_cycles < BUDGET_CYCLES,
        ),
        Result(
            "Mega 2560: all work in a tick, under stress",
            _cycles(load.worst_period_cycles),
            f"at {MAX_COUNTS_PER_S:,} counts a second: {_cycles(fastest.worst_period_cycles)}",
            "85%",
            load.worst_period_cycles < BUDGET_CYCLES,
        ),
        *(_under_stress(f"a {model}", with_actuator(model)) for model in MAKES),
        _under_stress("a bridge", load_rig("hoeken-775")),
        _under_stress("a bridge, at the greatest count rate", fastest_rig("hoeken-775")),
        _under_stress("a bridge and a load cell", calibrated_build("hoeken-775-cell")),
        _under_stress("a bridge and a load cell, at the greatest count rate", fastest_rig("hoeken-775-cell")),
        _in_a_free_run_with_a_load_cell(),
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


def _under_stress(parts: str, rig: Rig) -> Result:
    load = measure_load(rig, range(10))
    return Result(
        f"Mega 2560 with {parts}: all work in a tick, under stress",
        f"{_cycles(load.worst_period_cycles)}; {load.variable_bytes + load.stack_bytes:,} B of RAM",
        "",
        "85%",
        load.worst_period_cycles < BUDGET_CYCLES and not load.lost_bytes,
    )


def _in_a_free_run_with_a_load_cell() -> Result:
    """The stress's random moves do not close the loop on the cell."""
    rig = calibrated_build("hoeken-775-cell")
    board = avr.make(rig, homed=True)
    with hoeken.connect(Simulator(rig, device=board, patient="healthy"), rig=rig) as connection:
        completed = connection.run(mode="free", repetitions=2).status == "completed"
    cycles = board.core.chip.probes.worst_busy_cycles
    title = "Mega 2560 with a bridge and a load cell: all work in a tick, in a free run"
    return Result(title, _cycles(cycles), "", "85%", completed and cycles < BUDGET_CYCLES)


def _tracking_mm(simulator: Simulator) -> float:
    with hoeken.connect(simulator, rig=simulator.rig) as rig:
        return 1000 * rig.run(duration_s=0.5, repetitions=10).max_error_m


def _cycles(count: int) -> str:
    return f"{count:,} cycles, {count / TICK_CYCLES:.0%}"
