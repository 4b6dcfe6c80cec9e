"""Pairs that each have their own switching function."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import Program, SwitchData
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import dot, load, subtract
from pycvdriver.kernels.pairs.batches import BATCH, STRIDE, new_batch
from pycvdriver.kernels.pairs.switching import apply_switch
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def switch_contacts(
    lattices: Array, positions: Array, chosen: IntArray, table: Array, program: Program, values: Array, slopes: Array
) -> None:
    """Fill the chosen columns of `values` with s, and of `slopes`, unless it is empty, with (ds/dr) / r.

    Of n contacts, contact c joins atoms c and n + c. Row c of `table` is the numbers of its SwitchData.
    """
    batch, with_slope = new_batch(program.registers), len(slopes) > 0
    # A batch has one function, so it runs along the frames; few enough of them to stay in the cache.
    length = BATCH // 8
    for start in range(0, len(positions), length):
        count = min(length, len(positions) - start)
        padded = (count + STRIDE - 1) & -STRIDE
        for k in range(count, padded):
            batch.r2[k] = np.inf
        for c in chosen:
            row = table[c]
            switch = SwitchData(
                int(row[0]), row[1] != 0.0, row[2], row[3], row[4], row[5], row[6], row[7], row[8], program
            )
            for k in range(count):
                f = start + k
                d = minimum_image(lattices, f, subtract(load(positions, f, len(table) + c), load(positions, f, c)))
                batch.r2[k] = dot(d, d)
            apply_switch(switch, batch, padded, with_slope)
            for k in range(count):
                values[start + k, c] = batch.results[0, k]
            for k in range(count if with_slope else 0):
                slopes[start + k, c] = batch.results[1, k]
