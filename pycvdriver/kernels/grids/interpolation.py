"""Splines of grids that change from frame to frame."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.grids.splines import load_patch, patch_value
from pycvdriver.kernels.runtime.jit import boolean, kernel


@kernel
def spline_values(axes: Array, tables: Array, which: IntArray, x: Array) -> tuple[Array, Array]:
    """The value and the gradient at each row of `x`, in the table `which` it names. Beyond the last cell they are 0."""
    d = len(axes)
    values, gradients, patch = np.zeros(len(x)), np.zeros(x.shape), np.empty(d + ((1 + d) << d))
    for i in range(len(x)):
        if load_patch(axes, tables[which[i]], x[i], patch):
            values[i] = patch_value(axes, boolean(True), patch, gradients[i])
    return values, gradients
