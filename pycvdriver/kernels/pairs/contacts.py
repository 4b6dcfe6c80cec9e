"""Pairs that each have their own switching function. A batch has one function, so it runs along the frames."""

from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import KIND, OPEN, SAFE_RADIUS2, Program, SwitchData
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import dot, load
from pycvdriver.kernels.pairs.batches import Batch, aligned_rows, new_batch, pad, padded_count
from pycvdriver.kernels.pairs.switching import apply_switch
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed

# Few enough to stay in the cache.
_FRAMES = 192


class Contacts(NamedTuple):
    """Each has an axis of frames last. `values` are w (s - s0), and `slopes` w (ds/dr) / r; either may have no rows.

    The two `sums` are those of the values and of their squares.
    """

    values: Array
    slopes: Array
    sums: Array


@inline
def _needs_image(r2: float, safe2: float, cutoff2: float) -> bool:
    """Next to the cut-off too, since PLUMED's rounding of the image settles a tie."""
    return (r2 >= safe2) | (abs(r2 - cutoff2) < 1e-10 * cutoff2)


@inline
def _squares(lattices: Array, a: Array, b: Array, safe2: Array, cutoff2: float, r2: Array) -> None:
    """Between the (3, frames) positions of two atoms. Most contacts are too short to have a nearer image."""
    ax, ay, az, bx, by, bz, doubtful = a[0], a[1], a[2], b[0], b[1], b[2], 0
    for k in range(padded_count(len(lattices))):
        d = bx[k] - ax[k], by[k] - ay[k], bz[k] - az[k]
        r2[k] = dot(d, d)
        doubtful += _needs_image(dot(d, d), safe2[k], cutoff2)
    for k in range(len(lattices) if doubtful else 0):
        if _needs_image(r2[k], safe2[k], cutoff2):
            d = minimum_image(lattices, k, (bx[k] - ax[k], by[k] - ay[k], bz[k] - az[k]))
            r2[k] = dot(d, d)


@helper
def _switch_contact(
    lattices: Array, a: Array, b: Array, safe2: Array, row: Array, program: Program, batch: Batch, with_slope: bool
) -> None:
    switch = SwitchData(int(row[0]), row[1] != 0.0, row[2], row[3], row[4], row[5], row[6], row[7], row[8], program)
    _squares(lattices, a, b, safe2, switch.cutoff2, batch.r2)
    apply_switch(switch, batch, pad(batch.r2, len(lattices)), with_slope)


@helper
def _switch_frames(
    lattices: Array,
    along_frames: Array,
    ends: IntArray,
    chosen: IntArray,
    table: Array,
    program: Program,
    batch: Batch,
    results: Contacts,
    start: int,
) -> None:
    count, safe2, s, slope = len(lattices), along_frames[-1], batch.results[0], batch.results[1]
    total, squares = results.sums[0, start:], results.sums[1, start:]
    for c in chosen:
        a, b, reference, weight = (
            along_frames[3 * ends[0, c] :],
            along_frames[3 * ends[1, c] :],
            table[c, 9],
            table[c, 10],
        )
        _switch_contact(lattices, a, b, safe2, table[c], program, batch, len(results.slopes) > 0)
        for k in range(count):
            value = weight * (s[k] - reference)
            total[k] += value
            squares[k] += value * value
        if len(results.values):
            values = results.values[c, start:]
            for k in range(count):
                values[k] = weight * (s[k] - reference)
        if len(results.slopes):
            slopes = results.slopes[c, start:]
            for k in range(count):
                slopes[k] = weight * slope[k]


@kernel
def switch_contacts(
    lattices: Array,
    positions: Array,
    rows: IntArray,
    ends: IntArray,
    chosen: IntArray,
    table: Array,
    program: Program,
    results: Contacts,
) -> None:
    """Fill in the chosen contacts, and add them to the sums.

    Contact c joins the atoms rows[ends[:, c]]. Row c of `table` is the numbers of its SwitchData, then s0 and w.
    """
    batch = new_batch(program.registers)
    # x, y and z of each atom, and last the r² under which a vector is its own minimum image.
    along_frames = aligned_rows(3 * len(rows) + 1, min(_FRAMES, len(positions)))
    for column in range(along_frames.shape[1]):
        along_frames[-1, column] = np.inf
    for start in range(0, len(positions), _FRAMES):
        end = min(start + _FRAMES, len(positions))
        for f in range(start, end):
            k = np.uint64(f - start)
            along_frames[-1, k] = np.inf if lattices[f, KIND] == OPEN else lattices[f, SAFE_RADIUS2]
            for i in range(len(rows)):
                position = load(positions, f, rows[i])
                along_frames[3 * i, k], along_frames[3 * i + 1, k], along_frames[3 * i + 2, k] = position
        _switch_frames(lattices[start:end], along_frames, ends, chosen, table, program, batch, results, signed(start))
