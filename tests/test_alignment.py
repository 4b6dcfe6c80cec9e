"""The alignment kernel against Kabsch's solution by a singular value decomposition."""

import numpy as np
import pytest

from pycvdriver.actions.colvar.segments import Segments
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.tools.geometry.alignment import Alignment, Deviations

SHAPES = {
    "compact": (1, 1, 1),
    "long": (1, 0.05, 0.04),
    "needle": (1, 1e-4, 1e-5),
    "planar": (1, 1, 0),
    "collinear": (1, 0, 0),
    "point": (0, 0, 0),
}


def rotations(rng, count):
    matrices = np.linalg.qr(rng.normal(size=(count, 3, 3)))[0]
    return matrices * np.linalg.det(matrices)[:, None, None]


def system(shape, noise, mirror=1, frames=200):
    rng = np.random.default_rng(1)
    reference = rng.normal(size=(7, 3)) * SHAPES[shape] @ rotations(rng, 1)[0]
    moved = (mirror * reference + noise * rng.normal(size=(frames, 7, 3))) @ rotations(rng, frames) + 5
    return reference, rng.dirichlet(np.ones(7)), moved


def kabsch(frame, reference, weights):
    x, y = frame - weights @ frame, reference - weights @ reference
    u, _, v = np.linalg.svd((weights * x.T) @ y)
    u[:, 2] *= np.linalg.det(u @ v)
    return weights @ ((x @ u @ v - y) ** 2).sum(axis=1)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("noise", [0, 1e-9, 0.01, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fit_is_the_best_proper_rotation(shape, noise, mirror):
    reference, weights, frames = system(shape, noise, mirror)
    alignment = Alignment(reference, weights)
    found = alignment.fit(frames).rotations
    np.testing.assert_allclose(found @ found.transpose(0, 2, 1) - np.eye(3), 0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.det(found), 1)
    squares = Deviations([alignment], [weights]).squared(frames)[:, 0]
    expected = [kabsch(frame, reference, weights) for frame in frames]
    np.testing.assert_allclose(np.sqrt(squares), np.sqrt(expected), rtol=0, atol=1e-11)


@pytest.mark.parametrize("rotates", [True, False])
@pytest.mark.parametrize("shape", ["compact", "long", "planar", "collinear"])
def test_forces_pass_through_the_fit(shape, rotates):
    reference, weights, (frame,) = system(shape, 0.02, frames=1)
    alignment = Alignment(reference, weights, rotates)
    deviations = Deviations([alignment], [weights[::-1]])
    moves = 1e-6 * np.eye(21).reshape(21, 7, 3)
    slopes = (deviations.squared(frame + moves) - deviations.squared(frame - moves)) / 2e-6
    np.testing.assert_allclose(deviations.forces(frame[None], np.ones((1, 1))).ravel(), slopes.ravel(), atol=1e-7)
    pull = 2 * weights[::-1, None] * alignment.displacements(frame[None])
    np.testing.assert_allclose(alignment.displacement_forces(frame[None], pull).ravel(), slopes.ravel(), atol=1e-7)


def test_a_position_that_is_not_a_number_gives_no_number():
    reference, weights, frames = system("compact", 0.1, frames=2)
    frames[0, 3, 1] = np.nan
    squares = Deviations([Alignment(reference, weights)], [weights]).squared(frames)
    assert np.isnan(squares[:, 0]).tolist() == [True, False]


def test_more_references_than_a_batch_holds_with_ill_conditioned_ones_among_them():
    rng = np.random.default_rng(2)
    references = [rng.normal(size=(7, 3)) * list(SHAPES.values())[r % len(SHAPES)] for r in range(150)]
    frames, weights, wanted = rng.normal(size=(3, 7, 3)), np.full(7, 1 / 7), rng.random((3, 150)) < 0.8
    deviations = Deviations([Alignment(reference, weights) for reference in references], [weights] * 150)
    expected = [[kabsch(frame, reference, weights) for reference in references] for frame in frames]
    np.testing.assert_allclose(deviations.squared(frames, wanted), np.where(wanted, expected, np.inf), atol=1e-11)


@pytest.mark.parametrize("box", [0.0, 2.0, 30.0])
def test_segments_of_strands_in_several_batches(box):
    rng = np.random.default_rng(3)
    frames, structures = rng.uniform(0, 2, (4, 100, 3)), rng.normal(size=(2, 30, 3))
    starts, cell = rng.integers(85, size=(90, 2)), Cell(np.tile(box * np.eye(3), (4, 1, 1)))
    expected = np.full((4, 90), np.inf)
    for f, s in np.ndindex(4, 90):
        one, other = (frames[f, start : start + 15] for start in starts[s])
        other = other - (box and box * np.round((other[6] - one[6]) / box))
        if np.linalg.norm(other[6] - one[6]) < 1.1:
            expected[f, s] = min(kabsch(np.vstack([one, other]), ideal, np.full(30, 1 / 30)) for ideal in structures)
    segments = Segments(starts, structures, "OPTIMAL", 0.17, 1.1)
    found = segments.deviations(frames, cell)
    assert 64 < np.isfinite(found).sum() < found.size
    np.testing.assert_allclose(found, np.sqrt(expected), atol=1e-11)
    assert found[2].tolist() == segments.deviations(frames[2:3], cell.frame(2))[0].tolist()
