"""One input over several trajectories. `regtest/replicas` holds the comparison with PLUMED."""

import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import BOXES, ROOT, command, files_after, random_frames, run_multi, write_colvar, write_xyz
from pycvdriver.core.input.replica import Replica
from test_faults import command_after

POSITIONS = random_frames(12, 4).reshape(3, 4, 4, 3)
PRINT_X = "p: POSITION ATOM=@replicas:1,2,3 NOPBC\nPRINT ARG=p.x FILE=COLVAR FMT=%.17g\n"


def run_replicas(text, *arguments):
    Path("plumed.dat").write_text(text)
    for number, positions in enumerate(POSITIONS):
        write_xyz(positions, BOXES["open"], f"traj.{number}.xyz")
    done = command("--multi", "3", *(arguments or ("--traj", "traj.xyz")))
    return done.returncode, done.stderr.decode()


def column(path):
    return [float(line.split()[1]) for line in Path(path).read_text().splitlines() if not line.startswith("#")]


@pytest.mark.parametrize(
    ("path", "own"),
    [
        ("COLVAR", "COLVAR.2"),
        ("out/COLVAR.dat", "out/COLVAR.2.dat"),
        ("a.dat.gz", "a.dat.2.gz"),
        ("a.lammpstrj", "a.lammpstrj.2"),
        ("run.1/x", "run.1/x.2"),
        ("out/.dat", "out/.dat.2"),
        (".dat", ".dat.2"),
        ("/dev/null", "/dev/null"),
        ("/dev/stdout", "/dev/stdout"),
    ],
)
def test_the_suffix_goes_before_an_extension(path, own):
    assert (Replica(2).own(path), Replica().own(path)) == (own, path)


def test_a_trajectory_for_each_is_taken_as_named():
    write_xyz(random_frames(1, 4), path="traj.2.0.xyz")
    assert run_replicas(PRINT_X, *(f"--traj=traj.{number}.xyz" for number in (2, 0, 1)))[0] == 0
    for replica, number in enumerate((2, 0, 1)):
        assert column(f"COLVAR.{replica}") == POSITIONS[number, :, replica, 0].tolist()


def test_replicas_may_share_a_trajectory():
    assert run_replicas(PRINT_X, "--traj", "traj.1.xyz")[0] == 0
    assert [column(f"COLVAR.{replica}") for replica in range(3)] == POSITIONS[1, :, :3, 0].T.tolist()


def test_each_has_its_own_energies():
    for number in range(2):
        write_colvar(f"e.{number}.dat", {"a": np.zeros(4), "b": np.arange(4.0) + number})
    write_colvar("e.dat", {"a": np.zeros(4), "b": np.zeros(4)})
    arguments = "e: ENERGY\nPRINT ARG=e FILE=E", "--traj", "traj.xyz", "--energy", "e.dat:b"
    status, log = run_replicas(*arguments)
    assert status == 1 and "In replica 2: " in log and "e.2.dat" in log
    write_colvar("e.2.dat", {"a": np.zeros(4), "b": np.arange(4.0) + 2})
    assert run_replicas(*arguments)[0] == 0
    assert [column(f"E.{number}")[0] for number in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (PRINT_X.replace("1,2,3", "1,2"), (), "plumed.dat:1: In replica 2: @replicas:1,2 has no item for replica 2"),
        (PRINT_X.replace("1,2,3", "1,2,9"), (), "plumed.dat:1: In replica 2: ATOM: "),
        (PRINT_X, ("--traj", "traj.0.xyz", "--traj", "traj.1.xyz"), "takes a trajectory for each replica"),
        (PRINT_X, ("--traj", "other.xyz"), "Cannot read other.xyz"),
        (PRINT_X, ("--traj", "-"), "cannot share standard input"),
    ],
)
def test_every_replica_is_checked_before_any_runs(text, arguments, message):
    status, log = run_replicas(text, *arguments)
    assert status and message in log and "Traceback" not in log
    assert not os.path.exists("COLVAR.0")


