"""Selections by name. Those that PLUMED also has are compared with it in regtest/molinfo."""

import sys
from pathlib import Path

import mdtraj
import numpy as np
import pytest

from helpers import ROOT, driver, random_frames, run, write_xyz
from pycvdriver.errors import InputError

MOLINFO = "MOLINFO STRUCTURE=s.pdb\n"
ALANINE = "N CA CB C O"


def write_structure(*residues, serials=None):
    """Each residue is (chain, number, name, atoms). The trajectory gets as many atoms."""
    rows = [(chain, number, kind, name) for chain, number, kind, atoms in residues for name in atoms.split()]
    lines = [
        f"ATOM  {serial:5}  {name:<3} {kind:<4}{chain:1}{number:4}    {1.5 * serial:8.3f}   0.000   0.000  1.00  1.00"
        for serial, (chain, number, kind, name) in zip(serials or range(1, len(rows) + 1), rows, strict=True)
    ]
    Path("s.pdb").write_text("\n".join([*lines, "END\n"]))
    write_xyz(random_frames(1, len(rows)))


def selected(name, preamble=MOLINFO, **settings):
    return (driver(f"{preamble}g: GROUP ATOMS={name}", **settings).builder.atoms.named["g"] + 1).tolist()


def backbones(*ranges, preamble=MOLINFO):
    return [(atoms + 1).tolist() for atoms in driver(preamble).builder.molinfo.backbone(ranges)]


@pytest.fixture(autouse=True)
def _peptide(_in_scratch_folder):
    Path("s.pdb").write_text((ROOT / "tests/example_files/molinfo.pdb").read_text())
    write_xyz(random_frames(1, 31))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("@CA-9", "s.pdb has no residue 9"),
        ("@CA-B_1", "no residue 1 in chain B"),
        ("@phi-1", "no residue 0"),
        ("@OG1-3", "residue SER 3 has no atom OG1. Did you mean OG?"),
        ("@chi2-3", "residue SER 3 has no chi2. It has phi, psi, omega, chi1"),
        ("@sidechain-2", "residue GLY 2 has no sidechain"),
        ("@protien", "Did you mean @protein?"),
        ("@CA-", "There is no selection @CA-"),
        ("@water", "@water selects no atom of s.pdb"),
        ("@vmd:{all}", "@vmd: selections are not supported"),
        ("@mdt:{name name name (}", "mdtraj cannot select"),
        ("@mdt:{name ZZ}", "selects no atom"),
    ],
)
def test_a_bad_selection(name, message):
    with pytest.raises(InputError) as caught:
        selected(name)
    assert str(caught.value).startswith("plumed.dat:2: ")
    assert message in str(caught.value)


def test_an_atom_that_the_trajectory_lacks():
    write_xyz(random_frames(1, 10))
    assert selected("@CA-2") == [10]
    with pytest.raises(InputError, match=r"no atom 17: traj.xyz has 10 atoms"):
        selected("@CA-3")


def test_molinfo_needs_a_structure_and_protects_it():
    with pytest.raises(InputError, match="needs STRUCTURE="):
        driver("MOLINFO")
    with pytest.raises(InputError, match=r"^plumed.dat:1: Cannot read gone.pdb"):
        driver("MOLINFO STRUCTURE=gone.pdb")
    assert "s.pdb" in driver(MOLINFO).builder.files_read


@pytest.mark.parametrize("language", ["mdt", "mda"])
def test_the_languages_of_other_libraries(language):
    if language == "mda":
        pytest.importorskip("MDAnalysis")
    assert selected(f"1,@{language}:{{name CA and not resname GLY}},2") == [1, 3, 17, 25, 2]
    assert selected(f"{{@{language}:{{name OG}} 4}}") == [20, 4]
    assert selected(f"{{{{@{language}:name OG}} 4}}") == [20, 4]


def test_another_library_selects_by_serial_number_too():
    write_structure(("A", 1, "ALA", ALANINE), serials=[5, 4, 3, 2, 1])
    assert selected("@mdt:{name CA}") == selected("@CA-1") == [4]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "MDAnalysis", None)
    with pytest.raises(InputError, match=r"pip install '\.\[mdanalysis\]'"):
        selected("@mda:{all}")


@pytest.mark.parametrize("top", ["s.pdb", "s.gro"])
def test_the_topology_stands_in_for_molinfo(top):
    mdtraj.load("s.pdb").save("s.gro")
    assert selected("@phi-2", preamble="", top=top) == [6, 8, 10, 13]
    structure = driver("UNITS LENGTH=A\nMOLINFO WHOLE", top=top).builder.molinfo
    assert structure.whole
    np.testing.assert_allclose(structure.positions_of(np.array([2])), [[4.428, 0.409, 0.550]], atol=0.006)


