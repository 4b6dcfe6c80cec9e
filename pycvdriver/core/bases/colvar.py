"""Base classes for quantities computed from atoms."""

import math
from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.autodiff import ColvarFormula, FrameCell
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import SCALED_DOMAIN, Domain, Value
from pycvdriver.core.input.keywords import flag
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import dense
from pycvdriver.errors import InputError


class Colvar(Differentiable):
    """A function of the requested atoms and the box, whose values all have one shape."""

    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")

    def masses(self, atoms: IntArray) -> Array:
        """In the input's units."""
        return self.scope.atoms.lookup("mass", np.asarray(atoms)) / self.scope.units.mass

    def charges(self, atoms: IntArray) -> Array:
        return self.scope.atoms.lookup("charge", np.asarray(atoms)) / self.scope.units.charge

    def formula(self, positions: Any, cell: FrameCell, xp: ModuleType) -> Any:
        """In place of `forward` and `backward`: the result for one frame, written with `xp` for NumPy."""
        raise InputError(f"{self.name} must define formula() or forward().")

    def forward(self, positions: Array, cell: Cell) -> Array:
        """From (frames, atoms, 3) to (frames, *shape), after an axis of components if there are several."""
        return self.from_frames(self._formula.forward(positions, cell))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array] | None:
        """From a force shaped as the result of `forward`, to the forces on the atoms and the virial.

        None asks for finite differences.
        """
        from_formula = type(self).forward is Colvar.forward
        return self._formula.backward(positions, cell, self.to_frames(force)) if from_formula else None

    @cached_property
    def _formula(self) -> ColvarFormula:
        return ColvarFormula(self.formula, len(self.requested.ids))

    def _cell_for_plugin(self, cell: Cell) -> Cell:
        return cell.ignoring_boundaries() if self.nopbc and self.is_plugin() else cell

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        # A plugin may change its positions in place, and finite differences use them again.
        positions = inputs.positions.copy() if self.is_plugin() else inputs.positions
        return list(self.unpack(self.forward(positions, self._cell_for_plugin(inputs.cell)), len(inputs.steps)))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        result = self.backward(inputs.positions, self._cell_for_plugin(inputs.cell), self.pack(forces))
        if result is None:
            return super().pull_back(inputs, forces)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError("backward must return the forces on the atoms, and the virial.")
        on_atoms = self.checked(result[0], "The forces from backward", inputs.positions.shape)
        return Forces(None, on_atoms, self.checked(result[1], "The virial from backward", inputs.cell.box.shape))


class TupleColvar(Colvar):
    """The same function of each of several tuples of atoms: a scalar for one, a vector for numbered ones.

    Subclasses see whole tuples as (frames, tuples, atoms, 3), and the virial follows from their forces.
    """

    shape: tuple[int, ...]

    def request_tuples(self, tuples: dict[int, IntArray]) -> None:
        """`tuples` is keyed as a numbered keyword is, and all have one length."""
        self.check_numbering(tuples)
        self.request_rows(np.array([tuples[number] for number in sorted(tuples)]))
        if 0 in tuples:
            self.shape = ()

    def check_numbering(self, tuples: dict[int, IntArray]) -> None:
        for expected, number in enumerate(sorted(tuples), 0 if list(tuples) == [0] else 1):
            if number != expected:
                raise self.error(
                    f"The atom keywords must be numbered 1, 2, 3 and so on; number {expected} is not there."
                )

    def request_rows(self, rows: IntArray) -> None:
        self.shape = (len(rows),)
        self.request_atoms(rows.ravel())

    def check_sizes(self, keyword: str, tuples: dict[int, IntArray], *sizes: int) -> None:
        for number, atoms in tuples.items():
            if len(atoms) not in sizes:
                wanted = " or ".join(map(str, sizes)) + (" atom" if sizes == (1,) else " atoms")
                raise self.error(f"{keyword}{number or ''} needs {wanted}, not {len(atoms)}.", keyword)

    def add_quantity(self, component: str = "", domain: Domain | None = None) -> Value:
        return self.add_value(component, self.shape, domain)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        """(frames, tuples), after an axis of components if there are several; the shape itself is free."""
        raise NotImplementedError

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        raise NotImplementedError

    def whole_tuples(self, positions: Array, cell: Cell) -> Array:
        tuples = dense(positions).reshape(len(positions), math.prod(self.shape), -1, 3)
        return tuples if self.nopbc else cell.make_whole(tuples)

    def tuple_virial(self, tuples: Array, forces: Array) -> Array:
        return virial(tuples, forces)

    def forward(self, positions: Array, cell: Cell) -> Array:
        return self.of_tuples(self.whole_tuples(positions, cell), cell)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        tuples = self.whole_tuples(positions, cell)
        forces = self.tuple_forces(tuples, cell, force).reshape(positions.shape)
        return forces, self.tuple_virial(tuples, forces)


class ComponentColvar(TupleColvar):
    """A tuple colvar that can give a vector's Cartesian components, or its scaled ones."""

    scaled: bool = flag("SCALED_COMPONENTS", "Give the components a, b and c along the lattice vectors, as fractions.")

    def add_components(self) -> None:
        for component in "abc" if self.scaled else "xyz":
            self.add_quantity(component, SCALED_DOMAIN if self.scaled else None)

    def components_of(self, vectors: Array, cell: Cell) -> Array:
        return np.moveaxis(cell.to_scaled(vectors) if self.scaled else vectors, -1, 0)

    def vector_forces(self, force: Array, cell: Cell) -> Array:
        vectors = np.moveaxis(force.reshape(3, force.shape[1], -1), 0, -1)
        return cell.force_from_scaled(vectors) if self.scaled else vectors

    def tuple_virial(self, tuples: Array, forces: Array) -> Array:
        # A strain leaves scaled coordinates as they are.
        return np.zeros((len(tuples), 3, 3)) if self.scaled else virial(tuples, forces)


def each_tuple(tuples: Array) -> Array:
    """(frames × tuples, atoms, 3), as the geometry kernels take them."""
    return tuples.reshape(-1, *tuples.shape[2:])
