"""Replicas that exchange values. `regtest/ensemble` and `regtest/walkers-*` hold the comparisons with PLUMED."""

import os
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import BOXES, files_after, random_frames, read_forces, run_multi, table, write_colvar, write_xyz
from pycvdriver.errors import InputError, PycvdriverError, TrajectoryError

FRAMES = 23
POSITIONS = random_frames(3 * FRAMES, 4).reshape(3, FRAMES, 4, 3)
X = POSITIONS[:, :, 0, 0]
MEAN = "p: POSITION ATOM=1 NOPBC\ne: ENSEMBLE ARG=p.x\nPRINT ARG=e.* FILE=COLVAR FMT=%.17g\n"
AVERAGED = "c: COLLECT ARG=p.x\nDUMPVECTOR ARG=c FILE=series FMT=%.17g\n"
BLOCKS = [1, 4, 100]


@pytest.fixture(autouse=True)
def _trajectories(_in_scratch_folder):
    for replica, positions in enumerate(POSITIONS):
        write_xyz(positions, BOXES["open"], f"traj.{replica}.xyz")


def column(path, place=1):
    return np.loadtxt(path, ndmin=2)[:, place]


def test_the_bytes_depend_on_neither_blocks_nor_threads():
    own = ["PRINT ARG=p.y FILE=own STRIDE=5", "", "h: HISTOGRAM ARG=p.x GRID_MIN=-1 GRID_MAX=3 GRID_BIN=4 BANDWIDTH=1"]
    own[2] += "\nDUMPGRID GRID=h FILE=grid STRIDE=7"
    texts = [MEAN.replace("COLVAR", "COLVAR STRIDE=2") + f"PRINT ARG=p.z STRIDE=4\n{text}" for text in own]
    first, *others = (
        files_after(lambda: run_multi(texts, 3, block_frames=length, threads=threads))  # noqa: B023
        for length, threads in [(None, 1), (1, 2), (3, 4), (100, 1)]
    )
    assert all(other == first for other in others)
    np.testing.assert_allclose(table(first["COLVAR.1"].decode())[:, 1], X.mean(axis=0)[::2], rtol=1e-14)
    np.testing.assert_allclose(table(first[None])[:, 1], POSITIONS[:, ::4, 0, 2].ravel(), atol=1e-6)


@pytest.mark.parametrize("options", ["", "CENTRAL", "REWEIGHT TEMP=300 POWER=2", "REWEIGHT TEMP=300 CENTRAL POWER=3"])
def test_moments_and_their_forces_against_the_formula(options):
    def results(x, bias):
        weights = np.exp(bias / (0.0083144621 * 300)) if "REWEIGHT" in options else np.ones_like(x)
        mean = np.average(x, 0, weights)
        moment = np.average((x - mean * ("CENTRAL" in options)) ** 3, 0, weights)
        return np.array([mean, moment]) ** (int(options[-1]) if "POWER" in options else 1)

    args = "p.x,p.y" if "REWEIGHT" in options else "p.x"
    text = MEAN.replace("ARG=p.x", f"ARG={args} MOMENT=3 {options}")
    run_multi(
        text + "RESTRAINT ARG=e.p.x,e.p.x_m AT=0,0 SLOPE=2,5",
        3,
        dump_forces="f",
        dump_forces_fmt="%.12f",
        dump_full_virial=True,
    )
    given = POSITIONS[:, :, 0, :2].transpose(2, 0, 1)
    for replica in range(3):
        np.testing.assert_allclose(np.loadtxt(f"COLVAR.{replica}")[:, 1:].T, results(*given), rtol=1e-10, atol=1e-15)
        for axis in range(2):
            step = np.zeros_like(given)
            step[axis, replica] = 1e-6
            slopes = [2, 5] @ (results(*(given + step)) - results(*(given - step))) / 2e-6
            np.testing.assert_allclose(read_forces(f"f.{replica}", 4)[0][:, 0, axis], -slopes, rtol=1e-6, atol=1e-7)


