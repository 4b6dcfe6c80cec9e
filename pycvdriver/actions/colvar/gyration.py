from collections.abc import Sequence
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import SomeAtoms, flag, keyword, one_of
from pycvdriver.core.numerics.cell import transform, virial
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.core.numerics.vec3 import dot, ratio
from pycvdriver.tools.geometry.centres import WEIGHTS_DOC, Centring, weighing_quantity

# The types that are the root of a sum of eigenvalues, and the share of each, from the smallest up.
_SHARES = {
    "GTPC_1": (0, 0, 1),
    "GTPC_2": (0, 1, 0),
    "GTPC_3": (1, 0, 0),
    "RGYR_1": (0, 1, 1),
    "RGYR_2": (1, 0, 1),
    "RGYR_3": (1, 1, 0),
    "ASPHERICITY": (-0.5, -0.5, 1),
    "ACYLINDRICITY": (-1, 1, 0),
}
_ROUNDING = 1e-14


class _Cloud(NamedTuple):
    """The atoms at the images that count, and their gyration tensor, already divided by `norm`."""

    positions: Array
    centre: Array
    weights: Array
    norm: Array
    tensor: Array


class _OfGyrationTensor(Differentiable):
    atoms: SomeAtoms = keyword("ATOMS", "The atoms.")
    mass_weighted: bool = flag("MASS_WEIGHTED", "Weigh the atoms by mass.")
    by_mass: bool = flag("MASS", "The same as MASS_WEIGHTED.")
    weights: list[str] = keyword("WEIGHTS", WEIGHTS_DOC, default=None)
    phases: bool = flag("PHASES", "Find the centre as CENTER does with PHASES.")
    unnormalised: bool = flag("UNORMALIZED", "Do not divide the tensor by Σ w.")
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")

    def setup(self) -> None:
        words = self.weights or (["@Masses"] if self.mass_weighted or self.by_mass else [])
        by_mass = weighing_quantity(words) == "mass"
        if not by_mass:
            self.keywords.refuse_together("WEIGHTS", "MASS_WEIGHTED", "MASS")
        self._centring = Centring(self, self.atoms, words, self.phases, self.nopbc)
        self._centring.require_total(self)
        self._around_centre = self.phases or (bool(words) and not by_mass)

    def _cloud(self, inputs: Inputs) -> _Cloud:
        weights, positions = self._centring.weights(inputs), self._centring.whole(inputs)
        centre = self._centring.centre(inputs, positions)
        if self._around_centre and not self.nopbc:
            positions = centre + inputs.cell.minimum_image(inputs.positions - centre)
        norm = np.ones((1, 1, 1)) if self.unnormalised else sum_per_frame(weights)[:, None, None]
        tensor = kernels.geometry.moments.second_moments(positions, centre, weights) / norm
        return _Cloud(positions, centre, weights, norm, tensor)

    def on_tensor(self, tensor: Array, force: Array) -> Array:
        """From the force on the action's value to that on the tensor, which is symmetric."""
        raise NotImplementedError

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        positions, centre, weights, norm, tensor = self._cloud(inputs)
        on_moments = self.on_tensor(tensor, stack_forces(forces)) / norm
        offsets = positions - centre
        pull = transform(offsets, on_moments)
        on_offsets = 2 * weights[..., None] * pull
        if not self._around_centre:
            # The offsets from a weighted mean sum to zero, so nothing pushes on the centre.
            return Forces(None, on_offsets, virial(offsets, on_offsets))
        on_centre = -2 * kernels.geometry.moments.first_moments(pull, weights)
        on_atoms, on_weights = self._centring.forces(inputs, on_centre)
        on_weights += dot(offsets, pull)[..., 0]
        if not self.unnormalised:
            on_weights -= sum_per_frame(on_moments * tensor)[:, None]
        on_args = [on_weights.reshape(x.shape) for x in inputs.args]
        return Forces(on_args, on_atoms + on_offsets, virial(offsets, on_offsets))


