"""Tables that are untidy but ordinary are read rightly, or refused for their true cause."""

import numpy as np
import pytest

import hoeken

TIME_S = np.arange(300) / 100
PHASE = np.clip(TIME_S - 1, 0, 1)
REACH = 10 * PHASE**3 - 15 * PHASE**4 + 6 * PHASE**5
SWAY = np.sin(2 * np.pi * TIME_S)


def table(header, *columns, between=","):
    return header + "\n" + "".join(between.join(f"{v:.6f}" for v in row) + "\n" for row in zip(*columns, strict=True))


def assert_the_reach(analysis, size=0.25):
    (stroke,) = analysis.strokes
    assert stroke.peak_speed == pytest.approx(1.875 * size, rel=0.03)
    assert stroke.onset_s == pytest.approx(1.06, abs=0.04)


@pytest.mark.parametrize("name", ["ground_thorax_rot", "thorax", "sensor"])
@pytest.mark.parametrize("preamble", ["", "inDegrees=yes\nendheader\n"])
def test_an_x_alone_makes_no_position(analysed, name, preamble):
    header = f"{preamble}time\t{name}_x\t{name}_y\t{name}_z\tshoulder_elv"
    text = table(header, TIME_S, 2 * SWAY, SWAY, -SWAY, 120 * REACH, between="\t")
    with pytest.raises(hoeken.InputError, match=r"Cannot tell which columns.*5 shoulder_elv"):
        analysed(text, "arm.mot")
    assert_the_reach(analysed(text, "arm.mot", x="shoulder_elv"), 120)


@pytest.mark.parametrize("header", ["t,wrist_x,wrist_y,emg1", "t,RWRA_x_m,RWRA_y_m,grip", "t,b_pos_x,b_pos_y,grip"])
def test_a_name_or_a_unit_makes_one(analysed, header):
    assert_the_reach(analysed(table(header, TIME_S, 0.25 * REACH, 0 * REACH, SWAY)))


def test_so_does_a_file_in_which_nothing_else_moves(analysed):
    assert_the_reach(analysed(table("t,RWRA_x,RWRA_y,frame", TIME_S, 0.25 * REACH, 0 * REACH, np.arange(300))))


@pytest.mark.parametrize(
    ("header", "between"),
    [
        ("Some words, 1996.\n\nTime\t\tRaw\t\tNoisy\n" + "-" * 40, "\t"),
        ("Time   Raw   Noisy\n-----  ----  -----", "  "),
        ("=========\nTime,Raw,Noisy\n===,===,===", ","),
        ("Time | Raw | Noisy\n:---|---:|---", " | "),
    ],
)
def test_the_names_above_a_rule_are_read(analysed, header, between):
    analysis = analysed(table(header, TIME_S, 0.25 * REACH, SWAY, between=between), x="Raw")
    assert (analysis.time_column, analysis.position_columns) == ("Time", ["Raw"])
    assert_the_reach(analysis)


@pytest.mark.parametrize("others", [1, 3, 40])
@pytest.mark.parametrize("lag_s", [0, 1e-4])
@pytest.mark.parametrize("ending", [",,", ""], ids=["empty", "short"])
def test_a_log_with_a_row_for_each_message(analysed, others, lag_s, ending):
    lines = ["time,battery,hand_x,hand_y"]
    for time_s, x in zip(TIME_S[::3], 0.25 * REACH[::3], strict=True):
        lines += [f"{time_s + lag_s * number:.4f},12.{number}{ending}" for number in range(others)]
        lines.append(f"{time_s + lag_s * others:.4f},,{x:.6f},0.1")
    for flags in ({"x": "hand_x", "y": "hand_y"}, {}):
        analysis = analysed("\n".join(lines) + "\n", **flags)
        assert_the_reach(analysis)
        assert analysis.rate_hz == pytest.approx(100 / 3)
        assert f"Rows that lack the chosen columns were left out: {100 * others}." in analysis.notes


def test_a_lone_short_row_is_left_out_since_any_cell_may_be_the_missing_one(analysed):
    lines = table("time,x,y", TIME_S, 0.25 * REACH, 0.13 + 0 * REACH).splitlines()
    lines[150] = "1.49,0.13"
    analysis = analysed("\n".join(lines), x="x")
    assert_the_reach(analysis)
    assert "Rows with no time, or too few cells, were left out: 1." in analysis.notes


def test_a_row_that_lacks_only_other_columns_is_kept(analysed):
    lines = table("time,hand_x,hand_y", TIME_S, 0.25 * REACH, 0 * REACH).splitlines()
    text = "".join(
        f"{line},{'event' if row == 0 else 7}\n" if row % 4 != 2 else f"{line}\n" for row, line in enumerate(lines)
    )
    assert analysed(text).notes == []
    assert_the_reach(analysed(text))


@pytest.mark.parametrize(
    ("header", "per_s", "per_m"),
    [("time_s,x_mm,y_mm", 1, 1000), ("Time (ms),X (cm),Y (cm)", 1000, 100), ("t,hand_x,hand_y", 1, 1)],
)
def test_a_slow_trajectory_is_read_in_any_unit(tmp_path, header, per_s, per_m):
    rows = np.column_stack([TIME_S, 0.25 * REACH, 0.1 + 0 * REACH])[::10]
    (file := tmp_path / "reach.csv").write_text(table(header, *(rows * [per_s, per_m, per_m]).T))
    assert hoeken.load_trajectory(file) == pytest.approx(rows, abs=1e-6)


def test_a_missing_column_in_a_slow_trajectory_is_named(tmp_path):
    (file := tmp_path / "reach.csv").write_text(table("time_s,x_mm", TIME_S[::10], REACH[::10]))
    with pytest.raises(hoeken.InputError, match="x_mm, which is no point in the plane"):
        hoeken.load_trajectory(file)


def test_an_empty_cell_in_a_slow_trajectory_is_named(tmp_path):
    lines = table("time_s,x_m,y_m", TIME_S[::10], REACH[::10], REACH[::10]).splitlines()
    lines[15] = "1.4,,0.3"
    (file := tmp_path / "reach.csv").write_text("\n".join(lines))
    with pytest.raises(hoeken.InputError, match=r"Line 16 of .* lacks a number"):
        hoeken.load_trajectory(file)
