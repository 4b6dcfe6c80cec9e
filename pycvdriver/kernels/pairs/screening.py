"""The term of a screened Coulomb energy, q q' exp(-κ r) / r."""

import math
from typing import NamedTuple

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.pairs.batches import Batch
from pycvdriver.kernels.pairs.terms import Listed, Run, atoms_of, evaluate_term
from pycvdriver.kernels.runtime.jit import fused


class Screening(NamedTuple):
    charges: Array
    kappa: float
    cutoff2: float


@evaluate_term.register(Screening)
@fused
def _screened_energy(term: Screening, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    (charges, kappa, cutoff2), r2, energy, slope = term, batch.r2, batch.results[0], batch.results[1]
    for k in range(members.size):
        i, j = atoms_of(members, k)
        energy[k] = charges[i] * charges[j]
    for k in range(count):
        r = math.sqrt(r2[k])
        skipped, inverse = (r2[k] > cutoff2) | (energy[k] == 0.0), 1.0 / r
        screened = energy[k] * decay(kappa * r) * inverse
        energy[k], slope[k] = (
            (0.0 if skipped else screened),
            (0.0 if skipped else -(kappa + inverse) * screened * inverse),
        )
