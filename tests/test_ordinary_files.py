"""Text as editors, web pages and other programs leave it."""

import gzip
import logging
import re
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import command, nearest_images, run, values, write_xyz
from pycvdriver.errors import InputError, PycvdriverError, TrajectoryError

SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "latin-1": lambda text: text.encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines at both ends": lambda text: f"\n \n{text}\n\t\n\n".encode(),
    "blank lines within": lambda text: re.sub(r"(?m)^(?=.*\d\.\d.*\d\.\d|café)", "\n", text).encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "no-break spaces in latin-1": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode("latin-1"),
}
PDB = (
    "REMARK café\nCRYST1   90.000   90.000   90.000  90.00  90.00  90.00\n"
    "ATOM      1  C   ALA A   1       0.000   0.000   0.000  1.00  1.00\n"
    "ATOM      2  CA  ALA A   1      80.000   0.000   0.000  3.00  1.00\nEND\n"
)
GRO = "café\n2\n    1SOL     OW    1   0.000   0.000   0.000\n    1SOL     HW    2   8.000   0.000   0.000\n 9 9 9\n"
D = "d: DISTANCE ATOMS=1,2"
# Each file, and a use of it that gives 1 on two frames.
FILES = {
    "t.xyz": (2 * "2\n9 9 9\nÅ 0.0 0.0 0\nX 8.0 0.0 0\n", D, "t.xyz"),
    "t.extxyz": (2 * '2\nLattice="90 0 0 0 90 0 0 0 90" é=1\nX 0.0 0.0 0\nX 80.0 0.0 0\n', D, "t.extxyz"),
    "t.gro": (2 * GRO, D, "t.gro"),
    "t.pdb": (2 * PDB, D, "t.pdb"),
    "molinfo.pdb": (PDB, "MOLINFO STRUCTURE=molinfo.pdb\nd: DISTANCE ATOMS=1,@CA-1", "traj.xyz"),
    "index.ndx": ("[ café ]\n1\n[ both ]\n1 2\n", "d: DISTANCE ATOMS={@ndx:{index.ndx both}}", "traj.xyz"),
    "in.dat": ("# café\ng: group atoms=1,2,\nd: DISTANCE ...\nATOMS=g\n...\n", "INCLUDE FILE=in.dat", "traj.xyz"),
    "in": ("#! FIELDS time d\n# café\n 0.0 1.0\n 1.0 1.0\n", "d: READ FILE=in VALUES=d", "traj.xyz"),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("name", FILES)
def test_text_as_editors_save_it(name, form):
    text, use, trajectory = FILES[name]
    write_xyz(2 * [[[0, 0, 0], [1, 0, 0]]], np.eye(3) * 9)
    Path(name).write_bytes(SAVED[form](text))
    if form == "tabs" and name.endswith((".pdb", ".gro")):
        # A tab stands for any number of columns.
        Path(name).write_text(re.sub(" +", "\t", text))
        with pytest.raises(PycvdriverError, match="tab"):
            values(use, "d", trajectory)
    else:
        assert values(use, "d", trajectory, block_frames=1).ravel() == pytest.approx([1, 1])


@pytest.mark.parametrize("name", ["t.xyz", "t.gro"])
@pytest.mark.parametrize("gap", ["", "\n", "\n\n"])
def test_a_blank_title_is_told_from_a_gap_between_frames(name, gap):
    frame = GRO.replace("café", "") if name == "t.gro" else "2\n\nX 0 0 0\nX 1 0 0\n"
    Path(name).write_text(3 * (frame + gap))
    assert values(D, "d", name).ravel() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("title", ["step 1 2", "7", "-76.4 12", "i = 1, time = 0.5, E = -3.1", "", "e", "2026-01-02"])
def test_an_xyz_title_means_no_box_and_a_warning(title, caplog):
    Path("t.xyz").write_text(f"2\n{title}\nX 0 0 0\nX 8 0 0\n")
    assert values(D, "d", "t.xyz") == 8
    assert "no periodic boundaries" in caplog.text


@pytest.mark.parametrize("comment", ["9 9 9 90 90 90", "9,0 9,0 9,0", "9,9,9", "\n9 9 9"])
def test_an_xyz_comment_that_is_nearly_a_box_is_refused(comment):
    Path("t.xyz").write_text(f"2\n{comment}\nX 0 0 0\nX 8 0 0\n")
    with pytest.raises(TrajectoryError, match=r"t\.xyz:2: .*box"):
        values(D, "d", "t.xyz")


def test_an_xyz_frame_that_lost_a_line_is_not_written():
    Path("t.xyz").write_text("3\n9 9 9\nX 0 0 0\nX 2 0 0\n" + 2 * "3\n9 9 9\nX 0 0 0\nX 1 0 0\nX 2 0 0\n")
    with pytest.raises(TrajectoryError, match="frame 1"):
        run(f"{D}\nPRINT ARG=d FILE=COLVAR", "t.xyz")
    assert not Path("COLVAR").exists()


CELL = np.array([[10.0, 0, 1], [3, 9, 0], [-2, 4, 12]])
LATTICE = f'Lattice="{" ".join(map(str, CELL.ravel()))}"'
APART = np.array([9.0, 8, 11])


@pytest.mark.parametrize(
    ("comment", "before", "expected"),
    [
        (f'{LATTICE} Properties=species:S:1:pos:R:3 pbc="T T T"', "O", nearest_images(APART, CELL)),
        (f"energy=-3 {LATTICE.lower()} Properties=Z:I:1:forces:R:3:pos:R:3", "8 1 2 3", nearest_images(APART, CELL)),
        (f"Lattice={CELL.tolist()} pbc=[True, True, True]", "O", nearest_images(APART, CELL)),
        (f'{LATTICE} pbc="F F F"', "O", APART),
        ("Properties=species:S:1:pos:R:3", "O", APART),
        (f'{LATTICE} pbc="T T F"', "O", APART - CELL[0] - CELL[1]),
        (f'{LATTICE} pbc="F T F"', "O", APART - CELL[1]),
    ],
)
def test_extended_xyz(comment, before, expected, caplog):
    caplog.set_level(logging.INFO)
    Path("t.xyz").write_text(f"2\n{comment}\n{before} 0 0 0\n{before} 9 8 11 0.5\n")
    assert values(D + " COMPONENTS", "d.*", "t.xyz")[0] == pytest.approx(expected / 10)
    assert "taken to be in Å" in caplog.text
    assert ("not periodic along every axis" in caplog.text) == bool(re.search("T T F|F T F", comment))
    for unit, scale in (("A", 0.1), ("nm", 1)):
        got = pycvdriver.compute(D, "t.xyz", length_units=unit)["d"]
        assert got == pytest.approx(np.linalg.norm(expected) * scale)


@pytest.mark.parametrize("comment", ['Lattice="1 2 3"', 'pbc="T T T"', f'{LATTICE} pbc="yes"', "Properties=a:S:1"])
def test_a_broken_extended_comment_is_named(comment):
    Path("t.xyz").write_text(f"2\n{LATTICE}\nX 0 0 0\nX 1 0 0\n2\n{comment}\nX 0 0 0\nX 1 0 0\n")
    with pytest.raises(TrajectoryError, match=r"t\.xyz:6: cannot read frame 2: expected"):
        values(D, "d", "t.xyz")


def test_a_gro_file_with_more_atoms_than_its_columns_can_number():
    count = 100_003
    atoms = (f"{i // 3 % 10**5:5}SOL     OW{i % 10**5:5}{i / 1000:8.3f}   0.000   0.000\n" for i in range(1, count + 1))
    Path("t.gro").write_text(f"title\n{count}\n{''.join(atoms)} 0 0 0\n")
    assert values("d: DISTANCE ATOMS=2,100002", "d", "t.gro") == pytest.approx(100)


@pytest.mark.parametrize(
    ("line", "message"),
    {
        "DISTANCE ATOMS=1, 2": "space after the comma",
        "COMBINE ARG=d, d PERIODIC=NO": "space after the comma",
        "DISTANCE ATOMS = 1,2": "no spaces around the =",
        "DISTANCE ATOMS= 1,2": "no spaces around the =",
        "DISTANCE ATOMS =1,2": "no spaces around the =",
        "DISTANCE ATOMS=1\N{EN DASH}2": "en dash",
        "DISTANCE ATOMS=1\x962": "en dash",
        "RESTRAINT ARG=d AT=\N{MINUS SIGN}1": "minus sign",
        "DISTANCE \N{HORIZONTAL ELLIPSIS}": "three dots",
    }.items(),
)
def test_slips_of_typing_are_named(line, message):
    with pytest.raises(InputError, match=f"<input>:2: .*{message}"):
        pycvdriver.compute(f"{D}\n{line}", np.zeros((1, 2, 3)))


def test_a_typographic_dash_in_a_flag_is_named():
    done = command("\N{EN DASH}plumed", "plumed.dat")
    assert done.returncode == 2
    assert b"Type --plumed" in done.stderr


@pytest.mark.parametrize("rest", ["", "   0.00000   0.00000 -12.50000   0.00000   0.00000   0.00000"])
def test_a_gro_box_whose_numbers_touch(rest):
    Path("t.gro").write_text(
        f"title\n1\n    1SOL     OW    1   0.100   0.000   0.000\n1000.000002000.0000040000.50000{rest}\n"
    )
    assert values("v: VOLUME", "v", "t.gro") == pytest.approx(1000 * 2000 * 40000.5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_numbers_that_overflow_get_our_own_words_and_not_numpys(caplog):
    atoms = "".join(
        f"ATOM  {n:5}  CA  ALA A   1    {x:>8}   0.000   0.000  1.00  1.00\n" for n, x in [(1, 0), (2, "1e308")]
    )
    Path("t.pdb").write_text(f"CRYST1   20.000    1e999   20.000  90.00  90.00  90.00\n{atoms}END\n")
    with pytest.raises(PycvdriverError, match="not a valid cell"):
        values("v: VOLUME", "v", "t.pdb")
    Path("t.xyz").write_text("2\n2 2 2\nX 0 0 0\nX 0.3 0 0\n")
    values("r: RMSD REFERENCE=t.pdb", "r", "t.xyz")
    assert "RMSD r makes r inf" in caplog.text
    with pytest.raises(PycvdriverError, match="CUTOFF leaves no bond"):
        values("e: ENVIRONMENTSIMILARITY SPECIES=1,2 LATTICE_CONSTANTS=1e999", "e", "t.xyz")


@pytest.mark.parametrize("comment", ["1e200 1e200 1e200", 'Lattice="1e200 0 0 0 1e200 0 0 0 1" pbc="T T F"'])
def test_a_box_whose_volume_overflows_is_damage(comment):
    Path("t.xyz").write_text(f"1\n{comment}\nX 0 0 0\n")
    with pytest.raises(PycvdriverError, match=r"not a valid cell|a Lattice of 9"):
        values("v: VOLUME", "v", "t.xyz")
