"""The installed wheel, as a Windows user meets it. It needs only pytest, and .ci/windows/run plays it under Wine."""

import csv
import json
import os
import queue
import re
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest

from controller.host.system import fine_timers, sleep_until
from controller.store.host_store import HostStore
from hoeken import connect, load_rig, open_store
from hoeken.testing import Simulator

HOEKEN = Path(sysconfig.get_path("scripts")) / "hoeken.exe"
DEADLINE_S = 120
PARTICIPANT = "Zoë 李"


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    """Every file of these tests lies under a name with spaces, accents and a letter outside the code page."""
    assert sys.platform == "win32"
    folder = tmp_path_factory.mktemp("lab") / "Étude n°1 de Łukasz"
    folder.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOEKEN_DATA_DIR", str(folder / "mes données"))
        patch.setenv("HOEKEN_RUNTIME_DIR", str(folder / "état"))
        patch.chdir(folder)
        yield folder


def hoeken(*arguments, status=0, cwd=None):
    done = subprocess.run([HOEKEN, *arguments], input=b"", capture_output=True, timeout=DEADLINE_S, cwd=cwd)
    out, err = (stream.decode("mbcs") for stream in (done.stdout, done.stderr))
    assert (done.returncode, "Traceback" in err) == (status, False), out + err
    return json.loads(out) if "--json" in arguments else out + err


def wait_for(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return found


@contextmanager
def started(*arguments, announces):
    """Gives the process, and what the pattern finds in its output."""
    log = Path(f"{arguments[0]}-{time.time_ns()}.log")
    with log.open("wb") as out:
        process = subprocess.Popen(
            [HOEKEN, *arguments],
            stdin=subprocess.PIPE,
            stdout=out,
            stderr=out,
            creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
        )

    def announced():
        assert process.poll() is None, log.read_text("mbcs")
        return re.search(announces, log.read_text("mbcs"))

    try:
        yield process, wait_for(announced)[1]
        announced()  # It must still be running.
    finally:
        process.kill()
        process.communicate()
    assert "Traceback" not in log.read_text("mbcs"), log.read_text("mbcs")


def ask(url, body=None):
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=DEADLINE_S) as answer:
        return json.load(answer) if "json" in answer.headers["Content-Type"] else answer.read()


@pytest.fixture(scope="module")
def rig_file():
    hoeken("rig", "new", "--out", "mon bras é.toml")
    return "mon bras é.toml"


@pytest.fixture(scope="module")
def run(rig_file):
    return hoeken("run", "--rig", rig_file, "--duration", "1", "--participant", PARTICIPANT, "--json")


def test_every_module_imports():
    code = """
import importlib, pkgutil
for package in ("api", "controller", "firmware_protocol", "hoeken", "sim"):
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, package + "."):
        if not module.name.startswith("controller.drawings."):  # These need an extra.
            print(importlib.import_module(module.name).__file__)
"""
    done = subprocess.run([sys.executable, "-c", code], input="", capture_output=True, text=True, timeout=DEADLINE_S)
    assert done.returncode == 0, done.stderr
    assert all("site-packages" in path for path in done.stdout.splitlines()) and "system.py" in done.stdout


def test_a_run_completes_and_tracks(run):
    assert (run["status"], run["participant"], run["lost_samples"]) == ("completed", PARTICIPANT, 0)
    assert run["max_error_m"] < 0.0005


def given(variable):
    return os.environ.get(variable) or pytest.skip(f"{variable} is not set")


def test_a_run_completes_through_a_com_port():
    """Behind HOEKEN_TEST_PORT there must be a simulator of the default rig."""
    with connect(given("HOEKEN_TEST_PORT")) as rig:
        assert rig.status().simulated
        run = rig.run(duration_s=1.0)
    assert (run.status, run.lost_samples) == ("completed", 0)


def test_runs_are_stored_on_a_network_path():
    with tempfile.TemporaryDirectory(dir=given("HOEKEN_TEST_SHARE") + os.sep) as data_dir:
        with connect(Simulator(load_rig()), data_dir=data_dir) as rig:
            run = rig.run(duration_s=0.5)
        assert len(open_store(data_dir).samples(run.id)) == run.samples > 0


def test_a_run_is_shown_exported_analysed_and_reported(run):
    assert "completed" in hoeken("runs", "show", run["id"])
    hoeken("runs", "export", run["id"], "--out", "séance 1.csv")
    assert b"\r\r" not in Path("séance 1.csv").read_bytes()
    with Path("séance 1.csv").open(encoding="utf-8-sig", newline="") as file:
        assert len(list(csv.DictReader(file))) == run["samples"]
    analysis = hoeken("analyse", "séance 1.csv", "--plot", "tracé 1.png", "--json")
    assert len(analysis["strokes"]) == 2
    assert Path("tracé 1.png").read_bytes().startswith(b"\x89PNG")
    hoeken("runs", "export", run["id"], "--strokes", "--out", "gestes à part.csv")
    assert Path("gestes à part.csv").read_text("utf-8-sig").count(PARTICIPANT) == 2
    hoeken("runs", "report", run["id"], "--out", "compte rendu é.html")
    assert PARTICIPANT in Path("compte rendu é.html").read_text("utf-8")


