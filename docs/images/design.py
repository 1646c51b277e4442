"""Draws the pictures of docs/design.md: python docs/images/design.py"""

import io
from pathlib import Path

from PIL import Image

from hoeken import design

for name in sorted(set(design.__all__) - {"Study"}):
    drawn = io.BytesIO()
    getattr(design, name)().figure().savefig(drawn, format="png", dpi=80)
    picture = Image.open(drawn).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(Path(__file__).with_name(f"design-{name.replace('_', '-')}.png"), optimize=True)
