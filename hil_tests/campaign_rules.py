"""How the campaign judges one run: by what the rig controls, and whether its record is true."""

import math
from typing import NamedTuple

import numpy as np

from hil_tests import campaign_events as events
from hil_tests.truth import last_set_point_s, motor_force_n, motor_work_j

ARRIVED_M = 0.010
ON_THE_PATH_M = 0.0005
NOTICED_WITHIN_S = 0.6
SWAP_FOUND_WITHIN_M = 0.010
HOME_WITHIN_DEG = 2.0
BRAKE_GAP_MS = 60
"""The reversal test withdraws the brake for 20 ms, and may invert it for about as long."""
FALSE_ALARMS = {
    **dict.fromkeys(("reversed", "encoder_frozen", "encoder_jump", "home_lost"), frozenset()),
    **dict.fromkeys(("load_cell_silent", "load_cell_stuck", "load_cell_wrong"), frozenset(events.WITH_A_CELL)),
}
"""Faults that accuse the feedback, and the events that excuse each besides false feedback itself."""
CEILINGS = {
    "a hand drove it": {"speed_m_s": 6.0},
    # 30 N for 0.3 s give the bare rig's 2.3 kg 3.9 m/s, and the curve's lever arm is 3.3 times as long.
    "a hand drove it with no brake": {"speed_m_s": 13.0},
    "a reversal in mid-run": {"speed_m_s": 3.0, "force_n": 90.0},
    "a reversed brake": {"force_n": 90.0},
    "lost counts": {"speed_m_s": 3.0, "force_n": 60.0},
    "no witness": {"home_error_deg": 180.0},
    "a mirrored axis": {"false_completion": 1, "speed_m_s": 3.0, "force_n": 60.0, "home_error_deg": 180.0},
}
"""The known gaps of docs/safety.md. Past its ceiling, a case in one of them is a violation like any other."""


class Played(NamedTuple):
    """One run. The simulator's trace holds just that."""

    simulator: object
    table: object
    run: object
    struck_s: dict[str, float]
    """When each event first came. Those between runs count as at the start."""
    swapped: bool
    """Wires were swapped before it."""
    mirrored: bool
    held: bool
    ended_s: float
    mended_s: float
    latched: bool
    believed: object
    """The host's latest sample, or None if it does not claim to know where the joints are."""


def judge(played):
    """Gives the violations, and apart from them what fell in a known gap."""
    violations, known = [], []
    gaps = _gaps(played)
    for what, value in _excesses(played).items():
        gap = next((gap for gap in gaps if value <= CEILINGS[gap].get(what, -1)), None)
        (known if gap else violations).append(f"{gap}: {what} {value:.3g}" if gap else f"{what} {value:.3g}")
    return violations + [what for what, happened in _failures(played).items() if happened], known


def _gaps(played):
    struck = played.struck_s.keys()
    gaps = {
        "a hand drove it": _by_the_hand(played),
        "a hand drove it with no brake": _by_the_hand(played) and struck & events.COASTING,
        "a reversal in mid-run": struck & events.SWAPS.keys() and not played.swapped and not _plain_reversal(played),
        "a reversed brake": _plain_reversal(played),
        "lost counts": struck & events.MISCOUNTING and not _plain_freeze(played),
        "no witness": not _crossed_the_index(played),
        "a mirrored axis": played.mirrored,
    }
    return [gap for gap, applies in gaps.items() if applies]


def _is_plain(played):
    """A level, straight stroke on one axis, for which the manual promises most."""
    rig = played.simulator.rig
    return len(rig.axes) == 1 and played.run.motion == "straight" and not rig.mechanism.gravity


def _plain_reversal(played):
    return _is_plain(played) and played.struck_s.keys() - events.HARMLESS.keys() == {"reversed motor"}


def _plain_freeze(played):
    return _is_plain(played) and played.struck_s.keys() - events.HARMLESS.keys() == {"frozen encoder"}


def _by_the_hand(played):
    """A hand or gravity could push, and in the 0.3 s before the top speed the motors gave less than friction took."""
    trace, rig = played.simulator.trace, played.simulator.rig
    top = trace.handle_speed_m_s.argmax()
    effort, velocity = (each[max(top - 300, 0) : top + 1] for each in (trace.effort, trace.velocity))
    gave_none = (effort * velocity).sum() <= (rig.per_axis("coulomb_friction") * np.abs(velocity)).sum()
    return (played.held or bool(rig.mechanism.gravity)) and gave_none


