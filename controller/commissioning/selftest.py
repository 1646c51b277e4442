"""Checks of a new rig's wiring and settings, from the safest on. The first failure ends them, and latches the rig."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from controller.base import faults
from controller.base.errors import DeviceError, InputError
from controller.commissioning.excitation import Burst, Excitation, Swings, middle_of_first_motion
from controller.commissioning.homing import HomingProcedure
from controller.commissioning.inertia_fit import fit_axes, is_plausible
from controller.commissioning.load_cell import LoadCellSurvey, Verdict
from controller.commissioning.ringing import RINGING
from controller.commissioning.selftest_verdicts import FEW_COUNTS, FLASH, Name, amplifier_checks, verdict_on_turn
from controller.commissioning.selftest_verdicts import Check as Check
from controller.commissioning.torque_scale import NO_PULL_CURE, PATIENCE_S, Weighing
from controller.drivers.base import Reading
from controller.procedures.verbs import Halted, RigControl, Steps
from controller.rig.axis import Axis

Ask = Callable[[str], bool]
"""Has a person do what the text says, and returns once it is done. False declines."""

NUDGE_M = 0.01
MOST_TURNS = 5
"""Enough for an encoder whose lines were entered for its counts."""
RESPONSES = {1: Burst(size=0.1, swings=8, speed=0.15), 2: Burst(size=0.2, swings=4, speed=0.15)}
"""By the number of axes, which share the size. Within the speed limit even with a quarter of the counts."""
SPEED_BURSTS = (Burst(size=0.3, swings=1, speed=0.08), Burst(size=0.7, swings=2, speed=0.33))
"""Slow, then fast. They come once the counts are known to be about right."""
TORQUE_TOLERANCE = 0.15
WATCHDOG_GRACE_S = 0.06
_WATCHDOG_REPORT_S = 0.5
_PAST_A_TRIP = 1.3
_RAN_WILD = (faults.REVERSED, faults.FOLLOWING_ERROR, faults.OVERSPEED, faults.OUT_OF_RANGE, faults.ENCODER_JUMP)
_SYMPTOMS = {fault.code for fault in (*_RAN_WILD, faults.ENCODER_FROZEN, faults.NOT_STILL, RINGING)}
_TOO_MUCH_GAIN = "Too many counts per turn, or an amplifier set too high, makes it ring too."
_WEIGH = "Until a calibration with a known pull has weighed the motor, the hand gets less force than it could."
_MISTAKEN_FOR_REVERSED = (
    " If it reads as reversed both ways round, the rotor shakes: the encoder counts more than the rig file says, or "
    "the amplifier is set too high."
)
_BRIDGE_CAUSES = " A low supply, or a loose PWM or direction wire, does this too."
_LEAST_SWINGING_SAMPLES = 300


class SelfTest:
    """`checks` grows as the test goes, so it is whole however the test ends."""

    def __init__(self, control: RigControl, pull_n: float | None) -> None:
        self.checks: list[Check] = []
        self._control = control
        self._rig = control.rig
        self._homing = HomingProcedure(control)
        self._homing.check()
        self._weighing = None if pull_n is None else Weighing(control, pull_n)
        self._excitation = self._brief_excitation()
        self._speeds = Excitation(control, middle_of_first_motion(self._rig), SPEED_BURSTS)
        self._cell = LoadCellSurvey.of(control)
        self._trusted_encoders: set[str] = set()

    @property
    def failed(self) -> bool:
        return any(check.outcome == "failed" for check in self.checks)

    def try_encoders(self, ask: Ask | None, settle: Callable[[], object]) -> None:
        """With no power. Only a person can tell a dead or reversed encoder from a dead or reversed motor."""
        for index, axis in enumerate(self._rig.axes):
            way = "counter-clockwise" if axis.turning else "away from where the guides meet"
            before = self._control.position[index]
            if not (ask and ask(f"By hand, move the axis {axis.name} a little {way}, and let go.")):
                self._note(Check("encoder", axis.name, "skipped", "Nobody moved it by hand to show its direction."))
                continue
            settle()
            counts = (self._control.position[index] - before) * axis.counts_per_unit
            if counts > FEW_COUNTS:
                self._trusted_encoders.add(axis.name)
                self._note(Check("encoder", axis.name, "passed", "It counts the right way."))
            elif counts < -FEW_COUNTS:
                cure = f"Swap its A and B wires. Or set direction = {-axis.direction} under [[axes]], {FLASH}."
                self._note(Check("encoder", axis.name, "failed", "The encoder is reversed.", cure))
            else:
                cure = "Check its power, its A and B wires, and its coupling."
                self._note(Check("encoder", axis.name, "failed", "The encoder does not count.", cure))

    def perform(self) -> Steps[None]:
        self._end_if_failed()
        if self._cell:
            self._judge_cell("load_cell_rate", (yield from self._cell.listen()))
        yield from self._homing.forget()
        yield from self._motors()
        moving: dict[Name, Steps[None]] = {
            "index": self._indices(),
            "response": self._response(),
            "amplifier": self._amplifiers(),
            "load_cell": self._load_cell(),
        }
        for name, steps in moving.items():
            samples: list[Reading] = []
            if fault := (yield from self._trying(steps, samples)):
                self._blame_amplifier(samples if name in ("response", "amplifier") else [])
                cure = "Free the handle, and check the rig file's masses, springs, counts and amplifier scale."
                cure += _BRIDGE_CAUSES * self._rig.bridged
                cure = f"{fault.hint} {_TOO_MUCH_GAIN}" if fault.code == RINGING.code else cure
                self._judge(Check(name, None, "failed", f"It did not follow a gentle move. {fault.message}", cure))
        yield from self._torque_scale()
        yield from self._watchdog()

    def _note(self, check: Check) -> None:
        self.checks.append(check)

    def _judge(self, check: Check) -> None:
        self._note(check)
        self._end_if_failed()

    def _end_if_failed(self) -> None:
        for check in self.checks:
            if check.outcome == "failed":
                where = f" on the axis {check.axis}" if check.axis else ""
                raise DeviceError(f"The self-test failed{where}. {check.finding}", check.cure, code="selftest_failed")

    def _trying(self, steps: Steps[object], samples: list[Reading]) -> Steps[faults.Fault | None]:
        """Gather the samples of `steps`, and give the fault if a guard against a wayward axis ended them."""
        try:
            for _ in steps:
                yield
                samples += self._control.fresh
        except Halted as halted:
            if halted.fault.code not in _SYMPTOMS:
                raise
            return halted.fault
        return None

    def _motors(self) -> Steps[None]:
        for index in range(len(self._rig.axes)):
            # With a dead encoder, a nudge that ended short of a trip would leave the motor pushing.
            tripping = _PAST_A_TRIP * self._homing.probe.following_error[index]
            samples, travel = [self._control.sample], max(NUDGE_M / self._rig.typical_levers[index], tripping)
            fault = yield from self._trying(self._there_and_back(index, travel), samples)
            axes = self._rig.axes  # The device first proves every axis, so the fault may be another one's.
            at = next((number for number, each in enumerate(axes) if fault and fault.is_on_axis(each.name)), index)
            self._judge(self._verdict_on_nudge(axes[at], at, travel, samples, fault))

    def _there_and_back(self, index: int, travel: float) -> Steps[None]:
        yield from self._homing.glide(index, travel)
        yield from self._homing.glide(index, -travel)

    def _verdict_on_nudge(
        self, axis: Axis, index: int, travel: float, samples: Sequence[Reading], fault: faults.Fault | None
    ) -> Check:
        moved = np.array([sample.position[index] - samples[0].position[index] for sample in samples])
        work = np.array([sample.effort[index] for sample in samples[1:]]) @ np.diff(moved)
        trusted = axis.name in self._trusted_encoders
        tell_apart = "To tell which, run the self-test with its check by hand."
        if fault is None and np.ptp(moved) > travel / 2:
            return Check("motor", axis.name, "passed", "It moves, and the encoder agrees on the direction.")
        # Another axis's turn in the proof of polarity may have moved this one.
        is_silent = fault is not None and fault.code == faults.ENCODER_FROZEN.code
        if is_silent or np.ptp(moved) * axis.counts_per_unit <= FEW_COUNTS:
            finding = "The motor is dead, or the axis is jammed." if trusted else "The motor or the encoder is dead."
            cure = "Check the amplifier's power and enable wire, and the motor's leads."
            if not trusted:
                cure = (
                    f"If nothing moved: {cure[0].lower()}{cure[1:]} If the handle twitched, check the encoder's cable."
                )
        elif fault and fault.code == RINGING.code:
            finding, cure = fault.message, f"{fault.hint} {_TOO_MUCH_GAIN}"
        elif fault and (fault.code == faults.REVERSED.code or work < 0):  # It gained speed against the motor.
            finding = "The motor is reversed." if trusted else "The motor or the encoder is reversed."
            cure = (
                "Swap the motor's leads."
                if trusted
                else f"Swap the motor's leads, or the encoder's A and B. {tell_apart}"
            )
            cure += _MISTAKEN_FOR_REVERSED * axis.geared
        else:
            finding = f"It did not follow a slow move. {fault.message if fault else ''}".strip()
            cure = f"Free the handle, and check encoder_counts_per_turn and {self._scale_key(axis)}."
        if axis.bridge and not (fault and fault.code == RINGING.code):
            cure += _BRIDGE_CAUSES
        return Check("motor", axis.name, "failed", finding, cure)

    def _indices(self) -> Steps[None]:
        homing = self._homing
        for index, axis in enumerate(self._rig.axes):
            if not (yield from homing.search(index, MOST_TURNS)):
                error = homing.not_found(index)
                cure = "Check the index wire." if homing.turns_freely else error.hint
                self._judge(Check("index", axis.name, "failed", error.message, cure))
            self._note(Check("index", axis.name, "passed", "Its pulse arrives."))
        if homing.turns_freely and homing.sees_every_pass:
            self._judge(verdict_on_turn(self._rig.axes[0], (yield from homing.measure_turn(MOST_TURNS))))
        else:
            why = "This driver reports only the first index." if homing.turns_freely else "No axis makes a whole turn."
            self._note(Check("counts", None, "skipped", f"{why} A gross error shows in the response."))
        yield from homing.adopt()

    def _brief_excitation(self) -> Excitation:
        """By the index if there is room, since a wrong count does least harm there."""
        bursts = [RESPONSES[len(self._rig.axes)]]
        with suppress(InputError):
            return Excitation(self._control, self._homing.indices, bursts)
        return Excitation(self._control, middle_of_first_motion(self._rig), bursts)

    def _response(self) -> Steps[None]:
        """Acceleration for effort, which a wrong count, amplifier or mass would each throw out."""
        swings = yield from self._excitation.play()
        for axis, fit in zip(self._rig.axes, fit_axes(self._rig, swings), strict=True):
            ratio = fit.inertia_scale / self._rig.file.mechanism.inertia_scale
            finding = f"It takes {ratio:.2f} times the effort that the rig file predicts."
            if is_plausible(axis, ratio):
                self._note(Check("response", axis.name, "passed", finding))
                continue
            self._blame_amplifier(swings.samples)
            cure = (
                f"Check encoder_counts_per_turn, gear_ratio and the masses, and {self._scale_key(axis)} with a "
                "known pull. If all are right, calibrate the rig."
            )
            self._note(Check("response", axis.name, "failed", finding, cure))
        if self._weighing is None:
            self._end_if_failed()

    def _amplifiers(self) -> Steps[None]:
        if self.failed:  # Only the weighing goes on, to tell why.
            return
        for check in amplifier_checks(self._rig, (yield from self._speeds.play())):
            self._judge(check)

    def _blame_amplifier(self, samples: Sequence[Reading]) -> None:
        """The wrong kind of amplifier often fails an earlier check than its own. The samples of that one show it."""
        swinging = [sample for sample in samples if sample.move_time_s is not None]
        device = self._control.driver.device  # An ODrive's viscous friction takes a swing of its own to measure.
        if device and device.driver == "native" and len(swinging) >= _LEAST_SWINGING_SAMPLES:
            for check in amplifier_checks(self._rig, Swings(swinging, math.inf)):
                if check.outcome == "failed":
                    self._judge(check)

    def _load_cell(self) -> Steps[None]:
        if self._cell and not self.failed:
            self._judge_cell("load_cell", self._cell.judge((yield from self._cell.swing())))

    def _judge_cell(self, name: Name, verdict: Verdict) -> None:
        self._judge(Check(name, None, "passed" if verdict.passed else "failed", verdict.finding, verdict.cure))

    def _torque_scale(self) -> Steps[None]:
        unweighed = any(axis.awaits_weighing for axis in self._rig.axes)
        if self._weighing is None:
            cure = _WEIGH if unweighed else "Run the self-test again with one."
            self._note(Check("torque_scale", None, "skipped", "No known pull was given.", cure))
            return
        weighed = yield from self._weighing.weigh()
        if weighed is None:
            finding = f"No steady pull was felt in {PATIENCE_S:g} s."
            self._judge(Check("torque_scale", None, "failed", finding, NO_PULL_CURE))
            return
        for axis, scale in zip(self._rig.axes, weighed.scale.tolist(), strict=True):
            finding = f"The motor gives {scale:.2f} times the {axis.units.effort_word} that is asked of it."
            if abs(scale * (1 if unweighed else axis.torque_margin) - 1) <= TORQUE_TOLERANCE or (
                unweighed and scale < 1
            ):
                self._note(Check("torque_scale", axis.name, "passed", finding, _WEIGH if unweighed else ""))
                continue
            cure = f"Divide the amplifier's gain by {scale:.2f}. Or multiply {self._scale_key(axis)} by it."
            cure = "Calibrate with a known pull, and use the file that it writes." if axis.bridge else cure
            self._note(Check("torque_scale", axis.name, "failed", f"{finding} So do all its force limits.", cure))
        self._end_if_failed()

    def _scale_key(self, axis: Axis) -> str:
        if axis.bridge:
            return "the figures of [axes.motor]"
        device = self._control.driver.device
        return axis.key("full_command_effort") if device and device.driver == "native" else "the torque constant"

    def _watchdog(self) -> Steps[None]:
        """Last of all, so that nothing moves after its latch has been cleared."""
        control, timeout_s = self._control, self._rig.link.watchdog_s
        yield from self._homing.glide(0, 0.0)
        try:
            control.muted = True
            yield from control.wait(timeout_s + WATCHDOG_GRACE_S)
            control.muted = False
            yield from control.wait(_WATCHDOG_REPORT_S)
        except Halted as halted:
            if halted.fault.code != faults.WATCHDOG.code:
                raise
            yield from control.come_to_rest()
            yield from control.clear(halted.fault)
            if not all(control.driver.homed):
                # Holding against cogging is a push with no count, and any stop during one clears the home. This stop
                # was our own, and the encoder has just been tested.
                yield from control.set_home([0.0] * len(self._rig.axes))
            self._note(
                Check("watchdog", None, "passed", f"The device stopped by itself after {timeout_s:g} s of silence.")
            )
            return
        finding = f"The device went on holding the handle through {timeout_s:g} s of silence."
        self._judge(Check("watchdog", None, "failed", finding, "Let nobody use the rig. Flash its firmware again."))
