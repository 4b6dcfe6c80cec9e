"""The minimum image and the pair sums, against brute force."""

from fractions import Fraction

import numpy as np
import pytest

from helpers import nearest_images, read_forces, run, values, write_xyz
from pycvdriver.core.numerics.cell import Cell


def skewed(box, random):
    """The same lattice in a far less convenient basis."""
    box = box.copy()
    for _ in range(6):
        i, j = random.permutation(3)[:2]
        box[i] += random.integers(-4, 5) * box[j]
    return box


def random_box(random):
    return (np.eye(3) + random.uniform(-0.45, 0.45, (3, 3))) * random.uniform(0.6, 1.6, (3, 1))


@pytest.mark.parametrize("seed", range(25))
def test_the_minimum_image_is_exact_however_skewed_the_cell(seed):
    random = np.random.default_rng(seed)
    box, vectors = random_box(random), random.uniform(-9, 9, (300, 3))
    expected, given = nearest_images(vectors, box, reach=5), skewed(box, random)
    np.testing.assert_allclose(Cell(given[None]).minimum_image(vectors[None])[0], expected, atol=1e-7)

    write_xyz([[[0, 0, 0], *vectors]], given)
    total = values("c: COORDINATION GROUPA=1 GROUPB=2-301 SWITCH={CUSTOM FUNC=x2 R_0=1}", "c")
    np.testing.assert_allclose(total, (expected**2).sum(), rtol=1e-8)


def brute_force(positions, box, a, b, cutoff):
    """The sum of (1 - r²/cutoff²)² and its gradients."""
    i, j = np.triu_indices(len(a), 1) if b is None else np.indices((len(a), len(b))).reshape(2, -1)
    i, j = a[i], (a if b is None else b)[j]
    d = nearest_images(positions[j] - positions[i], box, reach=2)
    u = np.where(i == j, 0, np.maximum(0, 1 - (d * d).sum(axis=1) / cutoff**2))
    pull, gradient = -4 * u[:, None] * d / cutoff**2, np.zeros_like(positions)
    np.add.at(gradient, j, pull)
    np.add.at(gradient, i, -pull)
    return (u * u).sum(), gradient, -d.T @ pull


SHAPES = {
    "cube": np.eye(3) * 3,
    "slab": np.diag([5, 5, 0.7]),
    "needle": np.diag([0.9, 12, 1.3]),
    "dodecahedron": np.array([[3, 0, 0], [0, 3, 0], [1.5, 1.5, 2.1213]]),
    "tilted": np.array([[3, 0.4, -0.3], [1.2, 2.8, 0.2], [-1.1, 0.9, 3.3]]),
    "open": np.zeros((3, 3)),
}
GROUPS = {
    "two": (np.arange(100), np.arange(100, 330)),
    "larger first": (np.arange(100, 330), np.arange(100)),
    "within": (np.arange(220), None),
    "overlapping": (np.r_[0:160, 5, 5], np.arange(120, 270)),
}


def listed(atoms):
    return ",".join(map(str, atoms + 1))


@pytest.mark.parametrize("cutoff", [0.45, 0.95, 1.9])
@pytest.mark.parametrize("groups", GROUPS)
@pytest.mark.parametrize("shape", SHAPES)
def test_sums_and_forces_with_a_cutoff(shape, groups, cutoff):
    box, (a, b) = SHAPES[shape], GROUPS[groups]
    positions = np.random.default_rng(1).uniform(-0.6, 1.6, (330, 3)) @ (box if box.any() else np.eye(3) * 1.5)
    total, gradient, box_gradient = brute_force(positions, box, a, b, cutoff)
    write_xyz([positions], box)
    atoms = f"GROUPA={listed(a)} " + ("" if b is None else f"GROUPB={listed(b)}")
    line = f"COORDINATION {atoms} SWITCH={{CUSTOM FUNC=(1-x2)^2 R_0={cutoff} D_MAX={cutoff}}}"
    text = f"c: {line}\nlisted: {line} NLIST NL_CUTOFF={cutoff + 0.1} NL_STRIDE=2\nBIASVALUE ARG=c,listed"
    np.testing.assert_allclose(values(text, "c,listed"), [[total, total]], rtol=1e-10)
    run(text, dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True)
    forces, virial = read_forces("forces", 330)
    np.testing.assert_allclose(forces[0], -2 * gradient, atol=1e-8)
    np.testing.assert_allclose(virial[0], -2 * box_gradient, atol=1e-7)


def test_distinct_atoms_in_one_place_count_as_a_pair():
    write_xyz(np.zeros((1, 3, 3)))
    assert values("c: COORDINATION GROUPA=1,2,3,3 R_0=0.3", "c") == pytest.approx(5)


@pytest.mark.parametrize(("n", "m"), [(6, 10), (5, 11), (2, 40)])
def test_the_rational_function_is_smooth_through_its_zero_over_zero(n, m):
    offsets = [0, *(sign * 10.0**-k for sign in (1, -1) for k in np.arange(2, 15, 0.5))]
    write_xyz([[[0, 0, 0], [1 + offset, 0, 0]] for offset in offsets], np.zeros((3, 3)))
    text = f"c: COORDINATION GROUPA=1 GROUPB=2 SWITCH={{RATIONAL R_0=1 NN={n} MM={m}}}\nBIASVALUE ARG=c"
    got = values(text, "c", dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True).ravel()

    def exact(x):
        return sum(x**k for k in range(n)) / sum(x**k for k in range(m))

    h, points = Fraction(1, 10**30), [Fraction(1 + offset) for offset in offsets]
    np.testing.assert_allclose(got, [float(exact(x)) for x in points], rtol=1e-10)
    slopes = [float((exact(x + h) - exact(x)) / h) for x in points]
    np.testing.assert_allclose(read_forces("forces", 2)[0][:, 0, 0], slopes, rtol=1e-6)


