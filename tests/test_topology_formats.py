"""What each format of --top states is read as stated, or refused by name."""

import bz2
import gzip
import math
from pathlib import Path

import numpy as np
import pytest

from helpers import values
from pycvdriver.errors import InputError
from pycvdriver.formats.topology.loading import load_topology
from topology_files import bond_set, gro, logged, pdb, pdb_atom, prmtop, psf, system_of, written

METHYL = [("A", 1, "MOL", "C", "CT3", -0.27, 9.995), ("A", 1, "MOL", "HG1", "HA", 0.27, 3.024)]
PRMTOP = prmtop(["HG11", "HG12", "EPW"], [3.024, 9.995, 0], [18.2223, -9.11115, 0], [(0, 1), (1, 2)])
TOP = """
#include "ff/forcefield.itp"
[ moleculetype ]
Protein_chain_B 3
[atoms]
1 CT 17  ALA CA 1 ; both from the type
2 HC 17  ALA HA 1 0.25
3 CT 17A GLY CA 1 -0.5 \\
   14.027
4 VS 17A GLY M  1
[ bonds ]
1 2
1 3 1 gb_27
[ virtual_sitesn ]
4 1 3 1
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 -0.8 OXYGEN
2 HC 1 SOL HW1 1 0.4
3 HC 1 SOL HW2 1 0.4
#ifndef FLEXIBLE
[ settles ]
1 1 0.1 0.16
#else
[ bonds ]
2 3
#endif
[ system ]
A title
[ molecules ]
Protein_chain_B 1
sol 2
[ intermolecular_interactions ]
[ bonds ]
1 8 6 0.5 100
"""
FORCE_FIELD = """* A banner
#define HEAVY_H
#undef HEAVY_H
#define OXYGEN 15.5
[ atomtypes ]
CT CT 6 12.011 -0.18 A 0.35 0.27
VS 0.0 0.0 D 0 0
#ifdef HEAVY_H
HC 1 4.032 0.06 A 0.25 0.12
#else
HC 1 1.008 0.06 A 0.25 0.12
#endif
"""
DATA = """Atoms of a title

3 atoms
2 atom types
1 bonds
0 9 xlo xhi

Masses

1 12.0 # C
2 3.0

PairIJ Coeffs # lj/cut

1 1 0.1 3.4

Atoms{}

{}
Bonds

1 1 30 10
"""
MOL2 = """# A comment
@<TRIPOS>MOLECULE
12
3 2 1
SMALL
USER_CHARGES
@<TRIPOS>ATOM
 5 CA  0 0 0 C.3 1 ALA1 -0.25
 7 CL1 1 0 0 Cl  1 ALA1 0.25
 9 CA  2 0 0 Ca  2 CA   2.0
@<TRIPOS>BOND
1 5 7 1
2 7 9 nc
"""


def data(columns, style="", flags=""):
    atoms = [(30, 2, -1, 7), (10, 1, 1, 4), (20, 2, 0, 4)]
    rows = (columns.format(id=id_, type=kind, q=q, mol=mol) + f"{flags}\n" for id_, kind, q, mol in atoms)
    return DATA.format(style, "".join(rows))


def dump(columns, *rows):
    head = f"ITEM: UNITS\nreal\nITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS pp pp pp\n"
    return 2 * (head + "0 9\n" * 3 + f"ITEM: ATOMS {columns}\n" + "\n".join(rows) + "\n")


@pytest.fixture
def _force_field():
    Path("ff").mkdir()
    written("ff/forcefield.itp", FORCE_FIELD)


@pytest.mark.parametrize(
    "layout",
    [
        "{:8} {:<4} {:<4} {:<4} {:<4} {:<4} {:14.6f}{:14.4f}       0",
        "{:10} {:<8} {:<8} {:<8} {:<8} {:<6} {:14.6E}{:14.5f}       0   0.00000     -0.301140E-02",
        "{} {} {} {} {} {} {} {} 0",
    ],
    ids=["CHARMM", "EXT CHEQ", "NAMD"],
)
def test_psf_layouts(layout):
    atoms = [("PROA", "52A", *METHYL[0][2:]), ("PROB", -3, *METHYL[1][2:])]
    topology = load_topology(written("a.psf", psf(atoms, [(1, 2)], layout)))
    assert (topology.masses.tolist(), topology.charges.tolist()) == ([9.995, 3.024], [-0.27, 0.27])
    assert (topology.segments, topology.names) == (["PROA", "PROB"], ["C", "HG1"])
    assert (topology.residue_numbers.tolist(), topology.insertion_codes) == ([52, -3], ["A", ""])
    assert bond_set(topology) == {(0, 1)}


