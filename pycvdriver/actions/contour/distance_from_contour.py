"""The distance from an atom to a contour of the density of other atoms. No grid is made."""

import math
import sys
from collections.abc import Sequence
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from pycvdriver.actions.grid.takes_grid import without_derivatives
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Arguments, Positive, SomeAtoms, keyword, one_of
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.errors import FrameError
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.grids.roots import changes_sign, find_roots

_EPSILON = sys.float_info.epsilon


def _squares(vectors: Array) -> Array:
    x, y, z = np.moveaxis(vectors, -1, 0)
    squares: Array = x * x + y * y + z * z
    return squares


class _Cloud(NamedTuple):
    """The atoms that make the field on each frame. Rows are padded with atoms whose `counts` are 0."""

    # (frames, atoms, 3), from the point that the search starts at.
    offsets: Array
    # How many times each atom's kernel counts.
    counts: Array
    weights: Array | None
    cell: Cell
    # The place of each in POSITIONS.
    atoms: IntArray


class _FromContour(Action):
    sources: SomeAtoms = keyword("POSITIONS", "The atoms that make the density.")
    atom: SomeAtoms = keyword("ATOM", "The atom whose distance is wanted.")
    args: Arguments = keyword(
        "ARG", "A number for each of POSITIONS. The field is then their mean, weighted by the kernels.", default=[]
    )
    level: float = keyword("CONTOUR", "The field's value on the contour.")
    bandwidths: list[Positive] = keyword("BANDWIDTH", "The kernel's width along x, y and z.")
    kernel: Annotated[str, one_of("GAUSSIAN", "EXP", "RATIONAL", "TANH", "COSINUS")] = keyword(
        "KERNEL",
        "GAUSSIAN; or the switching function EXP, RATIONAL, TANH or COSINUS, which is not normalised.",
        default="GAUSSIAN",
    )
    cutoff: Positive = keyword("CUTOFF", "Leave out atoms more than √(2 CUTOFF) widths from the line.", default=CUTOFF)

    def prepare(self, **single_atoms: IntArray) -> None:
        """Request POSITIONS, and then the atom of each of these keywords."""
        self.keywords.check_lengths(3, BANDWIDTH=self.bandwidths)
        for name, atoms in single_atoms.items():
            if len(atoms) != 1:
                raise self.error(f"{name} takes one atom, not {len(atoms)}.", name)
        if self.args and self.only_argument().size != len(self.sources):
            raise self.error(f"ARG needs a number for each of the {len(self.sources)} atoms of POSITIONS.", "ARG")
        self.request_atoms(np.concatenate([self.sources, *single_atoms.values()]))
        self._shape = Switch.from_text(f"{self.kernel} R_0=1", self.builder)
        self._volume = (2 * math.pi) ** 1.5 * math.prod(self.bandwidths) if self.kernel == "GAUSSIAN" else 1.0
        self.reach = math.sqrt(2 * self.cutoff) * max(self.bandwidths)

    def cloud(self, inputs: Inputs, offsets: Array, counts: Array | BoolArray) -> _Cloud:
        atoms = np.argsort(counts == 0, axis=1, kind="stable")[:, : np.count_nonzero(counts, axis=1).max()]
        rows = np.arange(len(atoms))[:, None]
        weights = inputs.args[0].reshape(len(atoms), -1)[rows, atoms] if self.args else None
        return _Cloud(offsets[rows, atoms], counts[rows, atoms].astype(np.float64), weights, inputs.cell, atoms)

    def kernels_at(self, cloud: _Cloud, frames: IntArray, points: Array) -> tuple[Array, Array, Array]:
        """The vectors from a point on each of these frames to the atoms, the kernels, and their slopes (dK/dq) / q.

        q is the length of the vector in bandwidths.
        """
        vectors = cloud.cell.of_frames(frames).minimum_image(cloud.offsets[frames] - points[:, None])
        counts = cloud.counts[frames] * self.is_near(vectors, cloud.atoms[frames])
        values, slopes = self._shape.of_squares(_squares(vectors / self.bandwidths)) * (counts / self._volume)
        return vectors, values, slopes

    def is_near(self, vectors: Array, atoms: IntArray) -> BoolArray | bool:
        return True

    def excess(self, cloud: _Cloud, frames: IntArray, points: Array) -> Array:
        """How far the field is above CONTOUR. Sums go atom by atom, so that the padding changes no bit."""
        if not len(frames):
            return np.zeros(0)
        values = self.kernels_at(cloud, frames, points)[1]
        density: Array = values.cumsum(axis=1)[:, -1]
        if cloud.weights is None:
            return density - self.level
        weighted = np.where(values == 0, 0.0, values * cloud.weights[frames]).cumsum(axis=1)[:, -1]
        # As in PLUMED, the mean is 0 far from every atom that has a weight.
        return np.where(np.abs(weighted) < _EPSILON, 0.0, weighted / density) - self.level

    def root_between(self, cloud: _Cloud, starts: Array, ends: Array, problem: str) -> Array:
        """On each frame, the point of the contour on the line between two others."""
        frames = np.arange(len(starts))
        at_start, at_end = self.excess(cloud, frames, starts), self.excess(cloud, frames, ends)
        if (fails := at_start * np.sign(at_end) > 0).any():
            raise FrameError(f"The field does not cross {self.level:g} {problem}.", frame=fails.argmax())
        lines = ends - starts
        t = find_roots(lambda i, t: self.excess(cloud, i, starts[i] + t[:, None] * lines[i]), at_start, at_end)
        return starts + t[:, None] * lines

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


