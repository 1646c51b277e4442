"""A load cell's settings, in the device's integers."""

from controller.drivers.native.units import GREATEST_GAIN, AxisUnits, ceilings_of, gains_of
from controller.rig.load_cell import FAST_HZ
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT, METRE_A_SECOND, TICK_HZ
from firmware_protocol.load_cell import CELL_FILTER_BITS, CELL_READING_BITS, CellSettings
from firmware_protocol.messages import InfoAxis

_BREAKAWAY_RATIO, _HELP_MARGIN_N = 1.3, 1.5
"""The law may cancel the calibrated friction by this ratio, and this much more."""
_TOLERANCE_MARGIN_N = 1.5
_KEPT_LINKAGE_N, _MOST_LINKAGE_N = 0.15, 1.0
"""Of the linkage's own friction the law leaves the first, against a drifting zero, and cancels up to the second."""
# Shares of the rig's limit on the hand's force:
_MOST_HELP_SHARE = 0.45
_HAND_SHARE = 1.25
"""The measured force trips here. A hand may push harder than the motor, since the gear's friction holds it too."""
_SWING_SHARE = 0.25
_FADING_SHARE = 0.25
"""Of the speed limit: over this much, help of the whole force limit fades to none."""
_SCALE_ROOM = 2.0


def cell_settings(rig: Rig, number: int, ceilings: InfoAxis) -> CellSettings:
    cell, axis = rig.load_cell, rig.axes[number]
    if cell is None:
        return CellSettings()
    _, speed_unit, effort_unit = map(abs, AxisUnits.of(axis, ceilings))
    lever, limit_n = float(rig.typical_levers[number]), rig.limits.hand_force_n

    def effort(force_n: float) -> int:
        return min(round(force_n * lever / effort_unit), FULL_EFFORT)

    def damping(value: float) -> int:
        return int(gains_of(value * speed_unit / effort_unit))

    zeroed = cell.zero_counts is not None
    help_n = min(_BREAKAWAY_RATIO * axis.coulomb_friction / lever + _HELP_MARGIN_N, _MOST_HELP_SHARE * limit_n)
    closes_loop = zeroed and cell.rate_hz == FAST_HZ
    fading = _FADING_SHARE * rig.limits.handle_speed_m_s * METRE_A_SECOND
    return CellSettings(
        fitted=1,
        reversed=int(cell.direction != axis.direction),
        zero=round((cell.zero_counts or 0) / (1 << CELL_READING_BITS)),
        scale=int(gains_of(abs(cell.nm_per_count) * (1 << CELL_READING_BITS) / effort_unit)),
        inertia=damping(rotor_inertia(rig) * TICK_HZ / (1 << CELL_FILTER_BITS)),
        viscous=damping(axis.viscous_friction),
        linkage=effort(min(max(cell.linkage_friction_nm / lever - _KEPT_LINKAGE_N, 0), _MOST_LINKAGE_N)),
        response=int(gains_of(256 / TICK_HZ / cell.response_s)) if closes_loop and cell.response_s else 0,
        damping=damping(cell.damping_nm_s_per_rad),
        most_help=effort(help_n),
        tolerance=effort(help_n + _TOLERANCE_MARGIN_N) * zeroed,
        most_effort=effort(_HAND_SHARE * limit_n / 2),
        swing=effort(_SWING_SHARE * limit_n),
        fade=int(gains_of(effort(limit_n) / fading)),
    )


def cell_bounds(rig: Rig, number: int) -> tuple[CellSettings, CellSettings]:
    """The least and the greatest that a host may send. A limit may only tighten, and a witness cannot be dismissed."""
    cell, axis = rig.load_cell, rig.axes[number]
    flashed = cell_settings(rig, number, ceilings_of(axis))
    if cell is None:
        return flashed, flashed
    _, _, effort_unit = map(abs, AxisUnits.of(axis, ceilings_of(axis)))
    newton = float(rig.typical_levers[number]) / effort_unit
    scale = (1 << CELL_READING_BITS) / cell.stated_counts_per_nm / effort_unit
    most_help_n = _MOST_HELP_SHARE * rig.limits.hand_force_n
    found = dict.fromkeys(("inertia", "viscous", "damping"), GREATEST_GAIN)
    least = flashed._replace(
        **dict.fromkeys((*found, "linkage", "response", "most_help", "most_effort", "swing", "fade"), 0),
        zero=-32767,
        scale=int(gains_of(scale / _SCALE_ROOM)),
        tolerance=min(flashed.tolerance, 1),
    )
    greatest = flashed._replace(
        **found,
        zero=32767,
        scale=int(gains_of(scale * _SCALE_ROOM)),
        linkage=round(_MOST_LINKAGE_N * newton),
        response=int(gains_of(64)),
        most_help=min(round(most_help_n * newton), FULL_EFFORT),
        tolerance=min(round((most_help_n + _TOLERANCE_MARGIN_N) * newton), FULL_EFFORT),
    )
    return least, greatest


def rotor_inertia(rig: Rig) -> float:
    """What lies behind the cell, as calibration found the motor to feel it."""
    return rig.axes[0].extra_inertia * rig.file.mechanism.inertia_scale
