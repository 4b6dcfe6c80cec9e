"""How well the windows of a WHAM calculation are connected, and whether their biases are those of the runs."""

import itertools
import logging
import textwrap
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError
from pycvdriver.surfaces.samples import Run
from pycvdriver.tools.functions.mbar import Solution, listed_groups

_log = logging.getLogger(__name__)
_POOR_OVERLAP = 0.03
_MOST_PAIRS_LISTED, _MOST_COLUMNS_SUMMED = 100, 6
# Printed variables are rounded, so a bias computed from them differs a little from the printed one.
_MISMATCH = 0.05


def require_connection(solution: Solution, runs: Sequence[Run]) -> None:
    if len(groups := solution.groups()) > 1:
        raise InputError(
            f"The windows are not connected. They fall into {len(groups)} groups whose rows do not overlap: "
            f"{listed_groups(groups, 1)} (window {groups[1][0] + 1} is {runs[groups[1][0]].name}). Add windows "
            "between the groups, or check AT, KAPPA and the temperature."
        )


def report_overlap(solution: Solution, neighbours: list[tuple[int, int]], runs: Sequence[Run]) -> None:
    """Without given `neighbours`, they are the strongest links that join all the windows."""
    if len(runs) < 2:
        return
    # Many windows in one place share their rows among themselves, which is no sign of a poor link.
    own = np.sqrt(np.diag(solution.shared_rows))
    likeness = solution.shared_rows / np.outer(own, own)
    tree = _strongest_tree(likeness)
    overlap, pairs = np.minimum(solution.overlap, solution.overlap.T), neighbours or tree
    if len(pairs) <= _MOST_PAIRS_LISTED:
        items = ", ".join(f"{j + 1}-{k + 1}:\0{overlap[j, k]:.3f}" for j, k in pairs)
        _log.info(
            "%s",
            textwrap.fill(f"Overlap of neighbouring windows: {items}.", 100, break_on_hyphens=False).replace("\0", " "),
        )
    j, k = min(pairs, key=lambda pair: overlap[pair])
    _log.info("The least overlap of neighbours is %.3f, between %s and %s.", overlap[j, k], runs[j].name, runs[k].name)
    j, k = min(tree, key=lambda pair: likeness[pair])
    if likeness[j, k] < _POOR_OVERLAP:
        _log.warning(
            "%s and %s hardly overlap, so the surface is uncertain across them. Add a window between them.",
            *(runs[j].name, runs[k].name),
        )


def _strongest_tree(links: Array) -> list[tuple[int, int]]:
    """Prim's algorithm."""
    is_joined, best, partners = np.arange(len(links)) == 0, links[0].copy(), np.zeros(len(links), int)
    pairs = []
    while not is_joined.all():
        k = int(np.where(is_joined, -1, best).argmax())
        pairs.append((min(int(partners[k]), k), max(int(partners[k]), k)))
        is_joined[k], partners[links[k] > best], best = True, k, np.maximum(best, links[k])
    return sorted(pairs)


def check_printed_biases(runs: Sequence[Run], computed: Sequence[Array], undone: Sequence[str]) -> None:
    """Compare each window's bias on its first rows with any that its file holds. That shows a wrong KAPPA or unit."""
    doubts = []
    for run, energies in zip(runs, computed, strict=True):
        printed = {name: own for name, own in run.biases.items() if len(own) and np.isfinite(own).all()}
        if not printed or not energies.any():
            continue
        energies = energies[: min(map(len, printed.values()))]
        printed = {name: own[: len(energies)] for name, own in printed.items()}
        candidates = list(printed)[:_MOST_COLUMNS_SUMMED]
        sums = (names for size in range(len(candidates)) for names in itertools.combinations(candidates, size + 1))
        limit = _MISMATCH * np.abs(energies).mean()
        match = next((names for names in sums if np.abs(sum(printed[n] for n in names) - energies).mean() < limit), ())
        for name in set(match) & set(undone):
            raise InputError(f"{name} is the windows' own bias, which wham undoes already. Take it out of --bias.")
        # A wall is zero on most rows, and need not be the window's bias.
        umbrellas = [name for name, own in printed.items() if name not in undone and np.mean(own != 0) > 0.9]
        if umbrellas and not match:
            doubts.append((run.name, umbrellas[0], printed[umbrellas[0]].mean(), energies.mean()))
    if doubts:
        _log.warning(
            "In %s, %s averages %.3g on the first rows, but the window's bias as given averages %.3g there. Check AT, "
            "KAPPA and the order of the windows. This holds for %d of the %d windows.",
            *(*doubts[0], len(doubts), len(runs)),
        )