@action("DISTANCE_FROM_CONTOUR")
class DistanceFromContour(_FromContour):
    """The distances from an atom to the two faces of a slab, such as a membrane, along x, y or z.

    The faces are where the density Σ K(r - r(i)) of POSITIONS equals CONTOUR, on the line through ATOM. With Gaussians
    that is atoms per unit of volume. The two are on either side of the atom of POSITIONS that is nearest. A frame on
    which they are not found ends the run with an error. With ARG, there are no derivatives.

    This is the interface of Willard and Chandler, J. Phys. Chem. B 114, 1954 (2010).

    ```plumed
    slab: DISTANCE_FROM_CONTOUR POSITIONS=2-10 ATOM=1 DIR=z BANDWIDTH=0.4,0.3,0.03 CONTOUR=0.5
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "thickness": "The distance between the two faces.",
        "dist1": "The distance to the nearer face; negative inside the slab.",
        "dist2": "The distance to the other.",
        "qdist": "The product dist1 × dist2, which stays smooth as the atom passes through the middle.",
    }

    direction: Annotated[str, one_of("x", "y", "z")] = keyword("DIR", "The normal of the slab: x, y or z.")
    tolerance: float = keyword("TOLERANCE", "Has no effect, as in PLUMED.", default=0.1)

    def setup(self) -> None:
        self.prepare(ATOM=self.atom)
        self._along = "xyz".index(self.direction)
        self._normal = np.eye(3)[self._along]
        for name in self.outputs:
            value = self.add_value(name)
            if self.args:
                without_derivatives(self, value)

    def is_near(self, vectors: Array, atoms: IntArray) -> BoolArray:
        """As in PLUMED, the first atom counts however far it is from the line."""
        near: BoolArray = (_squares(vectors * (1 - self._normal)) < self.reach**2) | (atoms == 0)
        return near

    def _faces(self, inputs: Inputs) -> tuple[_Cloud, Array]:
        """The two faces' offsets from the atom along DIR, (2, frames)."""
        cell, along = inputs.cell, self._along
        offsets = cell.minimum_image(inputs.positions[:, :-1] - inputs.positions[:, -1:])
        atoms, heights = np.arange(len(self.sources)), offsets[:, :, along]
        is_near = self.is_near(offsets, atoms)
        may_be_nearest = is_near & ((np.abs(heights) > _EPSILON) | (atoms == 0))
        middle = heights[np.arange(len(heights)), np.where(may_be_nearest, _squares(offsets), np.inf).argmin(axis=1)]
        # In a tilted box, the line may pass other images further on.
        is_tilted = np.asarray((cell.box * (1 - np.eye(3))).any(axis=(1, 2)))
        cloud = self.cloud(inputs, offsets, is_near | is_tilted[:, None])
        longest = np.where(cell.periodic, np.abs(cell.box[:, along, along]), np.ptp(heights, axis=1) + 3 * self.reach)
        at_middle = self.excess(cloud, np.arange(len(middle)), self._on_line(middle))
        back = np.where(middle > 0, -1.0, 1.0)
        first = self._walk(cloud, np.zeros(len(middle)), back, at_middle, longest)
        second = self._walk(cloud, middle, np.where(middle > first, 1.0, -1.0), at_middle, longest)
        problem = f"twice on the line through ATOM along {self.direction}"
        faces = [
            self.root_between(cloud, self._on_line(own), self._on_line(middle), problem) for own in (first, second)
        ]
        return cloud, np.array(faces)[:, :, along]

    def _on_line(self, heights: Array) -> Array:
        return np.outer(heights, self._normal)

    def _walk(self, cloud: _Cloud, starts: Array, signs: Array, at_middle: Array, longest: Array) -> Array:
        """Go a bandwidth at a time, for no more than `longest`, until the field is on the other side of CONTOUR."""
        step, frames, heights = self.bandwidths[self._along], np.arange(len(starts)), starts.copy()
        while len(frames):
            excess = self.excess(cloud, frames, self._on_line(heights[frames]))
            has_room = np.abs(heights - starts)[frames] + step <= longest[frames]
            frames = frames[has_room & ~changes_sign(excess, at_middle[frames])]
            heights[frames] += step * signs[frames]
        return heights

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        a, b = self._faces(inputs)[1]
        near, far = np.minimum(np.abs(a), np.abs(b)), np.maximum(np.abs(a), np.abs(b))
        return [np.abs(a - b), np.where(a * b < 0, -near, near), far, a * b]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if self.args:
            return Forces()
        cloud, faces = self._faces(inputs)
        frames = np.arange(len(inputs.steps))
        on_thickness, on_near, on_far, on_product = (0.0 if force is None else force for force in forces)
        on_atoms, on_box = np.zeros(inputs.positions.shape), np.zeros((len(frames), 3, 3))
        a_is_near = np.abs(faces[0]) < np.abs(faces[1])
        for own, other, is_near in zip(faces, faces[::-1], (a_is_near, ~a_is_near), strict=True):
            on_distance = np.where(is_near, on_near * np.sign(other), on_far * np.sign(own))
            force = on_thickness * np.sign(own - other) + on_distance + on_product * other
            vectors, _, slopes = self.kernels_at(cloud, frames, self._on_line(own))
            gradients = slopes[:, :, None] * vectors / np.square(self.bandwidths)
            # The face moves so that the field on it stays the same.
            pulls = gradients * (force / gradients[:, :, self._along].cumsum(axis=1)[:, -1])[:, None, None]
            on_atoms[frames[:, None], cloud.atoms] += pulls
            on_atoms[:, -1] -= pulls.cumsum(axis=1)[:, -1]
            on_box += virial(vectors + self._on_line(own)[:, None], pulls)
        return Forces(None, on_atoms, on_box)


