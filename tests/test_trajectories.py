import struct
from pathlib import Path

import mdtraj
import numpy as np
import pytest
from mdtraj.formats import TRRTrajectoryFile, XTCTrajectoryFile

from helpers import nearest_images, random_frames, run, values, write_xyz
from pycvdriver.engine.settings import TrajectoryFile
from pycvdriver.errors import PycvdriverError, TrajectoryError
from pycvdriver.formats.trajectory import open_reader
from pycvdriver.formats.trajectory.base import Hints

BOX = np.array([[3.0, 0, 0], [0.5, 2.8, 0], [-0.7, 0.9, 2.6]])
VECTOR = "d: DISTANCE ATOMS=2,11 COMPONENTS"


def system(frames=4, atoms=12):
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for _ in range(atoms):
        topology.add_atom("C", mdtraj.element.carbon, topology.add_residue("BEA", chain))
    trajectory = mdtraj.Trajectory(random_frames(frames, atoms, size=3).round(3), topology, np.arange(float(frames)))
    trajectory.unitcell_vectors = np.array([BOX * (1 + frame / 10) for frame in range(frames)])
    return trajectory


def expected_vectors(trajectory, boxes=None):
    boxes = trajectory.unitcell_vectors if boxes is None else boxes
    return [nearest_images(x[10] - x[1], box.astype(float)) for x, box in zip(trajectory.xyz, boxes, strict=True)]


def read_all(path, atoms):
    reader = open_reader(path, None, Hints())
    chunk = reader.read(1000)
    reader.close()
    return chunk.decode(np.arange(chunk.frames), atoms)


@pytest.mark.parametrize("extension", ["xtc", "trr", "dcd", "gro", "nc", "h5", "lammpstrj", "dtr"])
@pytest.mark.parametrize("block_frames", [1, 3])
def test_formats_that_mdtraj_writes(extension, block_frames):
    trajectory = system()
    trajectory.save(f"t.{extension}")
    got = values(VECTOR, "d.*", f"t.{extension}", block_frames=block_frames)
    np.testing.assert_allclose(got, expected_vectors(trajectory), atol=2e-4)


@pytest.mark.parametrize("extension", ["rst7", "ncrst", "pdb", "pdb.gz", "cif"])
def test_formats_with_one_frame(extension):
    trajectory = system(frames=1)
    trajectory.save(f"t.{extension}")
    np.testing.assert_allclose(values(VECTOR, "d.*", f"t.{extension}"), expected_vectors(trajectory), atol=3e-4)


@pytest.mark.parametrize("with_box", [True, False])
def test_mdcrd_takes_its_atoms_from_the_topology(with_box):
    trajectory = system()
    trajectory.unitcell_angles = np.full((4, 3), 90.0)
    boxes = trajectory.unitcell_vectors.round(4) * with_box
    trajectory[0].save("top.pdb")
    if not with_box:
        trajectory.unitcell_vectors = None
    trajectory.save("t.mdcrd")
    got = values(VECTOR, "d.*", "t.mdcrd", top="top.pdb")
    np.testing.assert_allclose(got, expected_vectors(trajectory, boxes), atol=2e-4)
    with pytest.raises(TrajectoryError, match="--natoms or --top"):
        run(VECTOR, "t.mdcrd")
    with pytest.raises(TrajectoryError, match=r"t\.mdcrd:\d+: cannot read frame"):
        values(VECTOR, "d.*", "t.mdcrd", natoms=11)


