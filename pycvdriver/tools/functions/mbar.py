"""The binless WHAM equations, which are those of MBAR: Shirts and Chodera, J. Chem. Phys. 129, 124105 (2008).

Window k has N_k rows, and the bias u_k in units of kT. With an offset c_k = f_k + log N_k for each window, a row's
weight is 1 / Σ_k exp(c_k - u_k), and window k's share of it is exp(c_k - u_k) times that weight. The solution gives
each window N_k rows' worth of shares. It is the minimum of a convex function, found here by damped Newton steps.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError

MOST_ITERATIONS, TOLERANCE = 500, 1e-10
# Windows that share less than this many rows have a difference in free energy that is uncertain by more than kT.
_LEAST_SHARED_ROWS = 0.5
# Smaller shares change no sum, and their products would be subnormal numbers, which are slow.
_LEAST_EXPONENT = -300.0


class Shares(NamedTuple):
    """Of some rows. The windows that are left out have none worth counting."""

    windows: IntArray
    # (windows, rows)
    shares: Array
    log_weights: Array


def shares_of(windows: IntArray, biases: Array, offsets: Array) -> Shares:
    """`biases` is (windows, rows) in units of kT, and is overwritten."""
    exponents = np.subtract(offsets[windows, None], biases, out=biases)
    largest = exponents.max(axis=0)
    exponents -= largest
    shares = np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents), out=exponents)
    totals = shares.sum(axis=0)
    shares *= 1 / totals
    return Shares(windows, shares, -largest - np.log(totals))


class Solution(NamedTuple):
    offsets: Array
    counts: Array
    # For each two windows, the sum over all rows of the product of their shares.
    shared_rows: Array
    # The largest mismatch between a window's shares and its rows, as a fraction of them.
    residual: float

    @property
    def free_energies(self) -> Array:
        """Of each window, above the first, in units of kT."""
        energies: Array = self.offsets - np.log(self.counts)
        return energies - float(energies[0])

    @property
    def overlap(self) -> Array:
        """Row j is how window j's rows are shared among all the windows, and sums to 1."""
        return self.shared_rows / self.counts[:, None]

    def response(self) -> Array:
        """The inverse Hessian: an excess r of shares moves the offsets by minus r times it, up to a constant."""
        return np.asarray(np.linalg.inv(_hessian(self.shared_rows, self.counts)), np.float64)

    def groups(self) -> list[list[int]]:
        """The sets of windows that are connected by their rows."""
        groups, links = [[k] for k in range(len(self.counts))], self.shared_rows.copy()
        np.fill_diagonal(links, 0)
        while links.max() >= _LEAST_SHARED_ROWS:
            kept, gone = sorted(divmod(int(links.argmax()), len(links)))
            groups[kept], groups[gone] = groups[kept] + groups[gone], []
            links[kept] = links[:, kept] = links[kept] + links[gone]
            links[gone] = links[:, gone] = links[kept, kept] = 0
        return [sorted(group) for group in groups if group]

    def require_convergence(self, iterations: int, cure: str, tolerance: float = TOLERANCE) -> None:
        if not self.residual <= tolerance:
            raise InputError(
                f"The WHAM equations did not converge in {iterations} iteration{'s' * (iterations != 1)}: a window's "
                f"weight is still off by {self.residual:.1g} of itself. {cure}"
            )


def _hessian(shared_rows: Array, counts: Array) -> Array:
    """Adding a constant to all offsets changes nothing. A curvature along that direction makes it invertible."""
    links = shared_rows - np.diag(np.diag(shared_rows))
    return np.asarray(np.diag(links.sum(axis=1)) - links + counts.mean() / len(counts))


def solve(
    all_shares: Callable[[Array], Iterable[Shares]],
    counts: Array,
    offsets: Array,
    iterations: int = MOST_ITERATIONS,
    tolerance: float = TOLERANCE,
) -> Solution:
    """`all_shares` goes through all the rows with given offsets. Check the result for convergence and connection."""

    def evaluate(trial: Array) -> tuple[float, Array, Solution]:
        objective, excess, shared = -float(counts @ trial), -counts, np.zeros((len(counts), len(counts)))
        for windows, shares, log_weights in all_shares(trial):
            objective -= float(log_weights.sum())
            excess[windows] += shares.sum(axis=1)
            shared[np.ix_(windows, windows)] += shares @ shares.T
        return objective, excess, Solution(trial, counts, shared, float(np.abs(excess / counts).max()))

    objective, excess, best = evaluate(offsets)
    # A damping of 1 gives about the step of the usual self-consistent iteration, and 0 gives Newton's.
    damping = min(best.residual**2, 1.0)
    for _ in range(iterations):
        if not best.residual > tolerance:
            break
        matrix = _hessian(best.shared_rows, counts) + np.diag(max(damping, 1e-13) * counts)
        new_objective, new_excess, trial = evaluate(best.offsets - np.linalg.solve(matrix, excess))
        # Near the solution, the objective changes by less than its rounding.
        rounding = 1e-12 * float(counts @ (1 + np.abs(best.offsets)))
        if new_objective < objective - rounding or (
            new_objective < objective + rounding and trial.residual < best.residual
        ):
            objective, excess, best = new_objective, new_excess, trial
            damping = min(damping / 10, best.residual**2)
        else:
            damping = max(damping, 1e-13) * 10
    return best


def listed_groups(groups: list[list[int]], first: int) -> str:
    """Such as "1-4, 7 | 5-6", with the windows counted from `first`."""

    def stretches(group: list[int]) -> str:
        parts = np.split(np.array(group) + first, np.flatnonzero(np.diff(group) > 1) + 1)
        return ", ".join(f"{part[0]}-{part[-1]}" if len(part) > 1 else f"{part[0]}" for part in parts)

    return " | ".join(map(stretches, groups[:20])) + " | ..." * (len(groups) > 20)
