"""The knee's four-bar: the femur AD is fixed, the tibia BC turns, and the links AB and DC join them."""

from typing import NamedTuple, Self

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.design.beams import Bending, Leaf, bend
from controller.design.centrode import Pins, kennedy_centre
from controller.design.human_knee import Target
from controller.design.study import Progress, part, search
from controller.mechanisms.plane import Vectors, dot, heading, join, join_rates

LINK_BOUNDS_M = (0.02, 0.2)
TILT_BOUNDS_DEG = (0.0, 20.0)
_SEARCHES = 3
"""The error has several valleys, and one search may settle in a shallow one."""
_SHORT_LEAF_COST_M = 2e-4
"""Many linkages fit almost alike. This picks the one with longer leaves, which bend with less stress."""
_HINGE_STIFFNESS = 2 * 0.8517 * 2.67617
"""Of each hinge that stands for a fixed-guided leaf, in EI / length: Howell's 2 γ K_Θ."""


class KneeLinkage(NamedTuple):
    """A is the origin and D lies `tilt_deg` below +x. With the leg straight, the tibia points from C to B along +x.

    Any field may be an array, to try many linkages at once.
    """

    r1: Floats | float
    r2: Floats | float
    r3: Floats | float
    r4: Floats | float
    tilt_deg: Floats | float

    def pins(self, flexion_deg: Floats) -> Pins:
        """B, C and D. NaN where the links do not assemble."""
        tibia = self.r3 * heading(np.radians(flexion_deg))
        pivot = self.r1 * heading(-np.radians(np.asarray(self.tilt_deg)))
        pin = self.r2 * join(0, pivot + tibia, self.r2, self.r4, 1)[0].direction
        return Pins(pin, pin - tibia, pivot)

    def shift_m(self, flexion_deg: Floats) -> Floats:
        return np.abs(kennedy_centre(self.pins(flexion_deg)) - kennedy_centre(self.pins(np.zeros(1))))

    def worst_error(self, target: Target) -> Floats:
        """One for each linkage."""
        return np.asarray(np.abs(self.shift_m(target.flexion_deg[:, None]) / target.shift_m[:, None] - 1).max(axis=0))

    def meeting(self, flexion_deg: Floats) -> Floats:
        """Where each link's line meets the other's, in its own lengths from the femur. From 0 to 1, the links cross."""
        pins = self.pins(flexion_deg)
        centre = kennedy_centre(pins)
        first = dot(centre, pins.crank) / self.r2**2
        return np.stack([first, dot(centre - pins.pivot, pins.rocker - pins.pivot) / self.r4**2])

    def pseudo_rigid(self, flexion_deg: Floats, leaf: Leaf) -> tuple[Floats, Floats]:
        """The moment and the greatest stress, with each leaf as a rigid link between two sprung hinges.

        The flexions start at zero and are close together, so that a link's whole turns can be counted.
        """
        flexion, lengths = np.radians(flexion_deg), (float(self.r2), float(self.r4))
        tibia = self.r3 * heading(flexion)
        links = join(0, self.pins(flexion_deg).pivot + tibia, *lengths, 1)
        moment, hinge_moments = np.zeros(len(flexion)), []
        for link, rate, length in zip(
            links, join_rates(links, lengths, (0, 1j * tibia), (None, None)), lengths, strict=True
        ):
            turn = np.unwrap(np.angle(link.direction * link.direction[0].conj()))
            for angle, angle_rate in ((turn, rate.turn), (turn - flexion, rate.turn - 1)):
                hinge_moments.append(_HINGE_STIFFNESS * leaf.rigidity_nm2 / length * angle)
                moment += hinge_moments[-1] * angle_rate
        return moment, leaf.stress_pa(np.abs(hinge_moments).max(axis=0) / leaf.rigidity_nm2)

    def as_beams(self, flexion_deg: Floats, leaf: Leaf) -> Bending:
        first, second, pivot = self.pins(np.zeros(()))
        roots: Vectors = np.array([0, pivot])
        return bend(roots, np.array([first, second]), leaf, np.radians(flexion_deg))

    @classmethod
    def fitted(cls, target: Target, crossed: bool, progress: Progress) -> Self:
        """The least worst error within the bounds, among linkages that move through the whole range.

        Their lines always meet on the tibia's side of the femur's pins; if `crossed`, short of the tibia's pins too.
        """
        sweep_deg = np.linspace(0, target.flexion_deg[-1], 13)[:, None]

        def cost(candidates: Floats) -> Floats:
            linkages = cls._make([*np.exp(candidates[:4]), candidates[4]])
            meeting = linkages.meeting(sweep_deg)
            stray = np.abs(meeting - np.clip(meeting, 0, 1 if crossed else np.inf)).max(axis=(0, 1))
            short_leaf = _SHORT_LEAF_COST_M / np.minimum(linkages.r2, linkages.r4)
            return np.asarray(linkages.worst_error(target) + 2 * stray + 0.1 * (stray > 0) + short_leaf)

        bounds = [(np.log(LINK_BOUNDS_M[0]), np.log(LINK_BOUNDS_M[1]))] * 4 + [TILT_BOUNDS_DEG]
        stages = [part(progress, turn / _SEARCHES, (turn + 1) / _SEARCHES) for turn in range(_SEARCHES)]
        found = [search(cost, bounds, stage, generations=220, seed=seed) for seed, stage in enumerate(stages)]
        costs = cost(np.transpose(found))
        if np.isnan(costs).all():
            raise InputError("No linkage within the bounds moves through the table's flexions.", "Shorten the table.")
        best = found[np.nanargmin(costs)]
        return cls._make([*np.clip(np.exp(best[:4]), *LINK_BOUNDS_M).tolist(), float(best[4])])


PUBLISHED = KneeLinkage(0.174, 0.158, 0.022, 0.2, 3.0)