@pytest.mark.parametrize("width", [4, 8])
@pytest.mark.parametrize(
    ("segment", "residue", "kind"), [("", "MOL", "C"), ("", "2", "1"), ("", "", "1"), ("S", "", "")]
)
def test_psf_with_empty_fields_as_vmd_writes_it_for_lammps(width, segment, residue, kind):
    layout = "{:8} " + f"{{:<{width}}} " * 5 + "{:10.6f} {:10.4f} 0"
    topology = load_topology(written("a.psf", psf([(segment, 7, residue, "3", kind, -0.5, 72)], (), layout)))
    assert (topology.masses.tolist(), topology.charges.tolist()) == ([72], [-0.5])
    assert (topology.residue_numbers.tolist(), topology.residue_names, topology.names) == ([7], [residue], ["3"])


@pytest.mark.parametrize("name", ["a.prmtop", "a.top", "a.parm7.gz", "a.top.bz2", "unnamed"])
def test_prmtop_under_any_name(name):
    compress = {".gz": gzip.compress, ".bz2": bz2.compress}.get(Path(name).suffix, bytes)
    Path(name).write_bytes(compress(PRMTOP.replace("\n", "\r\n").encode()))
    topology = load_topology(name)
    assert (topology.names, topology.masses.tolist()) == (["HG11", "HG12", "EPW"], [3.024, 9.995, 0])
    assert topology.charges == pytest.approx([1, -0.5, 0])
    assert bond_set(topology) == {(0, 1), (1, 2)}


def test_charges_of_chamber_and_amoeba():
    chamber = load_topology(written("a.prmtop", prmtop(["C"], [12], [math.sqrt(332.0716)], CTITLE=[])))
    assert chamber.charges == pytest.approx([1], abs=1e-8)
    assert load_topology(written("a.prmtop", prmtop(["C"], [12], [0], AMOEBA_FORCEFIELD=[1]))).charges is None


@pytest.mark.parametrize(
    ("kind", "beta", "angles"),
    [
        (1, 90, [90] * 3),
        (2, 109.471219, [109.471219] * 3),
        (3, 60, [np.nan, 60, np.nan]),
        (3, 90, [np.nan, 90, np.nan]),
    ],
)
def test_a_prmtop_states_only_beta(kind, beta, angles):
    text = prmtop(["C"], [12], [0], box_kind=kind, BOX_DIMENSIONS=[beta, 30, 30, 30])
    np.testing.assert_allclose(load_topology(written("a.prmtop", text)).cell_angles, angles)


def test_the_octahedron_of_a_prmtop_shapes_the_box_of_an_mdcrd():
    text = prmtop(["C"] * 4, [12] * 4, [0] * 4, box_kind=2, BOX_DIMENSIONS=[109.471219, 30, 30, 30])
    written("a.mdcrd", "title\n" + "   1.000" * 10 + "\n" + "   1.000" * 2 + "\n" + "  30.000" * 3 + "\n")
    assert values("v: VOLUME", "v", "a.mdcrd", top=written("a.prmtop", text)) == pytest.approx(27 * 4 / 27**0.5)


@pytest.mark.usefixtures("_force_field")
def test_a_gromacs_top(caplog):
    caplog.set_level("INFO")
    topology = load_topology(written("a.top", TOP))
    assert topology.masses.tolist() == [12.011, 1.008, 14.027, 0, *[15.5, 1.008, 1.008] * 2]
    assert topology.charges.tolist() == [-0.18, 0.25, -0.5, 0, *[-0.8, 0.4, 0.4] * 2]
    assert topology.residue_numbers.tolist() == [17] * 4 + [18] * 3 + [19] * 3
    assert (topology.insertion_codes[1:3], topology.chains[3:5]) == (["", "A"], ["B", ""])
    assert bond_set(topology) == {(0, 1), (0, 2), (2, 3), (4, 5), (4, 6), (7, 8), (7, 9)}
    assert "HEAVY_H, FLEXIBLE undefined" in logged(caplog, "INFO")[0]


