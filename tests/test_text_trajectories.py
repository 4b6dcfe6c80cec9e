"""What the programs that write text trajectories can write. Each file is made here from its specification."""

import bz2
import gzip
import logging
import lzma
from pathlib import Path

import numpy as np
import pytest

from helpers import run, table, values
from pycvdriver.errors import PycvdriverError, TrajectoryError

PAIR = "d: DISTANCE ATOMS=1,2 COMPONENTS"


def written(name, text):
    Path(name).write_text(text)
    return name


def vector(path, **settings):
    """From atom 1 to the nearest image of atom 2, in Å."""
    return 10 * values(PAIR, "d.*", path, **settings)


def cell(path, **settings):
    return 10 * values("c: CELL", "c.*", path, **settings)[0].reshape(3, 3)


def times(path, **settings):
    return table(run("t: TIME\nPRINT ARG=t FMT=%.17g", path, trajectory_time=True, **settings))[:, 1]


def warnings(caplog):
    return " ".join(record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)


def dump(atoms="1 1 1 1\n2 9 8 7", columns="id x y z", box="pp pp pp\n0 10\n0 10\n0 10", before="", step=0):
    count = atoms.count("\n") + 1
    return (
        f"{before}ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\n"
        f"ITEM: BOX BOUNDS {box}\nITEM: ATOMS {columns}\n{atoms}\n"
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    {
        "pp pp pp": [-2, -3, -4],
        "": [-2, -3, -4],
        "pp pp ff": [-2, -3, 6],
        "sm pp pp": [8, -3, -4],
        "fs pp mm": [8, -3, 6],
        "ss ss ss": [8, 7, 6],
    }.items(),
)
def test_lammps_wraps_only_along_periodic_axes(flags, expected, caplog):
    assert vector(written("t.lammpstrj", dump(box=f"{flags}\n0 10\n0 10\n0 10")))[0] == pytest.approx(expected)
    assert ("not periodic" in warnings(caplog)) == (0 < flags.count("pp") < 3)


def test_an_open_axis_ignores_the_tilt_of_its_vector():
    path = written("t.lammpstrj", dump(box="xy xz yz pp pp ff\n0 14 0\n0 10 4\n0 10 0"))
    assert vector(path)[0] == pytest.approx([-2, -3, 6])


def test_the_general_triclinic_form_of_lammps():
    box, origin = np.array([[9, 1, 2], [-1, 8, 1], [2, -1, 7]]), np.array([1, 2, 3])
    rows = "\n".join(" ".join(map(str, [*row, start])) for row, start in zip(box, origin, strict=True))
    path = written("t.lammpstrj", dump("1 0.5 0.25 0.1", "id xs ys zs", f"abc origin pp pp pp\n{rows}"))
    assert cell(path) == pytest.approx(box)
    assert 10 * values("p: POSITION ATOM=1 NOPBC", "p.*", path)[0] == pytest.approx(origin + [0.5, 0.25, 0.1] @ box)


@pytest.mark.parametrize(
    ("style", "angstroms", "picoseconds"),
    [("real", 1, 1e-3), ("metal", 1, 1), ("nano", 10, 1e3), ("electron", 0.52917721, 1e-3)],
)
@pytest.mark.parametrize("block_frames", [1, 5])
def test_lammps_units_and_times_also_in_an_appended_run(style, angstroms, picoseconds, block_frames):
    units = f"ITEM: UNITS\n{style}\n"
    frames = [dump(before=f"{units * (time != 4)}ITEM: TIME\n{time}\n") for time in (2, 4, 6)]
    path = written("t.lammpstrj", "".join(frames))
    assert vector(path, block_frames=block_frames) == pytest.approx(np.tile([-2, -3, -4], (3, 1)) * angstroms)
    assert times(path, block_frames=block_frames) == pytest.approx(np.array([2, 4, 6]) * picoseconds)


def test_lammps_times_without_a_unit_are_refused_and_reduced_lengths_get_a_warning(caplog):
    path = written("t.lammpstrj", dump(before="ITEM: UNITS\nlj\nITEM: TIME\n1\n"))
    with pytest.raises(PycvdriverError, match="finds no times"):
        times(path)
    assert vector(path)[0] == pytest.approx([-2, -3, -4])
    assert "reduced" in warnings(caplog)


def test_lammps_steps_past_32_bits():
    path = written("t.lammpstrj", dump(step=5_000_000_000))
    assert values("t: TIME", "t", path, trajectory_stride=0).tolist() == [[5e9]]