@pytest.mark.parametrize(("board", "file"), [("mega2560", "*.ino"), ("pico", "Makefile")])
def test_firmware_is_written(rig_file, board, file):
    out = Path(f"carte à {board}") / "arm"
    out.parent.mkdir()
    hoeken("firmware", "--rig", rig_file, "--board", board, "--out", out)
    assert list(out.glob(file)) and list(out.rglob("rig.h"))
    assert not any(b"\r\r" in path.read_bytes() for path in out.rglob("*") if path.is_file())


def test_a_service_is_stopped_from_another_terminal():
    with started("serve", "--listen", "127.0.0.1:0", announces=r" at (http\S+)\s") as (_, url):
        wait_for(lambda: ask(f"{url}/v1/status")["state"] == "idle")
        assert b"<html" in ask(url)
        run = ask(f"{url}/v1/runs", {"repetitions": 50})
        wait_for(lambda: ask(f"{url}/v1/status")["run"]["phase"] == "out")
        assert hoeken("stop", "--json", cwd=os.environ["SYSTEMROOT"])["confirmed"]
        wait_for(lambda: ask(f"{url}/v1/runs/{run['id']}")["status"] != "running")
        assert ask(f"{url}/v1/runs/{run['id']}")["status"] == "stopped"
        assert ask(f"{url}/v1/runs/{run['id']}/samples?format=csv").count(b"\n") > 10
        assert b"<html" in ask(f"{url}/v1/runs/{run['id']}/report")
        assert ask(f"{url}/v1/reset", {})["state"] == "idle"


def test_a_killed_run_keeps_its_samples(folder):
    data = ["--data-dir", str(folder / "coupé")]
    with started("run", "--repetitions", "50", *data, announces="()") as (process, _):
        wait_for(lambda: process.poll() is not None or any(run.samples for run in open_store(data[1]).runs()))
    wait_for(lambda: open_store(data[1]).run("1").status != "running")
    run = hoeken("runs", "show", "1", *data, "--json")
    assert run["status"] == "interrupted" and run["samples"] > 0
    hoeken("runs", "delete", "1", *data)
    assert not list((folder / "coupé").glob("run-*.sqlite3"))


def test_a_store_is_made_while_another_program_reads_it(folder):
    """A reader that opens the journal, even to see that it is there, can get in the writer's way."""
    code = """
import sys
from pathlib import Path
from hoeken import open_store
folder, number = Path(sys.argv[1]), 0
print(flush=True)
while True:
    number += (folder / str(number + 1)).exists()
    open_store(folder / str(number))
"""
    with subprocess.Popen(
        [sys.executable, "-c", code, folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as reader:
        try:
            reader.stdout.readline()
            for number in range(1, 200):
                HostStore(folder / str(number)).close()
            assert reader.poll() is None
        finally:
            reader.kill()


def test_a_script_drives_an_odrive_on_virtual_time():
    """Whether the real clock keeps up depends on the machine, so `python -m benchmarks windows` measures that."""
    with connect(Simulator(load_rig(), protocol="odrive"), driver="odrive") as rig:
        assert rig.run().max_error_m < 0.001


def test_the_link_can_sleep_for_less_than_a_tick_of_the_system():
    def slept_s():
        began_s = time.perf_counter()
        sleep_until(began_s + 0.002, queue.SimpleQueue())
        return time.perf_counter() - began_s

    with fine_timers():
        quickest_s = sorted(slept_s() for _ in range(200))[20]
    assert 0.002 <= quickest_s < 0.008


def test_a_missing_port_and_an_address_in_use_are_named():
    assert isinstance(hoeken("ports", "--json")["ports"], list)
    error = hoeken("run", "--port", "COM99", "--json", status=1)["error"]
    assert (error["code"], error["message"]) == ("no_port", "There is no port COM99.")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = hoeken("serve", "--listen", f"127.0.0.1:{taken.getsockname()[1]}", status=2)
    assert "already in use" in said


def test_a_port_is_held_under_every_spelling_and_from_every_folder():
    with started("serve", "--listen", "127.0.0.1:0", "--port", "COM98", announces=r" at (http\S+)\s"):
        error = hoeken("run", "--port", r"\\.\com98", "--json", status=1, cwd=os.environ["SYSTEMROOT"])["error"]
    assert error["code"] == "port_busy"
