"""Draws the README's moving rig, from the plant's truth in a simulated run: python -m scripts.rig_animation"""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import hoeken
from controller.base.plotting import BLUE, GREY, INK, RED, new_figure
from controller.design.drawing import draw_linkage
from hoeken.testing import Simulator

FRAME_S = 0.04
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "rig.gif"

rig = hoeken.load_rig()
simulator = Simulator(rig)
with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, data_dir=folder) as connection:
    connection.run(duration_s=1.0)  # this one leads in
    began_s = simulator.time_s
    connection.run(duration_s=1.4)
trace = simulator.trace
time_s = np.arange(0, simulator.time_s - began_s, FRAME_S)
angles = np.interp(began_s + time_s, trace.time_s, trace.position[:, 0])[:, None]
path_mm = rig.mechanism.handle(angles) * 1000
speed_m_s = np.hypot(*np.gradient(path_mm / 1000, FRAME_S, axis=0).T)

frames = []
for now in range(len(time_s)):
    figure, (scene, speed) = new_figure(1, 2, size=(8, 3.2))
    scene.plot(*path_mm.T, color=BLUE)
    scene.plot([0, rig.file.mechanism.ground_m * 1000], [0, 0], "--^", color=GREY, markersize=12)
    draw_linkage(scene, rig.mechanism, angles[now], INK)
    scene.set(xlim=(-110, 320), ylim=(-80, 310), aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    speed.plot(time_s, speed_m_s, color=BLUE)
    speed.plot(time_s[now], speed_m_s[now], "o", color=RED, markersize=9)
    speed.set(xlabel="time (s)", ylabel="the handle's speed (m/s)", ylim=(-0.02, 1.1 * speed_m_s.max()))
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=85)
    frames.append(Image.open(drawn).convert("RGB"))
palette = frames[0].quantize(32, Image.Quantize.MAXCOVERAGE)
first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
first.save(PICTURE, save_all=True, append_images=others, duration=FRAME_S * 1000, loop=0, optimize=True)
