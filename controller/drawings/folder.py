"""Writes all of a rig's drawings into one folder."""

from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

from controller.base.errors import InputError
from controller.base.files import writing
from controller.design.studied_stroke import four_bar
from controller.drawings import frame_parts, linkage_parts, pictures
from controller.drawings.assembly import Assembly, assemble
from controller.drawings.cut_files import dxf_of, sheets_pdf
from controller.drawings.parts_list import Purchase, parts_csv, purchases, total_usd
from controller.drawings.shapes import RUNNING_CLEARANCE_MM
from controller.drawings.sizing import SPASM
from controller.firmware.boards import board_named, refusal_of
from controller.firmware.wiring import Wire, wires
from controller.rig.rig import Rig

_PLYWOOD_KG_MM3 = 0.68e-6


def write_drawings(rig: Rig, folder: Path, board: str) -> dict[str, Any]:
    """Nothing is written unless all of it can be drawn. Returns a summary."""
    four_bar(rig)
    refusal, assembly = refusal_of(board_named(board), rig), assemble(rig)
    wiring = [] if refusal else wires(rig, board)
    warnings = assembly.warnings() + ([f"The wiring is left out. {refusal}"] if refusal else [])
    parts = purchases(assembly, board)
    files = {f"{plate.name}.dxf": dxf_of(plate) for plate in assembly.plates} | {
        "sheets.pdf": sheets_pdf(assembly.plates, rig.name),
        "parts.csv": parts_csv(parts),
        "build.html": _build_page(assembly, parts, wiring, warnings).encode(),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot make the folder {folder}.", "Name a folder, in a place that is writable.") from error
    for name, content in files.items():
        with writing(folder / name) as file:
            file.write(content)
    return {
        "folder": str(folder),
        "files": list(files),
        "pin_mm": assembly.stack.pin.diameter_mm,
        "bearing": assembly.stack.pin.bearing,
        "link_width_mm": assembly.link_width_mm,
        "link_thickness_mm": assembly.stack.pin.sheet_mm,
        "peak_pin_force_n": assembly.loads.pin_n,
        "price_usd": total_usd(parts),
        "unpriced": [part.part for part in parts if part.price_usd is None],
        "warnings": warnings,
    }


def _build_page(assembly: Assembly, parts: list[Purchase], wiring: list[Wire], warnings: list[str]) -> str:
    loader = jinja2.PackageLoader("controller.drawings", ".")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    section = four_bar(assembly.rig).section
    masses = [
        (
            plate.name,
            1000 * _PLYWOOD_KG_MM3 * plate.outline.area * plate.thickness_mm,
            getattr(section, plate.name).mass_kg,
        )
        for plate in assembly.plates[:3]
    ]
    return templates.get_template("build.html").render(
        assembly=assembly,
        warnings=warnings,
        rig=assembly.rig,
        pin=assembly.stack.pin,
        section=section,
        masses=masses,
        parts=parts,
        total_usd=total_usd(parts),
        cables=[(ends, list(cable)) for ends, cable in groupby(wiring, lambda wire: (wire.source, wire.part))],
        from_above=pictures.from_above(assembly),
        from_the_side=pictures.from_the_side(assembly),
        plates=[(plate, pictures.of_plate(plate)) for plate in assembly.plates],
        shoulder_mm=abs(pictures.shoulder_mm(assembly) - assembly.stroke_mm[0]),
        stroke_mm=abs(assembly.stroke_mm[-1] - assembly.stroke_mm[0]),
        frame=frame_parts,
        finger_gap_mm=linkage_parts.FINGER_GAP_MM,
        clearance_mm=RUNNING_CLEARANCE_MM,
        spasm=SPASM,
    )
