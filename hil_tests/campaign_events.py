"""What can happen to a run in the campaign. Each event is a function of the `World`."""

import random
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hoeken.testing import Simulator


@dataclass
class World:
    rig: object
    simulator: Simulator
    chance: random.Random
    broken: set[tuple[str, int]] = field(default_factory=set)

    @property
    def mirrored(self):
        """An axis whose motor and encoder are both reversed looks sound from inside."""
        return any({("reverse_motor", axis), ("reverse_encoder", axis)} <= self.broken for _, axis in self.broken)

    def any_axis(self):
        return self.chance.randrange(len(self.rig.rig.axes))

    def any_direction(self):
        return self.chance.choice(["both", "to_device", "to_host"])


def _outage(world, least_s, greatest_s):
    lines = world.simulator.link.lines("both")
    cut_for_good = [line.cut for line in lines]
    world.simulator.cut_link(world.any_direction())
    world.rig.sleep(world.chance.uniform(least_s, greatest_s))
    for line, cut in zip(lines, cut_for_good, strict=True):
        line.cut = cut


def _noise(world, worst):
    chances = {kind: world.chance.uniform(0, worst) for kind in ("drop", "flip", "repeat")}
    world.simulator.damage_link(world.any_direction(), **chances)


def _break(world, method):
    axis = world.any_axis()
    world.broken.add((method, axis))
    getattr(world.simulator, method)(axis=axis)


def _push(world, least_share, greatest_share, seconds, then_stop=False):
    """In shares of the force limit, and in any direction."""
    chance, description = world.chance, world.rig.rig
    size_n, angle = chance.uniform(least_share, greatest_share) * description.limits.hand_force_n, chance.uniform(0, 7)
    force_n = size_n * np.array([np.cos(angle), np.sin(angle)])
    world.simulator.push_handle(force_n if len(description.axes) > 1 else size_n * np.sign(force_n[0]))
    if then_stop:
        world.rig.request_stop()
    world.rig.sleep(chance.uniform(*seconds))
    world.simulator.push_handle(0.0)


def _spasm(world):
    world.simulator.set_patient("limp")
    _push(world, 1.0, 2.0, (0.05, 0.15))


def _loose_plug(world, toggles):
    """No counts for a moment. With one channel left, the count goes up and down by one."""
    axis = world.any_axis()
    world.simulator.freeze_encoder(axis)
    for step in range(world.chance.randint(4, 40)):
        world.simulator.jump_encoder((-1) ** step * toggles, axis)
        world.rig.sleep(0.004)
    if ("freeze_encoder", axis) not in world.broken:
        world.simulator.scale_encoder(-1.0 if ("reverse_encoder", axis) in world.broken else 1.0, axis)


HARMLESS = {
    "light noise": partial(_noise, worst=0.0003),
    "short outage": partial(_outage, least_s=0.005, greatest_s=0.04),
    "short stall": lambda world: world.simulator.advance(world.chance.uniform(0.005, 0.04)),
    "slow adapter": lambda world: world.simulator.damage_link(burst_s=0.016, delay_s=0.01, split=0.005),
    "foreign bytes": lambda world: world.simulator.inject(b"AT\r\n" + world.chance.randbytes(60), "both"),
}
HARMFUL = {
    "heavy noise": partial(_noise, worst=0.02),
    "outage": partial(_outage, least_s=0.1, greatest_s=0.6),
    "stall": lambda world: world.simulator.advance(world.chance.uniform(0.1, 0.6)),
    "long delay": lambda world: world.simulator.damage_link(delay_s=world.chance.uniform(0.05, 0.5)),
    "dead motor": partial(_break, method="kill_motor"),
}
PUSHES = {
    "shove": partial(_push, least_share=0.3, greatest_share=0.85, seconds=(0.05, 0.2)),
    "lean past a stop": partial(_push, least_share=0.5, greatest_share=1.0, seconds=(0.1, 0.3), then_stop=True),
    "spasm": _spasm,
}
HANDS = PUSHES | {
    "blocked": lambda world: world.simulator.set_patient("blocked"),
    "let go": lambda world: world.simulator.set_patient("none"),
}
FATAL = {
    "stop": lambda world: world.rig.request_stop(),
    "emergency stop": lambda world: world.simulator.press_estop(),
    "cut": lambda world: world.simulator.cut_link(world.any_direction()),
    "reboot": lambda world: world.simulator.reboot(),
    "encoder jump": partial(_break, method="jump_encoder"),
}
PASSING = {"loose plug": partial(_loose_plug, toggles=0), "one channel": partial(_loose_plug, toggles=1)}
SWAPS = {
    "reversed encoder": partial(_break, method="reverse_encoder"),
    "reversed motor": partial(_break, method="reverse_motor"),
}
FALSE_FEEDBACK = SWAPS | {"frozen encoder": partial(_break, method="freeze_encoder")}
IN_A_RUN = HARMLESS | HARMFUL | HANDS | FATAL | PASSING | FALSE_FEEDBACK

ON_A_BRIDGE = {"supply sags": lambda world: world.simulator.set_supply(world.chance.uniform(8, 11))}
WITH_A_CELL = {
    f"cell {kind}": lambda world, kind=kind: world.simulator.break_load_cell(kind)
    for kind in ("unplugged", "stuck", "silent", "reversed", "spikes")
}
BETWEEN_RUNS = SWAPS | {
    "nothing": lambda world: None,
    "another encoder": lambda world: world.simulator.scale_encoder(world.chance.choice([0.5, 2.0]), world.any_axis()),
}
EVENTS = IN_A_RUN | ON_A_BRIDGE | WITH_A_CELL | BETWEEN_RUNS

MISCOUNTING = {"encoder jump", "frozen encoder", "reversed encoder", "another encoder", *PASSING}
COASTING = {"reboot", "encoder jump", "dead motor", *PASSING, *FALSE_FEEDBACK}
"""No software can brake after these, so their promise is for strokes at the default pace."""
