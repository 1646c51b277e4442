"""One driven joint, in SI at the joint, whether it turns or slides."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from controller.rig.bridge import Bridge
from controller.rig.motor import Motor
from controller.rig.schema import SlidingAxisSection, TurningAxisSection


class Units(NamedTuple):
    """Column names for programs, then labels for people."""

    position: str
    velocity: str
    acceleration: str
    effort: str
    position_label: str
    position_scale: float
    """Degrees per radian, or millimetres per metre."""
    effort_label: str
    effort_word: str

    def show(self, position: float) -> str:
        return f"{position * self.position_scale:.1f}{'' if self.position_label == '°' else ' '}{self.position_label}"


TURNING = Units("angle_rad", "velocity_rad_s", "acceleration_rad_s2", "torque_nm", "°", 180 / math.pi, "N·m", "torque")
SLIDING = Units("position_m", "velocity_m_s", "acceleration_m_s2", "force_n", "mm", 1000.0, "N", "force")


class Gains(NamedTuple):
    stiffness: float
    damping: float


@dataclass(frozen=True)
class Axis:
    name: str
    turning: bool
    max_effort: float
    full_command_effort: float
    """What the amplifier gives at its greatest command. On a bridge, the stall torque by the seller's figures."""
    max_speed: float
    counts_per_turn: int
    """Of the motor's shaft, which carries the encoder."""
    gear_ratio: float
    """Motor radians per joint radian, or per metre. The motor's torque is the joint's effort over this."""
    direction: int
    """-1 when a positive command and rising counts move the joint backwards."""
    stiffness: float
    damping: float
    viscous_friction: float
    coulomb_friction: float
    extra_inertia: float
    range: tuple[float, float] | None
    index_position: float | None
    torque_constant: float | None
    """The motor's N·m per ampere."""
    geared: bool
    """A gear or belt lies between the motor and the joint, with whatever play and stretch it has."""
    rigid_gains: Gains
    """What the axis would take if it were one rigid body. Calibration chooses no more on a geared axis."""
    cautious_gains: Gains
    """What it takes whatever its transmission does."""
    dead_band: float
    """The effort that the amplifier takes off each command."""
    cogging: float
    """The motor needs cogging · sin(cogging_wavenumber · position + cogging_phase) more than the motion does."""
    cogging_wavenumber: float
    cogging_phase: float
    feedforward_lead_s: float
    friction_per_load: float
    """The gear's further friction, as a share of the effort that it passes."""
    motor: Motor | None
    bridge: Bridge | None

    @property
    def torque_margin(self) -> float:
        """By this factor the drive is expected to give less than it is asked for, while its scale is in doubt."""
        return self.bridge.margin if self.bridge else 1.0

    @property
    def awaits_weighing(self) -> bool:
        return bool(self.bridge and not self.bridge.weighed)

    @property
    def counts_per_unit(self) -> float:
        return self.counts_per_turn * self.gear_ratio / math.tau

    @property
    def units(self) -> Units:
        return TURNING if self.turning else SLIDING

    def key(self, field: str) -> str:
        """The rig file's key for one of these fields."""
        return _KEYS[field][not self.turning]


_KEYS = {
    "max_effort": ("max_torque_nm", "max_force_n"),
    "full_command_effort": ("full_command_torque_nm", "full_command_force_n"),
    "max_speed": ("max_speed_rad_s", "max_speed_m_s"),
    "stiffness": ("stiffness_nm_per_rad", "stiffness_n_per_m"),
    "damping": ("damping_nm_s_per_rad", "damping_n_s_per_m"),
    "viscous_friction": ("viscous_friction_nm_s_per_rad", "viscous_friction_n_s_per_m"),
    "coulomb_friction": ("coulomb_friction_nm", "coulomb_friction_n"),
    "dead_band": ("dead_band_nm", "dead_band_n"),
    "cogging": ("cogging_nm", "cogging_n"),
    "extra_inertia": ("extra_inertia_kg_m2", "extra_mass_kg"),
    "range": ("range_deg", "range_m"),
    "index_position": ("index_deg", "index_m"),
}