def test_lammps_atoms_follow_their_ids_and_a_change_of_ids_is_an_error():
    frames = dump("4 1 1 1\n7 2 3 4"), dump("7 3 3 3\n4 1 1 1"), dump("4 1 1 1\n8 2 2 2")
    assert vector(written("t.lammpstrj", "".join(frames[:2]))) == pytest.approx(np.array([[1, 2, 3], [2, 2, 2]]))
    with pytest.raises(TrajectoryError, match=r"frame 3: .* id 7 is missing"):
        vector(written("all.lammpstrj", "".join(frames)))
    with pytest.raises(TrajectoryError, match=r"id 7, but u\.lammpstrj has none"):
        values(PAIR, "d.*", "t.lammpstrj", written("u.lammpstrj", frames[2]))


def test_a_dump_without_ids_gets_a_warning_and_an_error_if_its_types_move(caplog):
    first, second = (dump(atoms, "type x y z") for atoms in ("1 1 1 1\n2 2 3 4", "2 2 3 4\n1 1 1 1"))
    assert vector(written("t.lammpstrj", first))[0] == pytest.approx([1, 2, 3])
    assert "no id column" in warnings(caplog)
    with pytest.raises(TrajectoryError, match="frame 2: its atom types are in another order"):
        vector(written("t.lammpstrj", first + second))


def test_lammps_columns_may_be_apart_but_may_not_change():
    first = dump("1 1 0 1 1\n4 2 0 3 2", "z id q y xu")
    assert vector(written("t.lammpstrj", first))[0] == pytest.approx([1, 2, 3])
    with pytest.raises(TrajectoryError, match=r"t.lammpstrj:20: cannot read frame 2"):
        vector(written("t.lammpstrj", first + dump()))


@pytest.mark.parametrize(
    ("comment", "expected"),
    {
        'Lattice="10 0 0 0 10 0 0 0 10"': [-2, -3, -4],
        'note="pbc=F Lattice=1" Lattice="10 0 0 0 10 0 0 0 10"': [-2, -3, -4],
        'Lattice="10 0 0 0 10 0 0 0 10" note="a \\" pbc=F"': [-2, -3, -4],
        '"Lattice" = [[10, 0, 0], [0, 10, 0], [0, 0, 10]] pbc=[T, F, T]': [-2, 7, -4],
        "lattice={10 0 0 0 10 0 0 0 0}": [-2, -3, 6],
        'Lattice="10 0 0 0 10 0 0 0 10" pbc="F F F"': [8, 7, 6],
    }.items(),
)
def test_the_comment_line_of_extended_xyz(comment, expected):
    assert vector(written("t.xyz", f"2\n{comment}\nC 1 1 1\nC 9 8 7\n"))[0] == pytest.approx(expected)


def test_extended_xyz_with_quoted_columns_and_ids():
    text = '2\nProperties=name:S:1:id:I:1:pos:R:3\n"a 5 6" 2 2 3 4\nb 1 1 1 1\n'
    assert vector(written("t.xyz", text))[0] == pytest.approx([1, 2, 3])


def test_xyz_from_cp2k_has_times_and_gets_a_warning_about_its_unit(caplog):
    frame = "2\n i = {0:8}, time = {0:12.3f}, E =       -17.1\nO 0 0 0\nH 1 0 0\n"
    assert times(written("t.xyz", frame.format(0) + frame.format(5))) == pytest.approx([0, 0.005])
    assert "CP2K" in warnings(caplog)


def history(*frames, imcon=1, box="10 0 0\n0 10 0\n0 0 10\n", title=True):
    text = f"title\n 0 {imcon} 2\n" * title
    for step, atoms in enumerate(frames, 1):
        text += f"timestep {100 * step} 2 0 {imcon} 0.002\n{box}"
        text += "".join(f"X {index} {10.0 * index} {-index}\n{position}\n" for index, position in atoms)
    return written("HISTORY", text)


@pytest.mark.parametrize("title", [True, False])
def test_dlpoly_atoms_and_their_masses_follow_their_indices(title):
    path = history([(2, "2 3 4"), (1, "1 1 1")], [(1, "1 1 1"), (2, "3 3 3")], title=title)
    assert vector(path) == pytest.approx(np.array([[1, 2, 3], [2, 2, 2]]))
    assert values("c: CENTER ATOMS=1", "c.mass", path)[0] == pytest.approx([10])
    assert times(path) == pytest.approx([0.2, 0.4])


