"""The intensity that a molecule scatters, averaged over its orientations."""

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.numerics.per_frame import contiguous

# The width of a bin of distances, times the largest wave number.
_BIN_PHASE = 0.4
# Binning pays if two kinds of atom have this many pairs for each bin.
_PAIRS_PER_BIN = 32


class DebyeSum:
    """Σ fᵢ fⱼ sin(q r) / (q r) over all i ≠ j. `factors` is (atoms, wave numbers)."""

    def __init__(self, waves: Array, factors: Array) -> None:
        kinds = np.unique(factors, axis=0, return_inverse=True)[1].ravel()
        self._order = np.argsort(kinds, kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(kinds))])
        self._waves, self._factors = waves, contiguous(factors[self._order].T)

    def sums(self, frame: Array) -> Array:
        """From (atoms, 3) to (wave numbers)."""
        coordinates, width = contiguous(frame[self._order].T), _BIN_PHASE / self._waves.max()
        bins = np.sqrt((np.ptp(coordinates, axis=1) ** 2).sum()) / width + 2
        scattering = kernels.biomolecules.scattering
        # A position that is not finite fails this test.
        if bins * _PAIRS_PER_BIN < (len(frame) / (len(self._starts) - 1)) ** 2:
            in_bins = (coordinates - coordinates[:, :1]) / width
            return 2 * scattering.binned_sums(in_bins, self._waves * width, self._factors, self._starts, int(bins))
        return 2 * scattering.direct_sums(coordinates, self._waves, self._factors)

    def forces(self, frame: Array, force: Array) -> Array:
        coordinates, on_atoms = contiguous(frame[self._order].T), np.empty_like(frame)
        sum_forces = kernels.biomolecules.scattering.sum_forces
        on_atoms[self._order] = sum_forces(coordinates, self._waves, self._factors, contiguous(2 * force)).T
        return on_atoms


def resolution_matrix(waves: Array, widths: Array, points: int) -> Array:
    """From intensities at the wave numbers to those that an instrument of this resolution sees there.

    Each is a sum over `points` within 3σ of a natural spline through the intensities, weighted by the resolution
    function of Pedersen, Posselt and Mortensen, J. Appl. Crystallogr. 23, 321 (1990).
    """
    from scipy.interpolate import CubicSpline
    from scipy.special import i0e

    centres, sigma = waves[:, None], widths[:, None]
    q = centres + sigma * np.linspace(-3, 3, points)
    weights = q / sigma**2 * np.exp(-0.5 * ((q - centres) / sigma) ** 2) * i0e(q * centres / sigma**2)
    spline = CubicSpline(waves, np.eye(len(waves)), bc_type="natural")
    steps = 6 * widths / (points - 1)
    return np.array([step * row @ spline(at) for step, row, at in zip(steps, weights, q, strict=True)])
