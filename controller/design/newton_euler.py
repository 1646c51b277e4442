"""Every force in a four-bar, from the balance of each link's forces and moments."""

from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.design.studied_stroke import PIVOTED_LINKS, Stroke
from controller.mechanisms.four_bar import COUPLER, CRANK, ROCKER
from controller.mechanisms.plane import Vectors, cross, from_xy, heading
from controller.mechanisms.springs import ContactSpring
from controller.planning.table import friction

PINS = ("crank_pivot", "crank_pin", "rocker_pin", "rocker_pivot")


class Forces(NamedTuple):
    pins: Vectors
    """(rows, PINS): ground on crank, crank on coupler, coupler on rocker, and ground on rocker."""
    torque: Floats
    shaking: Vectors
    """The net force on the frame, without the rig's steady weight."""


def solve(stroke: Stroke, on: str) -> Forces:
    """With the motor on the crank or on the rocker. The forces grow without bound toward that link's dead point."""
    table, section = stroke.table, stroke.mechanism.section
    motions = stroke.mechanism.link_motions(table.position, table.velocity, table.acceleration)
    links, scale, gravity = (
        (section.crank, section.coupler, section.rocker),
        section.inertia_scale,
        stroke.mechanism.gravity,
    )
    needs = np.zeros((len(table.time_s), 3, 3))  # For each link: x, y and the moment about the origin.

    def wrench(force: Vectors | complex, point: Vectors) -> Floats:
        forces = np.broadcast_to(force, point.shape)
        return np.stack([forces.real, forces.imag, cross(point, forces)], axis=-1)

    handle = complex(*section.handle_m)
    masses = [(index, complex(*link.com_m), link.mass_kg, scale) for index, link in enumerate(links)]
    masses += [(COUPLER, handle, section.handle_mass_kg, scale), (COUPLER, handle, section.hand_mass_kg, 1.0)]
    shaking = hand_force = stroke.hand_force()
    for index, offset, mass_kg, inertia_scale in masses:
        inertial = inertia_scale * mass_kg * motions[index].acceleration.at(offset)
        needs[:, index] += wrench(inertial - mass_kg * gravity, motions[index].pose.at(offset))
        shaking = shaking - inertial
    for index, link in enumerate(links):
        needs[:, index, 2] += scale * link.inertia_kg_m2 * motions[index].acceleration.turn
    shaft_inertia = scale * (section.flywheel_kg_m2 + table.rig.axes[0].extra_inertia)
    needs[:, CRANK, 2] += (shaft_inertia * table.acceleration + friction(table.rig, table.velocity))[:, 0]
    needs[:, COUPLER] -= wrench(hand_force, from_xy(table.handle_m))
    for keys in section.springs:
        pose, spring = motions[PIVOTED_LINKS[keys.on]].pose, ContactSpring.from_file(keys)
        contact = pose.at(keys.contact_distance_m)
        line = contact - pose.pin - keys.anchor_distance_m * np.exp(1j * spring.anchor_rad)
        force = spring.force(np.asarray(np.angle(pose.direction))) * heading(np.asarray(np.angle(line)))
        needs[:, PIVOTED_LINKS[keys.on]] -= wrench(force, contact)

    crank, coupler, rocker = (motion.pose for motion in motions)
    pins = [  # where each is, and the links that feel its force and its reaction
        (crank.at(0), {CRANK: 1}),
        (coupler.at(0), {COUPLER: 1, CRANK: -1}),
        (coupler.at(section.coupler.length_m), {ROCKER: 1, COUPLER: -1}),
        (rocker.at(0), {ROCKER: 1}),
    ]
    matrix = np.zeros((*needs.shape, 9))
    for pin, (point, signs) in enumerate(pins):
        for index, sign in signs.items():
            matrix[:, index, :, 2 * pin] = wrench(sign, point)
            matrix[:, index, :, 2 * pin + 1] = wrench(sign * 1j, point)
    matrix[:, PIVOTED_LINKS[on], 2, 8] = 1
    square = matrix.reshape(-1, 9, 9)
    square[np.linalg.det(square) == 0] = np.nan  # a row exactly at a dead point
    unknowns = np.asarray(np.linalg.solve(square, needs.reshape(-1, 9, 1))[..., 0], float)
    return Forces(from_xy(unknowns[:, :8].reshape(-1, 4, 2)), unknowns[:, 8], shaking)