@pytest.mark.parametrize(
    ("imcon", "position", "expected"),
    [(0, "8 7 6", [8, 7, 6]), (6, "8 7 6", [-2, -3, 6]), (4, "4 4 4.5", [-1, -1, -0.5]), (7, "4 4 1", [-1, -1, 1])],
    ids=["none", "slab", "octahedron", "hexagonal prism"],
)
def test_the_boundaries_of_dlpoly(imcon, position, expected):
    assert vector(history([(1, "0 0 0"), (2, position)], imcon=imcon))[0] == pytest.approx(expected)


def columns(numbers, form, per_line):
    words = [format(number, form) for number in numbers]
    return "".join("".join(words[at : at + per_line]) + "\n" for at in range(0, len(words), per_line))


FOUR_ATOMS = [1, 1, 1, 2, 3, 4, -100, -200, -300, 0, 0, 0]
OCTAHEDRON = 109.471


def mdcrd(box, header=""):
    return "title\n" + 2 * (header + columns(FOUR_ATOMS, "8.3f", 10) + columns(box, "8.3f", 10))


def cosine_of_gamma(box):
    return box[0] @ box[1] / np.linalg.norm(box[0]) / np.linalg.norm(box[1])


def test_an_octahedron_in_mdcrd_takes_its_angles_from_the_topology(caplog):
    path = written("t.mdcrd", mdcrd([30, 30, 30]))
    sections = {
        "POINTERS": ("10I8", columns([4, *[0] * 10, 1, *[0] * 15, 2], "8d", 10)),
        "ATOM_NAME": ("20a4", "C1  C2  C3  C4\n"),
        "RESIDUE_LABEL": ("20a4", "LIG\n"),
        "RESIDUE_POINTER": ("10I8", "       1\n"),
        "BOX_DIMENSIONS": ("5E16.8", columns([109.471219, 31, 31, 31], "16.8E", 5)),
    }
    text = "".join(f"%FLAG {flag}\n%FORMAT({form})\n{data}" for flag, (form, data) in sections.items())
    top = written("t.prmtop", "%VERSION\n" + text)
    assert cosine_of_gamma(cell(path, top=top)) == pytest.approx(-1 / 3, abs=1e-4)
    assert not warnings(caplog)
    assert cell(path, natoms=4) == pytest.approx(30 * np.eye(3))
    assert "truncated octahedron" in warnings(caplog)


def test_mdcrd_with_angles_with_touching_lengths_and_from_replica_exchange():
    with_angles = written("t.mdcrd", mdcrd([30, 30, 30, *[OCTAHEDRON] * 3]))
    assert cosine_of_gamma(cell(with_angles, natoms=4)) == pytest.approx(-1 / 3, abs=1e-4)
    path = written("t.mdcrd", mdcrd([1000, 2000, 3000], header="REMD         1       1     500  300.00\n"))
    assert cell(path, natoms=4) == pytest.approx(np.diag([1000, 2000, 3000]))
    assert vector(path, natoms=4) == pytest.approx(np.array([[1, 2, 3]] * 2))


def restart(velocities=False, box=(), time=""):
    numbers = columns(FOUR_ATOMS, "12.7f", 6)
    return f"title\n    4{time}\n" + numbers * (1 + velocities) + columns(box, "12.7f", 6)


@pytest.mark.parametrize("velocities", [False, True])
@pytest.mark.parametrize("box", [(), (10, 20, 30), (10, 20, 30, 90, 90, 90)])
def test_amber_restarts(velocities, box):
    path = written("t.rst7", restart(velocities, box, "  0.2500000E+02"))
    assert vector(path)[0] == pytest.approx([1, 2, 3])
    assert cell(path) == pytest.approx(np.diag(box[:3] or [0, 0, 0]))
    assert times(path).tolist() == [25]


def test_a_restart_that_is_cut_in_its_velocities_or_has_no_time():
    with pytest.raises(TrajectoryError, match="cut short"):
        vector(written("t.rst7", "".join(restart(velocities=True).splitlines(keepends=True)[:-1])))
    with pytest.raises(PycvdriverError, match="finds no times"):
        times(written("t.rst7", restart()))


def mol2(second="C2 9 8 7", cell=""):
    return f"@<TRIPOS>MOLECULE\n7\n2 0\nSMALL\nNO_CHARGES\n@<TRIPOS>ATOM\n1 C1 1 1 1 C.3\n2 {second} C.3\n{cell}"


def test_each_molecule_of_a_mol2_file_is_a_frame_with_its_own_cell():
    path = written("t.mol2", mol2(cell="@<TRIPOS>CRYSIN\n10 10 10 90 90 90 1 1\n") + mol2())
    assert vector(path) == pytest.approx(np.array([[-2, -3, -4], [8, 7, 6]]))
    with pytest.raises(TrajectoryError, match=r"t\.mol2:9: .* other atoms"):
        vector(written("t.mol2", mol2() + mol2("N 0 0 0")))


