"""Couplings and shifts that follow the angle of a vector to the magnetic field."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.experiment.observable import Observable
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Atoms, flag, keyword, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous, sum_of_rows
from pycvdriver.language.terms import Term, length
from pycvdriver.tools.geometry.listed_bonds import BondFormulas

# μ₀ h / 8π³, which gives Hz from distances in nm and a GYROM in PLUMED's unit.
_DIPOLAR_CONSTANT = 0.3356806
_TENSOR = ("Sxx", "Syy", "Szz", "Sxy", "Sxz", "Syz")
# The components of a symmetric tensor without trace.
_UNKNOWNS = 5


class TensorFit:
    """The order tensor S that best gives measured couplings D. It solves D / Dmax = uᵀ S u by least squares.

    `terms` is (6, frames, bonds): each bond's Dmax, and then what multiplies Sxx, Syy, Sxy, Sxz and Syz.
    """

    def __init__(self, terms: Array, measured: Array) -> None:
        self._largest, self._design = terms[0], terms[1:]
        self._targets = measured / self._largest
        finite = np.asarray(np.isfinite(terms).all(axis=(0, 2)))[:, None, None]
        # LAPACK takes each matrix by itself, so a frame's bits do not depend on the block.
        inverse = np.linalg.pinv(np.where(finite, np.moveaxis(self._design, 0, -1), 0.0))
        self._inverse = contiguous(np.moveaxis(np.where(finite, inverse, np.nan), 1, 0))
        self._tensor = _along_bonds(self._inverse, self._targets)
        self._fitted = _along_unknowns(self._design, self._tensor)

    def results(self) -> Array:
        """(bonds + 6, frames): the couplings, and then the tensor."""
        xx, yy, *mixed = self._tensor
        return np.vstack([(self._fitted * self._largest).T, xx, yy, -xx - yy, *mixed])

    def pull_back(self, force: Array) -> Array:
        """From a force on `results` to one on the terms."""
        on_couplings, (xx, yy, zz, *mixed) = force[: -len(_TENSOR)].T, force[-len(_TENSOR) :]
        on_fitted = on_couplings * self._largest
        on_tensor = np.array([xx - zz, yy - zz, *mixed]) + _along_bonds(self._design, on_fitted)
        on_targets = _along_unknowns(self._inverse, on_tensor)
        # From the normal equations AᵀA s = Aᵀb, with (AᵀA)⁻¹ = A⁺ A⁺ᵀ.
        multipliers, residuals = _along_bonds(self._inverse, on_targets), self._targets - self._fitted
        on_design = self._tensor[..., None] * (on_fitted - on_targets) + multipliers[..., None] * residuals
        on_largest = on_couplings * self._fitted - on_targets * self._targets / self._largest
        return np.concatenate([on_largest[None], on_design])


def _along_bonds(matrices: Array, vectors: Array) -> Array:
    """(5, frames, bonds) times (frames, bonds)."""
    total: Array = contiguous(matrices * vectors).sum(axis=2)
    return total


def _along_unknowns(matrices: Array, vectors: Array) -> Array:
    """(5, frames, bonds) times (5, frames)."""
    return sum_of_rows(matrices * vectors[..., None])


class DipolarCoupling(Observable):
    outputs: ClassVar[dict[str, str]] = {
        "rdc-0, rdc-1, ...": "The value of each pair.",
        "exp-0, exp-1, ...": "Each COUPLING.",
        ", ".join(_TENSOR): "With SVD, the fitted tensor.",
    }

    atoms: dict[int, Atoms] = numbered("ATOMS", "The two atoms of each vector: ATOMS1 and so on.")
    gyromagnetic: float = keyword("GYROM", "γ, a factor for the kinds of the two atoms.", default=1.0)
    scale: float = keyword("SCALE", "s, a factor for the degree of alignment.", default=1.0)
    fits: bool = flag("SVD", "On each frame, fit an order tensor to the COUPLING values, and predict from that.")
    measured: dict[int, float] = numbered("COUPLING", "The measured value of each pair.", default={})

    def prefactor(self) -> float:
        raise NotImplementedError

    def setup(self) -> None:
        pairs = self.series("ATOMS", self.atoms)
        for number, pair in enumerate(pairs, 1):
            if len(pair) != 2:
                raise self.error(f"ATOMS{number} needs 2 atoms, not {len(pair)}.", "ATOMS")
        for name, factor in (("GYROM", self.gyromagnetic), ("SCALE", self.scale)):
            if not factor:
                raise self.error(f"{name} cannot be zero.", name)
        self.keywords.require_for("COUPLING", "SVD")
        if self.fits and len(pairs) < _UNKNOWNS:
            raise self.error(f"SVD needs at least {_UNKNOWNS} pairs to fit a tensor, not {len(pairs)}.", "SVD")
        self.request_atoms(np.concatenate(pairs))
        self._bonds = BondFormulas(self._terms, interleaved=True)
        self._measured = self.series("COUPLING", self.measured, len(pairs))
        self.add_predictions("rdc", len(pairs))
        self.add_measurements(self._measured)
        for component in _TENSOR if self.fits else ():
            self.add_value(component)

    def _terms(self, *vector: Term) -> Sequence[Term]:
        r = length(*vector)
        largest = -self.prefactor() * self.gyromagnetic * self.scale / r**3
        x, y, z = (component / r for component in vector)
        if self.fits:
            return largest, x * x - z * z, y * y - z * z, 2 * x * y, 2 * x * z, 2 * y * z
        return [largest * (1.5 * z * z - 0.5)]

    def forward(self, positions: Array, cell: Cell) -> Array:
        terms = self._bonds.results(positions, cell)
        return TensorFit(terms, np.array(self._measured)).results() if self.fits else terms[0].T

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        if not self.fits:
            return self._bonds.forces(positions, cell, force.reshape(-1, len(positions)).T)
        fit = TensorFit(self._bonds.results(positions, cell), np.array(self._measured))
        return self._bonds.forces(positions, cell, fit.pull_back(force))


@action("RDC")
class Rdc(DipolarCoupling):
    """Residual dipolar couplings, in Hz: Dmax (3 cos²θ - 1) / 2, where θ is the angle of a bond to the z axis.

    Dmax = -0.3356806 nm³ γ s / r³. GYROM is -72.5388 for N-H, 179.9319 for C-H, -18.2385 for C-N and 45.2404 for
    C-C. With SVD the coupling is Dmax uᵀ S u, for the bond's direction u and the order tensor S that fits best.
    See Camilloni and Vendruscolo, J. Phys. Chem. B 119, 653 (2015).

    ```plumed
    nh: RDC GYROM=-72.5388 SCALE=0.001 ATOMS1=1,2 ATOMS2=7,8 COUPLING1=8.2 COUPLING2=-1.5
    fit: RDC ...
       GYROM=-72.5388 SVD
       ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 ATOMS4=7,8 ATOMS5=9,10 ATOMS6=11,12
       COUPLING1=8.2 COUPLING2=-1.5 COUPLING3=3.1 COUPLING4=-6.4 COUPLING5=0.7 COUPLING6=2.2
    ...
    ```
    """

    def prefactor(self) -> float:
        return _DIPOLAR_CONSTANT / self.units.length**3


@action("PCS")
class Pcs(DipolarCoupling):
    """Pseudocontact shifts: -γ s (3 cos²θ - 1) / 2r³, for the vector from a metal ion to each nucleus.

    θ is its angle to the z axis, and r is in the input's unit. SVD works as in RDC.
    See Camilloni and Vendruscolo, Biochemistry 54, 7470 (2015).

    ```plumed
    shifts: PCS SCALE=0.01 ATOMS1=30,2 ATOMS2=30,8 COUPLING1=0.4 COUPLING2=-0.1
    ```
    """

    def prefactor(self) -> float:
        return 1.0