def water_like(random, atoms, size):
    return (random.uniform(0, size, (atoms // 3, 1, 3)) + random.normal(0, 0.05, (atoms // 3, 3, 3))).reshape(-1, 3)


XTC_FRAMES = {
    "uncompressed": lambda random: random.normal(size=(9, 3)),
    "gas": lambda random: random.uniform(-5, 5, (100, 3)),
    "water": lambda random: water_like(random, 900, 4),
    "chain": lambda random: np.cumsum(random.normal(0, 0.06, (500, 3)) * random.uniform(0.1, 3, (500, 1)), axis=0),
    "triples beyond 64 bits": lambda random: water_like(random, 90, 9000),
    "triples beyond 56 bits": lambda random: water_like(random, 90, 900),
    "separate integers": lambda random: water_like(random, 90, 1) + np.outer(np.arange(90) // 3, [700, 0, 0]),
}


@pytest.mark.parametrize("kind", XTC_FRAMES)
def test_xtc_is_bit_identical_to_mdtraj_for_any_atoms(kind):
    random = np.random.default_rng(0)
    with XTCTrajectoryFile("t.xtc", "w") as file:
        file.write(np.array([XTC_FRAMES[kind](random) for _ in range(5)]), box=np.tile(BOX, (5, 1, 1)))
    with XTCTrajectoryFile("t.xtc") as file:
        expected, _, _, boxes = file.read()
    for share in (1, 0.5, 0.1, 0):
        atoms = np.flatnonzero(random.random(expected.shape[1]) < share)
        got, got_boxes = read_all("t.xtc", atoms)
        assert np.array_equal(got, expected[:, atoms])
        assert np.array_equal(got_boxes, boxes)


def test_xtc_with_the_magic_number_of_2023():
    system(frames=1).save("old.xtc")
    old = Path("old.xtc").read_bytes()
    Path("new.xtc").write_bytes(2 * (struct.pack(">i", 2023) + old[4:88] + bytes(4) + old[88:]))
    with XTCTrajectoryFile("old.xtc") as file:
        assert np.array_equal(read_all("new.xtc", np.arange(12))[0], np.tile(file.read()[0], (2, 1, 1)))


def test_a_damaged_xtc_is_read_or_refused_and_never_crashes():
    system(frames=2, atoms=40).save("good.xtc")
    good, random, refused = Path("good.xtc").read_bytes(), np.random.default_rng(0), 0
    for at in [*range(8, 52, 11), *range(52, len(good) // 2 + 60)]:
        Path("t.xtc").write_bytes(good[:at] + bytes([random.integers(256)]) + good[at + 1 :])
        try:
            assert len(values("d: DISTANCE ATOMS=1,40", "d", "t.xtc", threads=1)) == 2
        except TrajectoryError:
            refused += 1
    assert refused > 20


def trr_frame(step, positions, velocities_only=False):
    sizes = (0, positions.size * 8) if velocities_only else (positions.size * 8, 0)
    header = struct.pack(
        ">iii12s13i2d", 1993, 13, 12, b"GMX_trn_file", 0, 0, 72, 0, 0, 0, 0, *sizes, 0, 12, step, 0, 0, 0
    )
    return header + BOX.astype(">f8").tobytes() + positions.astype(">f8").tobytes()


def test_trr_keeps_double_precision_and_passes_over_frames_without_positions():
    x = random_frames(3, 12)
    Path("t.trr").write_bytes(trr_frame(0, x[0]) + trr_frame(5, x[1], velocities_only=True) + trr_frame(10, x[2]))
    with TRRTrajectoryFile("t.trr") as file:
        np.testing.assert_allclose(file.read(1)[0][0], x[0], rtol=1e-6)
    got = values("p: POSITION ATOM=3 NOPBC\nt: TIME", "t,p.*", "t.trr", trajectory_stride=0, block_frames=1)
    assert got.tolist() == [[0, *x[0, 2]], [10, *x[2, 2]]]


def test_scaled_and_unsorted_lammps_atoms():
    header = (
        "ITEM: TIMESTEP\n40\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS xy xz yz pp pp pp\n1 13 2\n0 20 0\n5 35 0\n"
    )
    Path("t.lammpstrj").write_text(header + "ITEM: ATOMS element id xs ys zs\nO 7 0 0 0\nH 3 0.5 0.25 0.1\n")
    got = values("p: POSITION ATOM=1 NOPBC\nt: TIME", "t,p.*", "t.lammpstrj", trajectory_stride=0)
    assert got[0] == pytest.approx([40, (1 + 5 + 0.5) / 10, 0.5, 0.8])


@pytest.mark.parametrize("layout", ["{cell}MODEL\n{atom}ENDMDL\n", "MODEL\n{atom}ENDMDL\n{cell}", "{cell}{atom}END\n"])
def test_each_pdb_model_has_its_own_box_and_a_cube_of_one_angstrom_is_none(layout):
    atom = "ATOM      1  C   ALA A   1       1.000   2.000   3.000\n"
    model = layout.format(atom=atom, cell="CRYST1{0:9.3f}{0:9.3f}{0:9.3f}  90.00  90.00  90.00\n")
    Path("t.pdb").write_text("".join(map(model.format, (10, 20, 1))) + "END\n")
    assert values("v: VOLUME", "v", "t.pdb").ravel() == pytest.approx([1, 8, 0])


def dcd(cell, frames, version, order="<", marker="i", free=()):
    def record(data):
        return struct.pack(order + marker, len(data)) + data + struct.pack(order + marker, len(data))

    controls = [0] * 20
    controls[8], controls[10], controls[19] = len(free) and len(frames[0]) - len(free), 1, version
    records = [b"CORD" + struct.pack(order + "20i", *controls), bytes(4), struct.pack(order + "i", len(frames[0]))]
    records += [np.array(free, order + "i4").tobytes()] * bool(free)
    for frame in frames:
        records += [struct.pack(order + "6d", *cell), *(axis.tobytes() for axis in np.array(frame, order + "f4").T)]
    return b"".join(map(record, records))


@pytest.mark.parametrize(("order", "marker"), [("<", "i"), (">", "i"), ("<", "q")])
def test_a_charmm_dcd_holds_its_box_as_a_symmetric_matrix(order, marker):
    Path("t.dcd").write_bytes(dcd([30, 0.5, 40, -0.25, 0.75, 50], [[[1, 2, 3]]], 36, order, marker))
    assert values("c: CELL", "c.*", "t.dcd")[0] * 10 == pytest.approx([30, 0.5, -0.25, 0.5, 40, 0.75, -0.25, 0.75, 50])


@pytest.mark.parametrize(("gamma", "right"), [(0.5, 0), (60, 90)], ids=["cosines", "degrees"])
def test_a_namd_dcd_with_fixed_atoms(gamma, right):
    frames = [[[1, 2, 3], [4, 5, 6]], [[7, 8, 9]]]
    Path("t.dcd").write_bytes(dcd([30, gamma, 40, right, right, 50], frames, 24, free=[2]))
    got = values("p: POSITION ATOMS=1,2 NOPBC\nc: CELL", "p.x,c.bx,c.cz", "t.dcd")
    np.testing.assert_allclose(got * 10, [[1, 4, 20, 50], [1, 7, 20, 50]])


def test_a_dcd_whose_title_has_the_wrong_length():
    data, length = dcd([9, 0, 9, 0, 0, 9], [[[1, 2, 3]]], 24), struct.pack("<i", 84)
    Path("t.dcd").write_bytes(data[:92] + length + struct.pack("<i", 2) + bytes(160) + length + data[104:])
    assert values("p: POSITION ATOM=1 NOPBC", "p.*", "t.dcd").tolist() == [[0.1, 0.2, 0.3]]


def test_a_tilted_hoomd_box():
    import gsd.hoomd

    frame = gsd.hoomd.Frame()
    frame.particles.N, frame.particles.types, frame.configuration.box = 2, ["A"], [2, 4, 8, 0.5, 0.25, -0.125]
    with gsd.hoomd.open("t.gsd", "w") as file:
        file.append(frame)
    assert values("c: CELL", "c.*", "t.gsd").tolist() == [[2, 0, 0, 2, 4, 0, 2, -1, 8]]


def test_g96():
    frame = "TIMESTEP\n 0 0.0\nEND\nPOSITIONRED\n# comment\n 0.1 0.2 0.3\n 0.4 0.5 {}\nEND\nBOX\n 2 3 {}\nEND\n"
    Path("t.g96").write_text("TITLE\nt\nEND\n" + frame.format(0.6, 4) + frame.format(0.7, 5))
    got = values("p: POSITION ATOM=2\nv: VOLUME", "p.z,v", "t.g96")
    np.testing.assert_allclose(got, [[0.6, 24], [0.7, 30]])


def test_gro_with_more_decimals_and_touching_columns():
    atom = "    1SOL     OW    1-100.12345-200.54321   0.00001  0.1  0.2  0.3\n"
    Path("t.gro").write_text(f"title\n1\n{atom} 1 2 3\n")
    assert values("p: POSITION ATOM=1 NOPBC", "p.*", "t.gro").tolist() == [[-100.12345, -200.54321, 0.00001]]


@pytest.mark.parametrize("extension", ["xtc", "trr", "gro", "xyz", "lammpstrj", "mdcrd", "dcd"])
@pytest.mark.parametrize("block_frames", [1, 3, 10])
def test_a_cut_file_gives_its_whole_frames_and_then_an_error(extension, block_frames):
    trajectory, path = system(), Path(f"t.{extension}")
    trajectory.unitcell_angles = np.full((4, 3), 90.0)
    write_xyz(trajectory.xyz) if extension == "xyz" else trajectory.save(str(path))
    path.write_bytes(Path("traj.xyz" if extension == "xyz" else path).read_bytes()[:-110])
    with pytest.raises(TrajectoryError, match=f"{path}: cannot read frame 4"):
        run(f"{VECTOR}\nPRINT ARG=d.x FILE=COLVAR", str(path), block_frames=block_frames, natoms=12)
    assert np.loadtxt("COLVAR")[:, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("third_frame", "message"),
    {
        "2\n9 9 9\nX 0 0 0\nX 1 oops 0\n": "t.xyz:12: cannot read frame 3: expected a name and three coordinates",
        "2\n9 9 9\nX 0 0 0\nX 1 nan 0\n": "t.xyz:12: cannot read frame 3",
        "2\n9 9\nX 0 0 0\nX 1 0 0\n": "t.xyz:10: cannot read frame 3: expected a box",
        "3\n9 9 9\nX 0 0 0\nX 1 0 0\nX 2 0 0\n": "t.xyz:9: cannot read frame 3: expected the number of atoms, 2",
    }.items(),
)
def test_a_bad_line_is_named_and_the_frames_before_it_are_kept(third_frame, message):
    good = "2\n9 9 9\nX 0 0 0\nX 1 0 0\n"
    Path("t.xyz").write_text(2 * good + third_frame + good)
    with pytest.raises(TrajectoryError, match=message):
        run("d: DISTANCE ATOMS=1,2\nPRINT ARG=d FILE=COLVAR", "t.xyz", block_frames=4)
    assert np.loadtxt("COLVAR").tolist() == [[0, 1], [1, 1]]


def test_the_box_flag_replaces_the_box_of_any_format():
    trajectory = system()
    trajectory.save("t.xtc")
    got = values(VECTOR, "d.*", TrajectoryFile("t.xtc", "xtc"), box=(1, 1.1, 1.2))
    np.testing.assert_allclose(got, expected_vectors(trajectory, [np.diag([1, 1.1, 1.2])] * 4), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.xtc", "", "is empty"),
        ("t.xtc", "text", "not an XTC file"),
        ("t.trr", "text", "TRR"),
        ("t.dcd", "text", "t.dcd"),
        ("t.nc", "text", "t.nc"),
        ("t.xyz", "title\n", "expected the number of atoms"),
        ("t.pdb", "REMARK\n", "no atoms"),
        ("t.mol2", "@<TRIPOS>MOLECULE\n" * 2, "several molecules"),
        ("t.gro", "title\r1\r", "bare carriage return"),
        ("HISTORY", "", "is empty"),
        ("t.xtx", "", "Did you mean xtc?"),
    ],
)
def test_files_that_are_not_what_they_claim(name, content, message):
    Path(name).write_text(content)
    with pytest.raises(TrajectoryError, match=message):
        run("v: VOLUME", name)


def test_steps_cannot_come_from_a_format_that_has_none():
    with pytest.raises(PycvdriverError, match="stores none"):
        run("t: TIME", write_xyz(random_frames()), trajectory_stride=0)


def test_masses_from_a_topology_get_ions_and_virtual_sites_right():
    atoms = [("SOL", "OW"), ("SOL", "MW"), ("NA", "NA"), ("CL", "CL"), ("UNK", "QQ")]
    lines = [
        f"{max(i, 1):5}{residue:5}{name:>5}{i + 1:5}   0.000   0.000   0.000\n"
        for i, (residue, name) in enumerate(atoms)
    ]
    Path("t.gro").write_text("title\n5\n" + "".join(lines) + " 1 1 1\n")
    text = "".join(f"c{i}: CENTER ATOMS={i}\n" for i in range(1, 5))
    assert values(text, "*.mass", "t.gro", top="t.gro")[0] == pytest.approx([15.999, 0, 22.990, 35.453], abs=1e-3)
    with pytest.raises(PycvdriverError, match=r"mass of atom 5 \(QQ of UNK\) is unknown"):
        values("c: COM ATOMS=1-5", "c.x", "t.gro", top="t.gro")