TINKER = "     2  title\n{}     1  C   1.0  1.0  1.0  5  2\n     2  C   9.0  8.0  7.0  5  1\n"
OPENMM = """<?xml version="1.0" ?>
<State time="3" type="State"><PeriodicBoxVectors><A x="1" y="0" z="0"/><B x="0" y="1" z="0"/><C x="0" y="0" z="1"/>
</PeriodicBoxVectors><Positions><Position x=".1" y=".1" z=".1"/><Position x=".9" y=".8" z=".7"/></Positions></State>"""
HOOMD = """<hoomd_xml><configuration><box lx="1" ly="1" lz="1"/>
<position>.1 .1 .1 .9 .8 .7</position></configuration></hoomd_xml>"""
# Each has the vector (-2, -3, -4) Å between its atoms.
SAMPLES = {
    "lammps": dump(),
    "tinker": TINKER.format("  10.0  10.0  10.0  90.0  90.0  90.0\n"),
    "mol2": mol2(cell="@<TRIPOS>CRYSIN\n10 10 10 90 90 90 1 1\n"),
    "gro": "\n2\n    1SOL     OW    1   0.100   0.100   0.100\n    1SOL     OW    2   0.900   0.800   0.700\n1 1 1\n",
    "xyz": "2\n1 1 1\nC .1 .1 .1\nC .9 .8 .7\n",
    "openmm": OPENMM,
    "hoomd": HOOMD,
}


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("name", ["t.dump", "t", "t.xyz", "t.xtc"])
def test_the_contents_decide_the_format(sample, name):
    assert vector(written(name, SAMPLES[sample]))[0] == pytest.approx([-2, -3, -4])


@pytest.mark.parametrize(("extension", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files_whole_and_cut(extension, module):
    path, data = Path(f"t.lammpstrj.{extension}"), module.compress(dump().encode())
    path.write_bytes(data)
    assert vector(str(path))[0] == pytest.approx([-2, -3, -4])
    path.write_bytes(data[:-30])
    with pytest.raises(TrajectoryError, match=str(path)):
        vector(str(path))


@pytest.mark.parametrize(
    ("content", "message"),
    {
        b"\xf8\xff\xff\xff\xff\xff\xff\xffDUMPATOM\1\0\0\0": "binary LAMMPS dump",
        b"---\ncreator: LAMMPS\ntimestep: 0\n": "YAML",
        b"* title\n*\n    1\n    1    1 ALA  CA     1.00000   2.00000   3.00000 A    1      0.00000\n": "CHARMM",
        b"%VERSION  VERSION_STAMP = V0001.000\n": "for --top",
        b"=" + bytes(39) + b"GENERAL INFO\0": "TNG",
        b"P\0\0\0" + 80 * b" " + b"P\0\0\0\4\0\0\0": "TRZ",
        b"title\n 0 1 1\n 9.0 0.0 0.0\n 0.0 9.0 0.0\n 0.0 0.0 9.0\nAr 1\n 1.0 1.0 1.0\n": "CONFIG",
        b"TITLE\nt\nEND\nPOSITIONRED\n0 0 0\n1 1 1\nEND\nGENBOX\n 1\n 3 3 3\n 90 90 90\n0 0 0\n0 0 0\nEND\n": "GENBOX",
        b"\x28\xb5\x2f\xfd" + bytes(20): "zstd",
    }.items(),
)
def test_other_formats_are_refused_by_name(content, message):
    Path("t.crd").write_bytes(content)
    with pytest.raises(TrajectoryError, match=message):
        vector("t.crd")


@pytest.mark.parametrize("blank_lines", [0, 1, 7, 200])
def test_lines_of_every_length_and_bytes_that_resemble_a_line_break(blank_lines):
    frames = (b"1\n\x0b\x8a%b\nC %d 0 0\n%b" % (b"t" * n, n, b"\n" * blank_lines) for n in range(40))
    Path("t.xyz").write_bytes(b"".join(frames))
    assert values("p: POSITION ATOM=1 NOPBC", "p.x", "t.xyz").ravel().tolist() == list(range(40))


def test_a_second_conversion_from_angstroms_gets_a_warning(caplog):
    assert vector(written("t.lammpstrj", dump()), length_units=0.1)[0] == pytest.approx([-0.2, -0.3, -0.4])
    assert "ten times too small" in warnings(caplog)
