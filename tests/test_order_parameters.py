"""Symmetry functions, PAMM, SPRINT and PIV against brute force, where PLUMED is wrong, refuses, or is too slow."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, ROOT, nearest_images, random_frames, read_forces, run, values, write_xyz
from pycvdriver.errors import InputError

CUBE = np.eye(3) * 1.5
PIV = "p: PIV REF_FILE=ref.pdb PIVATOMS=2 ATOMTYPES=A,B "
SWITCHES = " ".join(f"SWITCH{number}={{EXP R_0=0.3}}" for number in (1, 2, 3))


def bonds(frame, box):
    return nearest_images(frame[None] - frame[:, None], box, reach=2)


@pytest.mark.parametrize("cutoff", ["", "CUTOFF=0.05"])
@pytest.mark.parametrize("box", BOXES)
def test_the_four_nearest_are_found_in_a_droplet_and_its_vapour(box, cutoff):
    positions = random_frames(2, 160)
    positions[:, :130] *= 0.15
    write_xyz(positions, BOXES[box])
    found = values(f"r: TETRA_RADIAL SPECIES=1-160 {cutoff}\na: TETRA_ANGULAR SPECIES=1-160 {cutoff}", "r,a")
    for frame, row in zip(positions, found, strict=True):
        vectors = bonds(frame, BOXES[box])
        order = np.argsort(np.linalg.norm(vectors, axis=2), axis=1)[:, 1:5, None]
        nearest = np.take_along_axis(vectors, order, axis=1)
        r = np.linalg.norm(nearest, axis=2)
        cosines = np.einsum("ijx,ikx->ijk", *2 * [nearest / r[..., None]])[:, *np.triu_indices(4, 1)]
        expected = [1 - r.var(axis=1) / (3 * r.mean(axis=1) ** 2), 1 - 3 / 8 * ((cosines + 1 / 3) ** 2).sum(axis=1)]
        np.testing.assert_allclose(row, np.concatenate(expected), atol=1e-9)


def test_atoms_that_coincide_are_not_neighbours():
    write_xyz(np.zeros((1, 6, 3)))
    with pytest.raises(InputError, match="needs 4 neighbours"):
        values("a: TETRA_ANGULAR SPECIES=1-6", "a")


def test_neighbors_of_a_dense_matrix_and_ties():
    write_xyz(random_frames(1))
    text = "m: CONSTANT VALUES=2,0,2,5,-1,3,3,3 NROWS=2 NCOLS=4\nl: NEIGHBORS ARG=m NLOWEST=1\n"
    text += "h: NEIGHBORS ARG=m NHIGHEST=2\nboth: CUSTOM ARG=m,l,h FUNC=x*(y+10*z) PERIODIC=NO"
    assert values(text, "both").tolist() == [[2, 0, 20, 50, 0, 3, 30, 30]]


def test_three_body_sums_take_the_later_column_as_j():
    positions = random_frames(1, 150)
    write_xyz(positions, CUBE)
    text = "c: CONTACT_MATRIX GROUP=1-150 SWITCH={EXP R_0=0.3 D_MAX=0.45 NOSTRETCH} COMPONENTS\n"
    text += "g: GSYMFUNC_THREEBODY WEIGHT=c.w ARG=c.x,c.y,c.z FUNCTION1={FUNC=rij*acos(cos(ajik))+rjk^2 LABEL=f}"
    expected = []
    for vectors in bonds(positions[0], CUBE):
        near = [(d, r) for d in vectors if 0 < (r := np.linalg.norm(d)) < 0.45]
        terms = (
            np.exp(-(rj + rk) / 0.3) * (rj**2 * np.arccos(j @ k / rj / rk) + ((j - k) @ (j - k)) ** 2)
            for (k, rk), (j, rj) in itertools.combinations(near, 2)
        )
        expected.append(sum(terms))
    np.testing.assert_allclose(values(text, "g.f")[0], expected, atol=1e-9)


def test_a_hexagonal_layer_with_an_atom_above_it():
    ring = [[np.cos(a), np.sin(a), 0] for a in 0.2 + np.arange(6) * np.pi / 3]
    write_xyz([[[0, 0, 0], *ring, [0, 0, 1], [5, 5, 5]]], np.eye(3) * 20)
    text = "h: HEXACTIC_PARAMETER SPECIESA=1,9 SPECIESB=1-9 SWITCH={RATIONAL R_0=1 D_MAX=2} PLANE=xy"
    assert values(text, "h_norm,h_rmn")[0] == pytest.approx([6 / 7, 0, 6 / 7 * np.cos(1.2), 0])


@pytest.mark.parametrize("degree", [0, 8, 20])
def test_spherical_harmonics_of_any_degree_are_normalised(degree):
    write_xyz(random_frames())
    parts = values(f"d: DISTANCE ATOMS=1,2 COMPONENTS\ny: SPHERICAL_HARMONIC ARG=d.x,d.y,d.z L={degree}", "y.*")
    np.testing.assert_allclose((parts**2).sum(axis=1), (2 * degree + 1) / (4 * np.pi), rtol=1e-8)


def test_a_gyration_tensor_without_weights():
    positions = random_frames(1, 5)
    write_xyz(positions)
    expected = np.cov(positions[0].T, bias=True).ravel()
    np.testing.assert_allclose(values("t: GYRATION_TENSOR ATOMS=1-5 NOPBC", "t")[0], expected)


def test_torsions_of_contacts_alone_are_those_of_the_whole_matrix():
    pairs = " ".join(f"ATOMS{k + 1}={2 * k + 1},{2 * k + 2}" for k in range(120))
    text = f"""m: DISTANCES {pairs} COMPONENTS
    rows: VSTACK ARG=m.x,m.y,m.z
    columns: TRANSPOSE ARG=rows
    t: TORSIONS_MATRIX ARG=rows,columns POSITIONS1=1-240:2 POSITIONS2=1-240:2
    c: CONTACT_MATRIX GROUP=1-240:2 SWITCH={{RATIONAL R_0=0.3 D_MAX=0.4}}
    RESET_CELL
    f: CUSTOM ARG=c,t FUNC=x*sin(y) PERIODIC=NO"""
    write_xyz(random_frames(2, 240), BOXES["triclinic"])
    contacts, angles, product = np.split(values(text, "c,t,f"), 3, axis=1)
    assert product.any()
    np.testing.assert_allclose(product, contacts * np.sin(angles), atol=1e-12)


@pytest.mark.parametrize("shift", [0, 100])
def test_pamm_of_three_arguments_even_far_from_every_kernel(shift):
    positions, random = random_frames(), np.random.default_rng(0)
    write_xyz(positions)
    centres, roots = shift + random.normal(size=(2, 3)), random.normal(size=(2, 3, 3))
    covariances, names = roots @ roots.transpose(0, 2, 1) + np.eye(3), ["p.x", "p.y", "p.z"]
    fields = " ".join(["FIELDS height", *names, *(f"sigma_{a}_{b}" for a in names for b in names)])
    table = np.column_stack([[0.3, 0.7], centres, covariances.reshape(2, 9)])
    np.savetxt("k", table, header=f"{fields}\nSET kerneltype gaussian", comments="#! ")
    offsets = positions[:, :1] - centres
    logs = -np.einsum("fkx,kxy,fky->fk", offsets, np.linalg.inv(covariances), offsets) / 2
    logs += np.log([0.3, 0.7] / np.sqrt(np.linalg.det(covariances)))
    text = "p: POSITION ATOM=1 NOPBC\nm: PAMM ARG=p.x,p.y,p.z CLUSTERS=k REGULARISE=0"
    np.testing.assert_allclose(values(text, "m-1,m-2"), np.exp(logs - np.logaddexp(*logs.T)[:, None]), atol=1e-9)


def test_only_finds_the_labels_that_pamm_makes():
    shutil.copy(ROOT / "tests" / "example_files" / "basins.pamm", ".")
    write_xyz(random_frames())
    text = "phi: TORSION ATOMS=1-4\npsi: TORSION ATOMS=2-5\np: PAMM ARG=phi,psi CLUSTERS=basins.pamm SUM\n"
    text += "twice: COMBINE ARG=p-2_sum COEFFICIENTS=2 PERIODIC=NO"
    assert run(text, only="twice").split()[-1] == f"{2 * values(text, 'p-2')[-1, 0]:f}"


@pytest.mark.parametrize("regulariser", [0.001, 0])
def test_hbpamm_against_all_triples(regulariser):
    shutil.copy(ROOT / "tests" / "example_files" / "hbonds.pamm", ".")
    positions, table = random_frames(1, 24, size=1.8), np.loadtxt("hbonds.pamm")
    write_xyz(positions, box := 2 * BOXES["triclinic"])
    r = np.linalg.norm(bonds(positions[0], box), axis=2)
    dh, ah, da = np.broadcast_arrays(r[:10, None, 10:], r[None, :10, 10:], r[:10, :10, None])
    offsets, covariances = np.stack([dh - ah, dh + ah, da], axis=3)[..., None, :] - table[:, 1:4], table[:, 4:]
    covariances = covariances.reshape(2, 3, 3)
    kernels = np.exp(-np.einsum("...kx,kxy,...ky->...k", offsets, np.linalg.inv(covariances), offsets) / 2)
    kernels *= table[:, 0] / np.sqrt(np.linalg.det(2 * np.pi * covariances))
    bonded = (da > 0) * kernels[..., 0] / (regulariser + kernels.sum(axis=3))
    if not regulariser:
        # Each of the kernel that reaches furthest. DH and AH are (ssc ± ptc) / 2.
        for side, centre, variance in ((dh, 0.8, 0.17 / 4), (ah, 0.6, 0.11 / 4), (da, 0.8, 0.05)):
            bonded *= side < centre + np.sqrt(2 * 6.25 * variance)
    words = f"SITES=1-10 HYDROGENS=11-24 CLUSTERS=hbonds.pamm REGULARISE={regulariser}"
    found = values("\n".join(f"{role}: HBPAMM_S{role.upper()} {words}" for role in "dah"), "d,a,h")[0]
    expected = np.concatenate([bonded.sum(axis=axes) for axes in ((1, 2), (0, 2), (0, 1))])
    assert expected.max() > 1e-3
    np.testing.assert_allclose(found, expected, atol=1e-11)


def test_smac_when_the_first_molecule_has_no_x():
    # The directions are y, z and -y, at three places along x.
    write_xyz([[[0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 0, 1], [2, 0, 0], [2, -1, 0]]], np.eye(3) * 20)
    text = "m: DISTANCES ATOMS1=1,2 LOCATION1=1 ATOMS2=3,4 LOCATION2=3 ATOMS3=5,6 LOCATION3=5 COMPONENTS\n"
    text += (
        "s: SMAC SPECIES=m SWITCH={RATIONAL D_0=5 R_0=1} SWITCH_COORD={EXP R_0=1} KERNEL1={GAUSSIAN CENTER=0 SIGMA=1}"
    )
    crossed = np.exp(-((np.pi / 2) ** 2) / 2)
    expected = np.array([crossed + 1, 2 * crossed, crossed + 1]) / 2 * (1 - np.exp(-2))
    np.testing.assert_allclose(values(text, "s_smac")[0], expected)


def test_sprint_of_one_group():
    positions = random_frames(1, 6)
    write_xyz(positions, CUBE)
    eigenvalues, vectors = np.linalg.eigh(np.exp(-np.linalg.norm(bonds(positions[0], CUBE), axis=2)) - np.eye(6))
    expected = np.sort(np.sqrt(6) * eigenvalues[-1] * np.abs(vectors[:, -1]))
    np.testing.assert_allclose(values("s: SPRINT GROUP=1-6 SWITCH={EXP R_0=1}", "s.coord-0,s.*")[0], expected)


def write_reference(names="AAAABBBBBB", first=1, cell=True):
    """Two atoms make a residue. Returns the positions."""
    positions = random_frames(1, len(names), seed=5)[0].round(3)
    lines = ["CRYST1   15.000   15.000   15.000  90.00  90.00  90.00"] * cell
    for row, (name, (x, y, z)) in enumerate(zip(names, 10 * positions, strict=True)):
        lines += [
            f"ATOM  {first + row:5}  {name:3} {name:3}  {row // 2:4}    {x:8.3f}{y:8.3f}{z:8.3f}{1 + row:6.2f}  0.00"
        ]
    Path("ref.pdb").write_text("\n".join(lines) + "\n")
    return positions


def piv_blocks(frame):
    s = np.exp(-np.linalg.norm(bonds(frame, CUBE), axis=2) / 0.3)
    return s[:4, :4][np.triu_indices(4, 1)], s[4:, 4:][np.triu_indices(6, 1)], s[:4, 4:].ravel()


@pytest.mark.parametrize("pair_list", ["", "NLIST NL_CUTOFF=0.2,5,5 NL_SKIN=1,1,1 NL_STRIDE=1,1,1"])
@pytest.mark.parametrize(("stride", "frames"), [(1, [0, 1, 2, 3]), (3, [0, 0, 2, 2])])
def test_a_lone_piv_on_atoms_that_do_not_start_at_one(pair_list, stride, frames):
    reference, positions = piv_blocks(write_reference(first=3)), random_frames(4, 12)
    write_xyz(positions, CUBE)
    expected = []
    for frame in positions[frames, 2:]:
        now = piv_blocks(frame)
        sorted_sums = (((np.sort(now[at]) - np.sort(reference[at])) ** 2).sum() for at in (1, 2))
        expected.append(((now[0] - reference[0]) ** 2).sum() + sum(sorted_sums))
    text = f"{PIV} {SWITCHES} SORT=0,1,1 PRECISION=1e12 UPDATEPIV={stride} {pair_list}"
    for length in (1, 4):
        np.testing.assert_allclose(values(text, "p", initial_step=1, block_frames=length)[:, 0], expected, atol=1e-10)


@pytest.mark.parametrize("words", ["", "COM", "COM VOLUME=4", "VOLUME=3 NOPBC"])
def test_the_forces_of_several_sorted_blocks(words):
    write_reference()
    frame, random, step = random_frames(1, 10)[0], np.random.default_rng(1), 1e-6
    move, strain = random.normal(size=(10, 3)), random.normal(size=(3, 3))
    frames = [frame + h * (move + frame @ strain) for h in (0, step, -step)]
    write_xyz(frames, [CUBE + h * CUBE @ strain for h in (0, step, -step)])
    text = f"{PIV} {SWITCHES} SORT=1,1,1 PRECISION=1e15 SFACTOR=1,2,3 {words}\nBIASVALUE ARG=p"
    _, up, down = values(text, "p", dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True)[:, 0]
    forces, virials = read_forces("forces", 10)
    slope = (virials[0] * strain).sum() - (forces[0] * move).sum()
    assert slope == pytest.approx((up - down) / (2 * step), rel=1e-6)


def test_a_piv_lists_its_vectors_and_ends_the_run(capfd):
    reference, positions = piv_blocks(write_reference()), random_frames(3, 10)
    write_xyz(positions, CUBE)
    assert len(values(f"{PIV} {SWITCHES} SORT=0,1,1 PRECISION=1e12 TEST", "p")) == 1
    listed = [np.loadtxt(block.splitlines()[1:]) for block in capfd.readouterr().err.split("PIV block")[1:]]
    for rows, now, before, order in zip(
        listed, piv_blocks(positions[0]), reference, (list, sorted, sorted), strict=True
    ):
        np.testing.assert_allclose(rows[:, 2:4].T, [order(now), order(before)], atol=1e-6)
        np.testing.assert_allclose(rows[:, 4:], bonds(positions[0], CUBE)[*rows[:, :2].astype(int).T], atol=1e-6)


def test_a_reference_without_a_box_gets_one_warning(caplog):
    write_reference(cell=False)
    write_xyz(random_frames(), CUBE)
    values(f"{PIV} {SWITCHES} SORT=1,1,1 PRECISION=100", "p")
    assert caplog.text.count("has no CRYST1 record") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("TETRA_RADIAL SPECIES=1-4", "needs 4 neighbours"),
        ("d: DISTANCE_MATRIX GROUP=1-9 CUTOFF=0.01\nx: NEIGHBORS ARG=d NLOWEST=2\nPRINT ARG=x", "Row 1 of d has 0"),
        ("d: DISTANCE_MATRIX GROUP=1-9\nNEIGHBORS ARG=d NLOWEST=2 NHIGHEST=1", "either NLOWEST or NHIGHEST"),
        (
            "d: DISTANCES ATOMS1=1,2\nSMAC SPECIES=d R_0=1 KERNEL1={x CENTER=0 SIGMA=1} SWITCH_COORD={EXP R_0=1}",
            "no dir",
        ),
        ("ATOMIC_SMAC SPECIES=1-9 R_0=1 KERNEL1={UNIFORM CENTER=0 SIGMA=1} SWITCH_COORD={EXP R_0=1}", "not 'UNIFORM'"),
        ("COORDINATION_SHELL_FUNCTION SPECIES=1-9 R_0=1 FUNCTION=x*w", "w is not defined"),
        ("LOCAL_CRYSTALINITY SPECIES=1-9 R_0=1 GVECTOR1=1,2", "three numbers"),
        ("d: DISTANCE ATOMS=1,2\nFCCUBIC_FUNC ARG=d,d,d,d", "not 4 arguments"),
        ("d: DISTANCE ATOMS=1,2\nTORSIONS_MATRIX ARG=d,d POSITIONS1=1,2 POSITIONS2=3", "needs 2 × 3 and 3 × 1"),
        ("d: DISTANCE ATOMS=1,2\nPAMM ARG=d CLUSTERS=bad", "bad:4: The covariance"),
        ("e: DISTANCE ATOMS=1,2\nPAMM ARG=e CLUSTERS=bad", "bad:1: This header has no field e"),
        ("HBPAMM_SD DONORS=1,2 HYDROGENS=3 CLUSTERS=bad", "needs SITES="),
        ("d: CONTACT_MATRIX GROUP=1-9 R_0=1\nSPRINT MATRIX=d R_0=2", "R_0"),
        (f"{PIV} {SWITCHES} SORT=1,1 PRECISION=9", "needs 3 of SORT, not 2"),
        (f"{PIV} {SWITCHES} SORT=1,1,1 PRECISION=9 NL_SKIN=1,1,1", "NLIST"),
        (f"{PIV.replace('A,B', 'A,C')} {SWITCHES} SORT=1,1,1 PRECISION=9", "has no atom C"),
    ],
)
def test_bad_input(text, message):
    write_reference()
    write_xyz(random_frames())
    Path("bad").write_text("#! FIELDS height d sigma_d\n#! SET kerneltype gaussian\n1 1 1\n1 1 -1\n")
    with pytest.raises(InputError, match=message):
        run(text)