def rational(r, r0, n=6):
    return 1 / (1 + (r / r0) ** n)


def distances(positions, box, pairs):
    return np.linalg.norm(nearest_images(positions[pairs[1]] - positions[pairs[0]], box, reach=2), axis=1)


@pytest.mark.parametrize("shape", SHAPES)
def test_rational_sums_of_two_groups_and_within_one(shape):
    box = SHAPES[shape]
    positions = np.random.default_rng(2).uniform(0, 1, (330, 3)) @ (box if box.any() else np.eye(3) * 3)
    write_xyz([positions], box)
    for atoms, pairs in [
        ("GROUPA=1-330", np.triu_indices(330, 1)),
        ("GROUPA=1-101 GROUPB=102-330", np.indices((101, 229)).reshape(2, -1) + np.array([[0], [101]])),
    ]:
        r = distances(positions, box, pairs)
        for n in (6, 5):
            end = rational(0.7, 0.3, n)
            expected = rational(r, 0.3, n).sum(), ((rational(r[r < 0.7], 0.3, n) - end) / (1 - end)).sum()
            line = f"COORDINATION {atoms} SWITCH={{RATIONAL R_0=0.3 NN={n}"
            np.testing.assert_allclose(values(f"a: {line}}}\nb: {line} D_MAX=0.7}}", "a,b")[0], expected, rtol=1e-11)


@pytest.mark.parametrize("r0", [1e-30, 1e-9, 1.0, 1e9, 1e30])
def test_a_very_distant_atom_takes_nothing_from_the_pair_that_shares_its_division(r0):
    write_xyz([[[0, 0, 0], *[[r0, 0, 0]] * 16, *[[1e60 * r0, 0, 0]] * 16]], np.zeros((3, 3)))
    assert values(f"c: COORDINATION GROUPA=1 GROUPB=2-33 SWITCH={{RATIONAL R_0={r0}}}", "c") == pytest.approx(8)


@pytest.mark.parametrize("shape", SHAPES)
def test_contact_maps_over_many_frames_with_shared_atoms(shape):
    random, box = np.random.default_rng(3), SHAPES[shape]
    frames = random.uniform(-0.2, 0.7, (401, 6, 3)) @ (box if box.any() else np.eye(3))
    pairs, widths = np.array([[0, 0, 3, 5, 2], [1, 4, 0, 2, 1]]), np.array([0.5, 1, 1.5, 2, 2.5])
    write_xyz(frames, box)
    words = " ".join(
        f"ATOMS{c}={listed(pairs[:, c - 1])} SWITCH{c}={{RATIONAL R_0={r0}}} WEIGHT{c}={c} REFERENCE{c}=0.2"
        for c, r0 in enumerate(widths, 1)
    )
    each = np.array([np.arange(1, 6) * (rational(distances(frame, box, pairs), widths) - 0.2) for frame in frames])
    got = values(f"m: CONTACTMAP {words}\ns: CONTACTMAP {words} SUM\nq: CONTACTMAP {words} CMDIST", "m.*,s,q")
    np.testing.assert_allclose(got, np.column_stack([each, each.sum(axis=1), (each * each).sum(axis=1)]), atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_neighbours_and_their_clusters(shape):
    from scipy.sparse.csgraph import connected_components

    box = SHAPES[shape]
    positions = np.random.default_rng(4).uniform(-1, 2, (330, 3)) @ (box if box.any() else np.eye(3))
    write_xyz([positions], box)
    r = distances(positions, box, np.indices((330, 330)).reshape(2, -1)).reshape(330, 330) + 9 * np.eye(330)
    text = "m: CONTACT_MATRIX GROUP=1-330 SWITCH={CUBIC D_0=0.1 D_MAX=0.3}\nc: DFSCLUSTERING ARG=m\n"
    text += "n: COORDINATIONNUMBER SPECIES=1-330 SWITCH={RATIONAL R_0=0.4 D_MAX=0.9 NOSTRETCH}"
    ranks, numbers = values(text, "c,n").reshape(2, 330)
    np.testing.assert_allclose(numbers, np.where(r < 0.9, rational(r, 0.4), 0).sum(axis=1), atol=1e-10)
    labels = connected_components(r < 0.3)[1]
    _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
    np.testing.assert_array_equal(ranks, 1 + np.argsort(np.lexsort((-firsts, -sizes)))[labels])


def test_screened_energy_with_and_without_cells():
    random, box = np.random.default_rng(5), SHAPES["cube"]
    positions, charges = random.uniform(0, 3, (330, 3)), random.choice([-1, 0, 0.5], 330)
    write_xyz([positions], box)
    np.savetxt(
        "mc", np.c_[np.arange(330), np.ones(330), charges], "%g", header="FIELDS index mass charge", comments="#! "
    )
    line = "DHENERGY GROUPA=1-330 I=0 TEMP=300 EPSILON=1"
    pairs = np.triu_indices(330, 1)
    r = distances(positions, box, pairs)
    energies = 138.935458111 * charges[pairs[0]] * charges[pairs[1]] / r
    text = f"a: {line}\nb: {line} NLIST NL_CUTOFF=0.8 NL_STRIDE=1\nc: {line} NLIST NL_CUTOFF=0.8 NL_STRIDE=2"
    np.testing.assert_allclose(values(text, "a,b,c", mc="mc")[0], [energies.sum(), *[energies[r < 0.8].sum()] * 2])
