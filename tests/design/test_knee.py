import numpy as np
import pytest

from controller.design.human_knee import read_target
from hoeken import InputError, design

PAPERS = {"links_mm": (174, 158, 22, 200), "tilt_deg": 3}


def human_m(flexion_deg):
    return np.polyval([-0.0023, 0.017, -0.045, 0.045, 0.00099, 0.0029], np.radians(flexion_deg))


def shift_m(links_m, tilt_deg, flexion_deg):
    """By the loop's angles, in the paper's frame, with none of the product's code."""
    r1, r2, r3, r4 = links_m
    pivot, tibia = r1 * np.exp(-1j * np.radians(tilt_deg)), r3 * np.exp(1j * np.radians(np.r_[0, flexion_deg]))
    gap = pivot + tibia
    first = np.angle(gap) + np.arccos((r2**2 + abs(gap) ** 2 - r4**2) / (2 * r2 * abs(gap)))
    second = np.angle(r2 * np.exp(1j * first) - gap)
    centre = r1 * np.sin(second + np.radians(tilt_deg)) / np.sin(second - first) * np.exp(1j * first)
    return abs(centre[1:] - centre[0])


def at(study, name, flexions_deg):
    curves = study.summary()["curves"]
    return np.array([curves[name][curves["flexion_deg"].index(flexion)] for flexion in flexions_deg])


def test_the_papers_linkage_has_its_reference_figures():
    study, tens = design.knee(**PAPERS), range(10, 61, 10)
    assert 1e3 * at(study, "shift_m", tens) == pytest.approx([3.749, 7.468, 11.130, 14.718, 18.216, 21.622], abs=5e-4)
    human = [4.220, 7.055, 10.483, 13.869, 16.823, 19.155]
    assert 1e3 * at(study, "target_shift_m", tens) == pytest.approx(human, abs=5e-4)
    assert at(study, "moment_nm", (10, 20, 40, 60)) == pytest.approx([0.05589, 0.11152, 0.22442, 0.34360], abs=5e-6)
    assert study.summary()["worst_error"] == pytest.approx(0.129, abs=5e-4)
    assert study.summary()["crossed"]
    angle = np.radians(60)
    assert at(study, "rolling_ratio", [60]) == pytest.approx(
        -np.polyval([0.093, -0.409, 0.57, -0.448, -0.926, 0], angle)
    )
    assert at(study, "sliding_ratio", [60]) == pytest.approx(np.polyval([0.334, -1.518, 2.12, -0.996, 0.513, 0], angle))


def test_leaves_move_their_chords_like_the_pins_but_not_their_centre():
    study = design.knee(**PAPERS)
    assert at(study, "beam_chord_shift_m", [5]) == pytest.approx(at(study, "shift_m", [5]), 0.01)
    assert at(study, "beam_shift_m", [60]) < 0.6 * at(study, "shift_m", [60])
    assert "another centre" in study.warnings()[0]
    thin = design.knee(**PAPERS, thickness_mm=0.25)
    for name, share in (("moment_nm", 1 / 8), ("beam_moment_nm", 1 / 8), ("stress_pa", 1 / 2)):
        assert at(thin, name, [60]) == pytest.approx(share * at(study, name, [60]))


@pytest.mark.parametrize(("crossed", "bound"), [(False, 0.045), (True, 0.065)])
def test_the_fit_to_the_human_knee(crossed, bound):
    got, flexion_deg = design.knee(crossed=crossed).summary(), np.linspace(10, 60, 501)
    errors = abs(shift_m(got["links_m"], got["tilt_deg"], flexion_deg) / human_m(flexion_deg) - 1)
    assert errors.max() <= bound
    assert got["worst_error"] == pytest.approx(errors[::10].max())
    assert all(0.02 <= link <= 0.2 for link in got["links_m"]) and 0 <= got["tilt_deg"] <= 20
    assert got["crossed"] == crossed


