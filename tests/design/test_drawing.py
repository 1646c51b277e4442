import numpy as np
import pytest

import hoeken
from controller.design.drawing import rig_figure
from controller.rig.loading import edited


def labels(axes):
    return {text.get_text().split()[0]: np.array(text.xy) for text in axes.texts}


def test_each_key_points_at_its_part():
    parts, motions = rig_figure(hoeken.load_rig()).axes
    at_mm = labels(parts)
    assert at_mm["crank"] == pytest.approx([0, 30.2], abs=0.1)  # half way up the crank, which starts at 90°
    assert at_mm["ground_m"] == pytest.approx([66.4, 0], abs=0.1)
    assert at_mm["handle_m"] == pytest.approx([259, 278], abs=1)
    named = [text.get_text().strip() for text in motions.get_legend().get_texts()]
    assert named == ["straight: from_deg 90, to_deg 270", "curved: from_deg -48, to_deg 43"]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("two-link", {"upper", "lower"}),
        ("five-bar", {"ground_m", "left_upper", "left_lower", "right_upper", "right_lower"}),
        ("slider-five-bar", {"half_angle_deg", "left_leg", "right_leg"}),
    ],
)
def test_every_kind_names_its_parts(name, keys):
    assert set(labels(rig_figure(hoeken.load_rig(name)).axes[0])) == keys | {"handle", "axis"}


def test_a_spring_is_drawn_at_its_anchor_and_odd_names_stay_text(tmp_path):
    spring = {"on": "rocker", "anchor_distance_m": 0.05, "anchor_deg": 180, "contact_distance_m": 0.05}
    spring |= {"free_length_m": 0.03, "stiffness_n_per_m": 100}
    changes = {"mechanism.springs": [spring], "motions": {r"_$\bad$": {"from_deg": 90, "to_deg": 200}}}
    figure = rig_figure(edited(hoeken.load_rig(), changes))
    (anchor,) = (line for line in figure.axes[0].lines if line.get_label().startswith("anchor_distance_m"))
    assert anchor.get_xydata()[0] == pytest.approx([132.87 - 50, 0], abs=0.01)
    figure.savefig(tmp_path / "rig.png")
    assert r"_$\bad$" in figure.axes[1].get_legend().get_texts()[0].get_text()
