"""The term of a screened Coulomb energy, q q' exp(-κ r) / r."""

import math
from typing import NamedTuple

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.pairs.batches import Batch
from pycvdriver.kernels.pairs.terms import Listed, Run, evaluate_term, pair_products, sum_of_term
from pycvdriver.kernels.runtime.jit import fused, reordered


class Screening(NamedTuple):
    charges: Array
    kappa: float
    cutoff2: float


@fused
def _energy(term: Screening, product: float, r2: float) -> float:
    r = math.sqrt(r2)
    energy = product * decay(term.kappa * r) / r
    return 0.0 if (r2 > term.cutoff2) | (product == 0.0) else energy


@evaluate_term.register(Screening)
@fused
def _energies(term: Screening, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    r2, energy, slope = batch.r2, batch.results[0], batch.results[1]
    pair_products(members, term.charges, energy)
    for k in range(count):
        energy[k] = _energy(term, energy[k], r2[k])
    for k in range(count if with_slope else 0):
        slope[k] = 0.0 if energy[k] == 0.0 else -(term.kappa * math.sqrt(r2[k]) + 1.0) * energy[k] / r2[k]


@sum_of_term.register(Screening)
@reordered
def _total_energy(term: Screening, members: Run | Listed, batch: Batch, count: int) -> float:
    r2, products, total = batch.r2, batch.results[0], 0.0
    pair_products(members, term.charges, products)
    for k in range(count):
        total += _energy(term, products[k], r2[k])
    return total
