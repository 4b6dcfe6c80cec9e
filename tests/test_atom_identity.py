"""Atoms, residues and chains keep their identity, however a file numbers them."""

import numpy as np
import pytest

from helpers import random_frames, values, write_xyz
from pycvdriver import compute
from pycvdriver.core.topology.structure import Structure
from pycvdriver.errors import InputError
from pycvdriver.formats.pdb import read_models
from pycvdriver.formats.topology.loading import load_topology
from topology_files import atoms_of, gro, logged, pdb, pdb_atom, psf, written

ALANINE = "ALA N CA CB C O"


def selected(names, top, count, molinfo=False):
    """The numbers of the atoms, each of which lies at that x."""
    frame = np.outer(np.arange(1, count + 1), [1, 0, 0])
    text = f"MOLINFO STRUCTURE={top}\n" * molinfo
    text += "".join(f"p{i}: POSITION ATOM={name} NOPBC\n" for i, name in enumerate(names))
    wanted = [f"p{i}.x" for i in range(len(names))]
    result = compute(text, frame[None], wanted, top=None if molinfo else top)
    return [result[name][0] for name in wanted]


def backbone_lengths(path):
    return [len(run) // 5 for run in Structure.from_topology(load_topology(path)).backbone(["all"])]


@pytest.mark.parametrize(
    ("header", "fields", "serials", "warns"),
    [
        ("REMARK   1 CREATED WITH OPENMM 8.1\n", ["A0010", "A0100"], [100016, 100256], False),
        ("", ["A000F", "A0010"], [100015, 100016], False),
        ("", ["A000Z", "A0010"], [100035, 100036], False),
        ("", ["A0010"], [100036], True),
        ("REMARK   1 CREATED WITH OPENMM\n", ["FFFFF", "0", "1"], [493215, 493216, 493217], False),
    ],
)
def test_openmms_hexadecimal_beside_hybrid_36(header, fields, serials, warns, caplog):
    text = header + "".join(pdb_atom(field, 1, "HOH", "O") for field in fields)
    assert (read_models(written("a.pdb", text))[0].atoms + 1).tolist() == serials
    assert len(logged(caplog)) == warns


def test_openmms_residue_numbers():
    text = "".join(pdb_atom(1, field, "HOH", "O") for field in ("9999", "A000", "A00F", "A010"))
    assert read_models(written("a.pdb", text))[0].residues.tolist() == [9999, 10000, 10015, 10016]


@pytest.mark.parametrize("kind", ["pdb", "molinfo", "psf"])
def test_insertion_codes(kind):
    labels = [(51, ""), (52, ""), (52, "A"), (52, "B"), (53, "")]
    atoms = [(*label, name) for label in labels for name in ALANINE.split()[1:]]
    if kind == "psf":
        path = written("a.psf", psf([("P", f"{n}{code}", "ALA", name, "X", 0, 12) for n, code, name in atoms]))
    else:
        rows = (pdb_atom(i, n, "ALA", name, code=code) for i, (n, code, name) in enumerate(atoms, 1))
        path = written("a.pdb", "".join(rows))
    assert selected(["@CA-52", "@CA-52A", "@CA-52B", "@CA-53"], path, 25, kind == "molinfo") == [7, 12, 17, 22]
    assert backbone_lengths(path) == [5]
    frames, start = random_frames(1, 25), f"MOLINFO STRUCTURE={path}\n" * (kind == "molinfo")
    result = compute(f"{start}a: TORSION ATOMS=@phi-53\nb: TORSION ATOMS=19,21,22,24", frames, top=path)
    assert result["a"] == result["b"]


def test_segments_are_chains():
    atoms = [(segment, *atom, "X", 0, 12) for segment in ("PROA", "PROB") for atom in atoms_of(ALANINE, ALANINE)]
    path = written("a.psf", psf(atoms))
    assert selected(["@CA-PROA_2", "@CA-PROB_2"], path, 20) == [7, 17]
    assert backbone_lengths(path) == [2, 2]


def test_a_chain_ends_where_its_bonds_do():
    atoms = [("P", *atom, "X", 0, 12) for atom in atoms_of(*[ALANINE] * 5)]
    assert backbone_lengths(written("a.psf", psf(atoms, [(i, i + 1) for i in range(1, 25) if i != 10]))) == [2, 3]


@pytest.mark.parametrize("oxygens", ["O OXT", "OC1 OC2", "OT1 OT2", "O1 O2"])
def test_a_chain_ends_at_a_terminus(oxygens):
    assert backbone_lengths(written("a.gro", gro(ALANINE, f"ALA N CA CB C {oxygens}", ALANINE))) == [2, 1]


def test_names_of_other_force_fields():
    assert selected(["@H-1", "@CD1-1", "@O-2"], written("a.gro", gro("ILE N HN CD", "SOL OW")), 4) == [2, 3, 4]


@pytest.mark.parametrize(("count", "number"), [(4, 4), (3, 3)], ids=["all kept", "first kept"])
def test_alternative_locations_follow_the_trajectory(count, number):
    atoms = [("N", ""), ("CA", "A"), ("CA", "B"), ("C", "")]
    text = "".join(pdb_atom(i, 1, "ALA", name, location=letter) for i, (name, letter) in enumerate(atoms, 1))
    assert selected(["@C-1"], written("a.pdb", text), count) == [number]


def test_models_without_endmdl():
    models = (f"MODEL {x:8}\n{pdb_atom(1, 1, 'ALA', 'N')}{pdb_atom(2, 1, 'ALA', 'CA', (x, 0, 0))}" for x in (1, 2, 3))
    path = written("a.pdb", "".join(models))
    assert values("d: DISTANCE ATOMS=1,2", "d", path, top=path).ravel() == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(("serials", "warns"), [((2, 7, 8), False), ((2, 8, 9), True)])
def test_a_reference_whose_names_are_not_the_topologys(serials, warns, caplog):
    atoms = zip(serials, ("CA", "CA", "CB"), random_frames(1, 3)[0], strict=True)
    written("ref.pdb", "".join(pdb_atom(serial, 1, "ALA", name, at) for serial, name, at in atoms))
    compute("r: RMSD REFERENCE=ref.pdb", random_frames(1, 10), top=written("a.pdb", pdb(ALANINE, ALANINE)))
    assert len(logged(caplog)) == warns
    assert not warns or "ref.pdb:2: 2 of the 3 atoms of ref.pdb have other names in a.pdb" in logged(caplog)[0]


def test_a_topology_of_another_size():
    with pytest.raises(InputError, match=r"has 3 atoms, but a.pdb has 5"):
        values("d: DISTANCE ATOMS=1,2", "d", write_xyz(random_frames(1, 3)), top=written("a.pdb", pdb(ALANINE)))