def test_a_table_made_by_a_linkage_is_fitted_closely(tmp_path):
    flexion_deg = np.array([0, 12.5, 30, 45, 70, 87.5])
    rows = np.column_stack([flexion_deg, 1e3 * shift_m((0.09, 0.1, 0.04, 0.11), 8, flexion_deg)])
    np.savetxt(tmp_path / "knee.csv", rows, delimiter=",", header="flexion_deg,shift_mm", comments="")
    got = design.knee(table=tmp_path / "knee.csv").summary()
    assert got["worst_error"] < 0.005
    assert got["curves"]["flexion_deg"][-2:] == [85, 87.5]


@pytest.mark.parametrize(
    "text",
    [
        "10,4.5\n30,10\n60,20\n",
        "Shift (mm);Flexion (°)\r\n20;60\r\n4,5;10\r\n10;30\r\n",
        "flexion_rad\tshift_m\n0\t0\n0.174533\t0.0045\n0.523599\t0.01\n1.047198\t0.02\n",
    ],
)
def test_a_table_is_read_however_it_is_written(tmp_path, text):
    (tmp_path / "knee.csv").write_bytes(text.encode("utf-16"))
    np.testing.assert_allclose(read_target(tmp_path / "knee.csv"), [[10, 30, 60], [0.0045, 0.01, 0.02]], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("flexion,shift\n10,0.004\n30,0.01\n60,0.02\n", "line 2: a shift of 0.004 mm"),
        ("flexion,shift\n10,4\n20,7\n30,10\n40,\n60,20\n", "line 5"),
        ("flexion,shift\n-10,4\n-30,10\n-60,20\n", "Flexion is positive"),
        ("flexion_s,shift\n10,4\n30,10\n60,20\n", "is in s"),
        ("a,b\n10,4\n30,10\n60,20\n", "no column 'flexion'"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, words):
    (tmp_path / "knee.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        design.knee(table=tmp_path / "knee.csv")


def outside(study):
    return any("outside the fitted range" in warning for warning in study.warnings())


@pytest.mark.parametrize(
    ("header", "scale"), [("inDegrees=yes", -1), ("inDegrees=yes", 1), ("inDegrees=no", -np.pi / 180)]
)
def test_gait_is_played_in_either_sign_and_unit(tmp_path, header, scale):
    rows = "".join(f"{row / 4}\t7\t{flexion * scale}\n" for row, flexion in enumerate([5, 20, 70, 40]))
    (tmp_path / "walk.mot").write_text(f"walk\n{header}\nendheader\ntime\thip_flexion_r\tknee_angle_r\n{rows}")
    study = design.knee(**PAPERS, gait=tmp_path / "walk.mot")
    gait = study.summary()["gait"]
    assert (gait["least_flexion_deg"], gait["greatest_flexion_deg"]) == pytest.approx((5, 70))
    assert gait["peak_shift_m"] == pytest.approx(shift_m((0.174, 0.158, 0.022, 0.2), 3, [70])[0])
    assert gait["share_outside_fit"] == 0.25 and outside(study)


def test_a_gait_that_jams_the_linkage_gets_no_peaks(tmp_path):
    (tmp_path / "squat.csv").write_text("knee\n0\n90\n175\n")
    study = design.knee(links_mm=(60, 100, 40, 50), tilt_deg=10, gait=tmp_path / "squat.csv")
    assert study.summary()["gait"]["peak_moment_nm"] is None
    assert any("jams" in warning for warning in study.warnings())


@pytest.mark.parametrize(
    ("file", "column", "least", "greatest"),
    [("normal", None, 2.27, 58.25), ("crouch", None, 57.64, 68.75), ("crouch", "knee_angle_l", 55.32, 81.97)],
)
def test_recorded_gait(shared, file, column, least, greatest):
    study = design.knee(**PAPERS, gait=shared / "data" / f"{file}_gait.mot", gait_column=column)
    gait = study.summary()["gait"]
    assert (gait["least_flexion_deg"], gait["greatest_flexion_deg"]) == pytest.approx((least, greatest))
    assert outside(study) == (file == "crouch")
