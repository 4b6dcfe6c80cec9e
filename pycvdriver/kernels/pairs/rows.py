"""Work on each row of a sparse matrix of bonds: its lowest elements, and sums over its pairs of elements.

Keys are (frames, slots) of row × columns + column, and negative in an empty slot.
"""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import FAINT, Program
from pycvdriver.kernels.numerics.expression import run_batch
from pycvdriver.kernels.runtime.jit import helper, kernel, signed

_BATCH = 256
# The numbers of a bond: its weight, x, y and z.
_BOND = 4


@kernel
def lowest_in_rows(keys: IntArray, entries: Array, rows: int, columns: int, count: int, sign: int) -> IntArray:
    """The slots (frames, rows, count) of each row's positive elements of lowest sign × entry, in order, and then -1.

    Equal ones go by sign × column. NaN comes first, so that it reaches the result.
    """
    chosen, ranked = np.full((len(keys), rows, count), -1), np.empty((rows, count))
    for f in range(len(keys)):
        for slot in range(keys.shape[1]):
            key, entry = keys[f, slot], entries[f, slot]
            if key < 0 or entry < FAINT:
                continue
            row, at, number = key // columns, count, -np.inf if np.isnan(entry) else sign * entry
            while at > 0:
                other, its_number = chosen[f, row, at - 1], ranked[row, at - 1]
                if other >= 0 and (its_number < number or (its_number == number and sign * (keys[f, other] - key) < 0)):
                    break
                if at < count:
                    chosen[f, row, at], ranked[row, at] = other, its_number
                at -= 1
            if at < count:
                chosen[f, row, at], ranked[row, at] = slot, number
    return chosen


@helper
def _link_rows(keys: IntArray, weights: Array, columns: int, firsts: IntArray, following: IntArray) -> None:
    """Chain the slots of each row that have a weight, from its highest column down. -1 ends a chain."""
    for row in range(len(firsts)):
        firsts[row] = -1
    for slot in range(len(keys)):
        if keys[slot] >= 0 and not abs(weights[slot]) < FAINT:
            row, before = keys[slot] // columns, -1
            after = firsts[row]
            while after >= 0 and keys[after] > keys[slot]:
                before, after = after, following[after]
            following[slot] = after
            if before < 0:
                firsts[row] = slot
            else:
                following[before] = slot


@helper
def _add_results(results: Array, places: IntArray, count: int, backward: bool, totals: Array, f: int) -> None:
    """`places` holds the slots of each pair's two bonds, and then its row."""
    for line in range(len(results)):
        own, targets = totals[line % len(totals), f], places[line // _BOND if backward else 2]
        for k in range(count):
            own[targets[k]] += results[line, k]


@kernel
def bond_pair_sums(keys: IntArray, bonds: Array, rows: int, columns: int, program: Program, on_sums: Array) -> Array:
    """Sums (results, frames, rows) of a formula of two bonds of one row, of which the first has the higher column.

    `bonds` is (4, frames, slots). If `on_sums` holds forces on the sums, which the program then reads after the
    bonds, the result is the forces on `bonds`.
    """
    backward = len(on_sums) > 0
    totals = np.zeros((_BOND if backward else program.outputs, len(keys), keys.shape[1] if backward else rows))
    inputs, results = np.empty((2 * _BOND + len(on_sums), _BATCH)), np.empty((program.outputs, _BATCH))
    registers, places = np.empty((program.registers, _BATCH)), np.empty((3, _BATCH), np.int64)
    firsts, following = np.empty(rows, np.int64), np.empty(keys.shape[1], np.int64)
    for f in range(len(keys)):
        _link_rows(keys[f], bonds[0, f], columns, firsts, following)
        row, a, b, count = -1, -1, -1, signed(0)
        while row < rows:
            if a < 0:
                row += 1
                a = b = firsts[row] if row < rows else -1
            elif following[b] < 0:
                a = b = following[a]
            else:
                b = following[b]
                places[0, count], places[1, count], places[2, count] = a, b, row
                for line in range(_BOND):
                    inputs[line, count], inputs[_BOND + line, count] = bonds[line, f, a], bonds[line, f, b]
                for line in range(len(on_sums)):
                    inputs[2 * _BOND + line, count] = on_sums[line, f, row]
                count += 1
            if count == _BATCH or row == rows:
                run_batch(program, inputs, results, signed(0), count, registers)
                _add_results(results, places, count, backward, totals, f)
                count = signed(0)
    return totals
