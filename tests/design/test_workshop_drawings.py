"""The drawings, read back as a workshop would read them."""

import cmath
import csv
import io
import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hoeken
from controller.rig.loading import edited, save_rig

ezdxf = pytest.importorskip("ezdxf", reason="needs hoeken[drawings]")
shapely = pytest.importorskip("shapely", reason="needs hoeken[drawings]")

from controller.drawings.assembly import assemble  # noqa: E402
from controller.drawings.cut_files import SCALE_BAR_MM, dxf_of, sheets_of  # noqa: E402
from controller.drawings.shapes import first_collision  # noqa: E402


@pytest.fixture(scope="module", params=[100, 253, 400])
def assembly(request):
    return assemble(hoeken.design.hoeken("hoeken-775-cell", stroke_mm=request.param).rig)


@cache
def read_back(assembly, name):
    """The part's outline, and its pivots."""
    plate = next(plate for plate in assembly.plates if plate.name == name)
    document = ezdxf.read(io.StringIO(dxf_of(plate).decode()))
    assert document.units == ezdxf.units.MM and not document.audit().has_errors
    space = document.modelspace()
    assert len(space.query("CIRCLE")) == len(plate.holes)
    (outline,) = space.query("LWPOLYLINE")
    pivots = [complex(circle.dxf.center.x, circle.dxf.center.y) for circle in space.query("CIRCLE[layer=='PIVOTS']")]
    return np.array([complex(*point) for point in outline.get_points("xy")]), pivots


def linked(assembly, angle):
    """The three links' outlines and the handle, put together from the holes alone."""
    (crank, (a, b)), (coupler, (c, d, handle)), (rocker, (e, f)), (_, (origin, pivot)) = (
        read_back(assembly, name) for name in ("crank", "coupler", "rocker", "base")
    )
    pin = origin + cmath.rect(abs(b - a), angle)
    gap = abs(pivot - pin)
    turn = math.acos((gap**2 + abs(d - c) ** 2 - abs(f - e) ** 2) / (2 * gap * abs(d - c)))
    knee = pin + cmath.rect(abs(d - c), cmath.phase(pivot - pin) + turn)
    outlines = (
        origin + (crank - a) * (pin - origin) / (b - a),
        pin + (coupler - c) * (knee - pin) / (d - c),
        pivot + (rocker - e) * (knee - pivot) / (f - e),
    )
    polygons = [shapely.Polygon(np.column_stack([points.real, points.imag])) for points in outlines]
    return *polygons, pin + (handle - c) * (knee - pin) / (d - c)


def test_the_holes_are_as_far_apart_as_the_rig_file_says(assembly):
    keys = assembly.rig.file.mechanism
    stated_m = {
        "base": [keys.ground_m],
        "crank": [keys.crank.length_m],
        "coupler": [keys.coupler.length_m, keys.handle_m[0]],
        "rocker": [keys.rocker.length_m],
    }
    for name, lengths_m in stated_m.items():
        first, *others = read_back(assembly, name)[1]
        assert [abs(other - first) for other in others] == pytest.approx(1000 * np.array(lengths_m), abs=0.01)


def test_a_linkage_of_those_parts_traces_the_planned_path(assembly):
    table = hoeken.plan(assembly.rig, duration_s=4, rate=20)
    traced = [linked(assembly, angle)[-1] for angle in table.position[:, 0]]
    assert traced == pytest.approx(1000 * table.handle_m @ [1, 1j], abs=0.01)


def test_links_in_one_layer_never_meet_and_the_caster_stays_on_the_base(assembly):
    outline, (_, pivot) = read_back(assembly, "base")
    base = shapely.Polygon(np.column_stack([outline.real, outline.imag]))
    rocker_shaft = shapely.Point(pivot.real, pivot.imag).buffer(assembly.stack.pin.diameter_mm / 2)
    for angle in np.radians(np.arange(0.5, 360, 2)):
        crank, _, rocker, handle = linked(assembly, angle)
        assert crank.distance(rocker_shaft if assembly.stack.raised_rocker else rocker) > 2
        assert base.contains(shapely.Point(handle.real, handle.imag).buffer(16))
    assert assembly.solid("coupler").bottom_mm > assembly.solid("rocker").top_mm


def test_a_part_in_the_wrong_layer_is_found(assembly):
    sunk = [
        solid._replace(bottom_mm=assembly.stack.rocker) if solid.name == "coupler" else solid
        for solid in assembly.solids
    ]
    assert "coupler" in [solid.name for solid in first_collision(sunk, assembly.rig.mechanism)]


def test_a_sheet_is_at_full_size(assembly):
    (sheet,) = sheets_of(assembly.plates[0], "mine")
    for axes in sheet.axes:
        corner, other = axes.transData.transform([(0, 0), (SCALE_BAR_MM, 10)])
        assert (other - corner) / sheet.dpi * 25.4 == pytest.approx([100, 10])


@pytest.mark.slow
def test_a_stronger_rig_gets_stronger_pins():
    rig = hoeken.load_rig("hoeken-775")
    usual, strong = assemble(rig), assemble(edited(rig, {"limits.hand_force_n": 60.0}))
    assert usual.stack.pin.bearing == "608" and strong.stack.pin.diameter_mm > 8
    assert usual.loads.pin_n > max(hoeken.design.forces(rig).summary()["peak_pin_forces_n"].values()) + 60


@pytest.mark.slow
def test_the_command_writes_the_folder_and_the_parts_cost_under_200_dollars(cli_line):
    save_rig(edited(hoeken.load_rig("hoeken-775-cell"), {"name": "<b>$mine$"}), "mine.toml")
    made = cli_line("design drawings --rig mine.toml --out new/parts --json").json
    folder = Path("new/parts")
    assert {"crank.dxf", "coupler.dxf", "rocker.dxf", "base.dxf", "guard.dxf", "sheets.pdf"} < set(made["files"])
    parts = list(csv.DictReader((folder / "parts.csv").read_text("utf-8-sig").splitlines()))
    assert (
        sum(float(part["price_usd"]) for part in parts) == pytest.approx(made["price_usd"]) and made["price_usd"] < 200
    )
    assert {"fuse with holder", "forearm support", "quick-release strap", "load cell with HX711"} < {
        p["part"] for p in parts
    }
    page = (folder / "build.html").read_text("utf-8")
    assert "&lt;b&gt;$mine$" in page and all(word in page for word in ("Nobody has built", "RPWM", "HX711"))
    assert all((folder / name).exists() for name in re.findall(r'href="([\w.-]+)"', page))


def test_what_cannot_be_drawn_is_refused_and_nothing_is_written(cli_line):
    save_rig(hoeken.design.hoeken(stroke_mm=40).rig, "tiny.toml")
    for rig, cause in (("five-bar", "needs a four-bar"), ("tiny.toml", "longer stroke"), ("hoeken --board uno", "uno")):
        assert cause in cli_line(f"design drawings --out parts --rig {rig}", status=2).stderr
    assert not Path("parts").exists()


def test_a_resized_rig_keeps_its_name_and_its_header():
    rig = hoeken.load_rig("hoeken-775")
    resized = hoeken.design.hoeken(rig, stroke_mm=200).rig
    assert resized.name == rig.name and rig.text[: rig.text.index("format =")] in resized.text
