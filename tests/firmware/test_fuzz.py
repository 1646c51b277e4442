"""No bytes may crash the C core, or make it break a limit. For a long run, set HOEKEN_FUZZ_RUNS."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from random import Random

import pytest

from controller.drivers.native.settings import device_settings
from controller.firmware.sketch import rig_header
from controller.rig.loading import load_rig
from firmware_protocol.framing import encode
from firmware_protocol.layout import pack
from firmware_protocol.messages import HomeAxis, Kind
from hil_tests.devices.toolchain import compile_with_core, run_tool
from hil_tests.tools import need
from sim.native.map_reader import MapReader
from tests.firmware.moves import on_the_map, random_move, random_tuning

RAW_BYTES, SOUND_FRAME, TICKS, ESTOP, SKIP_PROOF = range(5)
RUNS = int(os.environ.get("HOEKEN_FUZZ_RUNS", "10000"))


def frame(kind, body=b""):
    return bytes([SOUND_FRAME, kind, len(body)]) + body


def playing_a_move(random, settings):
    """A script from which the fuzzer need not discover the handshake."""
    axes, places, reader = settings.axes, on_the_map(random, settings.map), MapReader(settings.map)
    place = (reader.x, reader.y) if random.random() < 0.6 and reader.look(places) else None
    move, hello = random_move(random, axes, places, False, place), encode(Kind.HELLO, 0)
    ticks = bytes([TICKS, 30, *[0, 0] * len(axes)])
    steps = [bytes([RAW_BYTES, len(hello)]) + hello, ticks, frame(Kind.HOME, pack(*map(HomeAxis, places)))]
    steps += [frame(Kind.SET, random_tuning(random, axes)), frame(Kind.LOAD, move.load)]
    steps += [*(frame(Kind.SET, body) for body in move.extras), *(frame(Kind.ROWS, block) for block in move.blocks[:4])]
    steps += [frame(Kind.START), ticks, bytes([SKIP_PROOF])]
    return b"".join([*steps, ticks, frame(Kind.RELEASE), ticks, frame(Kind.RESET), ticks])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["five-bar", "hoeken"])
def test_the_fuzzer_finds_nothing(tmp_path, name):
    need(list(Path(run_tool("clang", "-print-runtime-dir").stdout.strip()).glob("*fuzzer*")), "libFuzzer")
    need(shutil.which("llvm-symbolizer"), "llvm-symbolizer")
    rig = load_rig(name)
    (tmp_path / "rig.h").write_text(rig_header(rig))
    flags = ("-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all", f"-I{tmp_path}")
    fuzzer = compile_with_core("clang", len(rig.axes), Path(__file__).with_name("fuzz.c"), *flags)
    corpus = tmp_path / "corpus"
    corpus.mkdir()
    for seed in range(30):
        (corpus / str(seed)).write_bytes(playing_a_move(Random(seed), device_settings(rig)))

    command = [fuzzer, corpus, "-seed=1", f"-runs={RUNS}", "-max_len=1024", "-print_coverage=1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")

    assert done.returncode == 0, done.stderr[-4000:]
    print(re.findall(r"#\d+\s+DONE.*", done.stderr))
    assert f"Done {RUNS} runs" in done.stderr
    for function in ("hk_servo_follow", "hk_player_tune", "hk_proof_act", "hk_stall_shape", "hk_handle_act"):
        assert re.search(rf"\bCOVERED_FUNC: .* {function}", done.stderr)
