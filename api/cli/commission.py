"""`hoeken home`, `selftest`, `calibrate` and `stiffness`."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from api.cli.common import JsonOption, PlotOption, err, print_facts, print_json, print_outcome, with_option_groups
from api.cli.moving import RigOptions, ask, at_a_terminal
from api.cli.run import follow, report
from controller.base.errors import InputError
from controller.commissioning.calibration import Calibration, OnProgress, check_weighing
from controller.commissioning.torque_scale import check_pull, pull_direction
from controller.planning.motion_request import checked
from controller.rig.loading import load_rig, save_rig
from controller.rig.rig import Rig
from controller.therapy.stiffness import StiffnessRequest

commands = typer.Typer()


@commands.command()
@with_option_groups
def home(rig: RigOptions, as_json: JsonOption = False) -> None:
    """Find the encoder's index, so that the rig knows where it is.

    The rig moves slowly and weakly until the index passes. With --by-hand it gives no power, and you move it.

    A board that restarts when its port opens forgets this at once. Add --home to the command that you want instead.
    """
    with replace(rig, home=True).connect() as connection:
        status = connection.status()
    if as_json:
        print_json(status.model_dump(mode="json", include={"axes", "handle", "simulated"}))
    else:
        axes = zip(connection.rig.axes, status.axes, strict=True)
        facts = [(axis.name, axis.units.show(getattr(now, axis.units.position))) for axis, now in axes]
        print_facts(f"Homed{_simulated(status.simulated)}", facts)


@commands.command()
@with_option_groups
def selftest(
    rig: RigOptions,
    pull_n: Annotated[
        float | None, typer.Option(metavar="NEWTONS", help="Also check the torque scale, against a pull of this size.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a new rig's wiring and settings, and say what to change.

    It finds a dead or reversed motor or encoder, a missing index, a wrong count per turn, the wrong kind of
    amplifier, and a watchdog that does not fire. At a terminal and without --yes, it has you move each axis by hand
    first, and offers the torque check.
    """
    loaded = load_rig(rig.rig)
    if pull_n is not None:
        check_pull(loaded, pull_n)
    with rig.connect(handle_free=True) as connection:
        simulated = connection.status().simulated
        attended = at_a_terminal() and not (rig.yes or simulated)
        if attended and pull_n is None:
            pull_n = _offer_pull(loaded)
        if pull_n is not None:
            err.print(
                f"After some quick swings, the handle will go to mid-stroke and wait. Then pull it along "
                f"{pull_direction(loaded)} with {pull_n:g} N. Keep pulling until it has swayed twice, and let go."
            )
        err.print("Testing…")
        checks = connection.selftest(pull_n=pull_n, ask=_instruct if attended else None)
    passed = all(check.outcome != "failed" for check in checks)
    if as_json:
        print_json({"passed": passed, "simulated": simulated, "checks": [asdict(check) for check in checks]})
    else:
        facts = [
            (
                f"{check.axis or ''} {check.name.replace('_', ' ')}".strip(),
                f"{'FAILED' if check.outcome == 'failed' else check.outcome}. {check.finding} {check.cure}".strip(),
            )
            for check in checks
        ]
        print_facts(f"Self-test {'passed' if passed else 'failed'}{_simulated(simulated)}", facts)
    if not passed:
        raise typer.Exit(1)


