"""The arrays and numbers that MAXENT's kernel takes. Importing them needs no Numba."""

from typing import NamedTuple

from pycvdriver.arrays import Array, BoolArray


class Learning(NamedTuple):
    targets: Array
    rates: Array
    taus: Array
    # A multiplier acts only within these bounds.
    lowest: float
    highest: float
    # The error that goes with a multiplier λ is λ variance / (1 - λ² tail).
    variance: float
    tail: float
    # The times between which the multipliers are averaged; a negative end is none.
    start: float
    end: float
    # With REWEIGHT, the factor on its own bias in a frame's weight; else 0.
    own_weight: float


class Multipliers(NamedTuple):
    now: Array
    # As they acted after this replica's own latest update.
    learned: Array
    work: Array
    # The sum of the samples, until it is averaged. The last two hold one number each.
    average: Array
    samples: Array
    is_averaged: BoolArray
