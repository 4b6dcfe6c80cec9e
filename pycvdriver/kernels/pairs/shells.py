"""Sums of any formula over the bonds of each centre, and their forces. No list of bonds is kept.

The formula's inputs are a bond's x, y, z and weight, then the data of its centre, then those of its
other atom. Data are (frames, atoms, columns), and sums are (frames, centres, results).
"""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import FAINT, Program, SwitchData
from pycvdriver.kernels.numerics.expression import copy, run_batch
from pycvdriver.kernels.numerics.lanes import WIDE_LANES, sum_of_lanes
from pycvdriver.kernels.numerics.vectors import add, pull_bond, times
from pycvdriver.kernels.pairs.batches import BATCH, aligned_rows, pad, padded_count
from pycvdriver.kernels.pairs.bonds import Bonds, first_column, new_bonds, next_bonds, start_bonds
from pycvdriver.kernels.pairs.switching import apply_switch
from pycvdriver.kernels.runtime.jit import boolean, helper, kernel, signed

_GEOMETRY = 4


@helper
def _load_data(data: Array, atoms: IntArray, first: int, count: int, inputs: Array) -> None:
    for k in range(count if data.shape[1] else 0):
        own = data[atoms[k] - first]
        for column in range(data.shape[1]):
            inputs[column, k] = own[column]


@helper
def _unload_data(forces: Array, atoms: IntArray, first: int, count: int, on_data: Array) -> None:
    for k in range(count if on_data.shape[1] else 0):
        own = on_data[atoms[k] - first]
        for column in range(on_data.shape[1]):
            own[column] += forces[column, k]


@helper
def _load_inputs(
    bonds: Bonds, count: int, switch: SwitchData, with_slope: bool, own: Array, other: Array, first: int, inputs: Array
) -> None:
    batch, padded = bonds.found, pad(bonds.found.r2, count)
    apply_switch(switch, batch, padded, with_slope)
    weights, slopes, kept = batch.results[0], batch.results[1], inputs[3]
    for k in range(padded):
        faint = abs(weights[k]) < FAINT
        kept[k], slopes[k] = (0.0 if faint else weights[k]), (0.0 if faint else slopes[k])
    copy(batch.dx, inputs[0], padded)
    copy(batch.dy, inputs[1], padded)
    copy(batch.dz, inputs[2], padded)
    _load_data(own, bonds.centres, signed(0), count, inputs[_GEOMETRY:])
    _load_data(other, bonds.others, first, count, inputs[_GEOMETRY + own.shape[1] :])


@helper
def _add_by_centre(results: Array, centres: IntArray, count: int, sums: Array) -> None:
    start = signed(0)
    for end in range(1, count + 1):
        if end == count or centres[end] != centres[start]:
            own = sums[centres[start]]
            for at in range(start, end, WIDE_LANES):
                for row in range(len(own)):
                    own[row] += sum_of_lanes(results[row], at, end - at)
            start = end


@kernel
def shell_sums(
    lattices: Array, positions: Array, switch: SwitchData, reach: float, program: Program, own: Array, other: Array
) -> Array:
    rows = own.shape[1]
    sums = np.zeros((len(positions), rows, program.outputs))
    bonds, first = new_bonds(switch.program.registers), first_column(positions, rows)
    inputs = aligned_rows(_GEOMETRY + own.shape[2] + other.shape[2], signed(BATCH))
    results, registers = aligned_rows(program.outputs, signed(BATCH)), aligned_rows(program.registers, signed(BATCH))
    for f in range(len(positions)):
        search = start_bonds(bonds, lattices, positions, f, rows, reach)
        while True:
            count = next_bonds(bonds, search, lattices, f, FAINT, reach * reach)
            if not count:
                break
            _load_inputs(bonds, count, switch, boolean(False), own[f], other[f], first, inputs)
            run_batch(program, inputs, results, signed(0), padded_count(count), registers)
            _add_by_centre(results, bonds.centres, count, sums[f])
    return sums


@kernel
def shell_forces(
    lattices: Array,
    positions: Array,
    switch: SwitchData,
    reach: float,
    program: Program,
    own: Array,
    other: Array,
    on_sums: Array,
) -> tuple[Array, Array, Array, Array]:
    """The forces on the atoms, the box and both data. `program` also reads the forces on the formula's results."""
    rows, width = own.shape[1], _GEOMETRY + own.shape[2] + other.shape[2]
    on_atoms, virials = np.zeros(positions.shape), np.zeros((len(positions), 3, 3))
    on_own, on_other = np.zeros(own.shape), np.zeros(other.shape)
    bonds, first = new_bonds(switch.program.registers), first_column(positions, rows)
    inputs, forces = aligned_rows(width + on_sums.shape[2], signed(BATCH)), aligned_rows(width, signed(BATCH))
    registers, slopes = aligned_rows(program.registers, signed(BATCH)), bonds.found.results[1]
    for f in range(len(positions)):
        search = start_bonds(bonds, lattices, positions, f, rows, reach)
        while True:
            count = next_bonds(bonds, search, lattices, f, FAINT, reach * reach)
            if not count:
                break
            _load_inputs(bonds, count, switch, boolean(True), own[f], other[f], first, inputs)
            _load_data(on_sums[f], bonds.centres, signed(0), count, inputs[width:])
            run_batch(program, inputs, forces, signed(0), padded_count(count), registers)
            for k in range(count):
                d = inputs[0, k], inputs[1, k], inputs[2, k]
                pull = add((forces[0, k], forces[1, k], forces[2, k]), times(forces[3, k] * slopes[k], d))
                pull_bond(on_atoms, virials, f, bonds.centres[k], bonds.others[k], d, pull)
            _unload_data(forces[_GEOMETRY:], bonds.centres, signed(0), count, on_own[f])
            _unload_data(forces[_GEOMETRY + own.shape[2] :], bonds.others, first, count, on_other[f])
    return on_atoms, virials, on_own, on_other
