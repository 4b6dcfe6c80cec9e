"""Multicolvars and sparse matrices, against brute force and published numbers."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.special import sph_harm_y

import pycvdriver
from helpers import BOXES, nearest_images, random_frames, run, write_xyz
from pycvdriver.core.action import sparse
from pycvdriver.core.data import size_limits
from pycvdriver.errors import InputError
from pycvdriver.plugin import check_derivatives
from pycvdriver.tools.multicolvar import base

WAVE = "SWITCH={CUSTOM FUNC=cos(x) R_0=0.1 D_MAX=0.4 NOSTRETCH}"


def computed(text, positions, names, box=None):
    result = pycvdriver.compute(text, np.array([positions], float), names, box=box)
    return [result[name.replace(".", "_") if name not in result else name][0] for name in names.split(",")]


def bonds_and_waves(positions, box):
    """All vectors, and the weights of WAVE, which are negative from 0.157 nm on."""
    bonds = nearest_images(positions[None] - positions[:, None], box, reach=2)
    r = np.linalg.norm(bonds, axis=2)
    return bonds, np.where((r > 0) & (r < 0.4), np.cos(r / 0.1), 0)


def lattice(name):
    """Positions and a box, with nearest neighbours 1 apart."""
    height = math.sqrt(8 / 3)
    cell, basis = {
        "fcc": ([2**0.5] * 3, [[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]),
        "bcc": ([2 / 3**0.5] * 3, [[0, 0, 0], [0.5, 0.5, 0.5]]),
        "hcp": ([1, 3**0.5, height], [[0, 0, 0], [0.5, 0.5, 0], [0.5, 1 / 6, 0.5], [0, 2 / 3, 0.5]]),
    }[name]
    corners = np.array(list(itertools.product(range(4), repeat=3)))
    return (corners[:, None] + basis).reshape(-1, 3) * cell, 4 * np.array(cell)


@pytest.mark.parametrize(
    ("name", "neighbours", "q4", "q6"),
    [("fcc", 12, 0.19094, 0.57452), ("hcp", 12, 0.09722, 0.48476), ("bcc", 14, 0.03637, 0.51069)],
)
def test_perfect_lattices_have_the_published_order(name, neighbours, q4, q6):
    positions, box = lattice(name)
    shell = "SWITCH={CUBIC D_0=1.2 D_MAX=1.3}"
    text = "\n".join(
        f"{label}: {label.upper()} SPECIES=@mdatoms {shell}" for label in ("q4", "q6", "coordinationnumber")
    )
    found = computed(text, positions, "q4,q6,coordinationnumber", box)
    np.testing.assert_allclose(found[0] * math.sqrt(4 * math.pi / 9), q4, atol=1e-5)
    np.testing.assert_allclose(found[1] * math.sqrt(4 * math.pi / 13), q6, atol=1e-5)
    np.testing.assert_allclose(found[2], neighbours)


@pytest.mark.parametrize("box", BOXES)
def test_negative_weights_count_like_any_other(box):
    positions = random_frames(1, 200)[0]
    bonds, weights = bonds_and_waves(positions, BOXES[box])
    assert weights.min() < -0.9
    text = f"""
    m: CONTACT_MATRIX GROUP=1-200 {WAVE}
    ones: ONES SIZE=200
    rows: MATRIX_VECTOR_PRODUCT ARG=m,ones
    c: COORDINATIONNUMBER SPECIESA=1-150 SPECIESB=101-200 {WAVE}
    q: Q3 SPECIES=1-200 {WAVE}
    """
    matrix, rows, counts, norms = computed(text, positions, "m,rows,c,q_norm", BOXES[box])
    np.testing.assert_allclose(matrix, weights, atol=1e-11)
    np.testing.assert_allclose(rows, weights.sum(axis=1), atol=1e-11)
    np.testing.assert_allclose(counts, weights[:150, 100:].sum(axis=1), atol=1e-11)
    x, y, z = np.moveaxis(bonds, 2, 0)
    sums = [(weights * sph_harm_y(3, m, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))).sum(1) for m in range(-3, 4)]
    np.testing.assert_allclose(norms, np.linalg.norm(sums, axis=0), atol=1e-10)


def test_sparse_algebra_is_that_of_dense_matrices():
    positions, box = random_frames(1, 120, seed=1)[0], BOXES["triclinic"]
    _, m = bonds_and_waves(positions, box)
    c = m.sum(axis=1)
    expected = {
        "outer: OUTER_PRODUCT ARG=c,c FUNC=x+y^2\nx: CUSTOM ARG=m,outer FUNC=x*y PERIODIC=NO": m * (c[:, None] + c**2),
        "x: MATRIX_PRODUCT ARG=m,m": m @ m,
        "x: CUSTOM ARG=m FUNC=cos(x) PERIODIC=NO": np.cos(m) - np.eye(120),
        "s: VSTACK ARG=c,c\nt: TRANSPOSE ARG=s\np: MATRIX_PRODUCT ARG=s,t\nx: CUSTOM ARG=p,m FUNC=x*y PERIODIC=NO": (
            2 * m * np.outer(c, c)
        ),
        f"n: CONTACT_MATRIX GROUPA=1-5 GROUPB=1-120 {WAVE}\nx: TRANSPOSE ARG=n": m[:5].T,
    }
    start = f"m: CONTACT_MATRIX GROUP=1-120 {WAVE}\nc: COORDINATIONNUMBER SPECIES=1-120 {WAVE}"
    for text, matrix in expected.items():
        found, total = computed(f"{start}\n{text}\nsum: SUM ARG=x PERIODIC=NO", positions, "x,sum", box)
        np.testing.assert_allclose(found, matrix, atol=1e-9, err_msg=text)
        assert total == pytest.approx(matrix.sum()), text


SPARSE_PARTS = """
a: CONTACT_MATRIX GROUP=1-8 SWITCH={CUBIC D_MAX=0.7}
b: CONTACT_MATRIX GROUP=5-12 SWITCH={CUBIC D_MAX=0.6}
d: DISTANCES GROUPA=13 GROUPB=1-8 COMPONENTS
rows: VSTACK ARG=d.x,d.y,d.z
columns: TRANSPOSE ARG=rows
dots: MATRIX_PRODUCT ARG=rows,columns
outer: OUTER_PRODUCT ARG=d.x,d.y ELEMENTS_ON_DIAGONAL_ARE_ZERO
turned: TRANSPOSE ARG=outer
"""


@pytest.mark.parametrize(
    ("line", "formula"),
    {
        "CUSTOM ARG=a,b FUNC=x+2*y PERIODIC=NO": lambda a, b, rows: a + 2 * b,
        "COMBINE ARG=a,b POWERS=2,1 PERIODIC=NO": lambda a, b, rows: a * a + b,
        "CUSTOM ARG=a,dots FUNC=x*y PERIODIC=NO": lambda a, b, rows: a * (rows @ rows.T),
        "CUSTOM ARG=a,dots FUNC=x+y PERIODIC=NO": lambda a, b, rows: a + rows @ rows.T,
        "CUSTOM ARG=a,turned FUNC=x*y PERIODIC=NO": lambda a, b, rows: a * np.outer(rows[:, 1], rows[:, 0]),
        "CONCATENATE MATRIX11=a MATRIX12=rows": lambda a, b, rows: np.hstack([a, rows]),
    }.items(),
)
def test_sparse_and_dense_matrices_together(line, formula, monkeypatch):
    monkeypatch.setattr(sparse, "SMALL_MATRIX", 0)
    positions, text = random_frames(1, 13, size=0.8)[0], f"{SPARSE_PARTS}m: {line}\n"

    def contacts(atoms):
        x = np.linalg.norm(positions[atoms, None] - positions[atoms], axis=2) / (0.6 if atoms.start else 0.7)
        return np.where((x > 0) & (x < 1), (x - 1) ** 2 * (1 + 2 * x), 0)

    expected = formula(contacts(slice(0, 8)), contacts(slice(4, 12)), positions[:8] - positions[12])
    assert 0 < np.count_nonzero(contacts(slice(4, 12))) < 56
    np.testing.assert_allclose(computed(text, positions, "m")[0], expected, atol=1e-12)
    check_derivatives(text + "s: CUSTOM ARG=m FUNC=x^2 PERIODIC=NO\nt: SUM ARG=s", "t", positions=positions)


def test_a_bond_matches_only_the_references_of_its_name():
    def write(path, names, positions):
        rows = (
            f"ATOM      1  {n:<3} X   A   1    {x:8.3f}{y:8.3f}{z:8.3f}\n"
            for n, (x, y, z) in zip(names, positions, strict=True)
        )
        Path(path).write_text("".join(rows))

    ideal, ideal_names = np.array([[3.0, 0, 0], [0, 2, 1], [-1, 0, 2]]), np.array(["NA", "CL", "CL"])
    positions, names = random_frames(1, 6, size=0.4)[0], np.array(["NA", "CL"] * 3)
    write("ideal.pdb", ideal_names, ideal)
    write("names.pdb", names, positions)
    text = "e: ENVIRONMENTSIMILARITY SPECIES=1-6 CRYSTAL_STRUCTURE=CUSTOM REFERENCE=ideal.pdb CUTOFF=20"
    text += " ATOM_NAMES_FILE=names.pdb"
    offsets = (positions - positions[:, None])[:, :, None] - ideal / 10
    overlaps = np.exp(-(offsets**2).sum(axis=3) / 0.04) * (names[:, None] == ideal_names) * (1 - np.eye(6))[..., None]
    np.testing.assert_allclose(computed(text, positions, "e")[0], overlaps.sum(axis=(1, 2)) / 3, atol=1e-12)


def test_a_threshold_may_start_below_zero():
    text = "x: CONSTANT VALUES=-2,-0.5,0.5\ns: LESS_THAN ARG=x SWITCH={GAUSSIAN D_0=-1 R_0=2}"
    np.testing.assert_allclose(computed(text, [[0, 0, 0]], "s")[0], np.exp(-(np.array([0, 0.25, 0.75]) ** 2) / 2))


def test_clusters_are_the_connected_components():
    positions, box = random_frames(1, 60, seed=2)[0], BOXES["orthorhombic"]
    r = np.linalg.norm(bonds_and_waves(positions, box)[0], axis=2)
    sizes = sorted(np.bincount(connected_components(r < 0.3)[1]), reverse=True)
    text = """
    m: CONTACT_MATRIX GROUP=1-60 SWITCH={CUBIC D_0=0.2 D_MAX=0.3}
    c: DFSCLUSTERING ARG=m
    second: CLUSTER_NATOMS CLUSTERS=c CLUSTER=2
    all: CLUSTER_DISTRIBUTION CLUSTERS=c MEAN LOWEST
    """
    second, every, mean, lowest = computed(text, positions, "second,all,all.mean,all.lowest", box)
    assert (second, mean, lowest) == pytest.approx((sizes[1], np.mean(sizes), 1))
    assert every.tolist() == sizes + [0] * (60 - len(sizes))


def test_angles_between_bonds_are_those_of_one_centre():
    positions = random_frames(1, 12, seed=4, size=0.3)[0]
    bonds, weights = bonds_and_waves(positions, BOXES["open"])
    expected = sum(
        weights[i, j]
        * weights[i, k]
        * np.arctan2(np.linalg.norm(np.cross(*bonds[i, [j, k]])), bonds[i, j] @ bonds[i, k])
        for i in range(3)
        for j, k in itertools.combinations(range(12), 2)
    )
    assert computed(f"a: COORD_ANGLES CATOMS=1-3 GROUP=1-12 {WAVE} SUM", positions, "a.sum") == pytest.approx(
        [expected]
    )


LINE = [[x, 0, 0] for x in (0, 1, -2, 3, 700)]
X = "x: XDISTANCES GROUPA=1 GROUPB=2-4"


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("q: Q6 SPECIESA=5 SPECIESB=1-4 SWITCH={CUBIC D_0=1 D_MAX=2} MEAN", "q.mean", 0),
        (f"{X}\np: PRODUCT ARG=x.x", "p", -6),
        ("d: DISTANCES GROUPA=1 GROUPB=2-5 MAX={BETA=0.1}", "d.max", 700),
        ("d: DISTANCES GROUPA=1 GROUPB=2-5 MIN={BETA=5000}", "d.min", 1),
        ("d: DISTANCES GROUPA=1 GROUPB=2-5 LESS_THAN={CUBIC D_0=2.1 D_MAX=2.2 NORM}", "d.lessthan", 0.5),
        ("m: DISTANCE_MATRIX GROUPA=1 GROUPB=2-5 CUTOFF=2.5\ns: SUM ARG=m PERIODIC=NO", "s", 3),
        ("s: SIMPLECUBIC SPECIESA=1 SPECIESB=2 R_0=9 PHI=pi/4 MEAN", "s.mean", 0.5),
        (
            f"{X}\nt: CUSTOM ARG=x.x FUNC=pi+0.1*(x-2/3) PERIODIC=-pi,pi\nm: MOMENTS ARG=t POWERS=2",
            "m.moment-2",
            0.04222,
        ),
        (f"{X}\nt: CUSTOM ARG=x.x FUNC=x PERIODIC=0,10\nb: BETWEEN ARG=t LOWER=7 UPPER=9 SMEAR=0.01", "b", [0, 1, 0]),
        (f"{X}\np: PIECEWISE ARG=x.x POINT0=0,0 POINT1=2,4", "p", [2, 0, 4]),
        ("d: DISTANCES GROUPA=1 GROUPB=2-4\nw: LWALLS DATA=d AT=2.5 KAPPA=2", "w.bias", 5),
        ("t: TORSIONS ATOMS1=1-4 ATOMS2=2-5 BETWEEN={TRIANGULAR LOWER=-1 UPPER=1 SMEAR=0.1}", "t.between", 2),
    ],
)
def test_where_plumed_fails_or_is_wrong(text, name, expected):
    assert computed(text, LINE, name)[0] == pytest.approx(expected, abs=1e-4)


def test_many_distances_are_counted_without_being_listed(monkeypatch):
    positions, box = random_frames(1, 90)[0], BOXES["triclinic"]
    bonds, weights = bonds_and_waves(positions, box)
    monkeypatch.setattr(base, "MANY_GROUPS", 10)
    monkeypatch.setattr("pycvdriver.actions.multicolvar.pairs.MANY_GROUPS", 10)
    text = f"d: DISTANCES GROUP=1-90 LESS_THAN={WAVE.partition('=')[2]} MEAN"
    count, mean = computed(text, positions, "d.lessthan,d.mean", box)
    assert (count, mean) == pytest.approx((weights.sum() / 2, np.linalg.norm(bonds, axis=2).sum() / (90 * 89)))


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("m: CONTACT_MATRIX GROUP=1-3000 SWITCH={EXP R_0=1}\ns: SUM ARG=m PERIODIC=NO", "D_MAX"),
        (f"s: CONTACT_MATRIX GROUP=1-3000 {WAVE}", "D_MAX"),
        ("d: DISTANCES GROUP=1-3000 MEAN\ns: COMBINE ARG=d.mean PERIODIC=NO", "D_MAX"),
    ],
)
def test_what_is_too_large_is_refused_with_its_size_and_a_cure(text, cure, monkeypatch):
    monkeypatch.setattr(size_limits, "memory_bytes", lambda: 2**28)
    positions = random_frames(1, 3000, size=5)[0]
    with pytest.raises(InputError, match=rf"(?s)[\d.]+ GB.*{cure}"):
        computed(text, positions, "s")
    sparse = f"m: CONTACT_MATRIX GROUP=1-3000 {WAVE}\ns: SUM ARG=m PERIODIC=NO"
    assert np.isfinite(computed(sparse, positions, "s"))


def test_output_is_byte_identical_for_every_block_length_and_thread_count():
    write_xyz(random_frames(7, 150), BOXES["triclinic"])
    text = f"""
    m: CONTACT_MATRIX GROUP=1-150 {WAVE} NL_CUTOFF=0.5 NL_STRIDE=3
    q: Q4 SPECIES=1-150 R_0=0.1 MEAN VMEAN MOMENTS=3 MAX={{BETA=0.1}}
    l: LOCAL_Q4 SPECIES=q R_0=0.1 SUM
    o: OUTER_PRODUCT ARG=q,q
    p: CUSTOM ARG=m,o FUNC=x*exp(y) PERIODIC=NO
    s: SUM ARG=p PERIODIC=NO
    c: DFSCLUSTERING ARG=m
    k: CLUSTER_PROPERTIES CLUSTERS=c ARG=q MEAN
    a: COORD_ANGLES CATOMS=1-9 GROUP=1-150 {WAVE} SUM
    b: BRIDGE GROUP=1-9 BRIDGING_ATOMS=5-150 {WAVE}
    v: INSPHERE DATA=q CENTER=1 RADIUS={{GAUSSIAN R_0=0.3}} MEAN
    PRINT ARG=q.*,q.vmean,l.*,s,k.*,a.*,b,v.* FMT=%.17g
    BIASVALUE ARG=q.mean,q.vmean,l.sum,s,k.mean,a.sum,b,v.mean
    """
    outputs = set()
    for length, threads in ((1, 1), (3, 2), (7, 1)):
        printed = run(text, dump_forces="forces", dump_forces_fmt="%.17g", block_frames=length, threads=threads)
        with open("forces") as file:
            outputs.add(printed + file.read())
    assert len(outputs) == 1
    assert "nan" not in outputs.pop()


def test_a_lone_star_includes_the_vector_totals():
    write_xyz(random_frames())
    text = "q: Q6 SPECIES=1-30 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9} MEAN VMEAN VSUM\nPRINT ARG="
    assert {"q_mean", "q_vmean", "q_vsum"} <= {*run(text + "*").split()}
    assert run(text + "q.*").startswith("#! FIELDS time q_mean\n")
