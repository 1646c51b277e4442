"""Every number that both ends of the link must agree on. The C header is generated from the names here."""

VERSION = 1
REVISION = 1
"""Counts additions within a version. From 1, a device knows the topics CHANNEL, DRIVE and LOAD_CELL."""
TICK_HZ = 1000
MAX_AXES = 4
MAX_BODY = 80
MAX_CHANNELS = 4
"""With so many, the samples of two axes take 87% of the line."""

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
STEADY_SPEED = 96
"""Subcounts a tick: more than one count alone makes of the speed."""
BRAKE_DELAY_TICKS = 4
"""For this long in braking the effort before it is still on its way, so a gain in speed is judged against that."""
KNOCK_TICKS = 40
"""For this long in braking, a dip in the speed raises the mark that a runaway is judged against."""
RATTLE_FILTER_BITS = 4
"""The mark moves by the dip over 2 to this power in a tick: up at first, and later down."""
CALM_TICKS = 40
"""Braking ends after this long at rest."""
BRAKE_TICKS = 500
"""Or after this long, since gravity, a spring or a hand may keep an axis creeping."""

# The map of the handle, and the law that uses it.
NEWTON = 128
"""Force units at the handle."""
METRE_A_SECOND = 8192
"""Speed units at the handle. Its places are in map steps, whose length depends on the rig."""
LAP_BITS = 6
"""One axis has 2 to this power cells of the spline in a turn."""
PLANE_KNOTS = 16
"""Two axes have this many knots each way."""
PATH_KNOTS = 16
WALL_BITS = 2
"""A row gives the moving wall's place in units of 2 to this power map steps."""
SIXTH = 2 << 16 | 43691
"""As a scale."""
MAX_PLACE = 1 << 24
MAX_LENGTH = FULL_EFFORT << WALL_BITS

HELP_FORCE = 2 * NEWTON
"""Once the wall has pushed this hard, the stroke's pace is governed."""
PUSH_CUT = 6
"""The push that is allowed for each speed unit below that pace: 384 N·s/m."""
PUSH_RISE = 16
"""Force units by which the allowed push recovers in a tick."""

DOUBT_FORCE = 3 * NEWTON
DOUBT_GAIN = 400
"""The gain in speed against the motors' force that counts: 0.05 m/s."""
DOUBT_BLANK_TICKS = 8
"""The speed estimate goes on rising this long after a force has ended."""
DOUBT_TEST_TICKS = 40
DOUBT_LONGEST_TICKS = 150

SWING_SHIFT = 3
"""A handle swings when it turns round between speeds of the limit over 2 to this power."""
SWING_TICKS = 400
"""One swing along a stroke is ringing, for this long. So are two across it within this time."""

PROBE_FORCE = 9 * NEWTON // 2
PLANE_PROBE_FORCE = 7 * NEWTON // 2
"""Less on two axes, where one motor's effort is a greater force at the handle."""
PROBE_STILL_TICKS = 150
PROBE_RETRY_TICKS = 30
PROBE_DOUBT_TICKS = 150
"""A wrong answer is forgotten unless the axis is still enough for another probe within this."""
PROBE_PAUSE_TICKS = 1000
PROBE_RAMP_TICKS = 48
PROBE_RAMP_SCALE = 11 << 16 | (1 << 27) // PROBE_RAMP_TICKS**2
"""One over the square of that, as a scale."""
PROBE_PUSH_TICKS = 72
PROBE_PULL_TICKS = 48
PROBE_SETTLE_TICKS = 24
PROBE_STRIKES = 3