@pytest.mark.usefixtures("_force_field")
def test_copies_of_an_unnamed_chain_get_letters_and_gmxlib_is_searched(monkeypatch):
    Path("run").mkdir()
    monkeypatch.setenv("GMXLIB", str(Path.cwd()))
    topology = load_topology(written("run/a.top", TOP.replace("_chain_B 1", " 2").replace("_chain_B", "")))
    assert topology.chains[:9] == [*"AAAABBBB", ""]
    assert topology.residue_numbers[:9].tolist() == [17] * 8 + [18]


@pytest.mark.parametrize("flags", ["", " 0 -1 2"])
@pytest.mark.parametrize(
    ("columns", "style"),
    [
        ("{id} {mol} {type} {q} 1 2 3", " # full"),
        ("{id} {mol} {type} {q} 1 2 3", " # any remark"),
        ("{id} {type} {q} 1 2 3", " # charge/kk"),
        ("{id} {mol} {type} 1 2 3", ""),
        ("{id} {type} 1 2 3", ""),
        ("{id} {type} {q} 1 2 3 0 0 1", "  #dipole"),
    ],
)
def test_lammps_atom_styles(columns, style, flags):
    topology = load_topology(written("data.system", data(columns, style, flags)))
    assert (topology.masses.tolist(), bond_set(topology)) == ([12, 3, 3], {(0, 2)})
    assert topology.charges.tolist() == [1, 0, -1] if "q" in columns else topology.charges is None
    assert topology.residue_numbers.tolist() == ([4, 4, 7] if "mol" in columns else [1, 1, 1])


def test_lammps_type_labels_and_spheres():
    text = data("{id} t{type} 1 2 3").replace("Masses\n\n1", "Atom Type Labels\n\n1 t1\n2 t2\n\nMasses\n\nt1")
    topology = load_topology(written("a.data", text))
    assert (topology.names, topology.masses.tolist()) == (["t1", "t2", "t2"], [12, 3, 3])
    assert np.isnan(system_of(written("a.data", data("{id} {type} 1.0 2.5 1 2 3", " # sphere"))).masses).all()


@pytest.mark.parametrize(
    ("columns", "rows", "masses"),
    [
        ("id type mass", ["2 1 72", "1 2 36"], [36, 72]),
        ("id element", ["2 O", "1 Si"], [28.086, 15.999]),
        ("id type", ["2 1", "1 2"], [np.nan] * 2),
    ],
)
def test_a_lammps_dump_has_only_the_masses_that_it_states(columns, rows, masses):
    np.testing.assert_allclose(system_of(written("a.lammpstrj", dump(columns, *rows))).masses, masses, rtol=1e-4)


def test_mol2():
    system = system_of(written("a.mol2", MOL2 * 2))
    assert system.masses == pytest.approx([12.011, 35.453, 40.078], rel=1e-4)
    assert (system.charges.tolist(), bond_set(system.topology)) == ([-0.25, 0.25, 2], {(0, 1)})
    assert not system.elements.guessed.any()
    assert load_topology(written("a.mol2", MOL2.replace("USER_", "NO_"))).charges is None


def test_hoomd_xml():
    parts = "<type>A B</type><mass>1.5 2</mass><charge>1 -1</charge><bond>link 0 1</bond>"
    topology = load_topology(written("a.xml", f"<hoomd_xml><configuration>{parts}</configuration></hoomd_xml>"))
    assert (topology.masses.tolist(), topology.charges.tolist(), bond_set(topology)) == ([1.5, 2], [1, -1], {(0, 1)})


