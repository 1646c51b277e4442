"""A contact spring: hinged to the ground at its anchor, it pushes on a point of a link only while it is compressed."""

from typing import NamedTuple, Self

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.keys import Spring


class ContactSpring(NamedTuple):
    """Distances and angles count from the link's pivot. Any field may be an array, to try many springs at once."""

    anchor_distance_m: Floats | float
    anchor_rad: Floats | float
    contact_distance_m: Floats | float
    free_length_m: Floats | float
    stiffness_n_per_m: Floats | float

    @classmethod
    def from_file(cls, spring: Spring) -> Self:
        anchor = spring.anchor_distance_m, float(np.radians(spring.anchor_deg))
        return cls(*anchor, spring.contact_distance_m, spring.free_length_m, spring.stiffness_n_per_m)

    def length(self, link_angle: Floats) -> Floats:
        """From the anchor to the point of contact. Past the free length, the two have parted."""
        anchor, contact = self.anchor_distance_m, self.contact_distance_m
        opening = np.sin((link_angle - self.anchor_rad) / 2)
        return np.asarray(np.sqrt((anchor - contact) ** 2 + 4 * anchor * contact * opening**2))

    def force(self, link_angle: Floats) -> Floats:
        return np.asarray(self.stiffness_n_per_m * np.maximum(self.free_length_m - self.length(link_angle), 0))

    def torque(self, link_angle: Floats) -> Floats:
        """On the link, counter-clockwise."""
        area = self.anchor_distance_m * self.contact_distance_m * np.sin(link_angle - self.anchor_rad)
        return np.asarray(self.force(link_angle) * area / np.maximum(self.length(link_angle), 1e-12))

    def energy(self, link_angle: Floats) -> Floats:
        return np.asarray(self.stiffness_n_per_m * np.maximum(self.free_length_m - self.length(link_angle), 0) ** 2 / 2)