def test_from_python_and_at_any_depth_of_a_value():
    text = "c: CONSTANT VALUES={5 @replicas:{6,7}}\nn: COORDINATION GROUPA=1 GROUPB=2 SWITCH={EXP R_0=@replicas:1,2}"
    result = pycvdriver.compute(text, POSITIONS[0], replica=1)
    distances = np.linalg.norm(POSITIONS[0, :, 0] - POSITIONS[0, :, 1], axis=1)
    assert result["c"][0].tolist() == [5, 7]
    np.testing.assert_allclose(result["n"], np.exp(-distances / 2))
    assert pycvdriver.compute(text, POSITIONS[0])["c"][0].tolist() == [5, 6]


def test_the_others_run_to_their_ends_if_one_fails():
    text = f"{PRINT_X}r: READ FILE=rows VALUES=r\nPRINT ARG=r"
    for number, rows in enumerate((2, 4, 3)):
        write_colvar(f"rows.{number}", {"r": np.arange(float(rows))})
    status, log = run_replicas(text)
    assert status == 1 and "In replica 0: On frame 3" in log and "Replica 2 has failed too" in log
    assert [len(column(f"COLVAR.{number}")) for number in range(3)] == [2, 4, 3]


def test_a_python_module_starts_afresh_for_each():
    Path("counting.py").write_text(
        "import itertools\ncalls = itertools.count()\nplumedInit = {'Value': {'period': None, 'derivative': False}}\n"
        "def plumedCalculate(action):\n    return float(next(calls))\n"
    )
    assert run_replicas("n: PYCVINTERFACE IMPORT=counting ATOMS=1\nPRINT ARG=n FILE=COLVAR")[0] == 0
    assert [column(f"COLVAR.{number}") for number in range(3)] == [[0, 1, 2, 3]] * 3


@pytest.mark.parametrize("walkers", ["", "WALKERS_MPI"])
def test_resume_goes_on_after_a_signal(walkers):
    """Replica 0 prints to a pipe that is too small for all its rows, so the signal finds it under way."""
    frames = 30_000
    for number in range(3):
        write_colvar(f"rows.{number}", {"r": np.random.default_rng(number).uniform(0, 1, frames)})
    Path("plumed.dat").write_text(
        f"r: READ FILE=rows VALUES=r\nm: METAD ARG=r SIGMA=0.1 HEIGHT=1 PACE=900 {walkers}\n"
        "PRINT ARG=m.bias FILE=COLVAR\nPRINT ARG=r,r,r,r,r,r,r,r,r,r,r,r,r,r,r,r FMT=%40.0f"
    )
    flags = "--noatoms", "--multi", "3", "--threads", "2"

    def interrupted_and_resumed():
        launch = command_after("signal.signal(signal.SIGINT, signal.SIG_DFL)")
        with subprocess.Popen([*launch, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stdout.read(1000)
            process.send_signal(signal.SIGINT)
            log = process.communicate()[1].decode()
        assert process.returncode == 130 and "Traceback" not in log, log
        resume = re.search(r"To go on, add --resume ([\d,]+)\.", log)[1]
        written = [len(column(path)) if os.path.exists(path) else 0 for path in (f"COLVAR.{n}" for n in range(3))]
        assert written == np.resize([*map(int, resume.split(","))], 3).tolist() and written[0] < frames
        return command(*flags, "--resume", resume).returncode

    assert files_after(interrupted_and_resumed) == files_after(lambda: command(*flags).returncode)


def test_replicas_share_a_structure_but_not_their_selections():
    pdb, trajectory = (str(ROOT / "examples/peptide" / name) for name in ("peptide.pdb", "peptide.xtc"))
    text = f"MOLINFO STRUCTURE={pdb}\nt: TORSION ATOMS=@replicas:@phi-2,@psi-3\nPRINT ARG=t FILE=COLVAR FMT=%.17g"
    run_multi(text, 2, trajectory, top=pdb)
    for number, atoms in enumerate(("@phi-2", "@psi-3")):
        alone = pycvdriver.compute(f"t: TORSION ATOMS={atoms}", trajectory, top=pdb)["t"]
        assert column(f"COLVAR.{number}") == alone.tolist()
