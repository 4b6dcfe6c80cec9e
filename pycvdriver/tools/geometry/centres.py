"""The weighted centre of a group of atoms, for the actions that are built on one."""

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import InputError, located
from pycvdriver.language.expressions import parse_real

WEIGHTS_DOC = "A number for each atom, @Masses, @Charges, or the label of a vector."


def weighing_quantity(words: list[str]) -> str | None:
    """The property of the atoms that WEIGHTS names, if it names one."""
    return {"@masses": "mass", "@charges": "charge"}.get(",".join(words).lower())


class Centring:
    """Reads WEIGHTS and requests the atoms for an action. A vector of weights becomes its argument."""

    def __init__(self, action: Action, atoms: IntArray, words: list[str], phases: bool, nopbc: bool) -> None:
        self._phases, self._nopbc = phases, nopbc
        self._fixed: Array | None = None
        with located(action.where("WEIGHTS")):
            count = self._read_weights(action, atoms, words)
            if count != len(atoms):
                raise InputError(f"WEIGHTS needs one number for each atom: {len(atoms)}, not {count}.")
        action.request_atoms(atoms)
        if not phases:
            action.expect_whole(not nopbc, weighted=None if self._fixed is None else self._fixed[0] != 0)

    def _read_weights(self, action: Action, atoms: IntArray, words: list[str]) -> int:
        builder = action.builder
        if len(words) == 1 and words[0].partition(".")[0] in builder.values.by_label:
            action.args = builder.values.parse(words[0])
            return action.args[0].size if len(action.args) == 1 else 0
        if quantity := weighing_quantity(words):
            weights = builder.atoms.lookup(quantity, atoms) / getattr(builder.units, quantity)
        else:
            weights = np.array([parse_real(word) for word in words]) if words else np.ones(len(atoms))
        self._fixed = weights[None]
        return len(weights)

    def require_total(self, action: Action, cancelling_allowed: bool = False) -> None:
        """Refuse fixed weights that add up to zero. A mean of phases divides by no sum, so they may cancel there."""
        weights = self._fixed
        if weights is None or (cancelling_allowed and weights.any()):
            return
        if abs(weights.sum()) <= 1e-12 * np.abs(weights).sum():
            raise action.error("The weights add up to zero, so there is no centre.", "WEIGHTS")

    @property
    def fixed_weights(self) -> Array | None:
        """The atoms' weights, (atoms,), or None if a value gives them on each frame."""
        return None if self._fixed is None else self._fixed[0]

    def weights(self, inputs: Inputs) -> Array:
        """The atoms' weights: (frames, atoms) if a value gives them, and else (1, atoms)."""
        return contiguous(inputs.args[0]).reshape(len(inputs.steps), -1) if self._fixed is None else self._fixed

    def whole(self, inputs: Inputs) -> Array:
        return inputs.positions if self._nopbc else inputs.cell.make_whole(inputs.positions)

    def centre(self, inputs: Inputs, whole: Array) -> Array:
        weights = self.weights(inputs)
        mean = kernels.geometry.centres.means(whole, weights)
        if not self._phases:
            return mean
        cell = inputs.cell.or_unit_cube()
        circular = cell.from_scaled(kernels.geometry.centres.circular_means(cell.to_scaled(inputs.positions), weights))
        return np.where(inputs.cell.periodic[:, None, None], circular, mean)

    def forces(self, inputs: Inputs, on_centre: Array) -> tuple[Array, Array]:
        """From a force on the centre, (frames, 1, 3), to the forces on the atoms and on the weights."""
        weights = self.weights(inputs)
        on_atoms, on_weights = kernels.geometry.centres.mean_forces(self.whole(inputs), weights, on_centre)
        if self._phases:
            cell, periodic = inputs.cell.or_unit_cube(), inputs.cell.periodic
            scaled, pull = cell.to_scaled(inputs.positions), cell.force_to_scaled(on_centre)
            on_scaled, on_phase_weights = kernels.geometry.centres.circular_mean_forces(scaled, weights, pull)
            on_atoms[periodic] = cell.force_from_scaled(on_scaled)[periodic]
            on_weights[periodic] = on_phase_weights[periodic]
        return on_atoms, on_weights