# The servo's default natural frequency and damping ratio. They leave a 1 kHz loop with a 3 ms filter well damped.
_FREQUENCY_RAD_S = 60.5
_DAMPING_RATIO = 0.76
_EFFORT_PER_COUNT = 0.02
"""The most that one encoder count may change the effort, as a share of the greatest. More would chatter."""
_SPEED_ROOM = 1.5
_ROTOR_RATE_RAD_S = 160.0
"""Damping over inertia for a rotor that is loose in its backlash or on its belt. It rings from 220 to 400."""
_UNSTATED_ROTOR_SHARE = 0.06
"""Of the least inertia, where a geared axis does not give its rotor's."""


def extra_inertia_of(section: TurningAxisSection | SlidingAxisSection) -> float:
    return section.extra_inertia_kg_m2 if isinstance(section, TurningAxisSection) else section.extra_mass_kg


def range_of(section: TurningAxisSection | SlidingAxisSection) -> tuple[float, float] | None:
    if isinstance(section, SlidingAxisSection):
        return section.range_m
    return section.range_deg and (math.radians(section.range_deg[0]), math.radians(section.range_deg[1]))


def build_axis(
    section: TurningAxisSection | SlidingAxisSection, least_inertia: float, typical_inertia: float, typical_speed: float
) -> Axis:
    """Fill in what the file leaves out. `typical_speed` moves the handle at its limit in a typical pose."""
    turning = isinstance(section, TurningAxisSection)
    given = {field: getattr(section, keys[not turning]) for field, keys in _KEYS.items()}
    gear_ratio, index = section.gear_ratio, given["index_position"]
    motor = bridge = None
    if isinstance(section, SlidingAxisSection):
        gear_ratio *= math.tau / section.travel_per_turn_m
    else:
        index = None if index is None else math.radians(index)
        motor = Motor.of(section.motor, gear_ratio) if section.motor else None
        bridge = Bridge.of(section, motor) if motor else None
    if motor and bridge:
        given["full_command_effort"] = motor.constant * bridge.supply_v / motor.resistance_ohm
    quiet_stiffness = _EFFORT_PER_COUNT * given["max_effort"] * section.encoder_counts_per_turn * gear_ratio / math.tau
    quiet_stiffness *= bridge.margin if bridge else 1  # It is the torque that is truly given that chatters.
    # The stiffness suits a typical pose, as far as the lightest pose stays stable.
    inertia = min(typical_inertia, 2 * least_inertia)
    rigid_stiffness = _rounded(min(inertia * _FREQUENCY_RAD_S**2, quiet_stiffness))

    def rigid_damping(stiffness: float) -> float:
        return _rounded(2 * _DAMPING_RATIO * math.sqrt(stiffness * least_inertia))

    rigid = Gains(rigid_stiffness, rigid_damping(rigid_stiffness))
    rotor = given["extra_inertia"] or _UNSTATED_ROTOR_SHARE * least_inertia
    share = min(_ROTOR_RATE_RAD_S * rotor / rigid.damping, 1)
    cautious = Gains(_rounded(share * rigid.stiffness), _rounded(share * rigid.damping))
    geared = section.gear_ratio != 1
    stiffness = given["stiffness"] or (cautious if geared else rigid).stiffness
    # A file that gives the stiffness alone gets the damping that goes with it.
    damping = given["damping"] or (cautious.damping if geared and not given["stiffness"] else rigid_damping(stiffness))
    return Axis(
        name=section.name,
        turning=turning,
        max_effort=given["max_effort"],
        full_command_effort=given["full_command_effort"] or given["max_effort"],
        max_speed=given["max_speed"] or _rounded(_SPEED_ROOM * typical_speed),
        counts_per_turn=section.encoder_counts_per_turn,
        gear_ratio=gear_ratio,
        direction=section.direction,
        stiffness=stiffness,
        damping=damping,
        viscous_friction=given["viscous_friction"],
        coulomb_friction=given["coulomb_friction"],
        extra_inertia=given["extra_inertia"],
        range=range_of(section),
        index_position=index,
        torque_constant=section.torque_constant_nm_per_a,
        geared=geared,
        rigid_gains=rigid,
        cautious_gains=cautious,
        dead_band=given["dead_band"],
        cogging=given["cogging"],
        cogging_wavenumber=section.cogging_periods * (1 if turning else math.tau),
        cogging_phase=math.radians(section.cogging_phase_deg),
        feedforward_lead_s=section.feedforward_lead_s,
        friction_per_load=getattr(section, "friction_per_load", 0.0),
        motor=motor,
        bridge=bridge,
    )


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
