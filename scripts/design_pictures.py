"""Draws the pictures of docs/design.md: python -m scripts.design_pictures"""

import io
from pathlib import Path

from PIL import Image

from hoeken import design

IMAGES = Path(__file__).parent.parent / "docs" / "images"

for name in sorted(set(design.__all__) - {"Study"}):
    drawn = io.BytesIO()
    getattr(design, name)().figure().savefig(drawn, format="png", dpi=80)
    picture = Image.open(drawn).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(IMAGES / f"design-{name.replace('_', '-')}.png", optimize=True)
