"""The terms that `pair_sums` adds up.

A term is a named tuple of its parameters, with a field `cutoff2`, the r² beyond which it is zero. To add one,
register a body of `evaluate_term` for its class in the class's module, as `screening` does. A term with several
results, such as one for each atom or wave number, holds arrays for them and adds to those.
"""

from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.kernels.layouts import SwitchData
from pycvdriver.kernels.pairs.batches import Batch
from pycvdriver.kernels.pairs.switching import apply_switch
from pycvdriver.kernels.runtime.jit import by_type, inline


class Run(NamedTuple):
    """The pairs of one atom with `size` of the `others`, from `start` on."""

    frame: int
    size: int
    centre: int
    others: IntArray
    start: int


class Listed(NamedTuple):
    """`size` rows of a (pairs, 2) list, from `start` on."""

    frame: int
    size: int
    pairs: IntArray
    start: int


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
def evaluate_term(term: Any, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    """Fill the first `count` of `batch.results` with the term and (d term / dr) / r.

    Both must be zero where r² is infinite, which marks the padding past `members.size` and an atom paired with itself.
    """


@evaluate_term.register(SwitchData)
@inline
def _switch(switch: SwitchData, members: Run | Listed, batch: Batch, count: int, with_slope: bool) -> None:
    apply_switch(switch, batch, count, with_slope)
