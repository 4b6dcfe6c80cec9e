"""Variables of a structure that is aligned to a reference with a precision matrix."""

from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.keywords import ReplicaFile, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import linear_map, sum_per_frame
from pycvdriver.errors import InputError, located
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real
from pycvdriver.tools.geometry.alignment import Alignment, through_root


class SizeShape(Colvar):
    """A function of the displacements from the reference, after the rotation that minimises Σ Pᵢⱼ dᵢ · dⱼ."""

    atoms: SomeAtoms = keyword("GROUP", "The atoms.")
    reference_path: ReplicaFile = keyword(
        "REFERENCE", "A file with x, y and z of each atom on a line, centred on the origin, in the input's unit."
    )
    precision_path: ReplicaFile = keyword("PRECISION", "A file with the precision matrix P, one atom to a line.")

    def setup(self) -> None:
        count = len(self.atoms)
        self.request_atoms(self.atoms)
        self._reference = self.read_table("REFERENCE", self.reference_path, count, 3)
        self.precision = self.read_table("PRECISION", self.precision_path, count, count)
        self.expect_whole(not self.nopbc, self._reference)
        # The overlap with P times the reference is all that depends on the rotation.
        self._alignment = Alignment(_mixed(self.precision, self._reference[None])[0], np.full(count, 1 / count))
        self.add_value()

    def read_table(self, name: str, path: str, rows: int, columns: int) -> Array:
        self.builder.files_read.append(path)
        table = []
        with located(self.where(name)):
            for line in read_lines(path):
                with located(line):
                    row = [parse_real(word) for word in line.text.partition("#")[0].split()]
                if row and len(row) != columns:
                    raise InputError(f"{name} needs {columns} numbers on each line, not {len(row)}.", line)
                table += [row] if row else []
        if len(table) != rows:
            raise self.error(f"For {len(self.atoms)} atoms, {path} needs {rows} lines, not {len(table)}.", name)
        return np.array(table)

    def of_displacements(self, displacements: Array) -> Array:
        raise NotImplementedError

    def displacement_forces(self, displacements: Array, force: Array) -> Array:
        raise NotImplementedError

    def _displacements(self, whole: Array) -> Array:
        return self._alignment.fit(whole).apply(whole) - self._reference

    def forward(self, positions: Array, cell: Cell) -> Array:
        return self.of_displacements(self._displacements(cell.make_whole(positions)))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        whole = cell.make_whole(positions)
        pull = self.displacement_forces(self._displacements(whole), force)
        on_atoms = self._alignment.displacement_forces(whole, pull)
        return on_atoms, virial(whole, on_atoms)


def _mixed(matrix: Array, vectors: Array) -> Array:
    """An (atoms, atoms) matrix times each frame's (atoms, 3)."""
    return linear_map(matrix, vectors.transpose(0, 2, 1)).transpose(0, 2, 1)


@action("SIZESHAPE_POSITION_MAHA_DIST")
class MahalanobisDistance(SizeShape):
    """The Mahalanobis distance from a reference structure: √(Σ Pᵢⱼ dᵢ · dⱼ).

    d is each atom's displacement from the reference, once the atoms are centred and then turned to make the distance
    least. See Klem, Hocky and McCullagh, JCTC (2022).

    ```plumed
    d: SIZESHAPE_POSITION_MAHA_DIST GROUP=1-4 REFERENCE=mean.dat PRECISION=precision.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The distance."}

    squared: bool = flag("SQUARED", "Give the square of the distance.")

    def _squares(self, displacements: Array) -> Array:
        return sum_per_frame(displacements * _mixed(self.precision, displacements))

    def of_displacements(self, displacements: Array) -> Array:
        squares = self._squares(displacements)
        if self.squared:
            return squares
        # A singular matrix can give a square that is negative by rounding alone.
        rounding = 1e-12 * np.abs(self.precision).max() * sum_per_frame(displacements * displacements)
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.where((squares < 0) & (squares > -rounding), 0.0, squares))

    def displacement_forces(self, displacements: Array, force: Array) -> Array:
        if not self.squared:
            force = through_root(force, self.of_displacements(displacements) ** 2)
        return force[:, None, None] * _mixed(self.precision + self.precision.T, displacements)


@action("SIZESHAPE_POSITION_LINEAR_PROJ")
class LinearProjection(SizeShape):
    """A linear combination of the displacements from a reference structure: Σ cᵢ · dᵢ.

    d is as in SIZESHAPE_POSITION_MAHA_DIST. See Sasmal, McCullagh and Hocky, JCTC (2023).

    ```plumed
    ld: SIZESHAPE_POSITION_LINEAR_PROJ GROUP=1-4 REFERENCE=mean.dat PRECISION=precision.dat COEFFS=coefficients.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The projection."}

    coefficients_path: ReplicaFile = keyword("COEFFS", "A file with c, one number to a line: x, y, z of each atom.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        super().setup()
        self._coefficients = self.read_table("COEFFS", self.coefficients_path, 3 * len(self.atoms), 1).reshape(-1, 3)

    def of_displacements(self, displacements: Array) -> Array:
        return sum_per_frame(displacements * self._coefficients)

    def displacement_forces(self, displacements: Array, force: Array) -> Array:
        return force[:, None, None] * self._coefficients
