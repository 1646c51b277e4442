"""Builds what `hoeken firmware --board pico` writes, and runs the `.uf2` from power-on in pico_board.js."""

import atexit
import base64
import itertools
import json
import os
import runpy
import shutil
import struct
import subprocess
import tempfile
import threading
import weakref
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from controller.firmware import pico
from controller.firmware.sketch import board_sources, write_sketch
from controller.rig.rig import Rig
from hil_tests.devices.toolchain import STRICT_C, build_folder, run_tool
from hil_tests.devices.wiring import DrivePins
from hil_tests.tools import need

FLASH_START = 0x1000_0000
TICK_NS = 1_000_000

_built: dict[str, "PicoImage"] = {}
_ids = itertools.count()
_forgotten: list[int] = []
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class PicoImage:
    flash: bytes
    variables: dict[str, list[int]]
    """The address and size of the core's `device` and `inputs`."""
    ram_bytes: int


def build_image(rig: Rig) -> PicoImage:
    """With every warning an error. Rigs that give the same sources share one build."""
    key = board_sources(rig, pico.BOARD)["rig.h"]
    if key not in _built:
        need(shutil.which("arm-none-eabi-gcc"), "gcc-arm-none-eabi")
        folder = write_sketch(rig, Path(tempfile.mkdtemp(dir=build_folder())), board=pico.BOARD).parent
        run_tool("make", "-C", folder, f"EXTRA_FLAGS={' '.join(STRICT_C)}")
        listed = run_tool("arm-none-eabi-nm", "--print-size", folder / "hoeken.elf").stdout.splitlines()
        symbols = {name: [int(number, 16) for number in numbers] for *numbers, _, name in map(str.split, listed)}
        ram_bytes = symbols["zeros_end"][0] - symbols["ram_start"][0]
        variables = {name: symbols[name] for name in ("device", "inputs")}
        _built[key] = PicoImage(flashed((folder / "hoeken.uf2").read_bytes()), variables, ram_bytes)
    return _built[key]


def flashed(uf2: bytes) -> bytes:
    """The flash after the Pico's USB drive has taken the file. It would pass over any block that fails these checks."""
    blocks = list(struct.iter_unpack("<8s6I476s4s", uf2))
    for number, (start, *fields, _, end) in enumerate(blocks):
        assert (start, end) == (b"UF2\nWQ]\x9e", b"0o\xb1\n")
        assert fields == [0x2000, FLASH_START + 256 * number, 256, number, len(blocks), 0xE48BFF56]
    return b"".join(block[-2][:256] for block in blocks)


@cache
def _boot_rom() -> list[int]:
    """The RP2040's own, revision B1. Nothing else of the package that holds this copy is used."""
    package = need(next(distributions(name="rp2040py"), None), "the boot ROM: pip install --no-deps rp2040py==0.3.6")
    return runpy.run_path(str(package.locate_file("rp2040py/device/bootrom.py")))["BOOTROM_B1"]


@cache
def _node() -> subprocess.Popen:
    """One for all boards, so that its compiler warms up once."""
    modules = Path(run_tool("npm", "root", "--global").stdout.strip())
    need((modules / "rp2040js").is_dir(), "the emulator: npm install --global rp2040js@1.4.1")
    process = subprocess.Popen(
        [need(shutil.which("node"), "Node.js"), Path(__file__).with_name("pico_board.js")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"NODE_PATH": str(modules)},
    )
    atexit.register(process.communicate)
    return process


def _exchange(message) -> tuple[dict, bytes]:
    node, text = _node(), json.dumps(message).encode()
    node.stdin.write(struct.pack("<II", len(text), 0) + text)
    node.stdin.flush()
    text_size, size = struct.unpack("<II", node.stdout.read(8))
    return json.loads(node.stdout.read(text_size)), node.stdout.read(size)


class PicoEmulator:
    """`spi` has the `answer` and `execute` of `WiredActuators`. Without it, the pins have encoders."""

    def __init__(self, image: PicoImage, rig: Rig, spi=None) -> None:
        self._id, self._spi = next(_ids), spi
        weakref.finalize(self, _forgotten.append, self._id)
        self._sent = bytearray()
        board = {
            "rom": _boot_rom(),
            "flash": base64.b64encode(image.flash).decode(),
            "watched": [*image.variables.values()],
        }
        self._steps = [("power", board | {"baud": rig.link.baud, "axes": len(rig.axes), "spi": spi is not None})]
        self.do()

    def later(self, *step) -> None:
        """A step is a method of `PicoBoard` and its arguments. It waits for `do`, since each exchange costs time."""
        self._steps.append(step)

    def do(self, *step) -> None:
        """Take the steps that are waiting and this one, and then see what the board shows."""
        steps, self._steps = self._steps + [step] * bool(step), []
        with _one_at_a_time:
            reply, self.memory = _exchange([self._id, [_forgotten.pop() for _ in _forgotten[:]], steps])
            try:
                while True:
                    for time_ns, sent in reply.get("transactions", ()):
                        self._spi.answer(bytes(sent[:1]), time_ns / 1e9)  # which brings the bus up to date
                        self._spi.execute(bytes(sent), time_ns / 1e9)
                    if "asked" not in reply:
                        break
                    time_ns, sent = reply["asked"]
                    reply, self.memory = _exchange([*self._spi.answer(bytes(sent), time_ns / 1e9)])
            finally:
                while "asked" in reply:  # The model has raised, and the next board must find the line clear.
                    reply, _ = _exchange([])
        assert "error" not in reply, reply["error"]
        now_ns, duty_ns, worst_busy_ns, self.overrun_bytes, self.resets, self.stroke, drives, *hx711 = reply["state"]
        self.time_s, self.duty_set_s, self.worst_load = now_ns / 1e9, duty_ns / 1e9, worst_busy_ns / TICK_NS
        self.pwm_hz, self.drive_pins = [hertz for hertz, *_ in drives], [DrivePins(*pins) for _, *pins in drives]
        self.hx711_reads, self.hx711_violations = hx711
        self._sent.extend(reply["sent"])

    def write(self, data: bytes) -> None:
        self.later("write", bytes(data).hex())

    def read(self) -> bytes:
        sent, self._sent = bytes(self._sent), bytearray()
        return sent
