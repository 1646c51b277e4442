"""Rig files as people really write and save them."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

from controller.base.errors import InputError
from controller.mechanisms import keys as mechanism_keys
from controller.planning.review import review
from controller.rig import schema
from controller.rig.coasting import coasting_speed, require_safe_coasting
from controller.rig.loading import BUILDS, BUNDLED, edited, load_rig, parse_rig, save_rig
from hil_tests.builds import calibrated_build
from tests.mujoco_models import play_open_loop
from tests.odd_rigs import SPRINGS

HOEKEN = load_rig()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_loads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = HOEKEN.text.replace('"hoeken"', '"Gerät 90°"')
    (tmp_path / "rig.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    rig = load_rig(tmp_path / "rig.toml")
    assert (rig.name, rig.text) == ("Gerät 90°", text)


def test_pasted_spaces_and_a_stray_byte_do_no_harm(tmp_path):
    text = HOEKEN.text.replace('"hoeken"', '"Gerät"').replace("format = 1", "format =\xa01")
    (tmp_path / "rig.toml").write_bytes(text.encode() + b"# 90\xb0\n")
    assert load_rig(tmp_path / "rig.toml").name == "Gerät"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass_kg = 0.03", "mas_kg = 0.03", r"crank.mas_kg is unknown. Did you mean mass_kg\? docs"),
        ("max_torque_nm", "max_torque", r"axes\[0\].max_torque is unknown. Did you mean max_torque_nm\?"),
        ("to_deg = 43", "too_deg = 43", r"motions.curved.too_deg is unknown. Did you mean to_deg\?"),
        ("[limits]", "[Limits]", r"Limits is unknown. Did you mean limits\?"),
        ("hand_force_n = 30.0", "", "limits.hand_force_n is missing"),
        ("hand_force_n = 30.0", "hand_force_n = nan", "hand_force_n should be a finite number"),
        ("hand_force_n = 30.0", "hand_force_n = true", "hand_force_n should be a number"),
        ("hand_force_n = 30.0", 'hand_force_n = "30"', "hand_force_n should be a number, but is '30'"),
        ("hand_force_n = 30.0", "hand_force_n = 30,0", r"line \d+.*'hand_force_n = 30,0.*decimal point"),
        ("ground_m = 0.1328711", "ground_m = 132.8711", "ground_m should be less than or equal to 5"),
        ("ground_m = 0.1328711", "ground_m = 1.328711", "do not assemble"),
        ("ground_m = 0.1328711", f"ground_m = {'9' * 5000}", "not valid TOML"),
        ("handle_m = [0.3382174, 0.0]", "handle_m = [0.3, 0, 0]", "handle_m has 3 entries, and should have at most 2"),
        ("handle_m = [0.3382174, 0.0]", f"handle_m = {'[' * 5000}", "not valid TOML"),
        ('"four-bar"', '"fourbar"', r"Did you mean four-bar\?"),
        ("[[axes]]", "[axes]", "double brackets"),
        ("via_deg = -2.5", "via_deg = 50", "motions.curved should have via_deg between"),
        ("format = 1", "format = 2", "Upgrade hoeken"),
        ("index_deg = 80", "range_deg = [270, 90]", r"range_deg should be \[least, greatest\]"),
        ("index_deg = 80", "direction = 0", "direction should be 1 or -1"),
        ("index_deg = 80", "full_command_torque_nm = 3", "more than its amplifier gives"),
        ('name = "crank"', 'name = "=cmd()"', "name should be a letter"),
        ('name = "hoeken"', 'name = "a\\u001b[2J"', "printable"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named_with_the_file_the_key_and_the_cure(old, new, words):
    assert old in HOEKEN.text
    with pytest.raises(InputError, match=f"In my.toml: .*{words}"):
        parse_rig(HOEKEN.text.replace(old, new, 1), "my.toml")


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "mechanism.kind is missing"), (b"PK\x03\x04\x00rest", "not a text file"), (b"#" * 300_000, "larger than")],
    ids=["empty", "binary", "huge"],
)
def test_something_else_is_no_rig_file(tmp_path, content, words):
    (tmp_path / "rig.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("name", "words"), [("fivebar", "Did you mean five-bar"), (".", "Cannot read"), ("a\0" * 300, "There is no")]
)
def test_a_wrong_name_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        load_rig(name)


def test_the_hoeken_rig_gets_its_usual_gains_and_they_follow_its_inertia():
    assert (HOEKEN.axes[0].stiffness, HOEKEN.axes[0].damping) == (60, 1.5)
    heavier = edited(HOEKEN, {"mechanism.inertia_scale": 1.2}).axes[0]
    assert (heavier.stiffness, heavier.damping) == (72, 1.8)
    assert edited(HOEKEN, {"mechanism.hand_mass_kg": 2}).axes == HOEKEN.axes


def test_gears_and_belts_scale_the_counts():
    assert edited(HOEKEN, {"axes.0.gear_ratio": 5}).axes[0].counts_per_unit == pytest.approx(5 * 8192 / math.tau)
    assert load_rig("slider-five-bar").axes[0].counts_per_unit == pytest.approx(8192 / 0.1)


def test_only_geometry_and_encoder_change_the_fingerprint():
    assert HOEKEN.fingerprint == 0x3FA81566, "devices in the field were built with this value"
    calibrated = {"mechanism.inertia_scale": 1.1, "axes.0.coulomb_friction_nm": 0.1, "name": "mine"}
    assert edited(HOEKEN, calibrated).fingerprint == HOEKEN.fingerprint
    changes = {"mechanism.ground_m": 0.133, "axes.0.encoder_counts_per_turn": 4096, "axes.0.direction": -1}
    assert all(edited(HOEKEN, {key: value}).fingerprint != HOEKEN.fingerprint for key, value in changes.items())


def test_an_edit_keeps_the_comments_and_a_save_overwrites_only_when_asked(tmp_path):
    rig, path = edited(HOEKEN, {"link.baud": np.int64(57600), "motions.curved": None}), tmp_path / "rig.toml"
    save_rig(rig, path)
    with pytest.raises(InputError, match="exists already"):
        save_rig(HOEKEN, path)
    saved = load_rig(path)
    assert (saved.link.baud, list(saved.motions)) == (57600, ["straight"])
    assert re.findall("#.*", saved.text) == re.findall("#.*", HOEKEN.text)
    save_rig(HOEKEN, path, overwrite=True)
    assert load_rig(path).text == HOEKEN.text


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_rig_needs_no_warning(name):
    assert review(load_rig(name))["warnings"] == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"axes.0.damping_nm_s_per_rad": 15}, "may ring"),
        ({"axes.0.damping_nm_s_per_rad": 0.3}, "may ring"),
        ({"mechanism.flywheel_kg_m2": 0}, "guide poorly"),
        ({"axes.0.index_deg": None}, "no index_deg"),
        ({"mechanism.springs": SPRINGS}, "would throw the handle"),
    ],
)
def test_a_doubtful_rig_gets_a_warning(changes, words):
    [warning] = review(edited(HOEKEN, changes))["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    "changes",
    [{"mechanism.springs": SPRINGS[:1]}, {"mechanism.gravity_m_s2": [0, -9.81], "mechanism.handle_mass_kg": 1}],
)
def test_the_throw_is_what_mujoco_finds_and_needs_a_brake(changes):
    rig = edited(HOEKEN, changes)
    top = rig.usable_poses[rig.mechanism.potential_energy(rig.usable_poses).argmax()]
    _, handle = play_open_loop(rig, top - 0.02, lambda time_s: 0, np.arange(0, 1, 0.002))
    assert np.linalg.norm(np.diff(handle, axis=0), axis=1).max() / 0.002 == pytest.approx(coasting_speed(rig), rel=0.02)
    with pytest.raises(InputError, match="brake_or_damper"):
        require_safe_coasting(rig)
    require_safe_coasting(edited(rig, {"limits.brake_or_damper": True}))


def test_every_key_is_documented():
    """Amplifiers, actuators and load cells have pages of their own."""
    page = (Path(__file__).parents[2] / "docs" / "rig-file.md").read_text(encoding="utf-8")
    models = [
        model
        for model in (vars(schema) | vars(mechanism_keys)).values()
        if isinstance(model, type) and issubclass(model, BaseModel)
        if model not in (schema.AmplifierSection, schema.ActuatorSection, schema.LoadCellSection)
    ]
    keys = {key for model in models if model is not BaseModel for key in model.model_fields}
    assert {key for key in keys if not re.search(rf"[`\[.]{key}[`\].]", page)} == set()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("mechanism.ground_m", 132.9, "in millimetres, write 0.1329"),
        ("mechanism.handle_m", [-338, 0], "in millimetres, write -0.338"),
        ("mechanism.coupler.mass_kg", 250, "in grams, write 0.25"),
        ("axes.0.extra_inertia_kg_m2", 134, "in g·cm², write 1.34e-05"),
        ("limits.handle_speed_m_s", 1200, "in mm/s, write 1.2"),
        ("link.watchdog_s", 250, "in milliseconds, write 0.25"),
    ],
)
def test_a_refused_value_is_offered_in_the_likely_unit(key, value, words):
    with pytest.raises(InputError, match=words):
        edited(HOEKEN, {key: value})


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("hoeken", {"mechanism.crank.mass_kg": 30}, "in grams, write 0.03"),
        ("hoeken", {"mechanism.crank.com_m": [3, 0]}, "in millimetres, write 0.003"),
        ("hoeken", {"axes.0.max_torque_nm": 4000}, "in mN·m, write 4"),
        ("hoeken", {"motions.straight": {"from_deg": 1.57, "to_deg": 4.71}}, "radians"),
        ("hoeken", {"axes.0.gear_ratio": 5}, "no extra_inertia_kg_m2"),
        ("hoeken-belt", {"axes.0.stiffness_nm_per_rad": 30}, "may ring"),
        ("hoeken-planetary", {"axes.0.damping_nm_s_per_rad": 0.6}, "may ring"),
    ],
)
def test_check_warns_of_what_is_allowed_but_unlikely(name, keys, words):
    assert words in " ".join(review(edited(load_rig(name), keys))["warnings"])


@pytest.mark.parametrize("name", BUILDS)
def test_a_build_gets_no_warning_before_or_after_calibration(name):
    assert review(load_rig(name))["warnings"] == review(calibrated_build(name))["warnings"] == []
    assert load_rig(name).encoder_sees_handle == (name == "hoeken-direct")


def test_check_says_whether_each_board_can_serve_the_rig(cli_line):
    assert cli_line("rig check hoeken-belt --json").json["boards"]["mega2560"] == {"serves": True, "reason": None}
    assert "cannot serve it" in cli_line("rig check five-bar").stdout
