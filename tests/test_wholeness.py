"""The warning for a molecule that the box has cut."""

from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, run, values, write_masses, write_xyz

ATOMS = 120
BOX = np.array([[7, 0, 0], [0, 7, 0], [3.5, 3.5, 5.5]])
VARIABLES = [
    "v: RMSD REFERENCE=whole.pdb TYPE=OPTIMAL",
    "v: GYRATION ATOMS=1-120",
    "v: COM ATOMS=1-120",
    "v: CENTER ATOMS=1-120",
    "v: DIPOLE GROUP=1-120",
    "v: PATHMSD REFERENCE=whole.pdb LAMBDA=1",
    "v: PATH REFERENCE=whole.pdb LAMBDA=1 TYPE=OPTIMAL",
    "v: PCARMSD AVERAGE=whole.pdb EIGENVECTORS=whole.pdb",
    "v: FIT_TO_TEMPLATE REFERENCE=whole.pdb",
]


def rod(start, end, atoms=ATOMS):
    return np.linspace(start, end, atoms) + np.random.default_rng(0).normal(0, 0.05, (atoms, 3))


def in_box(positions):
    return positions - np.floor(positions @ np.linalg.inv(BOX)) @ BOX


def write_reference(nm, serials=range(1, ATOMS + 1)):
    rows = (
        f"ATOM  {i:5d}  CA  ALA A{i:4d}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  1.00\n"
        for i, (x, y, z) in zip(serials, 10 * nm, strict=True)
    )
    Path("whole.pdb").write_text("".join(rows))


@pytest.fixture
def warnings(caplog):
    def of(text, frames, box=BOX, **settings):
        write_xyz(frames, box)
        caplog.clear()
        count = len(frames[0])
        run(f"{text}\nPRINT ARG=v.*", mc=write_masses(np.ones(count), np.linspace(-1, 1, count)), **settings)
        return [record.getMessage() for record in caplog.records if "whole molecule" in record.getMessage()]

    return of


@pytest.mark.parametrize("variable", [*VARIABLES, "v: DRMSD REFERENCE=whole.pdb"])
def test_a_cut_molecule_warns_once_and_the_cure_works(variable, warnings):
    molecule = rod([3, 3, 2], [5, 4, 3])
    write_reference(molecule)
    frames = [molecule] * 5 + [in_box(molecule + np.array([0, 0, 3]))] * 20
    (warning,) = warnings(f"\n{variable} NOPBC", frames, block_frames=2, threads=1)
    assert warning.startswith(f"plumed.dat:2: {variable.split()[1]} needs a whole molecule")
    assert "at step 5 " in warning
    assert "WHOLEMOLECULES" in warning
    assert len(warnings(f"{variable} NOPBC", frames, block_frames=1, threads=4)) == 1
    assert not warnings(f"WHOLEMOLECULES ENTITY0=1-120\n{variable} NOPBC", frames)
    assert not warnings(variable, frames)
    assert not warnings(f"{variable} NOPBC", frames, BOXES["open"])


@pytest.mark.parametrize("variable", VARIABLES)
def test_two_chains_whose_ends_are_too_far_apart_to_be_joined(variable, warnings):
    dimer = np.concatenate([rod([1, 3, 2], [5.5, 3, 2], 60), rod([1, 3.5, 2], [5.5, 3.5, 2], 60)])
    write_reference(dimer)
    (warning,) = warnings(variable, [dimer])
    assert "between atoms 60 and 61" in warning
    assert "add NOPBC" in warning
    assert not warnings(f"{variable} NOPBC", [dimer])


def test_whole_chains_on_opposite_sides_of_the_box(warnings):
    dimer = np.concatenate([rod([6, 3, 1], [6, 3, 4], 60), rod([0, 3, 1], [0, 3, 4], 60)])
    text = "v: GYRATION ATOMS=1-120 NOPBC"
    assert "between atoms 60 and 61" in warnings(text, [dimer])[0]
    assert not warnings(f"WRAPAROUND ATOMS=61-120 AROUND=1-60 GROUPBY=60\n{text}", [dimer])


def test_a_reference_shows_the_cut_in_a_sparse_list(warnings):
    molecule = rod([1, 3, 2], [6, 3, 2])
    write_reference(molecule[[0, 110, 119]], [1, 111, 120])
    assert "between atoms 1 and 111" in warnings("v: RMSD REFERENCE=whole.pdb", [molecule])[0]
    assert not warnings("v: RMSD REFERENCE=whole.pdb NOPBC", [molecule])


def test_an_unfolded_molecule_is_not_a_cut_one(warnings):
    write_reference(rod([3, 3, 2], [3.5, 3, 2]))
    for flag in ("", "NOPBC"):
        assert not warnings(f"v: RMSD REFERENCE=whole.pdb {flag}", [rod([-2, 3, 2], [9, 3, 2])])


@pytest.mark.parametrize("size", [1, 3, 20], ids=["atoms", "water", "lipids"])
@pytest.mark.parametrize("flag", ["", "NOPBC", "PHASES"])
def test_a_liquid_is_not_a_molecule(size, flag, warnings):
    random = np.random.default_rng(1)
    molecules = random.uniform(size=(6, 60, 1, 3)) @ BOX + random.normal(0, 0.08, (6, 60, size, 3))
    assert not warnings(f"v: CENTER ATOMS=@mdatoms {flag}", in_box(molecules.reshape(6, -1, 3)))


def test_lengths_follow_the_units(warnings):
    cut = in_box(rod([3, 3, 4], [4, 4, 7]))
    assert warnings("UNITS LENGTH=A\nv: CENTER ATOMS=1-120 NOPBC", [cut])


def test_only_the_first_few_lines_warn(warnings):
    text = "".join(f"c{i}: CENTER ATOMS=1-120 NOPBC\n" for i in range(9)) + "v: CENTER ATOMS=c0,c1,c2,c3,c4,c5,c6,c7,c8"
    assert len(warnings(text, [in_box(rod([3, 3, 4], [4, 4, 7]))])) == 5


def test_the_numbers_are_those_of_the_cut_molecule(caplog):
    cut = in_box(rod([3, 3, 4], [4, 4, 7]))
    write_xyz([cut], BOX)
    np.testing.assert_allclose(values("c: CENTER ATOMS=1-120 NOPBC", "c.x,c.y,c.z")[0], cut.mean(axis=0))
    assert "needs a whole molecule" in caplog.text


@pytest.mark.parametrize(
    "variable",
    [
        "v: RMSD REFERENCE=whole.pdb NOPBC",
        "v: PATHMSD REFERENCE=whole.pdb LAMBDA=1 NOPBC",
        "v: FIT_TO_TEMPLATE REFERENCE=whole.pdb NOPBC",
        "v: CENTER ATOMS=1-120 NOPBC WEIGHTS=" + "1," * 119 + "0",
    ],
    ids=lambda text: text.split()[1],
)
def test_an_atom_of_no_weight_may_lie_in_any_image(variable, warnings):
    molecule = rod([3, 3, 2], [5, 4, 3])
    write_reference(molecule)
    Path("whole.pdb").write_text(Path("whole.pdb").read_text().removesuffix("1.00  1.00\n") + "0.00  0.00\n")
    molecule[-1] += BOX[0]
    assert not warnings(variable, [molecule])
    molecule[-2] += BOX[0]
    assert "between atoms 118 and 119" in warnings(variable, [molecule])[0]