@action("DISTANCE_FROM_SPHERICAL_CONTOUR")
class DistanceFromSphericalContour(_FromContour):
    """The distance from an atom to the surface of a droplet, along the ray from the droplet's centre through the atom.

    The surface is where the density Σ K(r - r(i)) of POSITIONS equals CONTOUR. The centre must be on one side of it,
    and the point half a box further out on the other, or the run ends with an error. With ARG, atoms whose number is
    not positive are left out. There are no derivatives.

    ```plumed
    drop: DISTANCE_FROM_SPHERICAL_CONTOUR POSITIONS=1-9 ORIGIN=1 ATOM=10 BANDWIDTH=0.05,0.05,0.05 CONTOUR=400
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "dist": "The distance from the surface to the atom; negative inside the droplet.",
        "radius": "The distance from the centre to the surface.",
    }

    origin: SomeAtoms = keyword("ORIGIN", "The centre of the droplet.")
    cutoff: Positive = keyword(
        "CUTOFF",
        "As in PLUMED, atoms within √(2 CUTOFF) widths of the ray count twice in the mean of ARG. Without ARG, it has "
        "no effect.",
        default=CUTOFF,
    )

    def setup(self) -> None:
        self.prepare(ATOM=self.atom, ORIGIN=self.origin)
        for name in self.outputs:
            without_derivatives(self, self.add_value(name))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        if not (periodic := inputs.cell.periodic).all():
            problem = "The search goes out to half the box, and the trajectory has none. --box gives one."
            raise FrameError(problem, frame=periodic.argmin())
        vectors = inputs.cell.minimum_image(inputs.positions[:, :-1] - inputs.positions[:, -1:])
        offsets, lengths = vectors[:, :-1], np.sqrt(_squares(vectors[:, -1]))
        if not lengths.all():
            raise FrameError("ATOM is at ORIGIN, so there is no ray between them.", frame=lengths.argmin())
        rays, counts = vectors[:, -1] / lengths[:, None], np.ones(offsets.shape[:2])
        if self.args:
            is_near = _squares(np.cross(offsets, rays[:, None])) < self.reach**2
            counts[:, 1:] = ((1.0 + is_near) * (inputs.args[0].reshape(counts.shape) >= _EPSILON))[:, 1:]
        half_box = np.abs(np.diagonal(inputs.cell.box, axis1=1, axis2=2)).min(axis=1) / 2
        ends, problem = half_box[:, None] * rays, "between ORIGIN and half a box from it, on the ray through ATOM"
        radii = np.sqrt(_squares(self.root_between(self.cloud(inputs, offsets, counts), 0 * ends, ends, problem)))
        return [lengths - radii, radii]
