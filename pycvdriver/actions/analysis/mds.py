from typing import ClassVar

import numpy as np

from pycvdriver.actions.analysis.base import analysed, columns_of
from pycvdriver.actions.analysis.dissimilarities import BetweenPoints, between_points
from pycvdriver.actions.analysis.eigenvectors import leading_eigenpairs, principal_axes, projections
from pycvdriver.actions.analysis.projection import Projection
from pycvdriver.actions.analysis.samples import Samples
from pycvdriver.actions.analysis.stress import Term, projected
from pycvdriver.actions.matrix.diagonalize import with_fixed_signs
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.data.value import Titles, Value
from pycvdriver.errors import InputError

# Each gets values of its own, so a mistyped number would take for ever to set up.
_MOST_DIMENSIONS = 10_000


def _of_squared_distances(squares: Array, /, count: int) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of the doubly centred matrix."""
    if np.abs(squares - squares.T).max() > 1e-8 * np.abs(squares).max():
        raise InputError("The matrix of dissimilarities is not symmetric.")
    products = squares - squares.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    products *= -0.5
    return leading_eigenpairs(products, count)


def _of_points(data: Array, /, count: int) -> tuple[Array, Array]:
    """The same for Euclidean distances, from the principal axes, and so without a matrix of all pairs."""
    mean = data.mean(axis=0)
    coordinates = projections(data, mean, principal_axes(data, np.ones(len(data)), mean, count)[1]).T
    lengths = np.linalg.norm(coordinates, axis=1)
    return lengths**2, with_fixed_signs(coordinates / np.where(lengths == 0, 1.0, lengths)[:, None])


def classical_mds(owner: Action, points: Samples, count: int, suffix: str = "") -> Value:
    """The (points, count) coordinates. The steps on the way get PLUMED's names, after the label and `suffix`."""
    if count > _MOST_DIMENSIONS:
        raise owner.error(f"NLOW_DIM can be at most {_MOST_DIMENSIONS:,}.", "NLOW_DIM")
    source, size = points.dissimilarities, points.weights.size
    if isinstance(source, BetweenPoints) and not source.squared:
        cure = "Add SQUARED to the DISSIMILARITIES action."
        owner.warn(f"{owner.name} takes the dissimilarities of {points.label} as squared, and they are not. {cure}")
    solve, operand = _of_squared_distances, source.matrix
    if isinstance(source, BetweenPoints) and source.squared and source.left is source.right and not source.period:
        solve, operand = _of_points, source.left

    def results(numbers: Array) -> list[Array]:
        values, vectors = solve(numbers, count)
        return [vectors.T * np.sqrt(np.maximum(values, 0.0)), *values, *vectors]

    coordinates, *pairs = analysed(owner, results, [operand], (size, count), *[()] * count, *[(size,)] * count)
    columns = columns_of(owner, coordinates)
    for rank, column in enumerate(columns):
        nicknamed(owner, column, f"{suffix}-{rank + 1}")
        named(owner, pairs[rank], f"{suffix}_eig.vals-{rank + 1}")
        named(owner, pairs[count + rank], f"{suffix}_eig.vecs-{rank + 1}")
    coordinates.titles = Titles([column.name for column in columns])
    if points.frames is None and points.data:
        nicknamed(owner, between_points(owner, points.data, points.data, True).matrix, f"{suffix}_mat")
    return coordinates


@action("CLASSICAL_MDS")
class ClassicalMds(Projection):
    """Classical multidimensional scaling: a few coordinates whose distances are like those between the samples.

    The matrix of squared distances is centred in its rows and its columns, and multiplied by -1/2. A coordinate is
    √λ v, for one of its leading eigenvalues λ and its eigenvector v (Torgerson, Psychometrika 17, 401, 1952). Signs
    are chosen as in DIAGONALIZE, a negative λ gives zeros, and weights play no part. Periodic data and given
    DISSIMILARITIES need a matrix of all pairs, so choose landmarks first if there are many frames.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    frames: COLLECT_FRAMES ARG=phi,psi
    mds: CLASSICAL_MDS ARG=frames NLOW_DIM=2
    DUMPVECTOR ARG=mds FILE=projection
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "A row of coordinates for each sample, in the units of the data. Its columns are `label-1`, `label-2` "
        "and so on, and the eigenpairs `label_eig.vals-1` and `label_eig.vecs-1`.",
    }

    def setup(self) -> None:
        self.points = self.source.required()
        self.coordinates = named(self, classical_mds(self, self.points, self.dimensions))

    def project(self, owner: Action, others: Samples) -> Value:
        source = self.dissimilarities_from(owner, others)
        return projected(owner, self.coordinates, [Term(source, self.points.weights, None, np.sqrt)])