@commands.command()
@with_option_groups
def calibrate(
    rig: RigOptions,
    path: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the calibrated rig file.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    pull_n: Annotated[
        float | None,
        typer.Option(metavar="NEWTONS", help="On a voltage bridge, also weigh the motor against a pull of this size."),
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the rig's inertia, friction, dead band and cogging, and tune its gains.

    For about a minute, the empty handle swings, creeps and glides about the middle of the first motion. It may buzz
    briefly near the end. Without --out, nothing is written. --plot draws the fit.

    For --pull-n, use a spring scale, or a bottle of water on a string over a pulley. A litre pulls with 9.8 N.
    """
    if pull_n is not None:
        check_weighing(loaded := load_rig(rig.rig), pull_n)
        err.print(f"Near the end you will be asked to pull along {pull_direction(loaded)} with {pull_n:g} N.")
    if plot:
        from controller.base.plotting import check_plot_path

        check_plot_path(plot)
        _require_writable(plot, overwrite=True)
    if path:
        _require_writable(path, overwrite)
    with rig.connect(handle_free=True) as connection:
        simulated = connection.status().simulated
        with _showing_progress() as progress:
            calibration = connection.calibrate(progress=progress, pull_n=pull_n)
    if not as_json:  # First, so that a failure to write does not lose the figures.
        print_facts(f"Calibration of {calibration.rig.name}{_simulated(simulated)}", _facts(calibration))
    for warning in calibration.warnings:
        err.print(warning, soft_wrap=True)
    if path:
        save_rig(calibration.rig, path, overwrite)
    if plot:
        from controller.base.plotting import save_figure
        from controller.commissioning.calibration_plot import calibration_figure

        save_figure(calibration_figure(calibration), plot)
        err.print(f"Wrote {plot}.", soft_wrap=True)
    advice = f"Wrote {path}. Use it with --rig." if path else "Add --out FILE to keep this."
    print_outcome(as_json, calibration.summary() | {"simulated": simulated, "out": path and str(path)}, advice)


@commands.command()
@with_option_groups
def stiffness(
    rig: RigOptions,
    amplitude_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="How far to move the hand to each side.", show_default="8")
    ] = None,
    participant: Annotated[str | None, typer.Option(metavar="CODE", help="Whose arm: a code, never a name.")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Stored with the run.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the stiffness of the arm that holds the handle, where it now is.

    The person holds the handle and neither helps nor resists, while it makes small, slow sweeps for 25 s. The result
    is stored as a run. Without --port, a simulated arm of 200 and 600 N/m holds it.
    """
    settings: dict[str, Any] = {"amplitude_mm": amplitude_mm, "participant": participant, "note": note}
    checked(StiffnessRequest, **settings)  # refuse before --home moves anything
    if rig.port == "sim" and rig.patient is None:
        rig = replace(rig, patient="elastic")
    with rig.connect() as connection:
        if (rig.home or rig.by_hand) and at_a_terminal() and not rig.yes:
            ask("Have the person take the handle to the posture, and press Enter.")
        connection.start_stiffness(**settings)
        record = follow(connection)
    report(record, connection, as_json)


@contextmanager
def _showing_progress() -> Iterator[OnProgress]:
    """Another thread prints, since a terminal that blocks must not hold up the link."""
    with ThreadPoolExecutor(1) as printer:
        yield lambda stage, share: printer.submit(err.print, f"{share:4.0%}  Measuring {stage}…")


def _simulated(simulated: bool | None) -> str:
    return " (simulated)" if simulated else ""


def _instruct(text: str) -> bool:
    return not ask(f"{text} Then press Enter, or type s to skip:")


def _offer_pull(rig: Rig) -> float | None:
    err.print("An amplifier set too high raises every force limit, and only a known pull on the handle shows it.")
    while answer := ask("With a spring scale to hand, type the pull in newtons, such as 10. Or just Enter to skip:"):
        try:
            check_pull(rig, pull_n := float(answer.replace(",", ".")))
        except (ValueError, InputError) as error:
            err.print(str(error) if isinstance(error, InputError) else "That is not a number.")
        else:
            return pull_n
    return None


def _require_writable(path: Path, overwrite: bool) -> None:
    """So that the rig does not move in vain."""
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path} exists already.", "Choose another name, or pass --overwrite.")
    if os.path.isdir(path) or not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):  # noqa: PTH112
        raise InputError(f"Cannot write {path}.", "Name a file in a folder that exists and is writable.")


def _facts(calibration: Calibration) -> Iterator[tuple[str, str]]:
    yield "inertia", f"{calibration.inertia_scale:.3f} times what the file's masses give"
    for axis, fit, tuning in zip(calibration.rig.axes, calibration.axes, calibration.tunings, strict=True):
        effort, per = axis.units.effort_label, "rad" if axis.turning else "m"
        friction = f"{axis.coulomb_friction:.3g} {effort} dry, {axis.viscous_friction:.3g} {effort}·s/{per} viscous"
        yield f"{axis.name} friction", friction
        band = f"a dead band of {axis.dead_band:.2g} {effort}" if axis.dead_band else "no dead band apart from friction"
        band = f"{axis.bridge.dead_duty:.1%} of the duty lost" if axis.bridge else band
        yield f"{axis.name} amplifier", f"{1000 * axis.feedforward_lead_s:.1f} ms of lag, {band}"
        if bridge := axis.bridge:
            scale = f"{bridge.torque_per_volt:.3g} N·m for each volt" if bridge.weighed else "not weighed"
            yield f"{axis.name} motor", f"a back-EMF of {bridge.back_emf:.3g} V·s/rad; {scale}"
        periods = axis.cogging_wavenumber / (1 if axis.turning else math.tau)
        cogging = f"{axis.cogging:.2g} {effort}, {periods:g} periods in a {'turn' if axis.turning else 'metre'}"
        yield f"{axis.name} cogging", cogging if axis.cogging else "none"
        yield f"{axis.name} gains", f"{axis.stiffness:g} {effort}/{per}, {axis.damping:g} {effort}·s/{per}"
        beyond = "it rang at the next step" if tuning.rang else "no more was tried"
        yield f"{axis.name} margin", f"calm at {tuning.gain_margin:.1f} times those gains; {beyond}"
        yield f"{axis.name} fit", f"{fit.explained:.1%} explained, {fit.residual_effort:.2g} {effort} RMS left"
