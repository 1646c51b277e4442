"""The one array type. Joint quantities have the shape (..., axes) and points in the plane (..., 2)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
