"""Looks for a molecule that the box has cut. A link is the step from one atom of a list to the next."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.layouts import BASIS, KIND, OPEN, SAFE_RADIUS2
from pycvdriver.kernels.numerics.pbc import apply, matrix_at, minimum_image
from pycvdriver.kernels.numerics.vectors import Vector, add, dot, load, subtract, times
from pycvdriver.kernels.runtime.jit import helper, kernel

# A list with more long links than this share, or in more pieces, is a liquid or a membrane and not a molecule.
_LOOSE_SHARE = 0.1
_MOST_PIECES = 16
# How many times further than need be a piece must lie from the rest.
_DETOUR = 1.5


@helper
def _misplaced_piece(lattices: Array, f: int, positions: Array, gap2: float) -> int:
    """The first atom of a piece whose centre has an image much nearer to that of the atoms before it."""
    count, first = positions.shape[1], 0
    before, piece = (0.0, 0.0, 0.0), load(positions, f, 0)
    for i in range(1, count + 1):
        atom = load(positions, f, min(i, count - 1))
        link = subtract(atom, load(positions, f, i - 1))
        if i == count or dot(link, link) > gap2:
            if first:
                apart = subtract(times(1 / (i - first), piece), times(1 / first, before))
                nearest = minimum_image(lattices, f, apart)
                if dot(apart, apart) > _DETOUR**2 * dot(nearest, nearest) + 1e-9 * gap2:
                    return first
            before, piece, first = add(before, piece), (0.0, 0.0, 0.0), i
        piece = add(piece, atom)
    return 0


@helper
def _cut_in_chain(lattices: Array, f: int, positions: Array, short: float) -> int:
    half_box2, count = lattices[f, SAFE_RADIUS2], positions.shape[1]
    gap2 = half_box2 / 4
    short2 = min(short * short, gap2)
    cut, loose, pieces = 0, 0, 1
    for i in range(1, count):
        link = subtract(load(positions, f, i), load(positions, f, i - 1))
        if dot(link, link) > short2:
            nearest = minimum_image(lattices, f, link) if dot(link, link) > half_box2 else link
            if dot(nearest, nearest) <= short2:
                cut = cut or i
                continue
            loose += 1
            pieces += dot(link, link) > gap2
            if loose > _LOOSE_SHARE * count or pieces > _MOST_PIECES:
                return 0
    return _misplaced_piece(lattices, f, positions, gap2) if pieces > 1 and not cut else cut


@helper
def _has_image_of_length(lattices: Array, f: int, link: Vector, length: float, tolerance: float) -> bool:
    nearest, basis = minimum_image(lattices, f, link), matrix_at(lattices, f, BASIS)
    for cell in range(27):
        image = add(nearest, apply((cell % 3 - 1.0, cell // 3 % 3 - 1.0, cell // 9 - 1.0), basis))
        if abs(np.sqrt(dot(image, image)) - length) < tolerance:
            return True
    return False


@helper
def _cut_against_reference(lattices: Array, f: int, positions: Array, short: float, lengths: Array) -> int:
    """A link that is far from its length in the reference, while one of its images is near it."""
    half_box2 = lattices[f, SAFE_RADIUS2]
    for i in range(1, min(len(lengths) + 1, positions.shape[1])):
        link, length = subtract(load(positions, f, i), load(positions, f, i - 1)), lengths[i - 1]
        if (
            max(dot(link, link), length * length) > half_box2
            and abs(np.sqrt(dot(link, link)) - length) > short
            and _has_image_of_length(lattices, f, link, length, short / 4)
        ):
            return i
    return 0


@kernel
def first_cut(lattices: Array, positions: Array, short: float, lengths: Array) -> tuple[int, int]:
    """The frame and the atom after the link, or (-1, 0). `lengths` are a reference's links, or empty."""
    for f in range(len(positions)):
        if lattices[f, KIND] != OPEN:
            cut = _cut_in_chain(lattices, f, positions, short) or _cut_against_reference(
                lattices, f, positions, short, lengths
            )
            if cut:
                return f, cut
    return -1, 0
