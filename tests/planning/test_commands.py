"""`hoeken plan` and `hoeken rig`, as typed."""

import json
from pathlib import Path

import numpy as np
import pytest


def test_plan_writes_a_table_a_plot_and_a_summary(cli_line):
    summary = json.loads(cli_line("plan --duration 0.5 --rate 100 --out a.csv --plot a.png --json").stdout)
    assert summary["peak_torque_nm"] == pytest.approx(1.1899, abs=1e-4)
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert ",".join(table.dtype.names) == "time_s,angle_rad,velocity_rad_s,acceleration_rad_s2,torque_nm,x_m,y_m"
    assert len(table) == 51
    assert tuple(table[1]) == pytest.approx((0.01, 1.5711314, 0.09947, 19.477, 0.32010, 0.2591046, 0.2777559), rel=5e-5)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_sliding_axes_are_in_metres_and_newtons(cli_line):
    assert " N peak" in cli_line("plan --rig slider-five-bar --out a.csv").stdout
    assert (
        Path("a.csv").read_text().startswith("time_s,left_position_m,left_velocity_m_s,left_acceleration_m_s2,left_fo")
    )


@pytest.mark.parametrize("flags", ["--duration 0.3", "--duration nan", "--plot a.gif", "--rig nothing.toml"])
def test_a_refused_plan_writes_nothing(cli_line, flags):
    assert cli_line(f"plan --out a.csv {flags}", status=2).stderr
    assert not Path("a.csv").exists()


def test_a_new_rig_file_can_be_shown_checked_and_planned(cli_line):
    assert json.loads(cli_line("rig list --json").stdout)["rigs"][0]["name"] == "hoeken"
    cli_line("rig new --out mine.toml")
    assert "exists already" in cli_line("rig new --out mine.toml", status=2).stderr
    assert cli_line("rig show --rig mine.toml").stdout == Path("mine.toml").read_text()
    found = json.loads(cli_line("rig check --rig mine.toml --json").stdout)
    assert (found["name"], found["coasting_speed_m_s"]) == ("mine", 0)
    assert found["motions"]["straight"]["shortest_duration_s"] == 0.44
    Path("mine.toml").write_text(Path("mine.toml").read_text().replace("index_deg = 80", "range_deg = [80, 280]"))
    assert "motions.curved" in cli_line("rig check mine.toml", status=2).stderr


def test_a_rig_given_as_an_argument_is_never_swapped_for_another(cli, cli_line):
    assert cli_line("rig show five-bar --json").json["name"] == "five-bar"
    assert "Two rigs" in cli_line("rig check five-bar --rig two-link", status=2).stderr
    assert cli("rig", "check", "").status == 2


def test_a_table_says_where_it_is_not_what_was_asked(cli_line):
    assert cli_line("plan --duration 0.5 --rate 100 --out a.csv").stderr == ""
    assert "holds CSV" in cli_line("plan --out a.json").stderr
    assert "9.90196 ms apart, not 10" in cli_line("plan --duration 0.505 --rate 100 --out a.csv").stderr
