"""Every number that both ends of the link must agree on. The C header is generated from the names here."""

VERSION = 1
TICK_HZ = 1000
MAX_AXES = 4
MAX_BODY = 80

BLOCK_ROWS = 4
"""A block of rows holds `BLOCK_ROWS // axes` instants, each with one row for every axis."""
QUEUE_BLOCKS = 64
HELD_BLOCKS = 8
"""How many blocks past the first missing one a sample reports on."""
INDEX_TICKS = 100
MAX_PERIOD_TICKS = 250

FULL_EFFORT = 1 << 14
"""An axis's greatest torque or force."""
SUBCOUNT_BITS = 8
"""Set-points and speeds are kept in 1/256 of a count, called a subcount."""
WEIGHT_BITS = 14
"""Interpolation weights are shares of 2 to this power."""
MAX_SCALE = WEIGHT_BITS
MAX_SPAN = 1 << 21
"""How many counts from its origin a move may go, so that sums of subcounts fit 32 bits."""
MAX_STEP = 1 << 14
"""More counts than this in one tick are never believed."""
GAIN_BITS = 11
"""A gain's low bits multiply, and its high bits say how far to shift the product right."""

SPEED_FILTER_BITS = 2
"""Speeds move a quarter of the way to each new difference: a delay of 3 ticks."""
EFFORT_FILTER_BITS = 3
FREEZE_TICKS = 20
CALM_TICKS = 40
"""Braking ends after this long at rest."""
BRAKE_TICKS = 500
"""Or after this long, since gravity, a spring or a hand may keep an axis creeping."""
