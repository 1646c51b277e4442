"""What a mode says of itself. `at_handle` and `at_joints` turn that into moves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModeForces:
    """What the user asked for."""

    resistance_n_s_m: float = 30.0
    curl_n_s_m: float = 0.0
    channel_n_per_m: float | None = None
    """None for the mode's own."""


@dataclass(frozen=True)
class TherapyMode:
    """Gains are at the handle, along the stroke."""

    description: str
    """What it does, as the rest of a sentence that begins with its name."""
    leads: bool = False
    """The rig takes the hand along the set-point with its joints' stiff gains, and nothing below applies."""
    wall_n_m: float = 0.0
    """The stiffness, at full help, of a wall that waits for the hand to start and then comes up behind it."""
    damping_n_s_m: float = 0.0
    """Less where the rig cannot give so much."""
    resists: bool = False
    """It adds the damping that the user chose, which is refused where the rig cannot give it."""
    confines: bool = True
    """On two axes a channel keeps the hand near the path, and soft stops keep it between the ends."""
    eases: bool = False
    """Cancel a share of the calibrated friction."""
    overshoot_m: float = 0.025
    """How far past either end the hand may go without a fault."""

    @property
    def helps(self) -> bool:
        return self.wall_n_m > 0

    @property
    def guides(self) -> bool:
        """The motors take a hand that does nothing to the target."""
        return self.leads or self.helps

    @property
    def only_measures(self) -> bool:
        return not (self.guides or self.resists)

    def resistance(self, forces: ModeForces) -> float:
        return forces.resistance_n_s_m if self.resists else 0.0