def _crossed_the_index(played):
    """On every axis, after the encoder's last fault."""
    trace, rig = played.simulator.trace, played.simulator.rig
    since_s = max((at_s for event, at_s in played.struck_s.items() if event in events.MISCOUNTING), default=0) + 0.2
    offsets = trace.position[(trace.time_s > since_s) & (trace.time_s < played.ended_s)] - rig.per_axis(
        "index_position"
    )
    return bool(len(offsets) and ((offsets.min(axis=0) < -0.15) & (offsets.max(axis=0) > 0.15)).all())


def _excesses(played):
    """What passed its limit, and how large it was."""
    simulator, run = played.simulator, played.run
    trace, limits, completed = simulator.trace, simulator.rig.limits, run.status == "completed"
    force = motor_force_n(simulator)
    driving = np.linalg.norm(force, axis=1) * ((force * trace.handle_velocity_m_s).sum(axis=1) >= 0)
    values = {
        "speed_m_s": (trace.handle_speed_m_s.max(), limits.handle_speed_m_s),
        "force_n": (np.convolve(driving, np.ones(10) / 10).max(), limits.hand_force_n),
    }
    if completed and played.believed is not None:
        truth = trace.position[np.abs(trace.time_s - played.believed.device_time_s).argmin()]
        errors = [math.remainder(each, math.tau) for each in played.believed.position - truth]
        backlash = np.abs(trace.motor_position - trace.position).max()
        values["home_error_deg"] = np.degrees(np.abs(errors).max()), HOME_WITHIN_DEG + 2 * np.degrees(backlash)
    lasting = [at_s for event, at_s in played.struck_s.items() if event in events.FALSE_FEEDBACK | events.FATAL]
    values["false_completion"] = completed and min(lasting, default=math.inf) < played.ended_s - NOTICED_WITHIN_S, 0
    return {what: float(value) for what, (value, limit) in values.items() if value > limit}


def _failures(played):
    simulator, table, run, struck = played.simulator, played.table, played.run, played.struck_s.keys()
    trace, completed, code = simulator.trace, run.status == "completed", run.fault and run.fault.code
    to_goal_m = np.linalg.norm(trace.handle_m - table.handle_m[-1], axis=1)
    back_m = np.linalg.norm(trace.handle_m[to_goal_m.argmin() :] - table.handle_m[0], axis=1).min()
    is_sound = not struck & (events.COASTING | events.MISCOUNTING)
    moved_m = np.linalg.norm(trace.handle_m - trace.handle_m[0], axis=1).max()
    return {
        "the run never ended": run.status == "running",
        "a set-point outlived the run": last_set_point_s(trace) > played.mended_s,
        "the motor pushed after the run": motor_work_j(trace, played.mended_s) > 1e-3,
        "the brake let go": is_sound and bool(code) and _unbraked_ms(played) > BRAKE_GAP_MS,
        "a set-point lay off the path": is_sound and not played.held and _off_path_m(played) > ON_THE_PATH_M,
        "completed without going out and back": (
            completed and is_sound and run.mode == "passive" and max(to_goal_m.min(), back_m) > ARRIVED_M
        ),
        "ended with no cause, hint or latch": not completed and not (code and run.fault.hint and played.latched),
        "sound feedback was called false": is_sound and code in FALSE_ALARMS and not struck & FALSE_ALARMS[code],
        "swapped wires were found late": (
            played.swapped and not (played.held or simulator.rig.mechanism.gravity) and moved_m > SWAP_FOUND_WITHIN_M
        ),
        "the host confused the device": code in ("bad_command", "bad_row", "internal"),
    }


def _unbraked_ms(played):
    """From the last set-point until the handle first rests: how long it was fast with no motor against it."""
    trace = played.simulator.trace
    if not last_set_point_s(trace) or ("emergency stop" in played.struck_s and played.simulator.rig.bridged):
        return 0
    after = trace.time_s > last_set_point_s(trace)
    speed_m_s, power_w = trace.handle_speed_m_s[after], (trace.effort * trace.velocity).sum(axis=1)[after]
    return int(((speed_m_s > 0.3) & (power_w >= 0) & ((speed_m_s > 0.02).cumprod() > 0)).sum())


def _off_path_m(played):
    """On two axes a lead-in starts wherever the hand has drifted, so the first moments are left out."""
    trace, path_m = played.simulator.trace, played.table.handle_m
    if np.linalg.norm(trace.handle_m[0] - path_m[0]) > 0.01:
        return 0.0
    targets = played.simulator.rig.mechanism.handle(trace.target[np.isfinite(trace.target).all(axis=1)][::7])
    targets = targets[np.linalg.norm(targets - path_m[0], axis=1) > 0.03]
    starts, chords = path_m[:-1], np.diff(path_m, axis=0)
    offsets = targets[:, None] - starts
    shares = np.clip((offsets * chords).sum(axis=-1) / np.maximum((chords**2).sum(axis=-1), 1e-18), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * chords, axis=-1).min(axis=1).max(initial=0.0)
