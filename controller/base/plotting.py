"""The look of every plot. Nothing here uses pyplot, so it needs no screen and works from any thread."""

import base64
import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from controller.base.errors import InputError
from controller.base.files import writing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7")
INK, GREY, PALE = "#1f2933", "#7b8794", "#e4e7eb"

_FORMATS = (".png", ".svg", ".pdf")


def new_figure(
    rows: int = 1, columns: int = 1, *, title: str = "", size: tuple[float, float] | None = None, **layout: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `Figure.subplots(rows, columns, **layout)` gives them. `size` is in inches."""
    figure = Figure(figsize=size or (1 + 4.2 * columns, 0.8 + 2.8 * rows), dpi=120, layout="constrained")
    grid = figure.subplots(rows, columns, **layout)
    for axes in figure.axes:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color=PALE, linewidth=0.8)
        axes.set_axisbelow(True)
        axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
    if title:
        figure.suptitle(title, color=INK, fontweight="bold", parse_math=False)
    return figure, grid


def embedded(figure: Figure, **options: Any) -> str:
    """As the `src` of a picture in a page that needs no other file."""
    figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None}, **options)
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def check_plot_path(path: str | Path) -> None:
    """Refuse a name that `save_figure` would refuse, before any long work."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell the picture format of {path}.", "End its name with .png, .svg or .pdf.")


def save_figure(figure: Figure, path: str | Path) -> None:
    check_plot_path(path)
    with writing(path) as file, warnings.catch_warnings():
        # A user's name in a script that the font lacks is drawn as boxes, and a long one squeezes the axes.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_layout")
        figure.savefig(file, format=Path(path).suffix.lower()[1:])
