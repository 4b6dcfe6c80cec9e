"""--start, --stop, --stride and --trajectory-time."""

import struct
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import command, random_frames, run, table, write_colvar, write_xyz
from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.errors import InputError, TrajectoryError
from test_trajectories import system

DISTANCE = "d: DISTANCE ATOMS=1,2 NOPBC\n"
READ = "x: READ FILE=in VALUES=x IGNORE_FORCES"


@pytest.mark.parametrize(
    "chosen", [(0, 99, 1), (3, 99, 1), (0, 4, 1), (0, 99, 4), (5, 19, 3), (12, 13, 7), (2, 99, 50)]
)
@pytest.mark.parametrize("block_frames", [1, 3, 100])
def test_chosen_frames_keep_their_steps_across_files(chosen, block_frames):
    x = random_frames(20, 2)
    files = write_xyz(x[:9], path="a.xyz"), write_xyz(x[9:], path="b.xyz")
    settings = {"frames": FrameRange(*chosen), "block_frames": block_frames, "trajectory_stride": 10, "timestep": 0.5}
    got = table(run(DISTANCE + "PRINT ARG=d FMT=%.15f", *files, **settings))
    expected = np.column_stack([5 * np.arange(20), np.linalg.norm(x[:, 0] - x[:, 1], axis=1)])
    np.testing.assert_allclose(got, expected[slice(*chosen)])


def test_nothing_is_read_past_the_stop():
    write_xyz(random_frames(3, 2))
    with open("traj.xyz", "a") as file:
        file.write("rubbish\n" * 9)
    assert len(pycvdriver.compute(DISTANCE, "traj.xyz", stop=3)["d"]) == 3


@pytest.mark.parametrize("trajectory", [None, "traj.xyz"])
def test_read_keeps_pace_with_the_chosen_frames(trajectory):
    write_xyz(random_frames(10, 2))
    write_colvar("in", {"x": np.arange(10.0) ** 2})
    assert pycvdriver.compute(READ, trajectory, start=2, stride=3)["x"].tolist() == [4, 25, 64]
    with pytest.raises(InputError, match="every frame"):
        pycvdriver.compute(READ + " STRIDE=2", trajectory, start=2)


def test_energies_keep_pace_with_the_chosen_frames():
    write_colvar("in", {"energy": np.arange(10.0) ** 2})
    result = pycvdriver.compute("e: ENERGY", random_frames(10, 2), energy="in", start=1, stop=8, stride=3)
    assert result["e"].tolist() == [1, 16, 49]


def test_a_choice_of_no_frames_is_an_error():
    with pytest.raises(TrajectoryError, match="last frame is number 2"):
        pycvdriver.compute(DISTANCE, random_frames(3), start=3)
    with pytest.raises(InputError, match="choose no frame"):
        pycvdriver.compute(DISTANCE, random_frames(3), start=2, stop=2)


def test_a_bias_that_misses_frames_is_warned_of(caplog):
    pycvdriver.compute(DISTANCE + "m: METAD ARG=d SIGMA=1 HEIGHT=1 PACE=1", random_frames(3), "m.bias", stride=2)
    assert "<input>:2: METAD depends on earlier frames" in caplog.text


@pytest.mark.parametrize(("component", "warns"), [("work", True), ("bias", False)])
def test_only_the_work_of_a_moving_restraint_misses_frames(component, warns, caplog):
    text = DISTANCE + "m: MOVINGRESTRAINT ARG=d STEP0=0 AT0=0 KAPPA0=1 STEP1=4 AT1=1"
    pycvdriver.compute(text, random_frames(5), f"m.{component}", stride=2)
    assert ("MOVINGRESTRAINT depends on earlier frames" in caplog.text) == warns


def timed_system():
    trajectory = system()
    trajectory.time = np.array([0.1, 2.5, 100.3, 100000.1])
    return trajectory


@pytest.mark.parametrize("extension", ["xtc", "trr", "gro", "nc", "h5", "dtr", None])
def test_times_from_the_trajectory(extension):
    trajectory = timed_system()
    if extension:
        trajectory.save(f"t.{extension}")
    given = f"t.{extension}" if extension else trajectory
    result = pycvdriver.compute("UNITS TIME=ns\nt: TIME", given, trajectory_time=True, start=1)
    assert result["time"] == pytest.approx([0.0025, 0.1003, 100.0001], rel=1e-7 if extension == "h5" else 1e-12)


def test_times_from_a_dcd_header():
    system().save("t.dcd")
    with pytest.raises(InputError, match="finds no times"):
        pycvdriver.compute("t: TIME", "t.dcd", trajectory_time=True)
    data = bytearray(Path("t.dcd").read_bytes())
    struct.pack_into("<2i", data, 12, 1000, 500)
    struct.pack_into("<f", data, 44, 0.002 / 0.04888821)
    Path("t.dcd").write_bytes(data)
    assert pycvdriver.compute("t: TIME", "t.dcd", trajectory_time=True)["t"] == pytest.approx([2, 3, 4, 5], rel=1e-12)


def test_what_needs_a_time_step_refuses_times_from_the_trajectory():
    text = DISTANCE + "METAD ARG=d SIGMA=1 TAU=1 PACE=1 BIASFACTOR=5 TEMP=300"
    with pytest.raises(InputError, match="TAU needs the time step"):
        pycvdriver.compute(text, timed_system(), trajectory_time=True)
    with pytest.raises(InputError, match="place of --timestep"):
        pycvdriver.compute(DISTANCE, timed_system(), trajectory_time=True, timestep=1)


def test_the_flags():
    timed_system().save("t.xtc")
    Path("plumed.dat").write_text("t: TIME\nPRINT ARG=t")
    done = command("--traj", "t.xtc", "--trajectory-time", "--start", "1", "--stop", "4", "--stride", "2")
    assert done.stdout.decode().splitlines()[1:] == [" 2.500000 2.500000", " 100000.100000 100000.100000"]
