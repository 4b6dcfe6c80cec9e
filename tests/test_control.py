"""UPDATE_IF, COMMITTOR, DEBUG, and the actions that read and write masses."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from helpers import COMMAND, driver, random_frames, run, table, values, write_masses, write_xyz
from pycvdriver.errors import PycvdriverError

STOP_AT_4 = "now: TIME\nCOMMITTOR ARG=now BASIN_LL1=3.5 BASIN_UL1=99 FILE=verdict\n"


@pytest.mark.parametrize("block_frames", [1, 3, 20])
def test_a_stop_counts_the_frames_up_to_it(block_frames):
    write_xyz(random_frames(9))
    text = STOP_AT_4.replace("FILE", "STRIDE=3 FILE") + "PRINT ARG=now FILE=COLVAR STRIDE=2"
    assert driver(text, block_frames=block_frames).run() == 7
    assert np.loadtxt("COLVAR")[:, 0].tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize("block_frames", [1, 20])
@pytest.mark.parametrize("rest", ["2\n9 9 9\nX ? ? ?\nX 0 0 0\n", "2\n9 9 9\nX 0 0"], ids=["bad", "cut short"])
def test_a_bad_frame_after_the_stop_is_no_fault(block_frames, rest):
    path = Path(write_xyz(random_frames(5, 2)))
    path.write_text(path.read_text() + rest)
    assert len(values(STOP_AT_4 + "d: DISTANCE ATOMS=1,2", "d", block_frames=block_frames)) == 5


def test_a_stop_does_not_wait_for_a_pipe_to_close():
    frames = Path(write_xyz(random_frames(8, 2))).read_bytes()
    Path("plumed.dat").write_text(STOP_AT_4)
    arguments = [*COMMAND, "driver", "--ixyz", "-", "--threads", "2"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(frames)
        process.stdin.flush()
        assert process.wait(timeout=300) == 0
        assert b"plumed.dat:2: COMMITTOR ends the run at step 4" in process.stderr.read()


def test_an_open_condition_holds_back_neither_forces_nor_a_stop():
    write_xyz(random_frames(9, 2))
    text = "d: DISTANCE ATOMS=1,2\nBIASVALUE ARG=d\nUPDATE_IF ARG=d LESS_THAN=0\nPRINT ARG=d\n" + STOP_AT_4
    assert run(text, dump_forces="forces") == ""
    assert Path("forces").read_text().count("X") == 2 * 5


def test_activity_has_a_sign_for_each_other_action(capfd):
    write_xyz(random_frames(4))
    text = (
        "a: DISTANCE ATOMS=1,2\nb: VOLUME\nPRINT ARG=a FILE=a STRIDE=2\nPRINT ARG=b FILE=b STRIDE=3\nDEBUG logActivity"
    )
    assert run(text, dump_forces="forces") == ""
    assert capfd.readouterr().err.splitlines() == [
        "activity at step 0: ++++",
        "activity at step 2: +-+-",
        "activity at step 3: -+-+",
    ]


def test_novirial_says_that_it_does_nothing(caplog):
    write_xyz(random_frames(1))
    run("DEBUG NOVIRIAL")
    assert "plumed.dat:1: NOVIRIAL does not switch the virial off" in caplog.text


def test_masses_go_out_and_come_back_with_all_their_digits():
    write_xyz(random_frames(1, 3))
    masses, charges = [15.99940001, 1.00794, 1e-7 / 3], [-0.83400001, 0.417, -1e-120 / 3]
    run("DUMPMASSCHARGE FILE=out", mc=write_masses(masses, charges))
    read = values("mq: READMASSCHARGE FILE=out", "mq.mass,mq_charges")
    np.testing.assert_allclose(read, [masses + charges], rtol=1e-15)


def test_dumping_masses_decodes_no_frame():
    Path("traj.xyz").write_text("1\n9 9 9\nX 0 0 0\n1\n9 9 9\nX ? ? ?\n")
    text = "DUMPMASSCHARGE FILE=out\np: POSITION ATOM=1\nPRINT ARG=p.x STRIDE=2"
    assert table(run(text, mc=write_masses([3], [4]))).tolist() == [[0, 0]]
    assert np.loadtxt("out").tolist() == [0, 3, 4]


@pytest.mark.parametrize(("after", "rows"), [(1, 3), (99, 0)])
def test_masses_wait_for_a_condition_and_are_written_once(after, rows):
    write_xyz(random_frames(5, 2))
    text = f"now: TIME\nUPDATE_IF ARG=now MORE_THAN={after}\nDUMPMASSCHARGE FILE=out"
    run(text, mc=write_masses([1, 2], [0, 0]), block_frames=1)
    assert len(Path("out").read_text().splitlines()) == rows


def test_atoms_that_a_table_leaves_out_get_zeros_and_a_warning(caplog):
    write_xyz(random_frames(1, 3))
    assert values(f"mq: READMASSCHARGE FILE={write_masses([5], [1])}", "mq_mass").tolist() == [[5, 0, 0]]
    assert "mc lists 1 of 3 atoms" in caplog.text


D = "d: DISTANCE ATOMS=1,2\n"
BAD_INPUTS = {
    "UPDATE_IF END": "plumed.dat:1: There is no open UPDATE_IF",
    "UPDATE_IF": "plumed.dat:1: UPDATE_IF needs ARG=, or END",
    D + "UPDATE_IF ARG=d LESS_THAN=1,2": "plumed.dat:2: LESS_THAN needs one number for each argument",
    D + "UPDATE_IF ARG=d MORE_THAN=1 END": "plumed.dat:2: END and MORE_THAN cannot be used together",
    "v: CONSTANT VALUES=1,2\nUPDATE_IF ARG=v LESS_THAN=1": "plumed.dat:2: UPDATE_IF takes scalars",
    "v: CONSTANT VALUES=1,2\nCOMMITTOR ARG=v BASIN_LL1=0 BASIN_UL1=1": "plumed.dat:2: COMMITTOR takes scalars",
    D + "COMMITTOR ARG=d BASIN_LL=0 BASIN_UL=1": "plumed.dat:2: COMMITTOR needs BASIN_LL1=",
    D + "COMMITTOR ARG=d BASIN_LL1=0 BASIN_UL1=1 BASIN_LL2=3": "plumed.dat:2: COMMITTOR needs BASIN_UL2=",
    D + "COMMITTOR ARG=d BASIN_LL1=0,0 BASIN_UL1=1": "plumed.dat:2: BASIN_LL1 needs one number for each argument",
    D + "COMMITTOR ARG=d BASIN_LL1=2 BASIN_UL1=1": "plumed.dat:2: BASIN_LL1 is above BASIN_UL1",
    "DUMPMASSCHARGE FILE=x ONLY_MASSES ONLY_CHARGES": "plumed.dat:1: ONLY_MASSES and ONLY_CHARGES cannot",
    "READMASSCHARGE": "plumed.dat:1: READMASSCHARGE needs FILE= or PDBFILE=",
    "READMASSCHARGE FILE=mc PDBFILE=one.pdb": "plumed.dat:1: FILE and PDBFILE cannot",
    "READMASSCHARGE PDBFILE=one.pdb": "plumed.dat:1: one.pdb has 1 atoms, but traj.xyz has 2",
    "READMASSCHARGE FILE=long": "long:2: This is atom 3, but traj.xyz has 2 atoms",
    "READMASSCHARGE FILE=twice": "twice:3: Atom 1 is listed twice",
    "READMASSCHARGE FILE=empty": "plumed.dat:1: empty lists no atom",
    D + "READMASSCHARGE FILE=mc": "plumed.dat:2: READMASSCHARGE must come before DISTANCE",
    "READMASSCHARGE FILE=mc\nUNITS MASS=2": "plumed.dat:2: UNITS must come before READMASSCHARGE",
    "READMASSCHARGE FILE=mc\nDUMPMASSCHARGE FILE=mc": "plumed.dat:2: mc is an input of this run",
}


@pytest.mark.parametrize(("text", "message"), BAD_INPUTS.items())
def test_bad_input(text, message):
    write_xyz(random_frames(1, 2))
    write_masses([1, 2], [0, 0])
    for name, rows in (("long", "2 1 0\n"), ("twice", "0 1 0\n0 1 0\n"), ("empty", "")):
        Path(name).write_text("#! FIELDS index mass charge\n" + rows)
    Path("one.pdb").write_text("ATOM      1  C   ALA A   1       0.000   0.000   0.000  1.00  0.00\n")
    with pytest.raises(PycvdriverError) as caught:
        run(text)
    assert str(caught.value).startswith(message)
