"""The terms that `pair_sums` adds up.

A term is a named tuple of its parameters, with a field `cutoff2`, the r² beyond which it is zero. To add one,
register a body of `evaluate_term` for its class in the class's module, as `screening` does, and one of `sum_of_term`
if the sum has a faster way. A term with several results, such as one for each atom or wave number, holds arrays for
them and adds to those.
"""

from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import SwitchData
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.pairs.batches import Batch
from pycvdriver.kernels.pairs.neighbours import Search
from pycvdriver.kernels.pairs.switching import apply_switch, sum_of_switch
from pycvdriver.kernels.runtime.jit import boolean, by_type, inline


class Run(NamedTuple):
    """The pairs of one atom with `size` of the `others`, from `start` on."""

    frame: int
    size: int
    centre: int
    others: IntArray
    start: int
    # Whether the others' indices count up by one.
    consecutive: bool


class Listed(NamedTuple):
    """`size` rows of a (pairs, 2) list, from `start` on."""

    frame: int
    size: int
    pairs: IntArray
    start: int


@inline
def run_of(search: Search, frame: int, centre: int, start: int, size: int) -> Run:
    is_one_cell = len(search.centres.starts) == 2
    return Run(frame, size, search.centres.atoms[np.uint64(centre)], search.run_index, start, is_one_cell)


@by_type
def atoms_of(members: Run | Listed, k: int) -> Any:
    """The two atoms of a batch's pair k, for k < members.size."""


@atoms_of.register(Run)
@inline
def _atoms_in_run(run: Run, k: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(run.centre), np.uint64(run.others[np.uint64(run.start + k)])


@atoms_of.register(Listed)
@inline
def _atoms_in_list(listed: Listed, k: int) -> tuple[np.uint64, np.uint64]:
    row = np.uint64(listed.start + k)
    return np.uint64(listed.pairs[row, 0]), np.uint64(listed.pairs[row, 1])


@by_type
def pair_products(members: Run | Listed, numbers: Array, products: Array) -> None:
    """For each pair, the product of its two atoms' numbers, such as their charges."""


@pair_products.register(Listed)
@inline
def _products_one_by_one(members: Run | Listed, numbers: Array, products: Array) -> None:
    for k in range(members.size):
        i, j = atoms_of(members, k)
        products[k] = numbers[i] * numbers[j]


@pair_products.register(Run)
@inline
def _products_in_run(run: Run, numbers: Array, products: Array) -> None:
    if run.consecutive:
        own, others = numbers[run.centre], numbers[run.others[run.start] :]
        for k in range(run.size):
            products[k] = own * others[k]
    else:
        _products_one_by_one(run, numbers, products)


@by_type
def evaluate_term(term: Any, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    """Fill the first `count` of `batch.results` with the term and (d term / dr) / r.

    Both must be zero where r² is infinite, which marks the padding past `members.size` and an atom paired with itself.
    """


@evaluate_term.register(SwitchData)
@inline
def _switch(switch: SwitchData, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    apply_switch(switch, batch, count, with_slope)


@by_type
def sum_of_term(term: Any, members: Run | Listed, batch: Batch, count: int) -> Any:
    """The sum of what `evaluate_term` gives. Of the batch, only `r2` is filled, and may be changed."""


@sum_of_term.register(tuple)
@inline
def _sum_of_any_term(term: Any, members: Run | Listed, batch: Batch, count: int) -> float:
    evaluate_term(term, members, batch, count, boolean(False))
    return sum_of_first(batch.results[0], count)


@sum_of_term.register(SwitchData)
@inline
def _sum_of_switch(switch: SwitchData, members: Run | Listed, batch: Batch, count: int) -> float:
    return sum_of_switch(switch, batch, count)
