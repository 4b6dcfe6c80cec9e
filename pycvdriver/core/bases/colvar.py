"""Base classes for quantities computed from atoms."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.data.block import Forces, Inputs, stack_forces, unstack
from pycvdriver.core.data.value import SCALED_DOMAIN, Domain, Value
from pycvdriver.core.input.keywords import flag
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import contiguous


class Colvar(Differentiable):
    """A function of the requested atoms and the box, whose values all have one shape."""

    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")

    def forward(self, positions: Array, cell: Cell) -> Array:
        """From (frames, atoms, 3) to (frames, *shape), after an axis of components if there are several.

        With NOPBC, the cell's `minimum_image` and `make_whole` change nothing.
        """
        raise NotImplementedError

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array] | None:
        """From a force shaped as the result of `forward`, to the forces on the atoms and the virial.

        None asks for finite differences.
        """
        return None

    def cell_of(self, inputs: Inputs) -> Cell:
        return inputs.cell.ignoring_boundaries() if self.nopbc else inputs.cell

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return unstack(self.forward(inputs.positions, self.cell_of(inputs)), self.values, len(inputs.steps))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        result = self.backward(inputs.positions, self.cell_of(inputs), stack_forces(forces))
        return super().pull_back(inputs, forces) if result is None else Forces(None, *result)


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
        tuples = contiguous(positions).reshape(len(positions), -1, len(self.requested.ids) // math.prod(self.shape), 3)
        return tuples if self.nopbc else cell.make_whole(tuples)

    def tuple_virial(self, tuples: Array, forces: Array) -> Array:
        return virial(tuples, forces)

    def forward(self, positions: Array, cell: Cell) -> Array:
        return self.of_tuples(self.whole_tuples(positions, cell), cell)

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        results = self.forward(inputs.positions, self.cell_of(inputs))
        return list(results.reshape(len(self.values), len(inputs.steps), -1))

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        return self.pull_back(inputs, forces)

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
