"""Real recordings, as their makers published them."""

import pytest

from controller.errors import InputError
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
