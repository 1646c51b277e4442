"""The commands, with a simulator on virtual time behind `--port sim`."""

import io

import pytest

import hoeken
from controller.drivers.native.settings import device_settings
from controller.rig.loading import load_rig
from firmware_protocol.settings import Identity
from sim.native.device import Device
from sim.simulator import Simulator


@pytest.fixture
def command(monkeypatch, cli):
    """Gives the exit status and what was printed. `command.simulators` are those that it made."""
    connect = hoeken.connect

    def run(line, typed="", prepare=lambda simulator: None):
        def virtual(port, *, rig, patient, **options):
            simulator = Simulator(load_rig(rig), patient=patient or "none", homed=not line.startswith("home"))
            prepare(simulator)
            run.simulators.append(simulator)
            return connect(simulator, rig=rig, **options)

        monkeypatch.setattr(hoeken, "connect", virtual)
        outcome = cli(*line.split(), typed=io.StringIO(typed))
        return outcome.status, outcome.json if "--json" in line else " ".join((outcome.stdout + outcome.stderr).split())

    run.simulators = []
    return run


@pytest.mark.parametrize("name", ["home", "selftest", "calibrate"])
def test_nothing_moves_until_the_handle_is_said_to_be_free(command, name):
    status, printed = command(name, typed="n\n")
    assert status == 2 and "handle is free" in printed
    assert not command.simulators


def test_home_takes_a_yes_or_a_hand(command):
    assert command("home --json", typed="y\n")[1]["axes"][0]["homed"]
    assert command("home --by-hand", prepare=lambda simulator: simulator.push_handle(-1.5))[0] == 0
    assert not command.simulators[-1].trace.effort.any()


def test_a_failed_selftest_says_what_to_change_and_its_latch_is_an_error(command):
    status, result = command("selftest --yes --json", prepare=Simulator.kill_motor)
    assert (status, result["passed"]) == (1, False)
    status, printed = command("selftest --yes", prepare=Simulator.reverse_motor)
    assert status == 1 and "FAILED" in printed and "Swap" in printed


@pytest.mark.slow
def test_calibrate_writes_a_rig_file_and_replaces_one_only_when_asked(command, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("precious")
    for refused in ("mine.toml", "missing/mine.toml", ". --overwrite"):
        assert command(f"calibrate --yes --out {refused}")[0] == 2
    assert path.read_text() == "precious" and not command.simulators
    status, result = command("calibrate --yes --out mine.toml --overwrite --json")
    assert status == 0
    assert load_rig(path).file.mechanism.inertia_scale == result["inertia_scale"] == pytest.approx(1.1, rel=0.03)
    assert load_rig(path).axes[0].coulomb_friction == result["axes"][0]["coulomb_friction_nm"]


def test_stiffness_measures_the_simulated_arm_and_shows_it_again_later(command):
    status, printed = command("stiffness")
    assert status == 0 and "stiffness along the path 28" in printed
    assert "stiffness along the path 28" in command("runs show 1")[1]


def test_at_a_terminal_selftest_offers_the_pull_and_asks_for_a_hand(command, monkeypatch):
    def as_hardware(simulator):
        identity = Identity(b"board", b"1", simulated=False, boot_mark=1)
        simulator.device.core = Device(device_settings(simulator.rig), identity)

    monkeypatch.setattr("api.cli.commission.at_a_terminal", lambda: True)
    status, printed = command("selftest", typed="y\nten\n500\n7,5\n\n", prepare=as_hardware)
    for said in ("not a number", "2 to 15 N", "along x with 7.5 N", "counter-clockwise", "The encoder does not count"):
        assert said in printed
    assert status == 1 and "simulated" not in printed
