"""A seeded life of a device, with a careless host, a bad line and encoders that misbehave."""

import math
from collections.abc import Iterator
from functools import cache
from random import Random

from controller.drivers.native.settings import device_settings
from controller.rig.loading import BUNDLED, edited, load_rig
from firmware_protocol.constants import MAX_AXES, MAX_BODY, MAX_STEP, QUEUE_BLOCKS, SUBCOUNT_BITS, VERSION
from firmware_protocol.framing import encode
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import layout, pack
from firmware_protocol.messages import HomeAxis, Kind, Topic
from firmware_protocol.settings import TUNED_RECORDS, AxisSettings, GuardSettings, Identity, Settings
from firmware_protocol.states import State
from sim.native.map_reader import MapReader
from tests.firmware.moves import WireMove, on_the_map, random_move, random_tuning
from tests.firmware.replay import Inputs, Recording


@cache
def axis_pool() -> list[AxisSettings]:
    """Every bundled axis, a very coarse and a very fine one, and one under gravity."""
    rigs = [load_rig(name) for name in BUNDLED]
    rigs += [edited(load_rig("hoeken"), {"axes.0.encoder_counts_per_turn": counts}) for counts in (400, 2**21)]
    rigs += [edited(load_rig("hoeken"), {"mechanism.gravity_m_s2": [3.0, 0.0]})]
    return [axis for rig in rigs for axis in device_settings(rig).axes]


@cache
def mapped_pool() -> list[Settings]:
    """One and two axes in turn, level and upright."""
    upright = {"mechanism.gravity_m_s2": [1.0, -9.0], "axes.0.direction": -1}
    rigs = [edited(load_rig(name), upright) for name in ("hoeken", "five-bar")]
    return [device_settings(rig) for rig in (*rigs, load_rig("hoeken"), load_rig("slider-five-bar"))]


def any_device(seed: int, ticks: int, mapped: bool = False) -> Recording:
    """One to four axes, or a rig with its map, with counts that wrap and bytes that come in bursts."""
    random = Random(seed)
    axes = tuple(random.choices(axis_pool(), k=1 + seed % MAX_AXES))
    settings = Settings(random.getrandbits(32), random.choice([100, 250]), random.choice([2, 5, 5, 9]), axes)
    if seed % 8 < 3:
        guards = [
            GuardSettings(40 * axis.freeze_effort, axis.runaway_speed, 4 * axis.runaway_speed, 3, 9) for axis in axes
        ]
        settings = settings._replace(guards=tuple(guards), revision=1)
    if mapped:
        settings = mapped_pool()[seed % len(mapped_pool())]
        axes = settings.axes
        if seed % 8 >= 4:  # With no proof to pass, more of its ticks are in a move.
            settings = settings._replace(guards=tuple(each._replace(proof_counts=0) for each in settings.guards))
    identity = Identity(b"sixteen-letters!", b"1", random.random() < 0.5, random.getrandbits(32))
    recording = Recording(settings, identity, homed=random.random() < 0.5)
    shafts = [Shaft(random, axis, random.choice([0, 2**31 - 20, 20 - 2**31, random.getrandbits(32)])) for axis in axes]
    host = Host(random, recording, settings)
    return _live(random, recording, shafts, (host.deliver(random.randint(0, 120)) for _ in range(ticks)))


def busy_board(seed: int, ticks: int, settings: Settings, bytes_per_tick: float) -> Recording:
    """The line is always full, and no encoder passes its ceiling, so that the same can be played on real pins."""
    random = Random(seed)
    recording = Recording(settings, Identity(b"", b"", False, 0), homed=False)
    shafts = [Shaft(random, axis, 0, (axis.max_speed << axis.speed_shift) / 2**SUBCOUNT_BITS) for axis in settings.axes]
    host = Host(random, recording, settings)
    sizes = (int((tick + 1) * bytes_per_tick) - int(tick * bytes_per_tick) for tick in range(ticks))
    return _live(random, recording, shafts, (host.deliver(size, fill=True) for size in sizes))


def _live(random: Random, recording: Recording, shafts: list["Shaft"], line: Iterator[bytes]) -> Recording:
    estop_ticks = 0
    for received in line:
        estop_ticks = random.randint(1, 30) if random.random() < 0.0002 else max(estop_ticks - 1, 0)
        counts, indices = [wrap32(round(shaft.place)) for shaft in shafts], [shaft.index for shaft in shafts]
        outcome = recording.tick(Inputs(received, counts, indices, estop_ticks > 0))
        set_points = recording.device.set_points() or [None] * len(shafts)
        for shaft, set_point, effort in zip(shafts, set_points, outcome.efforts, strict=True):
            player = recording.device.player
            if player.proof or (player.handle and player.driven):
                shaft.be_held(effort)
            else:
                shaft.step(set_point and set_point[0] / 2**SUBCOUNT_BITS, effort, 1 / len(shafts))
    return recording