def test_a_topology_without_residue_numbers_counts_from_one():
    sections = {
        "POINTERS": ("10I8", "".join(f"{n:8}" for n in [2, *[0] * 9]) + f"\n{0:8}{2:8}"),
        "ATOM_NAME": ("20a4", "CA  CA  "),
        "ATOMIC_NUMBER": ("10I8", f"{6:8}{6:8}"),
        "RESIDUE_LABEL": ("20a4", "ALA GLY "),
        "RESIDUE_POINTER": ("10I8", f"{1:8}{2:8}"),
        "BONDS_INC_HYDROGEN": ("10I8", ""),
        "BONDS_WITHOUT_HYDROGEN": ("10I8", ""),
    }
    text = "".join(f"%FLAG {flag}\n%FORMAT({layout})\n{data}\n" for flag, (layout, data) in sections.items())
    Path("s.prmtop").write_text(f"%VERSION  VERSION_STAMP = V0001.000\n{text}")
    write_xyz(random_frames(1, 2))
    assert selected("@CA-1,@CA-2", preamble="", top="s.prmtop") == [1, 2]


def test_serial_numbers_that_a_ter_record_shifted(caplog):
    write_structure(("A", 1, "ALA", "N CA"), ("B", 1, "ALA", "N CA"), serials=[1, 2, 4, 5])
    assert selected("@N-B1") == [4]
    assert "its atom 3 has the number 4" in caplog.text
    assert selected("@N-B1", preamble="", top="s.pdb") == [3]


def test_serial_numbers_that_repeat(caplog):
    write_structure(("A", 1, "ALA", "N CA"), ("B", 1, "ALA", "N CA"), serials=[1, 2, 1, 2])
    driver(MOLINFO)
    assert "the same serial number" in caplog.text


@pytest.mark.parametrize(
    ("residue", "atoms", "name"),
    [
        ("CYX", "N CA CB SG", "chi1"),
        ("NLEU", "CA CB CG CD1", "chi2"),
        ("HIE", "CA CB CG ND1", "chi2"),
        ("ILE", "CA CB CG1 CD1", "chi2"),
        ("GLH", "CB CG CD OE1", "chi3"),
        ("GUA", "O4* C1* N9 C4", "chi"),
    ],
)
def test_the_names_of_other_force_fields(residue, atoms, name):
    write_structure(("", -3, residue, " ".join(reversed(atoms.split()))))
    assert selected(f"@{name}--3") == [4, 3, 2, 1]


def test_groups_keep_to_plumeds_residues_and_say_what_they_leave_out(caplog):
    write_structure(("A", 1, "ALA", "CA"), ("A", 2, "CYX", "CA"), ("W", 1, "TIP3", "OH2 H1"), ("I", 1, "SOD", "SOD"))
    assert (selected("@water"), selected("@ions"), caplog.text) == ([3, 4], [5], "")
    assert selected("@protein") == [1]
    assert "@protein leaves out the residues CYX" in caplog.text


@pytest.mark.parametrize(
    ("second", "name", "warning"), [(("B", 2), "@psi-1", "more than one chain"), (("A", 1), "@CA-1", "takes the first")]
)
def test_an_ambiguous_selection_warns(second, name, warning, caplog):
    write_structure(("A", 1, "ALA", ALANINE), (*second, "ALA", ALANINE))
    selected(name)
    assert warning in caplog.text


def test_backbones_of_chains_that_share_their_numbers():
    first = [("A", 1, "ACE", "CH3 C"), ("A", 2, "GLY", "N CA HA2 C O"), ("A", 3, "NME", "N")]
    write_structure(*first, ("B", 2, "ALA", ALANINE), ("B", 3, "ALA", "N CA C CB OC1"), ("B", 4, "SOL", "OW"))
    second = [9, 10, 11, 12, 13, 14, 15, 17, 16, 18]
    assert backbones("all") == [[3, 4, 5, 6, 7], second]
    assert backbones("all+ter") == [[2, 3, 4, 5, 6, 7, 8], second]
    assert backbones("2") == [[3, 4, 5, 6, 7]]
    assert backbones("all", preamble="MOLINFO CHAIN1=5-1:-1 CHAIN2=6-10") == [[5, 4, 3, 2, 1], [6, 7, 8, 9, 10]]
    for word, message in {"1-2": "is a cap", "4": "not a known protein", "x": "Expected all", "9": "no res"}.items():
        with pytest.raises(InputError, match=message):
            backbones(word)


def test_dumped_atoms_keep_their_names_when_some_are_left_out():
    dump = "DUMPATOMS ATOMS=1,3,20 ARG=k LESS_THAN_OR_EQUAL=1 FILE=out.xyz"
    run(f"{MOLINFO}k: CONSTANT VALUES=0,2,1\n{dump}")
    assert [line.split()[0] for line in Path("out.xyz").read_text().splitlines()[2:]] == ["N", "OG"]


@pytest.mark.parametrize(("kind", "lines"), [("xyz", 2), ("gro", 3)])
def test_a_dump_without_atoms_holds_the_box(kind, lines, caplog):
    run(f"DUMPATOMS FILE=out.{kind}")
    text = Path(f"out.{kind}").read_text().splitlines()
    assert (len(text), text[-2], float(text[-1].split()[1])) == (lines, "0", 1.7)
    assert "the box alone" in caplog.text
