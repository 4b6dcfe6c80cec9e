"""Actions that move atoms, against brute force; what they cost; and their errors."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, ROOT, driver, nearest_images, random_frames, run, values, write_xyz
from pycvdriver import kernels
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import PycvdriverError

TEMPLATE_ATOMS = [0, 2, 3, 6, 7, 11]


@pytest.fixture(autouse=True)
def _example_files():
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)


def moved(text, atoms):
    listed = " ".join(f"ATOM{atom}={atom}" for atom in range(1, atoms + 1))
    columns = values(f"{text}\np: POSITION {listed} NOPBC", "p.x,p.y,p.z")
    return columns.reshape(len(columns), 3, atoms).transpose(0, 2, 1)


def scattered(positions, box, seed=1):
    return positions + np.random.default_rng(seed).integers(-2, 3, positions.shape) @ box


def write_pdb(path, nm, occupancy=1.0, beta=1.0):
    rows = (
        f"ATOM  {i:5d}  CA  ALA A{i:4d}    {x:8.3f}{y:8.3f}{z:8.3f}{occupancy:6.2f}{beta:6.2f}\n"
        for i, (x, y, z) in enumerate(10 * nm, 1)
    )
    Path(path).write_text("".join(rows))


@pytest.mark.parametrize("box", BOXES)
def test_each_atom_goes_next_to_the_one_before(box):
    positions = random_frames(3, 40)
    write_xyz(positions, BOXES[box])
    expected = positions.copy()
    for atom in [*range(1, 25), *range(31, 40)]:
        expected[:, atom] = expected[:, atom - 1] + nearest_images(
            positions[:, atom] - expected[:, atom - 1], BOXES[box]
        )
    np.testing.assert_allclose(moved("WHOLEMOLECULES ENTITY0=1-25 ENTITY1=31-40", 40), expected, atol=1e-12)
    for length in (5, 25):
        whole = Cell(np.tile(BOXES[box], (3, 1, 1))).make_whole(positions[:, :length])
        np.testing.assert_allclose(whole, expected[:, :length], atol=1e-12)


@pytest.mark.parametrize("box", ["orthorhombic", "triclinic"])
def test_a_tree_mends_a_shuffled_molecule_that_is_larger_than_the_box(box):
    random = np.random.default_rng(2)
    shape = random.permutation(np.cumsum(random.uniform(0, 0.1, (80, 3)), axis=0)).round(4)
    write_pdb("whole.pdb", shape)
    write_xyz([scattered(shape, BOXES[box])], BOXES[box])
    text = "MOLINFO STRUCTURE=whole.pdb WHOLE\nWHOLEMOLECULES ENTITY0=1-80 ADDREFERENCE"
    np.testing.assert_allclose(moved(f"{text} EMST", 80)[0], shape, atol=1e-12)
    assert np.abs(moved(text, 80)[0] - shape).max() > 1


def test_a_tree_copes_with_atoms_at_one_place():
    shape = np.array([[0, 0, 0], [0, 0, 0], [0.4, 0, 0], [0.8, 0, 0], [0.8, 0, 0], [1.2, 0, 0]])
    write_pdb("whole.pdb", shape)
    write_xyz([scattered(shape, BOXES["orthorhombic"])])
    text = "MOLINFO STRUCTURE=whole.pdb WHOLE\nWHOLEMOLECULES ENTITY0=1-6 ADDREFERENCE EMST"
    np.testing.assert_allclose(moved(text, 6)[0], shape, atol=1e-12)


def test_a_nan_spoils_only_its_own_entity():
    positions, cell = random_frames(1, 6), Cell(BOXES["triclinic"][None])
    positions[0, 1] = np.nan
    links = np.array([[1, 0], [2, 1], [4, 3], [5, 4]])
    result = kernels.geometry.wrapping.follow_links(cell.lattices, positions, links, np.zeros((1, 0, 3)))
    assert np.isnan(result[0, 1:3]).all()
    np.testing.assert_allclose(result[:, 3:], cell.make_whole(positions[:, 3:]), atol=1e-12)


@pytest.mark.parametrize("box", BOXES)
def test_wrapping_finds_the_closest_of_many_atoms(box):
    random = np.random.default_rng(3)
    solute = np.cumsum(random.normal(0.02, 0.04, (2, 70, 3)), axis=1)
    solvent = random_frames(2, 30)
    write_xyz(np.concatenate([solute, solvent], axis=1), BOXES[box])
    apart = nearest_images(solvent[:, :, None] - solute[:, None], BOXES[box])
    closest = (apart**2).sum(-1).argmin(-1)[..., None, None]
    expected = np.take_along_axis(solute[:, None] + apart, closest, axis=2)[:, :, 0]
    np.testing.assert_allclose(moved("WRAPAROUND ATOMS=71-100 AROUND=1-70", 100)[:, 70:], expected, atol=1e-12)


def test_a_fit_undoes_any_turn_and_keeps_periodic_distances():
    shape = random_frames(1, 20, size=0.3)[0].round(4)
    write_pdb("part.pdb", shape[:8])
    turn = np.linalg.qr(np.random.default_rng(4).normal(size=(3, 3)))[0]
    turn *= np.linalg.det(turn)
    write_xyz([(shape + 5) @ turn], BOXES["triclinic"] @ turn)
    fit = "FIT_TO_TEMPLATE REFERENCE=part.pdb TYPE=OPTIMAL"
    np.testing.assert_allclose(moved(fit, 20)[0], shape, atol=1e-12)
    np.testing.assert_allclose(values(f"{fit}\nbox: CELL", "box.*").reshape(3, 3), BOXES["triclinic"], atol=1e-12)


@pytest.mark.parametrize("hand", [1, -1])
def test_a_reset_box_is_triangular_and_keeps_its_shape(hand):
    box = hand * BOXES["triclinic"]
    write_xyz(random_frames(1), box)
    reset = values("RESET_CELL\nbox: CELL", "box.*").reshape(3, 3)
    assert not np.triu(reset, 1).any()
    np.testing.assert_allclose(reset @ reset.T, box @ box.T)
    np.testing.assert_allclose(np.linalg.det(reset), np.linalg.det(box))


def test_a_mover_of_all_atoms_decodes_only_those_that_are_read():
    write_xyz(random_frames())
    text = "c: CENTER ATOMS=25-27\nunread: CENTER ATOMS=28-30\nFIT_TO_TEMPLATE REFERENCE=template.pdb TYPE=OPTIMAL\n"
    text += "RESET_CELL\nd: DISTANCE ATOMS=c,20\ne: DISTANCE ATOMS=21,22\nRESTRAINT ARG=e AT=0\nPRINT ARG=d"
    assert driver(text).builder.atoms.positions.ids.tolist() == [*TEMPLATE_ATOMS, 19, 24, 25, 26]


def test_a_mover_that_nobody_reads_does_not_run():
    write_xyz([[[0, 0, 0], [3, 4, 0], [0, 0, 0], [0, 0, 0]]], BOXES["open"])
    text = "WHOLEMOLECULES ENTITY0=3,4\nd: DISTANCE ATOMS=1,2\nRESET_CELL\nf: CUSTOM ARG=d FUNC=2*x PERIODIC=NO"
    assert values(text, "f") == [[10]]
    assert driver(f"{text}\nPRINT ARG=f").builder.atoms.positions.ids.tolist() == [0, 1]


def test_the_coordinates_of_a_virtual_atom_move_with_it():
    write_xyz(random_frames())
    text = "c: CENTER ATOMS=25-27\nf: FIXEDATOM AT=9,9,9\nWRAPAROUND ATOMS=c AROUND=f\nRESET_CELL\n"
    text += "p: POSITION ATOM=c NOPBC"
    as_values, as_atom = np.split(values(text, "c.x,c.y,c.z,p.*"), 2, axis=1)
    assert (as_values > 8).all()
    assert (as_values == as_atom).all()


BAD_LINES = {
    "WHOLEMOLECULES": "needs ENTITY0= or RESIDUES=",
    "WHOLEMOLECULES ENTITY0=1-3 ENTITY2=4-6": "ENTITY2 is given, but ENTITY1 is not",
    "WHOLEMOLECULES ENTITY=1-3": "ENTITY needs a number",
    "WHOLEMOLECULES ENTITY0=1-3 STRIDE=0": "must be positive",
    "WHOLEMOLECULES ENTITY0=1-3 EMST": "EMST needs an earlier MOLINFO",
    "WHOLEMOLECULES ENTITY0=1-3 ADDREFERENCE": "ADDREFERENCE needs an earlier MOLINFO",
    "WHOLEMOLECULES RESIDUES=all MOLTYPE=protein": "RESIDUES needs an earlier MOLINFO",
    "WHOLEMOLECULES RESIDUES=all": "RESIDUES needs MOLTYPE",
    "WHOLEMOLECULES ENTITY0=1-3 MOLTYPE=protein": "there is no RESIDUES",
    "g: GROUP ATOMS=1 REMOVE=1\nWHOLEMOLECULES ENTITY0=g": "holds no atom",
    "MOLINFO STRUCTURE=template.pdb\nWHOLEMOLECULES ENTITY0=1-3 EMST": "add WHOLE to MOLINFO",
    "MOLINFO STRUCTURE=template.pdb WHOLE\nWHOLEMOLECULES ENTITY0=2-4 EMST": "template.pdb has no atom 2",
    "MOLINFO STRUCTURE=template.pdb\nWHOLEMOLECULES ENTITY0=2-4 ADDREFERENCE": "template.pdb has no atom 2",
    "MOLINFO STRUCTURE=molinfo.pdb\nWHOLEMOLECULES RESIDUES=1-3 MOLTYPE=protein": "but traj.xyz has 15 atoms",
    "WRAPAROUND ATOMS=1-5 AROUND=6 GROUPBY=2": "5 atoms do not make groups of 2",
    "WRAPAROUND ATOMS=1-4 AROUND=6 GROUPBY=2 PAIR": "for each group: 2, not 1",
    "g: GROUP ATOMS=1 REMOVE=1\nWRAPAROUND ATOMS=1 AROUND=g": "AROUND: This list holds no atom",
    "FIT_TO_TEMPLATE REFERENCE=missing.pdb": "Cannot read missing.pdb",
    "FIT_TO_TEMPLATE REFERENCE=template.pdb TYPE=DRMSD": "is not one of SIMPLE, OPTIMAL",
    "f: FIT_TO_TEMPLATE REFERENCE=no-beta.pdb TYPE=OPTIMAL\nPRINT ARG=f": "the beta column of no-beta.pdb",
    "f: FIT_TO_TEMPLATE REFERENCE=template.pdb\nDUMPDERIVATIVES ARG=f FILE=x": "derivatives cannot be listed",
    "RESET_CELL TYPE=CUBIC": "is not one of TRIANGULAR",
    "GHOST ATOMS=1,2 COORDINATES=1,2,3": "needs 3 atoms, not 2",
    "GHOST ATOMS=1,2,1 COORDINATES=1,2,3": "must differ",
    "GHOST ATOMS=1-3 COORDINATES=1,2": "needs 3 numbers, not 2",
}


@pytest.mark.parametrize(("text", "message"), BAD_LINES.items())
def test_bad_input_names_its_line(text, message):
    write_xyz(random_frames(1, 15))
    write_pdb("no-beta.pdb", random_frames(1, 4)[0], beta=0)
    with pytest.raises(PycvdriverError) as caught:
        run(text)
    assert str(caught.value).startswith(f"plumed.dat:{text.count(chr(10)) + 1}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(("atoms", "occupancy", "message"), [(4, 0, "they are all zero"), (16, 1, "no atom 16")])
def test_a_bad_template(atoms, occupancy, message):
    write_xyz(random_frames(1, 15))
    write_pdb("bad.pdb", random_frames(1, atoms)[0], occupancy)
    with pytest.raises(PycvdriverError, match=rf"bad.pdb:\d+: .*{message}"):
        run("FIT_TO_TEMPLATE REFERENCE=bad.pdb")


def test_resetting_needs_a_box():
    write_xyz(random_frames(), BOXES["open"])
    with pytest.raises(PycvdriverError, match=r"plumed\.dat:1: RESET_CELL needs a box"):
        values("RESET_CELL\nd: DISTANCE ATOMS=1,2", "d")
