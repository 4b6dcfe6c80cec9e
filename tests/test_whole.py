"""--whole. Molecules are built whole and then wrapped into the box, so the right answer is known."""

import numpy as np
import pytest

from helpers import read_forces, run, values, write_xyz
from pycvdriver import compute
from pycvdriver.errors import InputError
from topology_files import gro, logged, pdb, psf, written

BOX = np.array([[2.0, 0, 0], [0.3, 2.0, 0], [1.0, -0.9, 1.8]])


def wrapped(positions):
    return positions - np.floor(positions @ np.linalg.inv(BOX)) @ BOX


def chain(count):
    """Longer than the box, with bonds of about 0.3 nm."""
    return np.cumsum(np.random.default_rng(0).normal([0.25, 0.1, 0.1], 0.03, (count, 3)), axis=0)


def beads(count, bonds, masses=None):
    return written("a.psf", psf([("A", 1, "MOL", "B", "B", 0, mass) for mass in masses or [12] * count], bonds))


def radius(positions):
    return np.sqrt(positions.var(axis=-2).sum(axis=-1))


def whole_radius(positions, top, atoms="@mdatoms"):
    text = f"r: GYRATION ATOMS={atoms} NOPBC"
    return compute(text, wrapped(positions)[None], box=BOX, top=top, whole=True)["r"][0]


@pytest.mark.parametrize("seed", range(4))
def test_branched_molecules_with_their_atoms_in_any_order(seed, caplog):
    random, size = np.random.default_rng(seed), 30
    order, bonds = random.permutation(3 * size).reshape(3, size), []
    frames = random.uniform(-3, 3, (5, 3 * size, 3))
    for atoms in order:
        for row in range(1, size):
            parent = atoms[random.integers(max(0, row - 3), row)]
            frames[:, atoms[row]] = frames[:, parent] + random.uniform(-0.1, 0.4, (5, 3))
            bonds.append((atoms[row] + 1, parent + 1))
    rows = [("A", 1 + int(np.nonzero(order == atom)[0][0]), "MOL", "B", "B", 0, 12) for atom in range(3 * size)]
    top, some = written("a.psf", psf(rows, bonds)), order[1, ::4]
    caplog.set_level("INFO")
    text = f"r: GYRATION ATOMS={','.join(map(str, some + 1))} NOPBC"
    result = values(text, "r", write_xyz(wrapped(frames), BOX), top=top, whole=True, block_frames=2)
    np.testing.assert_allclose(result[:, 0], radius(frames[:, some]))
    assert "--whole mends 1 molecule of 30 atoms, by the bonds in a.psf." in logged(caplog, "INFO")


def test_forces_are_those_of_wholemolecules():
    write_xyz([wrapped(chain(12))], BOX)
    text = "c: COM ATOMS=1-12 NOPBC\nd: DISTANCE ATOMS=c,12 NOPBC\nRESTRAINT ARG=d AT=0 KAPPA=3"
    top = beads(12, [(i, i + 1) for i in range(1, 12)])
    run(text, top=top, whole=True, dump_forces="ours", dump_full_virial=True)
    run(f"WHOLEMOLECULES ENTITY0=1-12\n{text}", top=top, dump_forces="listed", dump_full_virial=True)
    for ours, listed in zip(read_forces("ours", 12), read_forces("listed", 12), strict=True):
        assert listed.any()
        np.testing.assert_allclose(ours, listed, atol=2e-6)


@pytest.mark.parametrize("form", [pdb, gro])
def test_standard_residues_need_no_listed_bonds(form, caplog):
    top = written(f"a.{form.__name__}", form("ACE CH3 C", *["GLY N CA C"] * 4, "SOL OW HW1 HW2"))
    assert whole_radius(chain(17), top, "1-14") == pytest.approx(radius(chain(17)[:14]))
    assert not logged(caplog)


def test_a_ligand_without_bonds_warns(caplog):
    assert whole_radius(chain(9), written("a.gro", gro("LIG" + " C" * 9))) == pytest.approx(radius(chain(9)))
    assert "lacks bonds to hold the residues LIG together" in logged(caplog)[0]


def test_a_virtual_site_goes_with_its_molecule(caplog):
    sites = np.array([[1.9, 0.2, 0.1], [1.95, 0.2, 0.1], [2.2, 0.2, 0.1]])
    assert whole_radius(sites, beads(3, [(1, 2)], [16, 1, 0])) == pytest.approx(radius(sites))
    assert not logged(caplog)


def test_a_molecule_bonded_to_its_own_image_warns(caplog):
    whole_radius(np.outer(np.arange(8) / 8, BOX[0]), beads(8, [(i + 1, (i + 1) % 8 + 1) for i in range(8)]))
    assert "cannot be made whole" in logged(caplog)[0]


def test_it_needs_bonds():
    with pytest.raises(InputError, match="Give one with --top"):
        whole_radius(chain(2), None)
    with pytest.raises(InputError, match=r"a.gro has none"):
        whole_radius(chain(2), written("a.gro", gro("NA NA", "CL CL")))


def test_the_atoms_of_a_file_without_residues_are_not_one_molecule():
    pytest.importorskip("MDAnalysis")
    with pytest.raises(InputError, match=r"a.xyz has none"):
        whole_radius(chain(2), written("a.xyz", "2\n\nAr 0 0 0\nAr 9 0 0\n"))


def test_the_warning_for_a_cut_molecule_advises_it(caplog):
    compute("r: GYRATION ATOMS=1-12 NOPBC", wrapped(chain(12))[None], box=BOX)
    assert "--whole" in logged(caplog)[0]
