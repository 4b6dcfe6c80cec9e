"""Matrices with third atoms, regions, clusters and quaternions, where `regtest/` cannot show it."""

import math
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, ROOT, nearest_images, random_frames, run, values, write_xyz
from pycvdriver.errors import InputError

WIDE = 50 * np.eye(3)
CLUSTERS = "m: CONTACT_MATRIX GROUP=1-6 SWITCH={CUBIC D_0=1 D_MAX=1.1}\nc: DFSCLUSTERING ARG=m\n"
CHAIN = [[[x, 0, 0] for x in (0, 1, 2, 3.5, 5, 6)]]
QUATERNIONS = "q: QUATERNION ATOMS1=1,2,3 ATOMS2=4,5,6\n"
TUBE = (
    "t: TOPOLOGY_MATRIX GROUP=1,2 BACKGROUND_ATOMS={} SWITCH={{CUBIC D_0=4 D_MAX=4.5}} BIN_SIZE=1 SIGMA=0.1 "
    "KERNEL=triangular RADIUS={{CUBIC D_0=0.3 D_MAX=0.5}} CYLINDER_SWITCH={{CUBIC D_MAX=0.1}} "
    "DENSITY_THRESHOLD={{EXP R_0=1}}"
)


def separations(a, b, box):
    return nearest_images(b[None] - a[:, None], box)


@pytest.mark.parametrize("box", BOXES)
def test_hydrogen_bonds_and_bridges_against_brute_force(box):
    """There are more triples than one batch holds."""
    (frame,) = random_frames(1, 70)
    write_xyz([frame], BOXES[box])
    ij, ik = separations(frame[:30], frame[:30], BOXES[box]), separations(frame[:30], frame[30:], BOXES[box])
    r, arm, others = np.linalg.norm(ij, axis=2), np.linalg.norm(ik, axis=2), 1 - np.eye(30)
    angles = np.arccos(np.einsum("ijx,ikx->ijk", ij, ik) / (r + np.eye(30))[:, :, None] / arm[:, None])
    bonds = others * np.exp(-r) * (np.exp(-arm / 0.5)[:, None] * np.exp(-angles / 2)).sum(axis=2)
    bridges = others * (np.exp(-arm) @ (np.exp(-arm / 0.5) * (arm < 0.6)).T)
    text = (
        "h: HBOND_MATRIX GROUP=1-30 HYDROGENS=31-70 SWITCH={EXP R_0=1} HSWITCH={EXP R_0=0.5} ASWITCH={EXP R_0=2}\n"
        "b: BRIDGE_MATRIX GROUP=1-30 BRIDGING_ATOMS=31-70 SWITCHA={EXP R_0=1} SWITCHB={EXP R_0=0.5 D_MAX=0.6 NOSTRETCH}"
    )
    np.testing.assert_allclose(values(text, "h,b").reshape(2, 30, 30), [bonds, bridges], atol=1e-10)


@pytest.mark.parametrize("background", ["3", "1-3"])
@pytest.mark.parametrize("aside", [0, 1e-6])
def test_an_atom_on_the_axis_of_a_cylinder_counts_and_its_ends_do_not(aside, background):
    write_xyz([[[0, 0, 0], [3, 0, 0], [1.5, aside, 0]]], WIDE)
    assert values(TUBE.format(background), "t")[0, 1] == pytest.approx(math.exp(-1 / (math.pi * 0.25)))


def test_a_cluster_has_its_diameter_its_surface_and_its_index_group():
    write_xyz(CHAIN, WIDE)
    text = CLUSTERS + (
        "w: CLUSTER_WEIGHTS CLUSTERS=c\nd: CLUSTER_DIAMETER ARG=w ATOMS=1-6\n"
        "none: CLUSTER_WEIGHTS CLUSTERS=c CLUSTER=5\ne: CLUSTER_DIAMETER ARG=none ATOMS=1-6\n"
        "s: CLUSTER_WITHSURFACE CLUSTERS=c ATOMS=1-6 RCUT_SURF=1.6\n"
        "pair: OUTPUT_CLUSTER CLUSTERS=c CLUSTER=2 ATOMS=1-6 FILE=pair.ndx"
    )
    assert values(text, "d,e,s")[0] == pytest.approx([2, 0, 1, 1, 1, 1, 0, 0])
    assert Path("pair.ndx").read_text() == "[ pair step 0 ] \n     5     6\n"


def test_the_diameter_of_many_weighted_atoms():
    (frame,) = random_frames(1, 400)
    write_xyz([frame], BOXES["open"])
    weights = np.random.default_rng(1).uniform(0, 1, 400).round(3)
    expected = (np.linalg.norm(frame - frame[:, None], axis=2) * np.outer(weights, weights)).max()
    text = f"w: CONSTANT VALUES={','.join(map(str, weights))}\nd: CLUSTER_DIAMETER ARG=w ATOMS=1-400"
    assert values(text, "d") == pytest.approx(expected)


def test_a_filter_between_two_bounds():
    write_xyz(CHAIN, WIDE)
    r = np.array([1, 2, 3.5])
    weights = np.array([math.erf((3 - x) / math.sqrt(2)) - math.erf((1 - x) / math.sqrt(2)) for x in r]) / 2
    text = "d: DISTANCES GROUPA=1 GROUPB=2-4\nf: MFILTER_BETWEEN DATA=d BEAD={GAUSSIAN LOWER=1 UPPER=3} MEAN"
    assert values(text, "f,f.mean")[0] == pytest.approx([*weights, weights @ r / weights.sum()])


