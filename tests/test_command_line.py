import os
import pty
import runpy
import subprocess
import sys
from pathlib import Path

import mdtraj
import numpy as np
import pytest

from helpers import COMMAND, ROOT, command, invoke, table, write_xyz
from pycvdriver.actions import action_names, find_action
from pycvdriver.core.input.keywords import keywords_of
from pycvdriver.engine.manual import topic_page

INPUT = "d: DISTANCE ATOMS=1,2\nPRINT ARG=d FMT=%.3f\n"
FRAME = b"2\n9 9 9\nX 0 0 0\nX 0.3 0.4 0\n"
PRINTED = b"#! FIELDS time d\n 0.000000 0.500\n 1.000000 0.500\n"


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder):
    Path("plumed.dat").write_text(INPUT)
    Path("traj.xyz").write_bytes(2 * FRAME)


def saved_as(extension):
    topology = mdtraj.Topology()
    residue = topology.add_residue("BEA", topology.add_chain())
    for name in "AB":
        topology.add_atom(name, mdtraj.element.carbon, residue)
    positions = np.array([[[0, 0, 0], [0.3, 0.4, 0]]] * 2)
    mdtraj.Trajectory(positions, topology, [0, 1], [[9] * 3] * 2, [[90] * 3] * 2).save(f"t.{extension}")
    return f"t.{extension}"


@pytest.mark.parametrize("arguments", ["--traj traj.xyz", "driver --plumed=plumed.dat --ixyz traj.xyz --threads 3"])
def test_rows_go_to_standard_output_and_the_log_to_standard_error(arguments):
    done = command(*arguments.split())
    assert (done.returncode, done.stdout) == (0, PRINTED)
    assert b"2 frames" in done.stderr
    assert b"\r" not in done.stderr


def test_what_other_code_prints_does_not_reach_standard_output():
    code = "with private_standard_output() as out: out.write(b'row'); print('Python'); ctypes.CDLL(None).puts(b'C')"
    imports = "import ctypes; from pycvdriver.cli.console import private_standard_output"
    done = subprocess.run([sys.executable, "-c", f"{imports}\n{code}"], capture_output=True)
    assert (done.stdout, sorted(done.stderr.split())) == (b"row", [b"C", b"Python"])


def test_the_input_from_standard_input():
    Path("plumed.dat").unlink()
    assert command("--plumed", "-", "--traj", "traj.xyz", stdin=INPUT.encode()).stdout == PRINTED


@pytest.mark.parametrize("flag", ["--traj", "--i{}"])
@pytest.mark.parametrize("extension", ["xtc", "gro", "xyz"])
def test_a_trajectory_from_standard_input(extension, flag):
    data = Path("traj.xyz" if extension == "xyz" else saved_as(extension)).read_bytes()
    assert command(flag.format(extension), "-", stdin=data).stdout == PRINTED


@pytest.mark.parametrize("threads", ["1", "2"])
def test_each_frame_of_a_slow_pipe_is_answered_before_the_next_is_sent(threads):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
    with subprocess.Popen([*COMMAND, "--ixyz", "-", "--threads", threads], **pipes) as process:
        for frame in range(4):
            process.stdin.write(FRAME)
            if frame == 0:
                process.stdout.readline()
            assert process.stdout.readline() == f" {frame}.000000 0.500\n".encode()
    assert process.returncode == 0