def test_a_force_on_a_gathered_value_reaches_only_its_own_replica():
    text = "p: POSITION ATOM=1 NOPBC\ng: GATHER_REPLICAS ARG=p.x\nRESTRAINT ARG=g.* AT=0,0,0 SLOPE=1,2,3"
    run_multi(text, 3, dump_forces="f", dump_full_virial=True)
    assert [read_forces(f"f.{replica}", 4)[0][5, 0, 0] for replica in range(3)] == [-1, -2, -3]


def test_series_and_grids_are_gathered_when_the_run_ends():
    text = """p: POSITION ATOM=1 NOPBC
    c: COLLECT ARG=p.x
    h: HISTOGRAM ARG=p.x GRID_MIN=-1 GRID_MAX=3 GRID_BIN=9 BANDWIDTH=0.4
    series: GATHER_REPLICAS ARG=c
    grids: GATHER_REPLICAS ARG=h
    DUMPVECTOR ARG=series.* FILE=series FMT=%.17g
    DUMPGRID GRID=h FILE=own
    DUMPGRID GRID=grids.rep-3 FILE=last"""
    run_multi(text, 3, block_frames=5)
    assert np.loadtxt("series.1")[:, 2:].T.tolist() == X[:, 1:].tolist()
    assert np.loadtxt("last.0").tolist() == np.loadtxt("own.2").tolist() != np.loadtxt("own.0").tolist()


@pytest.mark.parametrize("length", BLOCKS)
@pytest.mark.parametrize("frames", [8, 10])
def test_unequal_trajectories_keep_the_frames_that_all_have(length, frames):
    write_xyz(POSITIONS[1, :frames], BOXES["open"], "traj.1.xyz")
    with pytest.raises(
        TrajectoryError, match=f"Replica 1 ends after {frames} frames, but replica 0 .*--stop {frames} "
    ):
        run_multi(MEAN + AVERAGED, 3, block_frames=length)
    for replica in range(3):
        np.testing.assert_allclose(column(f"COLVAR.{replica}"), X.mean(axis=0)[:frames], rtol=1e-14)
        assert column(f"series.{replica}", 2).tolist() == X[replica, 1:frames].tolist()


def test_lengths_may_not_differ_even_after_the_last_frame_that_is_used():
    write_xyz(POSITIONS[2, :-1], BOXES["open"], "traj.2.xyz")
    with pytest.raises(TrajectoryError, match="Replica 2 ends after 22 frames, but replica 0 has more"):
        run_multi(MEAN.replace("COLVAR", "COLVAR STRIDE=10"), 3)


@pytest.mark.parametrize("length", BLOCKS)
def test_a_cut_trajectory_is_named(length):
    Path("traj.2.xyz").write_text("\n".join(Path("traj.2.xyz").read_text().splitlines()[: 6 * 9 + 3]) + "\n")
    with pytest.raises(TrajectoryError, match=r"In replica 2: .*traj\.2\.xyz"):
        run_multi(MEAN, 3, block_frames=length)
    assert [len(column(f"COLVAR.{replica}")) for replica in range(3)] == [9] * 3


@pytest.mark.parametrize("length", BLOCKS)
@pytest.mark.parametrize("order", [1, -1])
def test_a_fault_in_one_replica_ends_all_on_that_frame(length, order):
    for replica, rows in enumerate((FRAMES, 6, FRAMES)):
        write_colvar(f"rows.{replica}", {"r": np.arange(float(rows))})
    text = "\n".join([MEAN, "r: READ FILE=rows VALUES=r\nPRINT ARG=r FILE=read"][::order])
    with pytest.raises(PycvdriverError, match=r"In replica 1: On frame 7 of traj\.1\.xyz"):
        run_multi(text, 3, block_frames=length)
    assert [len(column(f"{name}.{replica}")) for replica in range(3) for name in ("COLVAR", "read")] == [6] * 6


