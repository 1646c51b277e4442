"""The whole machine: the first stock size and layer stack that is strong enough, and in which nothing collides."""

from dataclasses import dataclass
from itertools import product

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.design.straight_line import grashof_class
from controller.design.studied_stroke import Stroke, four_bar
from controller.drawings import frame_parts
from controller.drawings.linkage_parts import LayerStack, linkage_plates, linkage_solids
from controller.drawings.shapes import Plate, Solid, first_collision, swept
from controller.drawings.sizing import PIN_SIZES, Loads, Margin, link_width_mm, loads_of, margins
from controller.rig.rig import Rig


@dataclass(frozen=True, eq=False)
class Assembly:
    rig: Rig
    stack: LayerStack
    loads: Loads
    margins: list[Margin]
    link_width_mm: float
    plates: list[Plate]
    solids: list[Solid]
    skirt_mm: float
    cell_arm_mm: float | None
    stroke_angles: Floats
    """The crank's angles in the first motion."""
    stroke_mm: Floats
    """The handle's points in it, as complex numbers."""

    def solid(self, name: str) -> Solid:
        return next(solid for solid in self.solids if solid.name == name)

    def warnings(self) -> list[str]:
        mechanism = four_bar(self.rig)
        joints = swept([solid for solid in self.solids if "pin's nut" in solid.name], mechanism)
        cases = {
            "The rig file has gravity in the linkage's plane, but these drawings are of a rig that lies flat.": any(
                mechanism.section.gravity_m_s2
            ),
            "The rig file's springs are not drawn.": mechanism.has_springs,
            "The handle comes so near the links that the guard cannot cover every joint. Choose a longer stroke.": (
                not self.solid("guard").shape.contains(joints)
            ),
        }
        return [warning for warning, holds in cases.items() if holds]


def assemble(rig: Rig) -> Assembly:
    mechanism = four_bar(rig)
    if grashof_class(mechanism.section.ground_m, *mechanism.lengths) != "crank-rocker":
        raise InputError(
            f"The crank of {rig.name} cannot make a whole turn while its rocker rocks, so it is no Hoeken linkage.",
            "Check the lengths, or make a rig file with `hoeken design hoeken`.",
        )
    loads, table = loads_of(rig), Stroke.of(rig).table
    stroke_mm = 1000 * table.handle_m @ [1, 1j]
    backward = (stroke_mm[0] - stroke_mm[-1]) / abs(stroke_mm[0] - stroke_mm[-1])
    cell_arm_mm = 1000 * rig.load_cell.arm_m if rig.load_cell else None
    objections = {}
    for pin, raised in product(PIN_SIZES, (False, True)):
        stack, width_mm = LayerStack(pin, raised), link_width_mm(loads, pin)
        middles = (height + pin.sheet_mm / 2 for height in (stack.coupler, stack.crank))
        found = margins(loads, pin, next(middles), next(middles), stack.hand, span_mm=3 * pin.sheet_mm)
        if overloaded := [margin for margin in found if margin.load > margin.allowed]:
            objections[pin] = f"{overloaded[0].what} is too great"
            continue
        plates = linkage_plates(mechanism, pin, width_mm, backward)
        solids = linkage_solids(plates, stack)
        if not (objection := _misfit(rig, plates, solids)):
            guard, skirt_mm = frame_parts.guard(rig, solids, stack)
            drive = frame_parts.drive(rig, pin, cell_arm_mm or frame_parts.ARM_MM)
            fixed = [drive, guard, frame_parts.index_switch(rig)]
            solids += [solid for parts in fixed for solid in parts.solids]
            base = frame_parts.base(rig, pin, solids, [hole for parts in fixed for hole in parts.base_holes])
            plates += [plate for parts in (base, *fixed) for plate in parts.plates]
            solids += base.solids
            objection = _misfit(rig, plates, solids)
            if not objection:
                angles = table.position[:, 0]
                return Assembly(
                    rig, stack, loads, found, width_mm, plates, solids, skirt_mm, cell_arm_mm, angles, stroke_mm
                )
        objections[pin] = objection
    reasons = "; ".join(f"at {pin.diameter_mm:g} mm, {objection}" for pin, objection in sorted(objections.items()))
    raise InputError(
        f"No stock size of pin suits {rig.name}: {reasons}.",
        "Give a linkage that has no room a longer stroke with `hoeken design hoeken`, or lower hand_force_n.",
    )


def _misfit(rig: Rig, plates: list[Plate], solids: list[Solid]) -> str | None:
    if crowded := [plate.name for plate in plates if not plate.has_room_for_its_holes()]:
        return f"the {crowded[0]} has no room for its holes"
    pair = first_collision(solids, four_bar(rig))
    return f"the {pair[0].name} meets the {pair[1].name}" if pair else None
