"""The optimal superposition of each frame on a reference structure, and its derivatives."""

from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.numerics.cell import transform, virial
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.kernels.geometry.layouts import ATOMS_AT_ONCE

_ORIGIN = np.zeros(3)


class Fit(NamedTuple):
    """Centres (frames, 1, 3) and rotations (frames, 3, 3), or the forces on them."""

    centres: Array
    rotations: Array

    def apply(self, positions: Array, target: Array = _ORIGIN) -> Array:
        """Shift and turn any positions (frames, atoms, 3) as the fit does, onto the reference centred at `target`."""
        return kernels.geometry.alignment.superposed(contiguous(positions), *self, tuple(target.tolist()))

    def pull_back(self, positions: Array, force: Array) -> tuple[Array, "Fit"]:
        """From a force on the result of `apply`, to the forces on `positions` and on this fit."""
        on_atoms = transform(force, self.rotations.transpose(0, 2, 1))
        total = contiguous(on_atoms.transpose(0, 2, 1)).sum(axis=2)
        return on_atoms, Fit(-total[:, None], -virial(positions - self.centres, force))


class Alignment:
    """The best superposition on one reference (atoms, 3), with weights that add up to one."""

    def __init__(self, reference: Array, weights: Array, rotates: bool = True) -> None:
        self.centre: Array = (weights[:, None] * reference).sum(axis=0)
        self.centred: Array = reference - self.centre
        self.weights, self.rotates = weights, rotates
        self._reference = contiguous(self.centred[None]), contiguous(weights[None])

    def fit(self, positions: Array) -> Fit:
        return Fit(*kernels.geometry.alignment.superpositions(contiguous(positions), *self._reference, self.rotates))

    def forces(self, positions: Array, fit: Fit, on_fit: Fit) -> Array:
        """From forces on the result of `fit`, to those on the fitted atoms."""
        on_rotations = contiguous(on_fit.rotations) if self.rotates else np.zeros_like(fit.rotations)
        return kernels.geometry.alignment.superposition_forces(
            contiguous(positions), *self._reference, *fit, contiguous(on_fit.centres), on_rotations
        )

    def displacements(self, positions: Array) -> Array:
        """The vectors (frames, atoms, 3) from the reference's atoms to the fitted ones, in the reference's axes."""
        return self.fit(positions).apply(positions) - self.centred

    def displacement_forces(self, positions: Array, force: Array) -> Array:
        fit = self.fit(positions)
        on_atoms, on_fit = fit.pull_back(positions, force)
        return on_atoms + self.forces(positions, fit, on_fit)


class Deviations:
    """Mean squared deviations from several references of the same atoms, each with its own weights."""

    def __init__(self, alignments: list[Alignment], displace: list[Array]) -> None:
        self.alignments, self.displace = alignments, displace
        self.data = (
            np.array([alignment.centred for alignment in alignments]),
            np.array([alignment.weights for alignment in alignments]),
            np.array(displace),
            alignments[0].rotates,
        )
        centred, align, weights, rotates = self.data
        columns = np.dstack([centred, align[..., None] * centred, align, weights])
        padding = (0, 0), (0, 0), (0, -centred.shape[1] % ATOMS_AT_ONCE)
        # The same, as the kernels of the deviations themselves take it.
        self.transposed = contiguous(np.pad(columns.swapaxes(1, 2), padding)), rotates

    def __len__(self) -> int:
        return len(self.alignments)

    def squared(self, positions: Array, wanted: BoolArray | None = None) -> Array:
        """The mean squared deviations, (frames, references). Those that are not wanted are infinite."""
        wanted = np.ones((len(positions), len(self)), bool) if wanted is None else wanted
        return kernels.geometry.alignment.squared_deviations(contiguous(positions), *self.transposed, wanted)

    def forces(self, positions: Array, force: Array) -> Array:
        """From a force on the result of `squared`, to those on the atoms."""
        return kernels.geometry.alignment.squared_deviation_forces(contiguous(positions), *self.data, contiguous(force))


def through_root(force: Array, squares: Array) -> Array:
    """From a force on the square root of `squares`, to one on them. At zero it has no direction, and is zero."""
    result: Array = np.divide(force, 2 * np.sqrt(squares), out=np.zeros(squares.shape), where=squares != 0)
    return result
