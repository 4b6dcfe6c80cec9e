"""What every sum over pairs does with a batch: fill it, add it up, and hand out its gradients."""

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import Vector, dot, load, pull_bond, subtract, times
from pycvdriver.kernels.pairs.batches import Batch
from pycvdriver.kernels.runtime.jit import helper, inline, reordered


@reordered
def accumulate(batch: Batch, count: int, gx: Array, gy: Array, gz: Array, virial: Array) -> Vector:
    """Add each pair's gradient to its far atom and to the virial; return the sum of those gradients."""
    dx, dy, dz, slope = batch.dx, batch.dy, batch.dz, batch.results[1]
    sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
    for k in range(count):
        x, y, z = dx[k], dy[k], dz[k]
        u, v, w = slope[k] * x, slope[k] * y, slope[k] * z
        gx[k] += u
        gy[k] += v
        gz[k] += w
        sx, sy, sz = sx + u, sy + v, sz + w
        xx, xy, xz, yy, yz, zz = xx + u * x, xy + u * y, xz + u * z, yy + v * y, yz + v * z, zz + w * z
    for at, term in enumerate((xx, xy, xz, xy, yy, yz, xz, yz, zz)):
        virial[at // 3, at % 3] -= term
    return sx, sy, sz


@helper
def unload_run(run: Array, index: IntArray, size: int, gradients: Array, f: int) -> None:
    for k in range(size):
        for axis in range(3):
            gradients[f, index[k], axis] += run[axis, k]
            run[axis, k] = 0.0


@inline
def load_pairs(lattices: Array, positions: Array, f: int, pairs: IntArray, batch: Batch, count: int) -> None:
    """The separations of the first `count` of a list of pairs."""
    for k in range(count):
        d = minimum_image(lattices, f, subtract(load(positions, f, pairs[k, 1]), load(positions, f, pairs[k, 0])))
        batch.dx[k], batch.dy[k], batch.dz[k], batch.r2[k] = d[0], d[1], d[2], dot(d, d)


@inline
def unload_pairs(pairs: IntArray, batch: Batch, count: int, gradients: Array, virials: Array, f: int) -> None:
    for k in range(count):
        d = batch.dx[k], batch.dy[k], batch.dz[k]
        pull_bond(gradients, virials, f, pairs[k, 0], pairs[k, 1], d, times(batch.results[1, k], d))
