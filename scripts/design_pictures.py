"""Draws the pictures of docs/design.md and docs/rig-file.md: python -m scripts.design_pictures"""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from controller.design.drawing import rig_figure
from hoeken import design, load_rig

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def save(figure: Figure, name: str) -> None:
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=80)
    picture = Image.open(drawn).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(IMAGES / f"{name}.png", optimize=True)


save(rig_figure(load_rig()), "rig-keys")
for study in sorted(set(design.__all__) - {"Study"}):
    save(getattr(design, study)().figure(), f"design-{study.replace('_', '-')}")