def test_a_closed_pipe_ends_the_run_quietly():
    Path("traj.xyz").write_bytes(200_000 * FRAME)
    with subprocess.Popen([*COMMAND, "--traj", "traj.xyz"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        log = process.stderr.read().lower()
    assert process.returncode == 0
    assert b"error" not in log
    assert b"pipe" not in log


def test_a_terminal_gets_a_progress_bar():
    code = "from pycvdriver.cli.console import ProgressBar\nbar = ProgressBar()\nbar._drawn -= 9\nbar(1500, 0.5)"
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", code], stderr=theirs, check=True)
    assert b"50%  1,500 frames" in os.read(ours, 1000)


def test_files_are_backed_up_in_order():
    Path("plumed.dat").write_text("t: TIME\nPRINT ARG=t FILE=out/COLVAR")
    Path("out").mkdir()
    for timestep in "123":
        command("--traj", "traj.xyz", "--timestep", timestep)
    last_times = [np.loadtxt(f"out/{name}")[-1, 0] for name in ("bck.0.COLVAR", "bck.1.COLVAR", "COLVAR")]
    assert last_times == [1, 2, 3]


def test_repeated_trajectories_are_joined_in_order():
    write_xyz([[[0, 0, 0], [0.25, 0, 0]]], path="first.xyz")
    printed = command("--traj", "first.xyz", "--traj", saved_as("xtc")).stdout.decode()
    assert table(printed).tolist() == [[0, 0.25], [1, 0.5], [2, 0.5]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    {
        "--plumed traj.xyz --traj traj.xyz": "traj.xyz:1: There is no action 2",
        "--plumed missing.dat --traj traj.xyz": "Cannot read missing.dat",
        "--traj traj.xyz --traj missing.xtc": "Cannot read missing.xtc",
        "--timestep 1": "Name a trajectory",
        "--ixyz traj.xyz --ixtc traj.xyz": "cannot be mixed",
        "--traj traj.xyz --debug-dd 2": "does not support",
        "--traj traj.xyz --debug-float": "does not support",
        "--traj traj.xyz --box 1,2": "3 or 9 numbers",
        "--traj traj.xyz --length-units inch": "not a unit of length",
        "--traj traj.xyz --dump-forces f --dump-forces-fmt %s": "not a format",
        "--traj - --plumed -": "Only one file",
        "--noatoms --traj traj.xyz": "cannot be used with --traj",
        "--noatoms": "There is no atom 1",
        "--parse-only --natoms 1": "There is no atom 2",
        "manual DISTANSE": "Did you mean DISTANCE?",
    }.items(),
)
def test_a_failure_has_a_message_and_a_status_but_no_traceback(arguments, message):
    done = command(*arguments.split())
    assert done.returncode != 0
    assert message in done.stderr.decode()
    assert b"Traceback" not in done.stderr
    assert done.stdout == b""


def test_a_run_without_atoms_that_would_never_end_is_refused():
    Path("plumed.dat").write_text("t: TIME\nPRINT ARG=t")
    assert b"would never end" in command("--noatoms").stderr


def test_checking_an_input_imports_nothing_heavy_and_only_the_actions_in_use():
    Path("plumed.dat").write_text("m: COM ATOMS=1-9\nc: COORDINATION GROUPA=m GROUPB=20-90 R_0=pi/9\nPRINT ARG=c")
    code = "import atexit, sys\natexit.register(lambda: print(*sys.modules))\nimport pycvdriver.__main__"
    # The first run may have to make the parser's tables.
    for _ in range(2):
        done = subprocess.run([sys.executable, "-c", code, "--parse-only"], capture_output=True, text=True, check=True)
    imported = set(done.stderr.split())
    assert not imported & {"lark", "numba", "mdtraj", "scipy", "importlib.metadata", "hashlib", "tempfile", "xml"}
    assert "pycvdriver.actions.colvar.coordination" in imported
    assert not imported & {"pycvdriver.actions.colvar.distance", "pycvdriver.formats.topology.loading"}


@pytest.mark.parametrize("name", action_names())
def test_the_manual_lists_every_keyword(name):
    assert all(f"`{keyword}" in topic_page(name) for keyword in keywords_of(find_action(name)))


def test_the_lists_of_what_is_supported_are_those_that_make_docs_writes():
    script = runpy.run_path(ROOT / "scripts" / "list_support.py")
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8")


def test_the_reference_pages_are_those_that_make_docs_writes():
    assert command("manual", "--write", "pages").returncode == 0
    pages = [
        {page.name: page.read_text() for page in folder.glob("*.md")}
        for folder in (Path("pages"), ROOT / "docs/reference")
    ]
    assert pages[0] == pages[1]
    assert command("manual", "distance").stdout.decode() == pages[0]["DISTANCE.md"]


def test_the_manual_backs_up_only_what_it_did_not_write():
    Path("pages").mkdir()
    Path("pages/index.md").write_text("My own index")
    assert invoke("manual --write pages").exit_code == 0
    Path("pages/ANGLE.md").write_text("My notes")
    Path("mine.py").write_text(
        'from pycvdriver.plugin import Colvar, action\n@action("MINE")\nclass Mine(Colvar):\n    """Mine."""\n'
    )
    assert invoke("manual --write pages --load mine.py").exit_code == 0
    assert "MINE" in Path("pages/index.md").read_text()
    backups = {path.name: path.read_text() for path in Path("pages").glob("bck.*")}
    assert backups == {"bck.0.index.md": "My own index", "bck.0.ANGLE.md": "My notes"}


@pytest.mark.parametrize("flags", ["--no-mpi driver", "--mpi --standalone-executable driver", "--no-mpi"])
def test_the_flags_of_plumed_itself_are_passed_over(flags):
    Path("plumed.dat").write_text(INPUT)
    assert command(*flags.split(), "--ixyz", "-", stdin=FRAME).stdout.endswith(b" 0.500\n")


@pytest.mark.parametrize(
    ("line", "status"), [("--is-installed", 0), ("--no-mpi --has-mpi", 1), ("--load=x.so driver", 2), ("help", 0)]
)
def test_a_script_s_questions_are_answered_by_the_status(line, status):
    assert invoke(line).exit_code == status


@pytest.mark.parametrize(("units", "ending"), [("", "2.494339 kj/mol"), ("--units eV", "0.025852 eV")])
def test_kt_prints_what_plumed_does(units, ending):
    printed = invoke(f"--no-mpi kt --temp 300 {units}").stdout
    assert printed == f"When the temperature is 300.000000 kelvin kT is equal to {ending}\n"
    assert invoke("kt --temp 300 --units furlong").exit_code == 2