class Shaft:
    """No physics: it chases the set-point whatever the effort, except during a mishap."""

    def __init__(self, random: Random, axis: AxisSettings, place: float, fastest: float = math.inf) -> None:
        self._random, self._axis, self._fastest = random, axis, fastest
        self.place = place
        self.index: int | None = None
        self._speed = self._last_lag = self._push = 0.0
        self._mishap, self._mishap_ticks = "", 0
        self._wiring, self._hand = 1, 0.0

    def step(self, lag: float | None, effort: int, rarity: float) -> None:
        random, jump = self._random, self._axis.jump
        self._mishap_ticks -= 1
        if random.random() < 0.0025 * rarity:
            self._mishap = random.choice(["blocked", "toggling", *["pushed"] * 3, "blocked", "reversed", "jumped"])
            self._mishap_ticks = 1 if self._mishap == "jumped" else random.choice([10, 100, 700])
            self._push = random.uniform(-0.6, 0.6) ** 3 * jump
        self.index = wrap32(round(self.place)) if random.random() < 0.005 else None
        change = -0.1 * self._speed if lag is None else 0.1 * lag + 0.5 * (lag - self._last_lag)
        self._last_lag = lag or 0.0
        leap = 0
        match self._mishap if self._mishap_ticks > 0 else "":
            case "blocked":
                change = -self._speed
            case "toggling":
                change, leap = -self._speed, {0: 1, 4: -1}.get(self._mishap_ticks % 8, 0)
            case "pushed":
                change = self._push
            case "reversed":
                change = abs(self._push) * (-1 if effort > 0 else 1)
            case "jumped":
                leap = random.choice([jump, jump + 1, MAX_STEP, 2 * MAX_STEP, 2**31]) * random.choice([-1, 1])
        self._speed = _within(self._speed + _within(change, jump / 3), self._fastest)
        self.place += _within(self._speed + leap, self._fastest)

    def be_held(self, effort: int) -> None:
        """In a proof or a move at the handle: a mass with a hand on it, and wiring that is at times faulty."""
        random, top = self._random, (self._axis.max_speed << self._axis.speed_shift) / 2**SUBCOUNT_BITS
        if random.random() < 0.002:
            self._wiring = random.choice([1, 1, 1, -1, -1, 0])
            self._hand = random.choice([0, 0, random.uniform(-0.002, 0.002)]) * top
        self._speed += self._hand + self._wiring * effort * 3e-7 * top - 0.005 * self._speed
        self._speed = _within(self._speed, self._fastest) * abs(self._wiring)
        self.place += self._speed


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


