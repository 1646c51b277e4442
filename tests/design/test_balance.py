import itertools

import pytest

from controller.rig.loading import edited, load_rig
from hoeken import design
from tests.odd_rigs import odd_rig

LINKS = ("crank", "coupler", "rocker")


@pytest.mark.parametrize(("goal", "key"), [("torque", "peak_torque{}_nm"), ("shaking", "peak_shaking_force{}_n")])
def test_no_point_of_a_grid_beats_the_best_centres_of_mass(goal, key):
    rig = odd_rig("four-bar")
    links = {name: getattr(rig.file.mechanism, name) for name in LINKS}
    study = design.balance(rig, goal=goal, least_share=-1, greatest_share=0.8)
    best = study.summary()[key.format("_after")]
    assert design.forces(study.rig).summary()[key.format("")] == pytest.approx(best)
    assert best < study.summary()[key.format("_before")]
    for name, (along, across) in study.summary()["com_after_m"].items():
        assert -1 - 1e-5 <= along / links[name].length_m <= 0.8 + 1e-5
        assert across == links[name].com_m[1]
    for shares in itertools.product((-1, -0.1, 0.8), repeat=3):
        changes = {
            f"mechanism.{name}.com_m": [share * link.length_m, link.com_m[1]]
            for (name, link), share in zip(links.items(), shares, strict=True)
        }
        assert design.forces(edited(rig, changes)).summary()[key.format("")] > best - 1e-5


def test_the_flywheel_causes_nearly_all_the_torque_and_the_centres_of_mass_hardly_any():
    got = design.balance().summary()
    assert got["with_flywheel"]["peak_torque_nm"] == pytest.approx(1.18990, abs=1e-5)
    assert got["with_flywheel"]["peak_energy_j"] == pytest.approx(0.98, abs=5e-3)
    assert 0.99 * 1.1899 < got["peak_torque_after_nm"] < 1.1899
    bare = edited(load_rig(), {"mechanism.flywheel_kg_m2": 0})
    assert got["without_flywheel"] == pytest.approx(design.balance(bare).summary()["with_flywheel"])


def test_without_the_flywheel_a_plain_bar_as_crank_needs_the_reference_torque():
    bar = edited(load_rig(), {"mechanism.crank.com_m": [0.0302, 0]})
    assert design.balance(bar).summary()["without_flywheel"]["peak_torque_nm"] == pytest.approx(0.040, abs=5e-4)