@pytest.mark.parametrize("length", BLOCKS)
def test_without_atoms_the_tables_must_be_equally_long(length):
    text = "r: READ FILE=rows VALUES=r\ne: ENSEMBLE ARG=r\nPRINT ARG=e.r FILE=COLVAR FMT=%.17g"
    for replica in range(3):
        write_colvar(f"rows.{replica}", {"r": X[replica]})
    run_multi(text, 3, noatoms=True, block_frames=length)
    np.testing.assert_allclose(column("COLVAR.2"), X.mean(axis=0), rtol=1e-14)
    write_colvar("rows.1", {"r": X[1, :9]})
    with pytest.raises(TrajectoryError, match="Replica 1 ends after 9 frames"):
        run_multi(text, 3, noatoms=True, block_frames=length)
    np.testing.assert_allclose(column("COLVAR.2"), X.mean(axis=0)[:9], rtol=1e-14)


@pytest.mark.parametrize("length", BLOCKS)
@pytest.mark.parametrize("arg", ["p.x", "e.p.x"])
def test_a_committor_in_one_replica_ends_all(length, arg):
    watched = X[1] if arg == "p.x" else X.mean(axis=0)
    committor = f"COMMITTOR ARG={arg} BASIN_LL1={watched[13] - 1e-9} BASIN_UL1={watched[13] + 1e-9} FILE=basin"
    run_multi([MEAN + AVERAGED, MEAN + committor, MEAN], 3, block_frames=length)
    assert [len(column(f"COLVAR.{replica}")) for replica in range(3)] == [14] * 3
    assert column("series.0", 2).tolist() == X[0, 1:14].tolist()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("p: POSITION ATOM=1\nPRINT ARG=p.x", "Replica 0 exchanges values in this ENSEMBLE, and replica 1 has nothing"),
        (MEAN.replace("ENSEMBLE", "GATHER_REPLICAS"), r"replica 0 has ENSEMBLE \(plumed.0.dat:2\) in its place"),
        (MEAN.replace("ARG=p.x", "ARG=p.x,p.y"), "needs the same ARG in every replica, but that of replica 1"),
        (MEAN.replace("COLVAR", "COLVAR STRIDE=3"), "on every step in replica 0, and every 3 steps in replica 1"),
    ],
)
def test_inputs_that_cannot_run_in_step_are_refused_before_any_file_is_made(other, message):
    with pytest.raises(InputError, match=message):
        run_multi([MEAN, other], 2)
    assert not os.path.exists("COLVAR.0")


def test_stored_steps_must_agree():
    for replica, steps in enumerate([(0, 5, 10), (0, 5, 11)]):
        frame = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n" + "0 9\n" * 3
        frame += "ITEM: ATOMS id type x y z\n1 1 1 2 3\n"
        Path(f"t.lammpstrj.{replica}").write_text("".join(map(frame.format, steps)))
    with pytest.raises(TrajectoryError, match=r"In replica 1: On frame 3 .*\(step 11\): Replica 0 is at step 10"):
        run_multi(MEAN, 2, "t.lammpstrj", kind="lammpstrj", trajectory_stride=0)
    assert len(column("COLVAR.0")) == len(column("COLVAR.1")) == 2


def test_one_replica_of_several_cannot_run_alone():
    with pytest.raises(InputError, match="ENSEMBLE needs all the replicas at once"):
        pycvdriver.compute(MEAN, POSITIONS[0], replica=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT ARG=a,b SELECTOR=s", "No earlier SELECTOR has the name s"),
        ("SELECTOR NAME=s VALUE=2\nSELECT ARG=a,b SELECTOR=s", "last argument is number 1"),
        ("SELECTOR NAME=s VALUE=-1", "zero or more"),
        ("SELECTOR NAME=s VALUE=1\nSELECTOR NAME=s VALUE=0", "another value"),
        ("LOCALENSEMBLE NUM=3 ARG1=a ARG2=b", "NUM is 3"),
        ("LOCALENSEMBLE NUM=2 ARG1=a,b ARG2=b", "these have 2, 1"),
        ("ENSEMBLE ARG=a REWEIGHT TEMP=300", "and then the bias"),
        ("ENSEMBLE ARG=a CENTRAL", "CENTRAL needs MOMENT"),
    ],
)
def test_bad_keywords(text, message):
    with pytest.raises(InputError, match=message):
        pycvdriver.compute(f"a: DISTANCE ATOMS=1,2\nb: DISTANCE ATOMS=1,3\n{text}", POSITIONS[0])
