"""The commands that run, ask and list: what they print, and their exit statuses."""

import csv
import io
import os
import pkgutil
import shutil
import signal
import socket
import subprocess
from importlib import import_module
from importlib.metadata import version

import pytest
from rich.console import Console
from typer.main import get_group

import api.cli
import hoeken
from api.cli.main import gather
from controller.rig.loading import edited
from hil_tests.processes import serving, started
from hil_tests.tools import need
from hoeken.testing import Simulator
from tests.interfaces.serving import served

TOKEN = "a-secret-for-this-test"


@pytest.fixture
def simulator(monkeypatch):
    """Stands behind `--port sim`, on virtual time."""
    simulator, connect = Simulator(hoeken.load_rig()), hoeken.connect
    monkeypatch.setattr(hoeken, "connect", lambda port, **options: connect(simulator, **options), raising=False)
    return simulator


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_every_command_is_listed_and_explains_its_options(cli):
    modules = [import_module(f"api.cli.{found.name}") for found in pkgutil.iter_modules(api.cli.__path__)]
    written = {
        name for module in modules if hasattr(module, "commands") for name in get_group(module.commands).commands
    }
    listed, overview = gather().commands, cli("--help")
    assert set(listed) == written
    assert overview.status == 0
    for name, command in listed.items():
        assert name in overview.stdout
        for leaf in getattr(command, "commands", {name: command}).values():
            assert leaf.help
            assert all(option.help for option in leaf.params)
    assert cli("--version").stdout == f"hoeken {version('hoeken')}\n"


def test_ctrl_c_while_a_command_loads_shows_no_traceback(cli, monkeypatch):
    def interrupted(name):
        raise KeyboardInterrupt

    monkeypatch.setattr("api.cli.main.import_module", interrupted)
    outcome = cli("run", "--json")
    assert (outcome.status, outcome.json["error"]["code"]) == (1, "interrupted")


def test_a_run_is_summed_up_in_millimetres_and_newton_metres(cli, simulator):
    outcome = cli("run", "--duration", 0.5, "--repetitions", 2, "--note", "[bold]as typed[/bold]")
    run = hoeken.open_store().run("1")
    assert outcome.status == 0
    for words in ("Run 1 completed (simulated)", "2 of 2", "[bold]as typed[/bold]", "0 lost"):
        assert words in outcome.stdout
    assert f"{run.max_error_m * 1000:.2f} mm" in outcome.stdout
    assert f"{run.peak_effort[0]:.2f} N·m" in outcome.stdout


def test_a_fault_exits_with_1_and_still_gives_the_run(cli, simulator):
    simulator.set_patient("blocked")
    outcome = cli("run", "--json")
    assert (outcome.status, outcome.json["status"]) == (1, "faulted")
    assert outcome.json["fault"]["hint"] in " ".join(cli("runs", "show", 1).stdout.split())


def test_an_old_latch_is_cleared_only_by_a_person_or_by_reset(cli, simulator):
    with hoeken.connect("sim") as rig:
        rig.stop()
    quick = ("run", "--duration", 0.5, "--json")
    for typed in (io.StringIO("y\n"), Terminal("\n"), Terminal("")):
        assert cli(*quick, "--yes", typed=typed).json["error"]["code"] == "latched"
    assert cli(*quick, typed=Terminal("y\n")).json["status"] == "completed"
    with hoeken.connect("sim") as rig:
        rig.stop()
    cleared = cli(*quick, "--reset")
    assert (cleared.json["status"], "stopped on request" in cleared.stderr) == ("completed", True)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGHUP")
@pytest.mark.parametrize(("nohup", "status"), [(False, "stopped"), (True, "completed")])
def test_a_closed_terminal_stops_the_run_unless_under_nohup(cli, simulator, monkeypatch, nohup, status):
    advance = simulator.advance

    def advance_and_hang_up(seconds):
        advance(seconds)
        if simulator.plant.position[0] > 2:
            signal.raise_signal(signal.SIGHUP)

    monkeypatch.setattr(simulator, "advance", advance_and_hang_up)
    earlier = signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else lambda number, frame: None)
    try:
        assert cli("run", "--duration", 0.5, "--json").json["status"] == status
    finally:
        signal.signal(signal.SIGHUP, earlier)


def test_homing_asks_whether_the_handle_is_free(cli, simulator):
    for typed in ("", "no\n"):
        refused = cli("run", "--home", "--json", typed=io.StringIO(typed))
        assert (refused.status, simulator.time_s) == (2, 0)
        assert "--yes" in refused.json["error"]["hint"]
    assert cli("run", "--home", "--duration", 0.5, "--json", typed=io.StringIO("y\n")).json["status"] == "completed"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run --duration 0.1 --home --yes", "shortest duration"),
        ("run --duration nan", "duration"),
        ("run --duration fast", "--duration"),
        ("run --repetitions 0", "repetitions"),
        ("run --mode turbo", "passive"),
        ("run --motion stright", "straight"),
        ("run --rig absent.toml", "absent.toml"),
        ("run --driver stepper", "odrive"),
        ("run --patient impared", "impaired"),
        ("run --speed 2", "--speed"),
        ("runs show 7", "data folder"),
        ("runs show", "ID"),
        ("runs list --limit 0", "at least 1"),
        ("stop --url ftp://127.0.0.1", "http://HOST:PORT"),
        ("status --url http://127.0.0.1:port", "http://HOST:PORT"),
        ("walk", "walk"),
    ],
)
def test_refused_input_exits_with_2_and_one_json_object(cli, arguments, named):
    outcome = cli(*arguments.split(), "--json")
    assert outcome.status == 2, outcome
    assert named in " ".join(outcome.json["error"].values())
    assert outcome.stderr
    assert not hoeken.open_store().runs()


