"""What to buy. Prices are estimates in US dollars: from other builders' lists where those had one, else guessed."""

import csv
import io
from typing import NamedTuple

from controller.drawings.assembly import Assembly
from controller.drawings.frame_parts import CELL_LENGTH_MM, ROD_MM, STEEL_KG_MM3
from controller.rig.amplifier import amplifier_of

PLYWOOD_USD_PER_LITRE = 2.5
"""30 dollars for a square metre of 12 mm."""
STEEL_USD_PER_KG = 5.0
_OFFCUTS = 1.3
_BOARDS = {
    "mega2560": [("Arduino Mega 2560, or a copy", "with its USB cable", 15.0)],
    "pico": [("Raspberry Pi Pico", "with its USB cable", 6.0), ("USB serial adapter", "3.3 V", 3.0)],
}
_BRIDGES = {"bts7960": ("BTS7960 bridge", "an IBT-2 module", 6.0), "cytron": ("Cytron bridge", "MD10C or MD13S", 14.0)}


class Purchase(NamedTuple):
    part: str
    specification: str
    quantity: int
    each_usd: float | None
    """None where the rig file does not say what the part is."""

    @property
    def price_usd(self) -> float | None:
        return None if self.each_usd is None else round(self.quantity * self.each_usd, 2)


def purchases(assembly: Assembly, board: str) -> list[Purchase]:
    return [*_electrical(assembly, board), *_mechanical(assembly)]


def total_usd(parts: list[Purchase]) -> float:
    return round(sum(part.price_usd or 0 for part in parts), 2)


def parts_csv(parts: list[Purchase]) -> bytes:
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    table.writerow(["part", "specification", "quantity", "price_usd", "price_is"])
    for part in parts:
        known = part.price_usd is not None
        basis = "an estimate, for the whole quantity" if known else "not known"
        table.writerow([part.part, part.specification, part.quantity, f"{part.price_usd:.2f}" if known else "", basis])
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _electrical(assembly: Assembly, board: str) -> list[Purchase]:
    axis, amplifier = assembly.rig.axes[0], amplifier_of(assembly.rig.axis_sections[0])
    if amplifier.model in _BRIDGES:
        gearmotor = (
            f"a 775 or the like, {axis.gear_ratio:g}:1 and no worm, {axis.counts_per_turn:g} counts a motor turn"
        )
        single = [
            ("gearmotor with encoder", gearmotor, 37.0),
            _BRIDGES[amplifier.model],
            ("power supply", f"enclosed, 10 A, never above {amplifier.supply_v:g} V", 20.0),
            ("shunt regulator", "across the bridge's supply, for the current that a hand sends back", 4.0),
            *[("74HCT244 buffer", "between the Pico and the bridge", 1.0)]
            * (board == "pico" and amplifier.model == "bts7960"),
        ]
        parts = [Purchase(part, specification, 1, usd) for part, specification, usd in single]
    else:
        parts = [Purchase("motor, encoder, driver and supply", f"for {axis.max_effort:g} Nm at the crank", 1, None)]
    if assembly.cell_arm_mm:
        parts.append(Purchase("load cell with HX711", "a bar of 80 mm; set the board to 80 samples a second", 1, 10.0))
    else:
        parts.append(
            Purchase("steel bar", f"12 mm square and {CELL_LENGTH_MM:g} mm long, in a load cell's place", 1, 1.0)
        )
    if axis.index_position is not None:
        parts.append(Purchase("index switch", "a reed switch of 14 mm, and a magnet of 5 x 3 mm", 1, 1.0))
    return [
        *parts,
        *(Purchase(part, specification, 1, usd) for part, specification, usd in _BOARDS[board]),
        Purchase(
            "emergency stop",
            "latching, two normally-closed contacts, one for the motor's stall current as DC, or with a relay",
            1,
            15.0,
        ),
        Purchase("fuse with holder", "an automotive blade, of no more than the supply's current", 1, 2.0),
        Purchase("wire, terminals and resistors", "1.5 mm2 for the motor; resistors of 10 kohm; a box", 1, 8.0),
    ]


