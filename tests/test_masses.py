"""Masses from names: which are certain, which are guesses, and what the log says of them."""

import numpy as np
import pytest

from helpers import random_frames
from pycvdriver import compute
from pycvdriver.errors import InputError
from topology_files import gro, logged, pdb, pdb_atom, psf, system_of, written

H, C, N, OXYGEN, S, CL = 1.008, 12.011, 14.007, 15.999, 32.066, 35.453


@pytest.mark.parametrize("form", [pdb, gro])
@pytest.mark.parametrize(
    ("residue", "masses"),
    [
        ("MET N HT1 CA HA CG HG1 SD CE HE1 OT1", [N, H, C, H, C, H, S, C, H, OXYGEN]),
        ("HSD ND1 CD2 NE2 1HB", [N, C, N, H]),
        ("DA5 P OP1 C1' H5'' N9", [30.974, OXYGEN, C, H, N]),
        ("TIP3 OH2 H1 H2", [OXYGEN, H, H]),
        ("SOL OW HW1 HW2 MW", [OXYGEN, H, H, 0]),
        ("CA CA", [40.078]),
        ("SOD SOD", [22.990]),
        ("CLA CLA", [CL]),
        ("Na+ Na+", [22.990]),
    ],
)
def test_known_atoms_of_known_residues_are_certain(form, residue, masses):
    system = system_of(written(f"a.{form.__name__}", form(residue)))
    assert system.masses == pytest.approx(masses, rel=2e-4)
    assert not system.elements.guessed.any()


def test_an_element_column_is_certain_unless_it_makes_calcium_of_an_alpha_carbon():
    atoms = [("LIG", "HG", "HG"), ("LIG", "CL1", "C"), ("ALA", "CA", "CA")]
    text = "".join(pdb_atom(1, 1, residue, name, element=element) for residue, name, element in atoms)
    system = system_of(written("a.pdb", text))
    assert system.masses == pytest.approx([200.59, C, C], rel=2e-4)
    assert system.elements.guessed.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("c: COM ATOMS=1-4\nv: POSITION ATOM=c", True),
        ("c: CENTER ATOMS=1-4\nv: POSITION ATOM=c", False),
        ("c: COM ATOMS=1-2\nv: POSITION ATOM=c", False),
        ("c: CENTER ATOMS=3,4\nd: COM ATOMS=1,c\nv: POSITION ATOM=d", True),
    ],
)
def test_only_a_guess_that_is_used_warns(text, warns, caplog):
    compute(text, random_frames(1, 4), "v.x", top=written("a.gro", gro("ALA N CA", "LIG CL1 CA")))
    assert len(logged(caplog)) == warns
    assert not warns or "Cl for CL1 of LIG; C for CA of LIG" in logged(caplog)[0]


def test_the_mass_of_a_centre_is_a_use_too(caplog):
    result = compute("c: CENTER ATOMS=1,2", random_frames(1, 2), "c.mass", top=written("a.gro", gro("LIG CL1 CA")))
    assert result["c.mass"] == pytest.approx(CL + C, rel=2e-4)
    assert "guessed" in logged(caplog)[0]


def test_masses_that_the_user_gives_silence_the_guesses(caplog):
    caplog.set_level("INFO")
    top, frames = written("a.gro", gro("LIG C1 C2")), random_frames(1, 2)
    compute("c: COM ATOMS=1,2", frames, "c.x", top=top, mc=written("mc", "#! FIELDS index mass charge\n0 3 0\n"))
    assert "C for C2 of LIG." in logged(caplog)[0]
    assert any("and from mc for the atoms that it lists" in message for message in logged(caplog, "INFO"))
    caplog.clear()
    compute("c: COM ATOMS=1,2", frames, "c.x", top=top, masses=[3, 4])
    assert not logged(caplog)


@pytest.mark.parametrize(("residue", "reason"), [("ALA N H CA CB C", "only polar"), ("ALA N H CA HA MCB1", "virtual")])
def test_names_that_show_moved_masses(residue, reason, caplog):
    compute("c: COM ATOMS=1,3", random_frames(1, 5), "c.x", top=written("a.gro", gro(residue)))
    assert reason in logged(caplog)[0]


@pytest.mark.parametrize("residue", ["LYS BB SC1 SC2", "DPPC NC3 PO4 C1A", "LIG QQ C1 C2"])
def test_a_bead_or_a_strange_name_has_no_mass(residue):
    kind, name = residue.split()[:2]
    with pytest.raises(InputError, match=rf"mass of atom 1 \({name} of {kind}\) is unknown"):
        compute("c: COM ATOMS=1-3", random_frames(1, 3), "c.x", top=written("a.gro", gro(residue)))


def test_stated_masses_and_charges_are_used_and_their_file_is_named(caplog):
    caplog.set_level("INFO")
    top = written("a.psf", psf([("A", 1, "MOL", "C", "C", -0.5, 9), ("A", 1, "MOL", "H", "H", 0.5, 3)]))
    result = compute(
        "c: COM ATOMS=1,2\nd: DIPOLE GROUP=1,2", np.array([[[0, 0, 0], [0.4, 0, 0]]]), ["c.x", "d"], top=top
    )
    assert (result["c.x"], result["d"]) == (pytest.approx(0.1), pytest.approx(0.2))
    assert {"Masses come from a.psf.", "Charges come from a.psf."} <= set(logged(caplog, "INFO"))
    assert not logged(caplog)


def test_mdtrajs_guesses_are_not_taken_for_facts():
    import mdtraj

    topology = mdtraj.Topology()
    residue = topology.add_residue("THR", topology.add_chain())
    for name, element in (("CA", mdtraj.element.calcium), ("HG1", mdtraj.element.mercury)):
        topology.add_atom(name, element, residue)
    mass = compute("c: COM ATOMS=1,2", random_frames(1, 2), "c.mass", top=topology)["c.mass"]
    assert mass == pytest.approx(C + H, rel=2e-4)


def test_masses_assigned_to_a_universe_count(caplog):
    universe = pytest.importorskip("MDAnalysis").Universe(written("a.gro", gro("LIG CL1 C2")))
    arguments = "c: COM ATOMS=1,2", random_frames(1, 2), "c.mass"
    assert compute(*arguments, top=universe)["c.mass"] == pytest.approx(CL + C, rel=2e-4)
    assert "guessed" in logged(caplog)[0]
    universe.atoms.masses = [72, 36]
    assert compute(*arguments, top=universe)["c.mass"] == 108


def test_tinkers_names_give_only_guesses():
    system = system_of(written("a.arc", "2 title\n1 CH3 0.0 0.0 0.0 1 2\n2 CH2 1.5 0.0 0.0 2 1\n"))
    assert system.elements.guessed.all()