def test_gsd():
    hoomd = pytest.importorskip("gsd.hoomd")
    frame = hoomd.Frame()
    frame.particles.N, frame.particles.mass, frame.bonds.N, frame.bonds.group = 2, [1.5, 2], 1, [[0, 1]]
    with hoomd.open("a.gsd", "w") as file:
        file.append(frame)
    topology = load_topology("a.gsd")
    assert (topology.masses.tolist(), bond_set(topology)) == ([1.5, 2], {(0, 1)})


@pytest.mark.parametrize(
    ("box", "angles"), [("3 3 2.12132 0 0 0 0 1.5 1.5", [60, 60, 90]), ("40000.00000" * 3, [90] * 3)]
)
def test_the_angles_of_a_gro_file(box, angles):
    assert load_topology(written("a.gro", gro("SOL OW", box=box))).cell_angles == pytest.approx(angles)


def test_conect_records_go_by_serial_number():
    atoms = "".join(pdb_atom(serial, 1, "LIG", "C") for serial in (5, 7, 99999))
    assert bond_set(load_topology(written("a.pdb", atoms + "CONECT    599999\nCONECT    7    6\n"))) == {(0, 2)}


@pytest.mark.usefixtures("_force_field")
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.psf", psf(METHYL).replace("9.9950", "9,9950"), "a.psf:7: Expected an atom's"),
        ("a.psf", psf(METHYL).replace("2 !NATOM", "3 !NATOM"), "a.psf:6: .* 3 atoms, and 2 follow"),
        ("a.psf", psf(METHYL, [(1, 3)]), "a.psf:11: Expected pairs"),
        ("a.prmtop", PRMTOP[: PRMTOP.index("%FLAG RESIDUE_P")], "no %FLAG RESIDUE_POINTER"),
        ("a.prmtop", PRMTOP.replace("3.024", "3,024"), r"a.prmtop:\d+: MASS must hold numbers"),
        ("a.top", "title\n" + "    22" * 12 + "\n", "before AMBER 7"),
        ("a.top", TOP.replace("ff/", "lost/"), "a.top:2: Cannot find lost/forcefield.itp. Set GMXLIB"),
        ("a.top", '#include "a.top"', "without end"),
        ("a.top", TOP.replace("#endif", ""), "before its last #endif"),
        ("a.top", TOP.replace("sol 2", "SOLV 2"), "no . moleculetype . SOLV. Did you mean SOL"),
        ("a.top", TOP.replace("sol 2", "sol 99999999999"), "claims 300,000,000,001 atoms"),
        ("a.top", TOP.replace("1 2\n", "1 9\n"), "a.top:12: .* only the atoms 1 to 4"),
        ("a.top", TOP.replace("0.25", "0,25"), "a.top:7: .* bad number"),
        ("a.data", data("{id} {type} 1 2 3", " # hybrid"), "atom style hybrid"),
        ("a.data", data("{id} {type} 1 2 3", " # full"), "a.data:19: Expected the columns of the atom style full"),
        ("a.data", data("{id} {type} 1 2 3").partition("Bonds")[0], "a.data:5: .* 1 bonds, and the file lists 0"),
        ("a.data", "\nAtoms\n\n1 1 2 0 0 0\n", "a.data:4: The columns do not show the atom style"),
        ("a.mol2", MOL2.replace("2 7 9 nc\n", ""), "a.mol2:4: .*BOND should have 2 lines, and has 1"),
        ("a.mol2", MOL2.replace("2 CA", "9" * 25 + " CA"), "a.mol2:10: Expected an atom's"),
        ("a.mol2", MOL2.replace("2.0", "1e400"), "gives atom 3 a charge of inf"),
        ("a.prmtop", prmtop(["C"], [-12], [0]), "gives atom 1 a mass of -12"),
        ("a.gro", gro("SOL OW HW1 HW2").replace("\n3\n", "\n2\n"), "a.gro:5: Expected the box"),
        ("a.xml", "<System/>", "No other XML"),
        ("a.pbd", "nothing", "format is unknown"),
        ("a.pdb", pdb("ALA CA").replace("ATOM", " ATOM"), "a.pdb:1: .*fixed columns"),
    ],
    ids=lambda argument: argument[:30].partition("\n")[0],
)
def test_a_bad_topology(name, text, message):
    with pytest.raises(InputError, match=message):
        load_topology(written(name, text))
