"""The three ways to move all the points of a map to a low stress."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.analysis.search_grid import SearchGrid
from pycvdriver.actions.analysis.stress import MOST_STEPS, TOLERANCE, stress_of
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.input.keywords import Count, Positive, PositiveCount, keyword
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits
from pycvdriver.errors import located
from pycvdriver.tools.functions.switching import Switch


class Problem(NamedTuple):
    """`targets` and `weights` are (terms, points, points)."""

    switches: Sequence[Switch]
    targets: Array
    weights: Array


class Optimiser(KeywordGroup):
    """Methods take and return (points, dimensions)."""

    tolerance: Positive = keyword(
        "CGTOL", "Conjugate gradients end when a step lowers the stress by less than this fraction.", default=TOLERANCE
    )
    most_steps: PositiveCount = keyword("MAXITER", "The most steps of each minimisation.", default=MOST_STEPS)
    buffer: Positive = keyword("BUFFER", "The pointwise search covers this multiple of the map's extent.", default=1.1)
    coarse_bins: list[PositiveCount] = keyword(
        "CGRID_SIZE", "The intervals along each axis of that search's grid; by default 10.", default=[10]
    )
    fine_bins: list[Count] = keyword(
        "FGRID_SIZE", "Those of a finer grid, on which the stress is interpolated; by default none.", default=[0]
    )
    smacof_tolerance: Positive = keyword("SMACTOL", "SMACOF ends when the mean stress changes by less.", default=1e-4)
    regulariser: Positive = keyword(
        "SMACREG", "In SMACOF, a pair whose distance is this near to its target gets no weight.", default=1e-3
    )

    _warned = False

    def check(self, dimensions: int, used: dict[str, bool], needs: dict[str, str]) -> None:
        """`used` says which of conjgrad, pointwise and smacof run, and `needs` what would make each run."""
        keywords = {
            "conjgrad": ["CGTOL"],
            "pointwise": ["BUFFER", "CGRID_SIZE", "FGRID_SIZE"],
            "smacof": ["SMACTOL", "SMACREG"],
        }
        for method, names in keywords.items():
            for name in filter(self.owner.given, () if used[method] else names):
                self.owner.warn(f"{name} has no effect {needs[method]}.", name)
        for name, bins in (("CGRID_SIZE", self.coarse_bins), ("FGRID_SIZE", self.fine_bins)):
            if len(bins) not in (1, dimensions) or (any(bins) and not all(bins)):
                raise self.owner.error(f"{name} needs one positive number, or one for each of {dimensions} axes.", name)
            if used["pointwise"]:
                points = math.prod(own + 1 for own in bins * (dimensions // len(bins)))
                with located(self.owner.where(name)):
                    require_room(points * (1 + 2 * dimensions), f"A grid of {points:,} points", "Use fewer intervals.")

    def _ran_out(self, message: str = "") -> None:
        if not self._warned:
            self._warned = True
            usual = f"The map has not converged in {self.most_steps} steps. Raise MAXITER, or the tolerance."
            self.owner.warn(message or usual)

    def by_conjugate_gradients(self, problem: Problem, points: Array) -> Array:
        moved = np.array(points.T, order="C").reshape(1, -1)
        if kernels.analysis.conjugate_gradients.minimise(stress_of(*problem), moved, self.tolerance, self.most_steps):
            self._ran_out()
        return moved.reshape(-1, len(points)).T

    def pointwise(self, problem: Problem, points: Array, cycles: int) -> Array:
        """Each point in turn jumps to the best place on a grid, if that is better, and then all relax."""
        margin = 0.5 * (self.buffer - 1) * np.ptp(points, axis=0)
        ends = each_to_six_digits(np.array([points.min(axis=0) - margin, points.max(axis=0) + margin]))
        coarse = SearchGrid(ends, self.coarse_bins)
        fine = SearchGrid(ends, self.fine_bins) if any(self.fine_bins) and (ends[1] > ends[0]).all() else None
        # As in PLUMED, each of the other points counts with the sum of its row of weights.
        totals, points = problem.weights.sum(axis=2)[:, None], points.copy()
        for _, point in itertools.product(range(cycles), range(len(points))):
            weights = totals.copy()
            weights[..., point] = 0.0
            stress = stress_of(problem.switches, problem.targets[:, point, None], weights, points)
            heights, slopes = kernels.analysis.stress.stresses(stress, coarse.places)
            if fine:
                heights = fine.interpolated(coarse, heights, slopes)
            best = (fine or coarse).places[np.argmin(heights)]
            there, here = kernels.analysis.stress.stresses(stress, np.array([best, points[point]]))[0]
            if there < here:
                points[point] = best
                points = self.by_conjugate_gradients(problem, points)
        return points

    def by_smacof(self, problem: Problem, points: Array, of_distances: int) -> Array:
        """Term `of_distances` holds the squared distances. The others set weights that imitate their stress."""
        wanted = np.sqrt(problem.targets[of_distances])
        others = [own for term, own in enumerate(zip(*problem, strict=True)) if term != of_distances]
        if not others:
            points, settled = self._majorise(wanted, problem.weights[of_distances], points)
            if not settled:
                self._ran_out()
            return points
        weights, stress = self._imitation(others, wanted, points)
        least, best = stress, points
        for _ in range(self.most_steps):
            (points, settled), before = self._majorise(wanted, weights, points), stress
            weights, stress = self._imitation(others, wanted, points)
            if stress < least:
                least, best = stress, points
            if not settled:
                break
            if abs(stress - before) < self.smacof_tolerance:
                return points
        # Imitating weights can be negative, and SMACOF then need not converge.
        self._ran_out("SMACOF has not converged, so this is the best map that it met. Conjugate gradients are safer.")
        return best

    def _imitation(
        self, terms: Sequence[tuple[Switch, Array, Array]], wanted: Array, points: Array
    ) -> tuple[Array, float]:
        """Weights under which plain distances pull as the terms do here, and the terms' mean stress."""
        distances = _distances(points)
        pulls, stress, total = np.zeros(wanted.shape), 0.0, 0.0
        for switch, targets, weights in terms:
            values, slopes = switch.of_squares(distances**2)
            gaps, lower = targets - (1 - values), np.tril(weights, -1)
            pulls -= lower * gaps * slopes * distances
            stress, total = stress + (lower * gaps**2).sum(), total + lower.sum()
        imitating = np.where(np.abs(wanted - distances) > self.regulariser, pulls / (wanted - distances), 0.0)
        return imitating + imitating.T, np.divide(stress, total)

    def _majorise(self, wanted: Array, weights: Array, points: Array) -> tuple[Array, bool]:
        """Guttman transforms, which lower Σ w (d - wanted)² (de Leeuw, 1977); and whether they settled."""
        weights = weights - np.diag(np.diag(weights))
        if not weights.sum() or not np.isfinite(weights.sum()):
            return points, not weights.any()
        inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-15 * len(points), hermitian=True)
        distances = _distances(points)
        stress = np.average((wanted - distances) ** 2, weights=weights)
        for _ in range(self.most_steps):
            ratios = np.divide(weights * wanted, distances, out=np.zeros(wanted.shape), where=distances > 0)
            moved = inverse @ (ratios.sum(axis=1, keepdims=True) * points - ratios @ points)
            distances, before = _distances(moved), stress
            stress = np.average((wanted - distances) ** 2, weights=weights)
            if not abs(stress - before) >= self.smacof_tolerance:
                return points, bool(np.isfinite(stress))
            points = moved
        return points, False


def _distances(points: Array) -> Array:
    table, squares = contiguous(points[None]), np.empty((1, len(points), len(points)))
    kernels.analysis.distances.squared_distances(table, table, 0.0, squares)
    distances: Array = np.sqrt(squares[0])
    return distances