def test_stored_runs_are_listed_exported_reported_and_deleted(cli, simulator, tmp_path):
    assert "hoeken run" in cli("runs", "list").stdout
    runs = [cli("run", "--duration", 0.5, "--participant", code, "--json").json for code in ("P1", "[P2]", "P1")]
    assert cli("runs", "list", "--json").json == {"runs": runs[::-1], "next_before": None}
    assert cli("runs", "list", "--participant", "P1", "--limit", 1, "--json").json["next_before"] == "3"
    assert cli("runs", "list", "--participant", "P1", "--before", 3, "--json").json["runs"] == runs[:1]
    assert "[P2]" in cli("runs", "list").stdout
    assert "list of stored runs" in cli("runs", "show", 7, "--json").json["error"]["hint"]
    assert cli("runs", "show", 2, "--json").json == runs[1]

    assert cli("runs", "export", 2, "--json").json == {"out": "run-2.csv"}
    assert len(list(csv.DictReader(io.StringIO((tmp_path / "run-2.csv").read_text())))) == runs[1]["samples"]
    assert cli("runs", "report", 2, "--out", "report.html").status == 0
    assert "[P2]" in (tmp_path / "report.html").read_text("utf-8")
    for verb, path in [("export", "log.xlsx"), ("export", "run-2.csv/log.csv"), ("report", "report.pdf")]:
        assert cli("runs", verb, 2, "--out", path).status == 2

    assert cli("runs", "delete", 2, "--json").json == {"deleted": "2", "overwritten": True, "warnings": []}
    assert [run["id"] for run in cli("runs", "list", "--json").json["runs"]] == ["3", "1"]


def test_ports(cli):
    assert isinstance(cli("ports", "--json").json["ports"], list)
    assert cli("ports").stdout


def test_stop_status_and_reset_over_http_with_a_token(cli, tmp_path, monkeypatch):
    with served(tmp_path, token=TOKEN) as http:
        refused = cli("stop", "--url", http.url, "--json")
        assert (refused.status, refused.json["error"]["code"]) == (1, "bad_token")
        monkeypatch.setenv("HOEKEN_TOKEN", TOKEN)
        http.rig.start(repetitions=3)
        http.rig.sleep(5.5)
        assert "1 of 3 repetitions done" in cli("status", "--url", http.url).stdout
        assert cli("stop", "--url", f"{http.url}/", "--json").json == {"confirmed": True}
        http.rig.wait()
        assert "stopped on request" in cli("status", "--url", http.url.removeprefix("http://")).stdout
        assert cli("reset", "--url", http.url, "--json").json["state"] == "idle"
        http.simulator.cut_link()
        unconfirmed = cli("stop", "--url", http.url, "--json")
    assert (unconfirmed.status, unconfirmed.json) == (1, {"confirmed": False})
    assert "emergency stop" in unconfirmed.stderr


@pytest.mark.parametrize("command", ["stop", "status", "reset"])
def test_nobody_to_ask_exits_with_1(cli, command):
    outcome = cli(command, "--json")
    assert (outcome.status, outcome.json["error"]["code"]) == (1, "no_rig")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = cli(command, "--url", f"127.0.0.1:{deaf.getsockname()[1]}", "--json")
    assert (outcome.status, outcome.json["error"]["code"]) == (1, "no_answer")


@pytest.mark.slow
def test_stop_and_status_load_nothing_heavy_and_reach_every_local_rig(cli):
    rig = edited(hoeken.load_rig(), {"link.watchdog_s": 2.0})  # so that a busy machine is no lost link
    with hoeken.connect("sim", rig=rig) as first:
        for command in ("status", "stop", "reset"):
            with started(command, "--json", env={"PYTHONPROFILEIMPORTTIME": "1"}) as process:
                outcome = process.finish()
            loaded = {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
            assert outcome.status == 0
            assert "controller.host.claims" in loaded
            assert not loaded & {"numpy", "scipy", "fastapi", "matplotlib"}
        assert outcome.json["state"] == "idle"
        with hoeken.connect("sim", rig=rig) as second:
            assert cli("reset").status == 2
            assert cli("stop").stdout.count("Stopped") == 2
            assert first.status().fault.code == second.status().fault.code == "stopped"


def test_a_terminal_gets_a_progress_bar_and_standard_output_stays_json(cli, simulator, monkeypatch):
    monkeypatch.setattr("api.cli.run.err", Console(stderr=True, force_terminal=True, _environ={"TERM": "xterm"}))
    outcome = cli("run", "--duration", 0.5, "--sets", 2, "--rest", 1, "--from-deg", 120, "--json")
    assert outcome.json["status"] == "completed"
    for shown in ("moving to the start", "repetition 1 of 2, out", "50%", "resting", "repetition 2 of 2, back"):
        assert shown in outcome.stderr


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="ends the service with a signal")
def test_tls(cli, tmp_path, monkeypatch):
    make = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=rig"
    openssl = need(shutil.which("openssl"), "openssl")
    subprocess.run([openssl, *make.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    for files in (["--tls-cert", "cert.pem"], ["--tls-cert", "key.pem", "--tls-key", "absent.pem"]):
        refused = cli("serve", "--listen", "127.0.0.1:0", *files)
        assert (refused.status, "PEM" in refused.stderr) == (2, True)
    monkeypatch.setenv("HOEKEN_TOKEN", TOKEN)
    with serving("--tls-cert", "cert.pem", "--tls-key", "key.pem", "--port", tmp_path / "absent") as service:
        assert "certificate" in cli("status", "--url", service.url).stderr
        monkeypatch.setenv("SSL_CERT_FILE", "cert.pem")
        assert cli("status", "--url", service.url, "--json").json["state"] == "disconnected"
        assert TOKEN not in service.stderr
