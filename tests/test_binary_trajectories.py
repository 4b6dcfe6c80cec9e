"""What the programs that write DCD, NetCDF, XTC and TRR can write. Each file is made here from its specification."""

import gzip
import os
import struct
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from mdtraj.formats import TRRTrajectoryFile, XTCTrajectoryFile

from helpers import bytes_read, random_frames, values
from pycvdriver.errors import PycvdriverError, TrajectoryError
from pycvdriver.formats.trajectory import open_reader
from pycvdriver.formats.trajectory.base import BadFrame, Hints
from test_text_trajectories import cell, times, vector, warnings

PAIR = np.array([[1.0, 1, 1], [9, 8, 7]])
AKMA = 0.04888821


def dcd(frames=(PAIR,), cell=(10, 90, 10, 90, 90, 10), version=24, title="", clock=(0, 1, 1.0), extra=(), path="t.dcd"):
    """`extra` are the flags of records that follow z."""

    def record(data):
        return struct.pack("<i", len(data)) + data + struct.pack("<i", len(data))

    controls = bytearray(80)
    struct.pack_into("<2i", controls, 4, *clock[:2])
    struct.pack_into("<f" if version else "<d", controls, 36, clock[2])
    for place, number in ((19, version), *((flag, 1) for flag in (*extra, *[10] * bool(cell)))):
        struct.pack_into("<i", controls, 4 * place, number)
    records = [b"CORD" + controls, b"\1\0\0\0" + title.encode().ljust(80), struct.pack("<i", len(frames[0]))]
    for frame in np.array(frames, "<f4"):
        records += [struct.pack("<6d", *cell)] if cell else []
        records += [axis.tobytes() for axis in (*frame.T, *[frame[:, 0]] * len(extra))]
    Path(path).write_bytes(b"".join(map(record, records)))
    return path


HEXAGONAL = [[30, 0, 0], [15, 15 * 3**0.5, 0], [0, 0, 50]]


@pytest.mark.parametrize(
    ("version", "title", "numbers", "expected"),
    [
        (35, "Cpptraj generated dcd file.", (30, 0.5, 30, 0, 0, 50), HEXAGONAL),
        (35, "Cpptraj generated dcd file.", (30, 60, 30, 90, 90, 50), HEXAGONAL),
        (35, "Cpptraj generated dcd file.", (30, -4, 30, 0, 0, 50), [[30, -4, 0], [-4, 30, 0], [0, 0, 50]]),
        (36, "* CHARMM", (30, 0.5, 30, 0, 0, 50), [[30, 0.5, 0], [0.5, 30, 0], [0, 0, 50]]),
        (24, "NAMD", (1, 0, 1, 0, 0, 1), np.zeros((3, 3))),
        (24, "NAMD", (0, 90, 0, 90, 90, 0), np.zeros((3, 3))),
    ],
)
def test_the_dialects_of_a_dcd_cell(version, title, numbers, expected):
    assert cell(dcd(cell=numbers, version=version, title=title)) == pytest.approx(np.array(expected))


def test_a_dcd_slab(caplog):
    assert vector(dcd(cell=(10, 0, 10, 0, 0, 0)))[0] == pytest.approx([-2, -3, 6])
    assert "not periodic" in warnings(caplog)


@pytest.mark.parametrize("extra", [(11,), (12,), (11, 12)])
def test_a_dcd_with_a_fourth_dimension_or_charges(extra):
    assert vector(dcd([PAIR, PAIR / 2], extra=extra)) == pytest.approx(np.array([[-2, -3, -4], [4, 3.5, 3]]))


@pytest.mark.parametrize(
    "header",
    [
        {"title": "REMARK CP2K", "clock": (0, 500, 2.0)},
        {"title": "CREATED BY NAMD", "clock": (0, 500, 0.002 / AKMA)},
        {"version": 0, "cell": None, "clock": (0, 500, 0.002 / AKMA)},
    ],
)
def test_dcd_times_are_in_the_unit_of_their_writer(header):
    assert times(dcd([PAIR] * 3, **header), block_frames=2) == pytest.approx([0, 1, 2])


def test_dcd_steps_past_31_bits():
    path = dcd([PAIR] * 2, clock=(2**31 - 100, 500, 0.002 / AKMA))
    assert times(path) == pytest.approx(0.002 * (2**31 + np.array([-100, 400])), rel=1e-12)


