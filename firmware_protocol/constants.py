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
INDEX_HOLDOFF_TICKS = 50
"""A pass of the index is reported at once, but no more often than this."""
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
COUNT_SPEED = 1 << (SUBCOUNT_BITS - SPEED_FILTER_BITS)
CALM_TICKS = 40
"""Braking ends after this long at rest."""
BRAKE_TICKS = 500
"""The state moves on after this long, although a hand or a load still moves the axis."""
LONGEST_BRAKE_TICKS = 3000
"""Unless a load keeps the drive on, the brake outlasts that state until the axis is calm, or until this."""

# The guards. docs/safety.md gives each threshold's reason.
LAG_TICKS = 8
"""The speed estimate shows a new effort after this long: its filter's 3 ticks, and up to 5 in the amplifier."""
MAX_TOGGLES = 8
"""After this many single counts in alternate directions, a further one is no sign of life."""
MOVING_TICKS = 32
"""Counts that come closer together show a moving hand, which gets an eased push back at once."""
SILENT_TICKS = 250
"""How long a load may last with no count before it is eased."""
LOAD_BITS = 4
"""A load is a push that passes stiction by half, and by the brake's ceiling over 2 to this power: 1.7 N of 27."""
SLOW_RAMP_BITS = 9
"""It is eased by the brake's ceiling over 2 to this power in a tick: 53 N/s of 27 N."""
FAST_RAMP_BITS = 4
"""Or 2 to this power times as fast, once the blind impulse is spent."""
BASELINE_BITS = 5
"""A gain in speed counts against the speed of about 2 to this power ticks ago."""
RINGING_BITS = 3
"""A test low-passes the speed over 2 to this power ticks, which halves the ringing of a belt at 45 Hz."""
WITHDRAWN_TICKS = 20
INVERTED_TICKS = 100
RUNAWAY_BITS = 2
"""An axis runs away at 2 to this power times its `fast_speed`: twice the speed limit."""
PROOF_RAMP_BITS = 7
"""A leg of the proof reaches `probing_effort` in 2 to this power ticks."""
SHORTEST_LEG_TICKS = 32
LEG_TICKS = 170
PROOF_LEGS = 2
MOST_LEGS = 8
PROOF_ROOM = 16
"""The proof is given up after more legs, or this many legs' travel from where it began."""
SETTLE_TICKS = 120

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
