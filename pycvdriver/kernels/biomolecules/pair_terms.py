"""The terms of GHBFIX and S2CM, for the shared loops over pairs."""

import math
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.pairs.batches import Batch
from pycvdriver.kernels.pairs.terms import Listed, Run, atoms_of, evaluate_term
from pycvdriver.kernels.runtime.jit import fused


class Well(NamedTuple):
    """Its depth goes by the types of the earlier atom and of the later one. Two parabolas meet at `joint`."""

    types: IntArray
    depths: Array
    start: float
    width: float
    joint: float
    cutoff2: float


@evaluate_term.register(Well)
@fused
def _well(term: Well, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    (types, depths, start, width, joint, cutoff2), r2 = term, batch.r2
    energy, slope = batch.results[0], batch.results[1]
    for k in range(members.size):
        i, j = atoms_of(members, k)
        energy[k] = depths[np.uint64(types[min(i, j)]), np.uint64(types[max(i, j)])]
    for k in range(count):
        r = math.sqrt(r2[k])
        x = (r - start) / width
        x = 0.0 if x < 0 else x
        lever = x / joint if x <= joint else (1 - x) / (1 - joint)
        shape, skipped = x * lever - 1 if x <= joint else (x - 1) * lever, r2[k] > cutoff2
        slope[k] = 0.0 if skipped | (x == 0) else energy[k] * 2 * lever / (width * r)
        energy[k] = 0.0 if skipped else energy[k] * shape


class Contact(NamedTuple):
    """exp(-r / length)."""

    length: float
    cutoff2: float


@evaluate_term.register(Contact)
@fused
def _contact(term: Contact, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    r2, rate = batch.r2, 1 / term.length
    for k in range(count):
        r = math.sqrt(r2[k])
        contact = 0.0 if r2[k] > term.cutoff2 else decay(r * rate)
        batch.results[0, k], batch.results[1, k] = contact, 0.0 if r == 0 else -contact * rate / r
