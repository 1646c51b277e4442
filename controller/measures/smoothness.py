"""Two smoothness scores of one stroke's evenly sampled speed. Neither depends on its unit; nearer zero is smoother."""

import math

import numpy as np

from controller.base.arrays import Floats

PAD_LEVEL = 4
CUT_OFF_HZ = 10.0
AMPLITUDE_THRESHOLD = 0.05


def sparc(speed: Floats, rate_hz: float) -> float | None:
    """The spectral arc length, or None where it is undefined."""
    if not _scorable(speed):
        return None
    length = 2 ** (math.ceil(math.log2(len(speed))) + PAD_LEVEL)
    spectrum = np.abs(np.fft.rfft(speed, length)[: math.floor(CUT_OFF_HZ * length / rate_hz) + 1])
    spectrum /= spectrum[0]
    last = int(np.flatnonzero(spectrum >= AMPLITUDE_THRESHOLD)[-1])
    if last == 0:
        return None
    return -float(np.hypot(1 / last, np.diff(spectrum[: last + 1])).sum())


def ldlj(speed: Floats) -> float | None:
    """The log dimensionless jerk, or None where it is undefined. The sampling period cancels out."""
    if not _scorable(speed):
        return None
    roughness = float(np.square(np.diff(speed / speed.max(), 2)).sum())
    return -math.log(len(speed) ** 3 * roughness) if roughness > 0 else None


def _scorable(speed: Floats) -> bool:
    return len(speed) >= 3 and bool(np.isfinite(speed).all()) and speed.max() > 0