@pytest.mark.parametrize("header", [{"title": "Written by LAMMPS", "clock": (0, 5, 2.0)}, {"clock": (1, 1, 0.001)}, {}])
def test_a_dcd_time_step_that_means_nothing_is_refused(header):
    with pytest.raises(PycvdriverError, match="finds no times"):
        times(dcd(**header))


def test_a_dcd_of_velocities_is_refused():
    Path("v.dcd").write_bytes(Path(dcd()).read_bytes().replace(b"CORD", b"VELD"))
    with pytest.raises(TrajectoryError, match="velocities"):
        vector("v.dcd")


def netcdf(path="t.nc", form="NETCDF3_64BIT_OFFSET", frames=2, attributes=None, **variables):
    """Without `frames` it is a restart. Every frame is the same."""
    library = pytest.importorskip("netCDF4")
    variables = {"coordinates": PAIR, "cell_lengths": [10.0] * 3, "cell_angles": [90.0] * 3, "time": 4.0} | variables
    with library.Dataset(path, "w", format=form) as file:
        file.createDimension("frame", None)
        for name, numbers in variables.items():
            shape = np.shape(numbers)
            axes = [file.createDimension(f"{name}{axis}", length).name for axis, length in enumerate(shape)]
            variable = file.createVariable(name, "i4" if name == "id" else "f4", ["frame"] * bool(frames) + axes)
            variable[...] = np.broadcast_to(numbers, (frames, *shape)) if frames else numbers
            unit = {"time": "picosecond", "cell_angles": "degree"}.get(name, "angstrom")
            variable.setncatts({"units": unit} | (attributes or {}).get(name, {}))
    return path


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize(("path", "frames"), [("t.nc", 2), ("t.mdcrd", 2), ("t.ncrst", 0), ("t.rst7", 0)])
def test_netcdf_in_every_form_with_its_units_and_scales(form, path, frames):
    attributes = {
        "coordinates": {"scale_factor": 0.5},
        "cell_lengths": {"units": "nanometer"},
        "time": {"units": "femtosecond", "scale_factor": np.float32(0.005)},
    }
    netcdf(path, form, frames, attributes, coordinates=2 * PAIR, cell_lengths=[1.0] * 3)
    assert vector(path) == pytest.approx(np.array([[-2, -3, -4]] * (frames or 1)))
    assert times(path) == pytest.approx([2e-5] * (frames or 1), rel=1e-12)


@pytest.mark.parametrize("angles", [[90.0] * 3, [0.0, 0.0, 90.0]])
def test_a_netcdf_slab(angles):
    assert vector(netcdf(cell_lengths=[10.0, 10.0, 0.0], cell_angles=angles))[0] == pytest.approx([-2, -3, 6])


def test_netcdf_atoms_follow_their_ids():
    assert vector(netcdf(id=[2, 1]))[0] == pytest.approx([2, 3, 4])


def test_an_unknown_netcdf_unit_is_refused():
    with pytest.raises(TrajectoryError, match="unknown unit 'furlong'"):
        vector(netcdf(attributes={"coordinates": {"units": "furlong"}}))
    with pytest.raises(PycvdriverError, match="'lj', cannot be converted"):
        times(netcdf(attributes={"time": {"units": "lj"}}))


def test_a_netcdf_frame_that_is_cut_or_was_never_written():
    Path("cut.nc").write_bytes(Path(netcdf()).read_bytes()[:-40])
    with pytest.raises(TrajectoryError, match="frame 2: the file ends"):
        vector("cut.nc")
    with pytest.importorskip("netCDF4").Dataset("t.nc", "a") as file:
        file["time"][2] = 5
    with pytest.raises(TrajectoryError, match="frame 3: its coordinates were never written"):
        vector("t.nc")


def gromacs(path, positions, steps=None, box=3.0):
    """At 2 fs a step."""
    steps = np.arange(len(positions)) if steps is None else np.array(steps)
    with (XTCTrajectoryFile if path.endswith("xtc") else TRRTrajectoryFile)(path, "w") as file:
        boxes = np.tile(box * np.eye(3), (len(steps), 1, 1))
        file.write(positions.astype("f4"), (0.002 * steps).astype("f4"), steps.astype(np.int32), boxes.astype("f4"))
    return path


