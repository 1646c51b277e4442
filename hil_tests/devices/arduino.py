"""Builds what `hoeken firmware` writes, with Debian's Arduino packages."""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from controller.firmware import mega2560
from controller.firmware.sketch import board_sources, write_sketch
from controller.rig.rig import Rig
from hil_tests.devices.toolchain import build_folder, run_tool
from hil_tests.tools import need

HARDWARE = Path("/usr/share/arduino/hardware")
BOOTLOADER = HARDWARE / "arduino/avr/bootloaders/stk500v2/stk500boot_v2_mega2560.hex"
_DATA_SPACE = 0x80_0000

_built: dict[str, "Sketch"] = {}


@dataclass(frozen=True)
class Sketch:
    elf_file: Path
    compiler_output: str

    @property
    def hex_file(self) -> Path:
        """What is uploaded to a board."""
        return self.elf_file.with_suffix(".hex")

    def address(self, name: str) -> int:
        return _symbols(self.elf_file)[name].start

    def variable(self, name: str) -> range:
        return _symbols(self.elf_file)[name]

    @property
    def flash_bytes(self) -> int:
        return self.address("__data_load_end")


def build_sketch(rig: Rig) -> Sketch:
    """Rigs that give the same sources share one build."""
    key = board_sources(rig, mega2560.BOARD)["rig.h"]
    if key not in _built:
        folder = Path(tempfile.mkdtemp(dir=build_folder())) / "rig"
        _built[key] = compile_sketch(write_sketch(rig, folder))
    return _built[key]


def compile_sketch(ino_file: Path) -> Sketch:
    need(BOOTLOADER.exists(), "arduino-core-avr")
    output, core_cache = Path(tempfile.mkdtemp(dir=build_folder())), build_folder() / "arduino-core"
    core_cache.mkdir(exist_ok=True)
    done = run_tool(
        "arduino-builder",
        *("-hardware", HARDWARE, "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin"),
        *("-fqbn", "arduino:avr:mega:cpu=atmega2560", "-warnings", "all"),
        *("-build-path", output, "-build-cache", core_cache),
        # Debian's Arduino core needs a macro that its avr-gcc lacks.
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        ino_file,
    )
    return Sketch(output / f"{ino_file.name}.elf", done.stdout + done.stderr)


@cache
def _symbols(elf_file: Path) -> dict[str, range]:
    symbols = {}
    for line in run_tool("avr-nm", "--print-size", "--defined-only", elf_file).stdout.splitlines():
        address, *size, _, name = line.split()
        start = int(address, 16) % _DATA_SPACE
        symbols[name.partition(".")[0]] = range(start, start + (int(size[0], 16) if size else 0))
    return symbols
