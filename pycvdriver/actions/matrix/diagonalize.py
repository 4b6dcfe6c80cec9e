from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.matrix.reshaping import only_value
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.length import is_variable
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Arguments, keyword
from pycvdriver.core.numerics.per_frame import contiguous, sum_of_rows
from pycvdriver.errors import InputError
from pycvdriver.language.atom_lists import parse_atom_list

# An eigenvector's sign is that of its first element that is larger than this.
_NOT_ZERO = 1e-7
# Relative to the largest element.
_ASYMMETRY = 1e-8


def eigensystem(matrices: Array) -> tuple[Array, Array]:
    """From symmetric (frames, n, n) to the eigenvalues (frames, n), largest first, and the eigenvectors as rows."""
    # LAPACK does not return from some matrices that are not finite.
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(finite[:, None, None], matrices, 0.0))
    values[~finite] = vectors[~finite] = np.nan
    return values[:, ::-1], with_fixed_signs(vectors.transpose(0, 2, 1)[:, ::-1])


def with_fixed_signs(vectors: Array) -> Array:
    """Of unit vectors along the last axis."""
    leading = np.take_along_axis(vectors, (np.abs(vectors) > _NOT_ZERO).argmax(axis=-1)[..., None], axis=-1)
    return np.where(leading < 0, -vectors, vectors)


def read_ranks(text: str, _: Builder) -> list[int]:
    if text.lower() == "all":
        return []
    ranks = parse_atom_list(text, lambda _: None, _not_a_rank, 10**6) + 1
    if ranks.min(initial=1) < 1 or len(set(ranks.tolist())) < len(ranks):
        raise InputError("Count from 1, and name none twice.")
    return [*map(int, ranks)]


def _not_a_rank(name: str) -> IntArray:
    raise InputError(f"Expected all, or numbers and ranges as in 1,3-5; got {name}.")


class OfSquareMatrix(Action):
    args: Arguments = keyword("ARG", "The square matrix.", default=[])
    older_args: Arguments = keyword("MATRIX", "The older spelling of ARG.", default=[])

    def square_matrix(self) -> Value:
        self.keywords.refuse_together("ARG", "MATRIX")
        matrix = only_value(self, self.args or self.older_args, "a square matrix", 2)
        self.args, (rows, columns) = [matrix], matrix.shape
        self.require_equal((rows,), (columns,), lambda: f"{matrix.name} is {rows} × {columns}, and not square.")
        return matrix


@action("DIAGONALIZE")
class Diagonalize(OfSquareMatrix):
    """The eigenvalues λ and the unit eigenvectors v of a symmetric matrix: A v = λ v.

    An eigenvector's sign is arbitrary. As in PLUMED, its first element that exceeds 1e-7 in size is made positive.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-5 SWITCH={RATIONAL R_0=0.6}
    spectrum: DIAGONALIZE ARG=contacts VECTORS=1,2
    PRINT ARG=spectrum.vals-1,spectrum.vecs-1 FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "vals-1, vals-2, ...": "The eigenvalues, in the units of the matrix. Number 1 is the largest.",
        "vecs-1, vecs-2, ...": "Their eigenvectors.",
    }

    ranks: Annotated[list[int], read_ranks] = keyword(
        "VECTORS", "Which to give: 1 is the largest. By default, all.", default=[]
    )

    def setup(self) -> None:
        matrix = self.square_matrix()
        rows = matrix.shape[0]
        if not self.ranks and is_variable(rows):
            raise self.error(f"{matrix.name} grows during the run, so VECTORS must list the eigenvectors.", "VECTORS")
        self.ranks = self.ranks or list(range(1, rows + 1))
        if max(self.ranks) > rows:
            raise self.error(f"{matrix.name} has only {rows} eigenvectors.", "VECTORS")
        for rank in self.ranks:
            self.add_value(f"vals-{rank}")
            self.add_value(f"vecs-{rank}", (rows,))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        matrices = inputs.args[0]
        asymmetry = np.abs(matrices - matrices.transpose(0, 2, 1)).max(axis=(1, 2))
        if (asymmetry > _ASYMMETRY * np.abs(matrices).max(axis=(1, 2))).any():
            raise self.error(f"{self.args[0].name} is not symmetric.", "ARG")
        # A matrix that grows may still have fewer rows than are asked for.
        missing = (0, max(0, max(self.ranks) - matrices.shape[1]))
        values, vectors = eigensystem(matrices)
        # The padding below copies them.
        values, vectors = values[:, : max(self.ranks)], vectors[:, : max(self.ranks)]
        values = np.pad(values, [(0, 0), missing], constant_values=np.nan)
        vectors = np.pad(vectors, [(0, 0), missing, (0, 0)], constant_values=np.nan)
        return [own[:, rank - 1] for rank in self.ranks for own in (values, vectors)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        """To first order, dλ = v dA v, and dv = Σ u (u dA v) / (λ - μ) over the other pairs u, μ."""
        values, vectors = eigensystem(inputs.args[0])
        on_matrix = np.zeros(vectors.shape)
        for rank, on_value, on_vector in zip(self.ranks, forces[::2], forces[1::2], strict=True):
            own = vectors[:, rank - 1]
            left = np.zeros(own.shape) if on_value is None else on_value[:, None] * own
            if on_vector is not None:
                gaps = values[:, rank - 1, None] - values
                gaps[:, rank - 1] = np.inf
                shares = contiguous(vectors * on_vector[:, None]).sum(axis=2) / gaps
                left += sum_of_rows(np.moveaxis(shares[..., None] * vectors, 1, 0))
            on_matrix += left[:, :, None] * own[:, None]
        return Forces([on_matrix])