@pytest.mark.parametrize("words", ["", "NOPBC NUMERICAL_DERIVATIVES"])
def test_a_filter_between_two_bounds_gives_the_numbers_of_plumed_2_9(words):
    text = (
        "d: DISTANCES GROUPA=1 GROUPB=2-20\n"
        f"f: MFILTER_BETWEEN DATA=d LOWER=0.4 UPPER=0.6 SMEAR=0.3 MEAN ALT_MIN={{BETA=8}} {words}\n"
        "g: MFILTER_BETWEEN DATA=d BEAD={TRIANGULAR LOWER=0.4 UPPER=0.6} MEAN HIGHEST"
    )
    found = values(text, "f.mean,f.altmin,g.mean,g.highest", str(ROOT / "regtest/data/orthorhombic.xyz"))
    assert found[0] == pytest.approx([0.448117, 0.294610, 0.455602, 0.558065], abs=1e-6)


def test_an_envelope_counts_a_field_atom_that_is_at_the_same_point():
    write_xyz(CHAIN, WIDE)
    text = "p: FIXEDATOM AT=0,0,0\ne: INENVELOPE ATOMS=p,1 FIELD_ATOMS=1,2 BANDWIDTH=1,2,3 CONTOUR={EXP R_0=1}"
    density = (1 + math.exp(-0.5)) / (6 * (2 * math.pi) ** 1.5)
    assert values(text, "e")[0] == pytest.approx([1 - math.exp(-density)] * 2)


@pytest.mark.parametrize("turn", [[0.5, -0.5, 0.5, 0.5], [0, 0.8, 0.6, 0], [0, -0.6, 0.8, 0], [0, 0.48, -0.6, 0.64]])
def test_a_quaternion_is_the_rotation_of_its_molecule_even_for_a_half_turn(turn):
    w, axis, body = turn[0], np.array(turn[1:]), np.array([[0, 0, 0], [2, 0, 0], [1, 3, 0]])
    write_xyz([body + 2 * np.cross(axis, np.cross(axis, body) + w * body)], WIDE)
    assert values("q: QUATERNION ATOMS=1,2,3", "q.*")[0] == pytest.approx(turn, abs=1e-12)


def test_orientations_between_two_species_add_up_to_those_of_one():
    write_xyz(random_frames())
    Path("r").write_text("#! FIELDS height mu sigma kerneltype\n1 0.5 0.3 gaussian\n")
    Path("a").write_text("#! FIELDS height kappa mu_w mu_i mu_j mu_k\n#! SET kerneltype gaussian\n1 2 0.6 0 0.8 0\n")
    shared = "KERNELFILE_DOPS=r KERNELFILE_ROPS=a CUTOFF=9"
    text = QUATERNIONS + (
        "p: QUATERNION ATOMS1=7,8,9 ATOMS2=10,11,12\nboth: QUATERNION ATOMS1=1-3 ATOMS2=4-6 ATOMS3=7-9 ATOMS4=10-12\n"
        f"all: ROPS SPECIES=1,4,7,10 QUATERNIONS=both {shared}\nown: ROPS SPECIES=1,4 QUATERNIONS=q {shared}\n"
        f"across: ROPS SPECIESA=1,4 SPECIESB=7,10 QUATERNIONS=q,p {shared}"
    )
    table = values(text, "all,own,across")
    assert table.all()
    np.testing.assert_allclose(table[:, :2], table[:, 4:6] + table[:, 6:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CAVITY ATOMS=5 BOX=1,2,3,3 SIGMA=1", "four different atoms"),
        ("CAVITY ATOMS=5 BOX=1-4 SIGMA=1 FILE=f", "FILE needs PRINT_BOX"),
        ("INENVELOPE ATOMS=1 FIELD_ATOMS=2 BANDWIDTH=1 CONTOUR={EXP R_0=1}", "BANDWIDTH needs 3"),
        (CLUSTERS + "OUTPUT_CLUSTER CLUSTERS=c ATOMS=1-5 FILE=f", "5 atoms, but 6 were clustered"),
        (TUBE.format(3).replace("CUBIC D_0=4 D_MAX=4.5", "EXP R_0=1"), "needs a D_MAX"),
        (QUATERNIONS + "QUATERNION_PRODUCT_MATRIX ARG=q.i,q.j,q.k,q.w,q.*", "in the order w, i, j, k"),
        (QUATERNIONS + "BOPS SPECIES=1-3 QUATERNIONS=q KERNELFILE_DOPS=r KERNELFILE_BOPS=r CUTOFF=1", "for 3 atoms"),
        ("DOPS SPECIES=1-3 KERNELFILE=r", r"r:4: .*sigma must be positive"),
    ],
)
def test_bad_input(text, message):
    write_xyz(CHAIN, WIDE)
    Path("r").write_text("#! FIELDS height mu sigma\n#! SET kerneltype gaussian\n1 1 1\n1 1 0\n")
    with pytest.raises(InputError, match=message):
        run(text)