class Host:
    """It looks into the Python device, in place of reading its reports. Each `yield` waits for a tick."""

    def __init__(self, random: Random, recording: Recording, settings: Settings) -> None:
        self._random, self._axes, self._player = random, settings.axes, recording.device.player
        self._map = settings.map
        self._sequence = random.choice([0, 32700, 65500])
        self._unsent = bytearray()
        self._delivered = 0
        self._noise = random.choice([0, 0, 0.0005, 0.003])
        self._silent_ticks = 0
        self._script = self._work()

    def deliver(self, size: int, fill: bool = False) -> bytes:
        """Live through a tick, and give up to `size` bytes."""
        random = self._random
        next(self._script)
        if random.random() < 0.002:
            self._blunder()
        if random.random() < 0.05:
            self._send(Kind.PING)
        self._silent_ticks = random.choice([40, 300]) if random.random() < 0.0005 else self._silent_ticks - 1
        while fill and len(self._unsent) < size:
            self._send(Kind.PING, random.randbytes(random.choice([0, 20])))
        data, self._unsent = self._unsent[:size], self._unsent[size:]
        self._delivered += len(data)
        if data and random.random() < self._noise * len(data):
            at = random.randrange(len(data))
            data[at : at + 1] = random.choice([b"", b"\0", random.randbytes(1), data[at : at + 1] * 2])
        return b"?" * len(data) if self._silent_ticks > 0 else bytes(data)

    def _work(self) -> Iterator[None]:
        random, player = self._random, self._player
        while True:
            if player.state != State.HOLDING:
                yield from self._recover()
            probing = random.random() < (0.1 if all(servo.homed for servo in player.servos) else 0.8)
            origins = [servo.position for servo in player.servos]
            reader = MapReader(self._map)
            place = (reader.x, reader.y) if self._map.mark and random.random() < 0.8 and reader.look(origins) else None
            place = place if place and abs(place[0]) < 2**24 else None
            yield from self._play(random_move(random, self._axes, origins, probing, place))
            yield from self._wait(random.choice([0, 0, 40, 500 if place and player.state == State.HOLDING else 0]))
            if random.random() < 0.3:
                yield from self._command(Kind.RELEASE)

    def _recover(self) -> Iterator[None]:
        random, player = self._random, self._player
        for _ in range(random.choice([0, *[800] * 9])):  # It mostly waits for rest.
            if player.state in (State.STOPPING, State.RELEASING) or any(
                servo.speed >> 10 > 0 for servo in player.servos
            ):
                yield
        yield from self._wait(random.choice([1, 1, 50]))
        yield from self._command(Kind.HELLO)
        yield from self._command(Kind.SET, random.choice([bytes([Topic.BUILD]), random_tuning(random, self._axes)]))
        if random.random() < 0.8:
            yield from self._command(Kind.SET, bytes([Topic.CHANNEL, random.choice([0, 0, 0, 1, 9])]))
        if random.random() < 0.2:
            topic = random.choice([Topic.DRIVE, Topic.LOAD_CELL])
            record = random.randbytes(layout(TUNED_RECORDS[topic]).size)
            yield from self._command(Kind.SET, bytes([topic, random.randrange(len(self._axes))]) + record)
        yield from self._command(Kind.RESET)
        if random.random() < 0.8:
            places = [
                random.randint(axis.least_position, axis.greatest_position) if axis.ranged else random.getrandbits(32)
                for axis in self._axes
            ]
            places = on_the_map(random, self._map) if self._map.mark else places
            offsets = (wrap32(place - servo.position) for place, servo in zip(places, player.servos, strict=True))
            yield from self._command(Kind.HOME, pack(*map(HomeAxis, offsets)))

    def _play(self, move: WireMove) -> Iterator[None]:
        """Blocks go out of order, twice, and beyond the queue's room."""
        random, player = self._random, self._player
        yield from self._command(Kind.LOAD, move.load)
        for body in move.extras:
            self._send(Kind.SET, body)
        for block in move.blocks[: random.choice([0, 1, QUEUE_BLOCKS + 2, *[12] * 12])]:
            self._send(Kind.ROWS, block)
        yield from self._command(Kind.START)
        wanted, keenness = 0, random.choice([0.02, *[0.9] * 6])
        for _ in range(1500):
            if player.state != State.PLAYING:
                return
            wanted += (player.queue.wanted - wanted) % 256
            number = wanted + random.choice([0, 0, 0, 0, 1, 2, -1, random.randint(-3, 12)])
            if len(self._unsent) < 100 and 0 <= number < len(move.blocks) and random.random() < keenness:
                self._send(Kind.ROWS, move.blocks[number])
            yield
        yield from self._command(Kind.RELEASE)

    def _blunder(self) -> None:
        random = self._random
        body = random.randbytes(random.choice([0, 0, 0, 4, 25, MAX_BODY, MAX_BODY + 1]))
        self._unsent += random.choice(
            [
                encode(Kind.STOP, 0),
                encode(Kind.RELEASE, self._sequence + 1),
                encode(random.randrange(16), self._sequence + random.choice([1, 1, 0, -1, 32767, 32768]), body),
                encode(random.randrange(16), self._sequence + 1, body),
                encode(Kind.STOP, 0, version=VERSION + 1),
                encode(Kind.STOP, 0, bytes(MAX_BODY + 1)),
                random.randbytes(random.choice([3, 300])).replace(b"\0", b"\1") + b"\0",
            ]
        )
        self._sequence += 1

    def _command(self, kind: Kind, body: bytes = b"") -> Iterator[None]:
        self._send(kind, body)
        end = self._delivered + len(self._unsent)
        while self._delivered < end:
            yield

    def _wait(self, ticks: int) -> Iterator[None]:
        yield from [None] * ticks

    def _send(self, kind: Kind, body: bytes = b"") -> None:
        self._sequence += 1
        self._unsent += encode(kind, self._sequence, body)
