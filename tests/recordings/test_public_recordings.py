"""Real recordings, as their makers published them, and made-up ones in the layouts of real programs."""

import pytest

from controller.base.errors import InputError
from controller.recordings.analyse import analyse

PLUTO = [
    (0.376, 0.593, 64.8, -1.749),
    (2.759, 0.752, 76.1, -2.073),
    (5.841, 1.451, 70.3, -2.159),
    (9.849, 0.890, 111.2, -1.849),
    (11.708, 0.958, 160.4, -1.986),
    (14.128, 1.451, 72.6, -2.214),
    (17.289, 0.747, 136.9, -1.736),
]


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("par1_trial_100.csv", {}, [(0.476, 0.472, 1173, -1.571)]),
        ("li_square_left_10_16.csv", {"x": 2, "y": 3, "z": 4}, [(2.107, 0.525, 206.6, None)]),
        ("rawfiletest.csv", {}, PLUTO),
        ("normal_gait.mot", {"x": "knee_angle_r"}, [(0, 1, 349.0, -2.354)]),
        ("normal_gait.mot", {"x": "knee_angle_l"}, [(0, 1, 349.0, -2.141)]),
        ("crouch_gait.mot", {"x": "knee_angle_r"}, [(0, 1, 141.0, -4.372)]),
        ("crouch_gait.mot", {"x": "KNEE_ANGLE_L"}, [(0, 1, 148.1, -2.805)]),
    ],
)
def test_strokes(shared, name, flags, expected):
    strokes = analyse(shared / "data" / name, **flags).strokes
    for stroke, (onset_s, duration_s, peak_speed, sparc) in zip(strokes, expected, strict=True):
        assert (stroke.onset_s, stroke.duration_s, stroke.sparc) == pytest.approx(
            (onset_s, duration_s, sparc), abs=1e-3
        )
        assert stroke.peak_speed == pytest.approx(peak_speed, rel=1e-3)
        assert stroke.unfinished == (sparc is None)


@pytest.mark.parametrize("name", ["li_square_left_10_16.csv", "normal_gait.mot"])
def test_a_choice_of_positions_is_left_to_the_user(shared, name):
    with pytest.raises(InputError, match="--x"):
        analyse(shared / "data" / name)


@pytest.mark.parametrize(("name", "rows"), [("li_square_left_10_16.csv", 400), ("par1_trial_100.csv", 90)])
def test_a_real_hand_at_rest_gets_no_score(shared, tmp_path, name, rows):
    (tmp_path / name).write_text("\n".join((shared / "data" / name).read_text().splitlines()[:rows]))
    first = 2 if name.startswith("li") else 3
    assert not any(stroke.sparc for stroke in analyse(tmp_path / name, x=first, y=first + 1, z=first + 2).strokes)


EXPORTS = {
    "deeplabcut.csv": ({"marker": "RWRA", "rate": 30}, "px", "0.66/0.68/830 1.89/0.68/934 3.30/0.68/865"),
    "trials-timed.txt": ({"marker": "knuckle"}, "mm", "0.64/0.80/548 2.09/0.71/577 0.61/0.57/633 1.87/0.66/600"),
    "trials-untimed.txt": (
        {"marker": "finger", "rate": 100},
        "mm",
        "0.66/0.72/601 1.97/0.59/648 0.64/0.63/645 1.97/0.71/614 0.61/0.58/716 1.88/0.49/719",
    ),
    "qualisys.tsv": (
        {"marker": "elbow"},
        "mm",
        "0.57/0.65/578 1.22/0.64/560 1.86/0.61/580 2.48/0.66/564 3.14/0.62/579 3.76/0.68/579 4.44/0.66/522",
    ),
    "armeo.csv": ({}, "cm", "0.72/0.69/62.8 2.14/0.58/64.8 3.38/0.61/64.2 4.59/0.63/65.7 5.75/0.60/59.1"),
    "vicon.csv": ({"marker": "palm"}, "mm", "0.58/0.69/556 1.99/0.70/540"),
    "markers.trc": ({"marker": "palm"}, "mm", "0.56/0.63/633 1.74/0.61/635 2.94/0.59/642 4.13/0.72/572"),
    "motive.csv": ({"marker": "palm"}, "m", "0.57/0.53/0.719 1.70/0.56/0.716 2.92/0.59/0.738"),
    "unity-uxf.csv": ({}, "m", "0.68/0.68/0.578 2.09/0.76/0.523 3.45/0.76/0.533 4.91/0.64/0.575"),
    "workbook.xlsx": ({"marker": "finger"}, "mm", "0.71/0.64/622 2.01/0.67/644 3.31/0.65/620"),
    "markers.c3d": ({"marker": "RWRA"}, "m", "0.65/0.62/0.568 1.87/0.77/0.551 3.20/0.60/0.603"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_give_the_reaches_that_they_were_made_from(shared, name):
    flags, unit, expected = EXPORTS[name]
    analysis = analyse(shared / "recordings" / name, **flags)
    assert analysis.unit == (None if name.startswith("trials") else unit)
    for stroke, values in zip(analysis.strokes, expected.split(), strict=True):
        onset_s, duration_s, peak_speed = map(float, values.split("/"))
        assert stroke.onset_in_trial_s == pytest.approx(onset_s, abs=0.03 + 1.5 / analysis.rate_hz)
        assert stroke.duration_s == pytest.approx(duration_s, abs=0.04 + 2 / analysis.rate_hz)
        assert stroke.peak_speed == pytest.approx(peak_speed, rel=0.04)
