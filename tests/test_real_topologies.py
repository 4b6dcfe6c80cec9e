"""Files from real simulations, those of MDAnalysisTests, against MDAnalysis."""

import struct
from pathlib import Path

import numpy as np
import pytest

from pycvdriver import compute
from pycvdriver.core.topology.molecules import molecule_labels
from pycvdriver.errors import InputError
from pycvdriver.formats.topology.loading import load_topology
from topology_files import bond_set, logged, system_of

MDAnalysis = pytest.importorskip("MDAnalysis")
DATA = Path(pytest.importorskip("MDAnalysisTests").__file__).parent / "data"
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "name",
    [
        "adk.psf",
        "namd_cgenff.psf",
        "Amber/ache.prmtop",
        "tprs/2lyz_gmx_4.0.tpr",
        "tprs/2lyz_gmx_2021_double.tpr",
        "tprs/all_bonded/dummy_2021.tpr",
        "tprs/all_bonded/dummy.top",
        "gromacs_ala10.itp",
        "lammps/ifabp_apo_100mM.data.bz2",
    ],
)
def test_masses_charges_and_bonds_are_mdanalysiss(name):
    ours = load_topology(str(DATA / name))
    theirs = MDAnalysis.Universe(DATA / name, **{"topology_format": "ITP"} if name.endswith(".top") else {}).atoms
    np.testing.assert_allclose(ours.masses, theirs.masses, rtol=1e-6)
    np.testing.assert_allclose(ours.charges, theirs.charges, atol=1e-6)
    assert bond_set(ours) == {tuple(sorted(pair)) for pair in theirs.bonds.indices.tolist()}


def test_charmms_names_give_the_masses_of_the_psf():
    from_names = system_of(str(DATA / "adk_open.pdb"))
    np.testing.assert_allclose(from_names.masses, load_topology(str(DATA / "adk.psf")).masses, rtol=2e-4)
    assert not from_names.elements.guessed.any()


def test_a_tpr_has_the_residues_and_cell_of_its_gro_file_and_holds_its_virtual_sites():
    tpr, gro = (load_topology(str(DATA / f"adk_oplsaa.{kind}")) for kind in ("tpr", "gro"))
    assert (tpr.names, tpr.residue_numbers.tolist()) == (gro.names, gro.residue_numbers.tolist())
    assert tpr.cell_angles == pytest.approx([60, 60, 90])
    # The protein, and a molecule for each other residue.
    assert len(set(molecule_labels(tpr.n_atoms, tpr.bonds))) == 1 + gro.residue_numbers[-1] - 214


def test_a_tpr_keeps_residue_numbers_that_do_not_start_at_one():
    contents = (DATA / "tprs/2lyz_gmx_2021.tpr").read_bytes()
    # A residue is its name, its number and an insertion code.
    first, second = struct.pack(">ic", 1, b" "), struct.pack(">ic", 2, b" ")
    at = next(
        at for at in range(len(contents)) if contents.startswith(first, at) and contents.startswith(second, at + 9)
    )
    Path("a.tpr").write_bytes(contents[:at] + struct.pack(">ic", -7, b"B") + contents[at + 5 :])
    topology = load_topology("a.tpr")
    assert topology.residue_numbers[topology.residue_starts[:3]].tolist() == [-7, 2, 3]
    assert topology.insertion_codes[0] == "B"


def test_a_tpr_that_is_cut_short():
    Path("a.tpr").write_bytes((DATA / "tprs/2lyz_gmx_2021.tpr").read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"cannot read a.tpr"):
        load_topology("a.tpr")


def test_whole_gives_the_radius_of_gyration_after_unwrap(caplog):
    tpr = str(DATA / "adk_oplsaa.tpr")
    # MDAnalysis writes an index beside the trajectory.
    Path("a.xtc").symlink_to(DATA / "adk_oplsaa.xtc")
    universe = MDAnalysis.Universe(tpr, "a.xtc")
    protein, expected = universe.select_atoms("protein"), []
    for _ in universe.trajectory[:3]:
        protein.unwrap(compound="fragments", reference=None)
        expected.append(protein.radius_of_gyration() / 10)
    caplog.clear()
    result = compute("r: GYRATION ATOMS=@protein MASS_WEIGHTED NOPBC", "a.xtc", top=tpr, whole=True, stop=3)
    np.testing.assert_allclose(result["r"], expected, atol=1e-6)
    assert not logged(caplog)
