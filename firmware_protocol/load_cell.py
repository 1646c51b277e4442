"""A load cell on the device: what it is tuned with, its constants, and its channel. docs/load-cell.md has the law."""

from typing import NamedTuple

from firmware_protocol.layout import I16, U8, Gain

CELL_CHANNEL = "load_cell"
CELL_READING_BITS = 8
"""A reading is the HX711's sample less this many low bits, which hold only noise."""
CELL_TOGGLE = 1
"""In the channel, the reading's lowest bit changes with each sample, so that a host can count them."""
CELL_FAST = 2
"""The next says that samples come often enough for the law."""

CELL_FAST_TICKS = 16
"""The longest gap between two samples that counts as 80 a second."""
CELL_SILENT_TICKS = 150
"""One and a half gaps at 10 a second."""
CELL_WAKING_TICKS = 600
"""At that rate an HX711 takes 400 ms over its first sample."""
CELL_STUCK_SAMPLES = 10
"""Noise changes nearly every sample, and one in twenty may be a spike."""
CELL_WRONG_TICKS = 120
"""A blow shows in the motor's model and in the cell at slightly different times, but not for this long."""
CELL_FORCE_TICKS = 100
CELL_SLOW_PATIENCE = 8
"""Those two times are longer by this factor for a slow cell, which is as much later."""
CELL_FILTER_BITS = 4
"""Two filters of 2 to this power ticks make the motor's model as late as the cell."""
CELL_KEPT_BITS = 4
"""The law leaves one part in 2 to this power of the friction, which holds the handle against an error in the zero."""
CELL_SWINGS = 6
CELL_SWING_SAMPLES = 14
"""Shaking is so many swings of the force, each this soon after the last: three cycles at 3 Hz or more."""


class CellSettings(NamedTuple):
    """Efforts and speeds are in the axis's units."""

    fitted: U8 = 0
    reversed: U8 = 0
    """A rising reading is an effort that lowers the count."""
    zero: I16 = 0
    scale: Gain = 0
    """From the reading to effort."""
    inertia: Gain = 0
    """The rotor's, over the filter's time: from speed to effort."""
    viscous: Gain = 0
    linkage: I16 = 0
    """Dry friction between the cell and the hand, which the law cancels too while the axis moves."""
    response: Gain = 0
    """How far the estimate of the friction moves in a tick, in 256ths of the way. 0 where the cell only measures."""
    damping: Gain = 0
    most_help: I16 = 0
    """The most dry friction that the law may cancel, and so the most that a false cell can add."""
    tolerance: I16 = 0
    """How far the cell and the unloaded motor may disagree. 0 until the friction is calibrated."""
    most_effort: I16 = 0
    """Half of what a hand may put on the cell."""
    swing: I16 = 0
    """Swings this large are shaking, and a step of twice this in one sample is a spike."""
    fade: Gain = 0
    """From the handle's speed below three quarters of its limit to the most help in all."""