@action("GYRATION")
class Gyration(_OfGyrationTensor):
    """The radius of gyration, or another measure of the size or shape of a group of atoms.

    The gyration tensor is Σ w (r - c) ⊗ (r - c) / Σ w, about the weighted centre c, and its
    eigenvalues are λ1 ≥ λ2 ≥ λ3. The atoms are first made whole, each at its image nearest to the one
    before it. With PHASES, or WEIGHTS other than masses, each is then taken at its image nearest to c.

    | TYPE | Value |
    |---|---|
    | `RADIUS` | √(λ1 + λ2 + λ3) |
    | `TRACE` | 2 (λ1 + λ2 + λ3) Σ w, the trace of the inertia tensor |
    | `GTPC_1`, `GTPC_2`, `GTPC_3` | √λ1, √λ2, √λ3 |
    | `RGYR_1`, `RGYR_2`, `RGYR_3` | √(λ1 + λ2), √(λ1 + λ3), √(λ2 + λ3) |
    | `ASPHERICITY` | √(λ1 - (λ2 + λ3) / 2) |
    | `ACYLINDRICITY` | √(λ2 - λ3) |
    | `KAPPA2` | 1 - 3 (λ1 λ2 + λ1 λ3 + λ2 λ3) / (λ1 + λ2 + λ3)² |

    TRACE is in units of weight × length², KAPPA2 has no units, and the rest are lengths. The measures of shape are
    those of Vymětal and Vondrášek, J. Phys. Chem. A (2011).

    ```plumed
    rg: GYRATION ATOMS=1-20 MASS_WEIGHTED
    flatness: GYRATION ATOMS=1-20 TYPE=GTPC_3
    cluster: GYRATION ATOMS=21-24 WEIGHTS=1,2,2,1 PHASES TYPE=KAPPA2
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The measure that TYPE names."}

    kind: Annotated[str, one_of("RADIUS", "TRACE", "KAPPA2", *_SHARES)] = keyword(
        "TYPE", "The measure.", default="RADIUS"
    )

    def setup(self) -> None:
        super().setup()
        self.unnormalised |= self.kind == "TRACE"
        self.add_value()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [_measure(self.kind, self._cloud(inputs).tensor)[0]]

    def on_tensor(self, tensor: Array, force: Array) -> Array:
        return force[:, None, None] * _measure(self.kind, tensor)[1]


@action("GYRATION_TENSOR")
class GyrationTensor(_OfGyrationTensor):
    """The gyration tensor of a group of atoms: Σ w (r - c) ⊗ (r - c) / Σ w, about the weighted centre c.

    It is in units of length². The atoms are taken at the same images as in GYRATION.

    ```plumed
    tensor: GYRATION_TENSOR ATOMS=1-4 WEIGHTS=1,2,2,1.5
    axes: DIAGONALIZE ARG=tensor VECTORS=1
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The 3 × 3 matrix."}

    def setup(self) -> None:
        super().setup()
        self.add_value("", (3, 3))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self._cloud(inputs).tensor]

    def on_tensor(self, tensor: Array, force: Array) -> Array:
        return 0.5 * (force + force.transpose(0, 2, 1))


def _measure(kind: str, tensor: Array) -> tuple[Array, Array]:
    """The value, and its gradient with respect to the tensor."""
    trace, identity = (tensor[:, 0, 0] + tensor[:, 1, 1] + tensor[:, 2, 2])[:, None, None], np.eye(3)
    if kind == "TRACE":
        return 2 * trace.ravel(), 2 * identity
    if kind == "KAPPA2":
        with np.errstate(invalid="ignore", divide="ignore"):
            shape = tensor / trace
            size2 = sum_per_frame(shape * shape)
            return 1.5 * size2 - 0.5, 3 * (shape - size2[:, None, None] * identity) / trace
    square, gradient = (trace, identity) if kind == "RADIUS" else _eigenvalue_sum(tensor, _SHARES[kind])
    # A flat or symmetric group has a square of zero, but for rounding.
    with np.errstate(invalid="ignore"):
        root = np.sqrt(np.where(np.abs(square) <= _ROUNDING * np.abs(trace), 0.0, square))
    return root.ravel(), ratio(0.5, root) * gradient


def _eigenvalue_sum(tensor: Array, shares: tuple[float, ...]) -> tuple[Array, Array]:
    finite = np.isfinite(tensor).all(axis=(1, 2), keepdims=True)
    # LAPACK takes each matrix by itself, so a frame's bits do not depend on the block.
    eigenvalues, axes = np.linalg.eigh(np.where(finite, tensor, 0.0))
    total = np.where(finite, dot(eigenvalues, np.array(shares))[:, None], np.nan)
    return total, transform(axes * shares, axes.transpose(0, 2, 1))