def _mechanical(assembly: Assembly) -> list[Purchase]:
    pin, stack = assembly.stack.pin, assembly.stack
    bore, litres = f"{pin.diameter_mm:g}", {"plywood": 0.0, "steel": 0.0}
    for plate in assembly.plates:
        litres[plate.material] += plate.quantity * plate.outline.envelope.area * plate.thickness_mm / 1e6
    crank_shaft_mm = stack.crank + pin.sheet_mm - assembly.solid("shaft coupling").top_mm + 14
    rocker_shaft_mm = stack.rocker + pin.sheet_mm - assembly.solid("rocker's bearing block").bottom_mm
    pin_mm = stack.coupler - stack.crank + pin.sheet_mm + 2 * pin.nut_mm
    handle_mm = assembly.solid("grip").top_mm - stack.coupler + 2 * pin.nut_mm
    leg, has_flywheel = assembly.solid("leg"), litres["steel"] > 0
    seat = f"{pin.bearing}: {bore} x {pin.bearing_outer_mm:g} x {pin.bearing_width_mm:g} mm"
    sheet = f"birch; {_OFFCUTS * litres['plywood'] / 6:.1f} m2 of 6 mm, glued in layers, or less of {pin.sheet_mm:g} mm"
    steel_usd = STEEL_USD_PER_KG * STEEL_KG_MM3 * 1e6 * litres["steel"]
    return [
        Purchase("plywood", sheet, 1, round(_OFFCUTS * litres["plywood"] * PLYWOOD_USD_PER_LITRE)),
        *[Purchase("steel plate", "for the flywheel", 1, round(steel_usd))] * has_flywheel,
        Purchase("cutting", "by a laser or a carpenter; nothing if you saw it yourself", 1, 15.0),
        Purchase("ball bearing", seat, 8, pin.bearing_usd),
        Purchase("shaft", f"hardened rod of {bore} mm; {crank_shaft_mm:.0f} and {rocker_shaft_mm:.0f} mm long", 2, 1.5),
        Purchase(
            "flange hub", f"{bore} mm bore, four bolts on a circle of {pin.hub_circle_mm:g} mm", 2 + has_flywheel, 1.5
        ),
        Purchase("shaft collar", f"{bore} mm, under the rocker's bearing block", 1, 0.5),
        Purchase("shaft coupling", f"rigid and clamping, from {bore} mm to the gearmotor's shaft", 1, 3.0),
        Purchase("pin", f"a class 8.8 bolt M{bore}, at least {pin_mm:.0f} mm long, with two lock nuts", 2, 0.5),
        Purchase(
            "handle's bolt", f"class 8.8 rod M{bore}, {handle_mm:.0f} mm long, with nuts and a tube as its post", 1, 1.5
        ),
        Purchase("ball caster", f"with a 16 mm ball, packed out to a height of {stack.coupler:g} mm", 1, 1.5),
        Purchase("grip", "a tube of 32 mm with foam, which turns on the handle's bolt", 1, 2.0),
        Purchase("forearm support", "padding and a wipeable cover for the forearm rest", 1, 4.0),
        Purchase("quick-release strap", "hook and loop, with a tab that one pull frees", 1, 3.0),
        Purchase("guard's skirt", f"stiff plastic, {assembly.skirt_mm:.0f} x {stack.cover:g} mm", 1, 2.0),
        Purchase("leg", f"wood, 40 mm square and {leg.top_mm - leg.bottom_mm:.0f} mm long, with a rubber foot", 4, 1.0),
        Purchase("fasteners", f"1 m of M{ROD_MM:g} rod, M3 to M6 bolts, nuts, washers, an angle bracket, glue", 1, 8.0),
    ]
