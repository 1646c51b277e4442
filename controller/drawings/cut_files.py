"""Each flat part as a DXF for a laser, and as paper sheets at full size to glue on and saw round."""

import io
import math
from itertools import product

import numpy as np
import shapely
from ezdxf import units
from ezdxf.filemanagement import new
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from controller.drawings.shapes import Plate

PAGE_MM = np.array([297.0, 210.0])
WINDOW_MM = np.array([255.0, 165.0])
"""What is drawn on a page. It fits US Letter too."""
_CORNER_MM = np.array([15.0, 30.0])
_OVERLAP_MM = 15.0
SCALE_BAR_MM = 100


def dxf_of(plate: Plate) -> bytes:
    """With no text, which a laser would cut, and with no allowance for the width of the cut."""
    document = new("R2010", units=units.MM)
    for layer, colour in (("OUTLINE", 7), ("PIVOTS", 1), ("HOLES", 5)):
        document.layers.add(layer, color=colour)
    space = document.modelspace()
    space.add_lwpolyline(plate.outline.exterior.coords[:-1], close=True, dxfattribs={"layer": "OUTLINE"})
    for hole in plate.holes:
        layer = "PIVOTS" if hole.pivot else "HOLES"
        space.add_circle((hole.centre.real, hole.centre.imag), hole.diameter_mm / 2, dxfattribs={"layer": layer})
    document.write(text := io.StringIO())
    return document.encode(text.getvalue())


def sheets_pdf(plates: list[Plate], rig_name: str) -> bytes:
    with PdfPages(pdf := io.BytesIO(), metadata={"Title": f"{rig_name}: parts at full size"}) as pages:
        for plate in plates:
            for figure in sheets_of(plate, rig_name):
                pages.savefig(figure)
    return pdf.getvalue()


def sheets_of(plate: Plate, rig_name: str) -> list[Figure]:
    """A part that is larger than a page goes on several, which overlap."""
    least, greatest = np.reshape(plate.outline.buffer(5).bounds, (2, 2))
    step = WINDOW_MM - _OVERLAP_MM
    columns, rows = (max(math.ceil(count), 1) for count in (greatest - least - _OVERLAP_MM) / step)
    first = (least + greatest - step * [columns, rows] - _OVERLAP_MM) / 2
    figures = []
    for row, column in product(range(rows), range(columns)):
        corner = first + step * [column, rows - 1 - row]
        if not plate.outline.intersects(shapely.box(*corner, *(corner + WINDOW_MM))):
            continue
        figure = Figure(figsize=tuple(PAGE_MM / 25.4))
        axes = figure.add_axes((*(_CORNER_MM / PAGE_MM), *(WINDOW_MM / PAGE_MM)))
        axes.set(xlim=(corner[0], corner[0] + WINDOW_MM[0]), ylim=(corner[1], corner[1] + WINDOW_MM[1]))
        axes.set_axis_off()
        draw_plate(axes, plate)
        _label_holes(axes, plate)
        place = ""
        if rows * columns > 1:
            place = f". Row {row + 1} of {rows}, column {column + 1} of {columns}: lay the grey crosses on each other"
            for across, up in product(range(columns + 1), range(rows + 1)):
                axes.plot(*(first + _OVERLAP_MM / 2 + step * [across, up]), "+", color="grey", markersize=22, mew=0.5)
        about = f"{rig_name}: {plate.name}, {plate.quantity} of {plate.thickness_mm:g} mm {plate.material}{place}"
        _footer(figure, about)
        figures.append(figure)
    return figures


def draw_plate(axes: Axes, plate: Plate) -> None:
    axes.plot(*plate.outline.exterior.xy, color="black", linewidth=0.6)
    for hole in plate.holes:
        x, y, radius = hole.centre.real, hole.centre.imag, hole.diameter_mm / 2
        axes.add_patch(Circle((x, y), radius, fill=False, linewidth=0.5))
        axes.plot(
            [x - radius - 1, x + radius + 1, math.nan, x, x],
            [y, y, math.nan, y - radius - 1, y + radius + 1],
            "k",
            lw=0.25,
        )


def _label_holes(axes: Axes, plate: Plate) -> None:
    for hole in plate.holes:
        above = hole.centre + 1j * (hole.diameter_mm / 2 + 1.5)
        axes.text(above.real, above.imag, f"Ø{hole.diameter_mm:g}", fontsize=6, ha="center", clip_on=True)


def _footer(figure: Figure, about: str) -> None:
    axes = figure.add_axes((0, 0, 1, _CORNER_MM[1] / PAGE_MM[1]))
    axes.set(xlim=(0, PAGE_MM[0]), ylim=(0, _CORNER_MM[1]))
    axes.set_axis_off()
    left = _CORNER_MM[0]
    axes.text(left, 22, about, fontsize=9, parse_math=False)
    for tenth in range(10):
        start = left + tenth * SCALE_BAR_MM / 10
        axes.fill_between(
            [start, start + SCALE_BAR_MM / 10], 14, 17, fc="black" if tenth % 2 else "white", ec="black", lw=0.3
        )
    advice = f"This bar must measure {SCALE_BAR_MM} mm. Print at 100%, never “fit to page”."
    axes.text(left + SCALE_BAR_MM + 4, 14.3, advice, fontsize=8)