@pytest.mark.parametrize("extension", ["xtc", "trr"])
@pytest.mark.parametrize("block_frames", [1, 2, 100])
def test_steps_go_on_past_32_bits_and_through_a_restart(extension, block_frames):
    steps = [10**9 * n for n in (1, 2, 3, 4, 5, 4, 5, 6, 7, 8, 9)]
    paths = [
        gromacs(f"{n}.{extension}", random_frames(len(part)), part) for n, part in enumerate((steps[:8], steps[8:]))
    ]
    settings = {"trajectory_stride": 0, "block_frames": block_frames}
    assert values("t: TIME", "t", *paths, **settings).ravel().tolist() == steps
    assert values("t: TIME", "t", paths[1], timestep=0.002, **settings).ravel() == pytest.approx(
        0.002 * np.array(steps[8:])
    )


@pytest.mark.parametrize("extension", ["xtc", "trr"])
def test_a_placeholder_cell_that_a_converter_passed_on(extension):
    assert not cell(gromacs(f"t.{extension}", random_frames(1), box=0.1)).any()


def large_file(extension):
    """Three frames of 30,000 atoms, and their positions in nm."""
    positions = random_frames(3, 30_000).astype("f4").astype(float)
    if extension == "dcd":
        return dcd(positions), positions / 10
    if extension == "nc":
        return netcdf(frames=3, coordinates=positions[0]), positions[[0, 0, 0]] / 10
    path = gromacs(f"t.{extension}", positions)
    with (XTCTrajectoryFile if extension == "xtc" else TRRTrajectoryFile)(path) as file:
        return path, file.read()[0]


def y_of(atoms, path):
    text = f"p: POSITION NOPBC {' '.join(f'ATOM{n}={atom + 1}' for n, atom in enumerate(atoms, 1))}"
    return values(text, "p.y", path, threads=2)


@pytest.mark.parametrize("extension", ["dcd", "trr", "nc", "xtc"])
def test_only_the_bytes_of_the_atoms_in_use_are_read(extension):
    path, positions = large_file(extension)
    atoms = [0, 1, 40, 900] if extension == "xtc" else [0, 1, 40, 9000, 29_999]
    assert np.array_equal(y_of(atoms, path), positions[:, atoms, 1])
    before = bytes_read()
    y_of(atoms, path)
    assert 0 < bytes_read() - before < os.path.getsize(path) / 5
    if extension != "nc":
        Path(f"{path}.gz").write_bytes(gzip.compress(Path(path).read_bytes(), 1))
        assert np.array_equal(y_of(atoms, f"{path}.gz"), positions[:, atoms, 1])


def test_an_xtc_whose_first_atoms_take_most_of_its_bytes():
    positions = np.concatenate([random_frames(4, 1000, size=5000), np.zeros((4, 9000, 3))], axis=1)
    with XTCTrajectoryFile(gromacs("t.xtc", positions)) as file:
        assert np.array_equal(y_of([3, 999], "t.xtc"), file.read()[0][:, [3, 999], 1])


@pytest.mark.parametrize("extension", ["dcd", "trr", "nc", "xtc"])
def test_a_file_that_is_cut_after_its_frames_were_found(extension):
    path, _ = large_file(extension)
    with closing(open_reader(path, None, Hints())) as reader:
        chunk = reader.read(3)
    os.truncate(path, os.path.getsize(path) // 2)
    with pytest.raises(BadFrame, match="cut short") as raised:
        chunk.decode(np.arange(3), np.array([29_999]))
    assert raised.value.index == 1


def test_a_large_damaged_xtc_gives_what_it_gives_from_a_stream():
    def outcome(path):
        try:
            return y_of([0, 1099], path).tolist()
        except TrajectoryError as error:
            return str(error).replace(".gz", "")

    good, random, refused = Path(gromacs("good.xtc", random_frames(2, 1100))).read_bytes(), np.random.default_rng(0), 0
    for at in range(56, 130, 2):
        data = good[:at] + bytes([random.integers(256)]) + good[at + 1 :]
        Path("t.xtc").write_bytes(data)
        Path("t.xtc.gz").write_bytes(gzip.compress(data, 1))
        found = outcome("t.xtc")
        assert found == outcome("t.xtc.gz")
        refused += isinstance(found, str)
    assert refused > 3


def test_the_common_formats_do_not_import_mdtraj():
    Path("t.xyz").write_text("1\n1 1 1\nC 0 0 0\n")
    paths = [dcd(), netcdf(), gromacs("t.xtc", random_frames()), gromacs("t.trr", random_frames()), "t.xyz"]
    program = (
        "import sys, pycvdriver\n"
        f"for path in {paths}: pycvdriver.compute('v: VOLUME', path)\n"
        "print(*{'mdtraj', 'netCDF4'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.strip() == b""
