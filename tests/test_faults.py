"""Signals, full disks, read-only folders and absurd inputs lose nothing, and say what happened."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import COMMAND, random_frames, run, write_xyz
from pycvdriver.engine.interrupts import uninterrupted
from pycvdriver.errors import InputError

D = "d: DISTANCE ATOMS=1,2\n"
FRAME = b"2\n9 9 9\nX 0 0 0\nX 1 0 0\n"


def command_after(statement):
    """In place of preexec_fn, whose fork can deadlock once JAX has started its threads."""
    launcher = f"import os, resource, signal, sys; {statement}; os.execv(sys.argv[1], sys.argv[1:])"
    return [sys.executable, "-c", launcher, *COMMAND]


def frames_claimed(stderr):
    return int(re.search(rb"complete up to frame (\d+) of", stderr)[1])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_whole_rows_and_says_how_many(number):
    Path("plumed.dat").write_text(D + "PRINT ARG=d FILE=COLVAR\nPRINT ARG=d")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = command_after("signal.signal(signal.SIGINT, signal.SIG_DFL)")
    with subprocess.Popen([*command, "--ixyz", "-"], **pipes) as process:
        process.stdin.write(50 * FRAME)
        process.stdin.flush()
        for _ in range(4):
            process.stdout.readline()
        process.send_signal(number)
        assert process.wait() == 128 + number
        stderr = process.stderr.read()
    assert b"Traceback" not in stderr
    assert np.loadtxt("COLVAR").tolist() == [[frame, 1] for frame in range(frames_claimed(stderr))]


def test_a_signal_waits_for_a_write_but_a_second_does_not():
    done = []
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    for count in (1, 2):
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            for _ in range(count):
                signal.raise_signal(signal.SIGINT)
            done.append(count)
    signal.signal(signal.SIGINT, earlier)
    assert done == [1]


@pytest.mark.parametrize("restart", [False, True])
def test_a_full_disk_leaves_every_file_on_the_same_whole_row(restart):
    Path("plumed.dat").write_text(D + "PRINT ARG=d FILE=short\nPRINT ARG=d,d,d FILE=long")
    Path("t.xyz").write_bytes(40_000 * FRAME)
    Path("long").write_text("# earlier\n")
    command = command_after("resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_003, 1_000_003))")
    done = subprocess.run([*command, "--traj", "t.xyz", *["--restart"] * restart], capture_output=True)
    assert done.returncode == 1
    assert b"Cannot write long" in done.stderr
    for name in ("short", "long"):
        assert Path(name).read_text().endswith(" 1.000000\n")
        assert np.loadtxt(name, ndmin=2)[:, 0].tolist() == list(range(frames_claimed(done.stderr)))
    assert Path("long").read_text().startswith("# earlier") == restart


@pytest.mark.parametrize("block_frames", [1, 2, 9])
def test_a_nan_gets_one_warning_that_names_its_source(block_frames, caplog):
    write_xyz(random_frames(6))
    text = "t: TIME\nf: CUSTOM ARG=t FUNC=sqrt(2-x) PERIODIC=NO\ng: COMBINE ARG=f PERIODIC=NO\n"
    text += "h: CUSTOM ARG=t FUNC=1/(x-1) PERIODIC=NO\nPRINT ARG=g,f,h\nPRINT ARG=f FILE=other"
    run(text, block_frames=block_frames)
    assert caplog.messages == [
        "plumed.dat:4: CUSTOM h makes h inf, first on frame 2 of traj.xyz (step 1).",
        "plumed.dat:2: CUSTOM f makes g nan, first on frame 4 of traj.xyz (step 3).",
    ]


@pytest.mark.parametrize("block_frames", [1, 9])
def test_a_derivative_that_is_not_finite_gets_a_warning_too(block_frames, caplog):
    write_xyz(random_frames(6))
    text = "t: TIME\nf: CUSTOM ARG=t FUNC=sqrt(abs(x-2)) PERIODIC=NO\nDUMPDERIVATIVES ARG=f FILE=d"
    run(text, block_frames=block_frames)
    assert caplog.messages == [
        "plumed.dat:3: DUMPDERIVATIVES writes a derivative of inf, first on frame 3 of traj.xyz (step 2)."
    ]


@pytest.mark.parametrize("block_frames", [1, 9])
@pytest.mark.parametrize(
    ("dump", "warnings"),
    [
        (
            "DUMPVECTOR ARG=v STRIDE=2",
            [
                "4: CUSTOM v makes v inf, first on frame 3 of traj.xyz (step 2).",
                "2: CUSTOM f makes v nan, first on frame 5 of traj.xyz (step 4).",
            ],
        ),
        ("DUMPVECTOR ARG=v", ["2: CUSTOM f makes v nan when the run ends."]),
        ("DUMPGRID ARG=h STRIDE=2", ["5: HISTOGRAM h makes h nan, first on frame 5 of traj.xyz (step 4)."]),
        ("DUMPGRID ARG=h", ["5: HISTOGRAM h makes h nan when the run ends."]),
    ],
)
def test_a_nan_in_a_whole_file_gets_a_warning_too(dump, warnings, block_frames, caplog):
    write_xyz(random_frames(6))
    text = "t: TIME\nf: CUSTOM ARG=t FUNC=sqrt(2-x) PERIODIC=NO\nd: DISTANCE ATOMS1=1,2 ATOMS2=1,3\n"
    text += "v: CUSTOM ARG=d,f FUNC=x/y PERIODIC=NO\nh: HISTOGRAM ARG=f GRID_MIN=0 GRID_MAX=2 GRID_BIN=4 BANDWIDTH=1\n"
    run(text + dump, block_frames=block_frames)
    assert caplog.messages == [f"plumed.dat:{warning}" for warning in warnings]


def test_the_empty_bins_of_a_free_energy_and_the_origin_of_an_rdf_get_no_warning(caplog):
    write_xyz(random_frames(3))
    text = "t: TIME\nh: HISTOGRAM ARG=t GRID_MIN=-9 GRID_MAX=9 GRID_BIN=9 BANDWIDTH=1\n"
    text += "f: CONVERT_TO_FES ARG=h TEMP=300\nDUMPGRID ARG=f FILE=fes\n"
    run(text + "g: RDF GROUP=1-3 MAXR=1 GRID_BIN=4 BANDWIDTH=0.5\nDUMPGRID ARG=g FILE=rdf")
    assert np.isinf(np.loadtxt("fes")[-1, 1])
    assert not np.isfinite(np.loadtxt("rdf")[0, 1])
    assert caplog.messages == []


def start_job(**environment):
    Path("plumed.dat").write_text("t: TIME\nPRINT ARG=t")
    clean = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    # A setting of its own keeps any installed kernels from serving.
    clean |= {"NUMBA_OPT": "1", **environment}
    return subprocess.Popen([*COMMAND, "--noatoms", "--stop", "2"], env=clean, stdout=-1, stderr=-1)


def compiled(job):
    stdout, stderr = job.communicate()
    assert stdout.endswith(b" 1.000000 1.000000\n"), stderr
    return b"Compiling" in stderr


def test_jobs_share_a_cold_cache_and_mend_a_damaged_one():
    cache = {"XDG_CACHE_HOME": os.path.abspath("cache")}
    assert any([compiled(job) for job in [start_job(**cache) for _ in range(3)]])  # noqa: C419
    assert not compiled(start_job(**cache))
    for path in Path("cache/pycvdriver").iterdir():
        path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert compiled(start_job(**cache))
    assert not compiled(start_job(**cache))


def test_a_home_that_cannot_be_written():
    Path("home").write_text("not a folder, so that not even root can write into it")
    places = {"HOME": os.path.abspath("home"), "TMPDIR": os.getcwd()}
    assert compiled(start_job(**places))
    assert not compiled(start_job(**places))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GROUP ATOMS=1-99999999999999999999999", "There is no atom"),
        ("GROUP ATOMS=1-" + "9" * 5000, "not an atom number"),
        ("g: GROUP ATOMS=" + "1-30," * 3000 + "\nGROUP ATOMS=" + "g," * 3000, "limit is 20,000,000 atoms"),
        ("GROUP ATOMS=" + "{" * 101 + "1" + "}" * 101, "more than 100 deep"),
        ("CUSTOM ARG=d PERIODIC=NO FUNC=" + "(" * 5001 + "x" + ")" * 5001, "more than 5,000 deep"),
        ("CUSTOM ARG=d PERIODIC=NO FUNC=" + "x+" * 500_000 + "x", "too long"),
        ("METAD ARG=d SIGMA=1 HEIGHT=1 PACE=1 GRID_MIN=0 GRID_MAX=1 GRID_BIN=1e12", "too large"),
        ("HISTOGRAM ARG=d,d GRID_MIN=0,0 GRID_MAX=1,1 GRID_BIN=1e6,1e6 BANDWIDTH=1,1", "too large"),
        ("KDE ARG=d GRID_MIN=0 GRID_MAX=1 GRID_SPACING=1e-300 BANDWIDTH=1", "too large"),
    ],
    ids=lambda text: text[:30],
)
def test_past_a_limit_comes_a_refusal_at_the_line(text, message):
    with pytest.raises(InputError, match=f"<input>:[23]: .*{message}"):
        pycvdriver.compute(D + text, random_frames())


def test_includes_that_multiply_are_refused():
    for level in range(30):
        Path(f"{level}.dat").write_text(2 * f"INCLUDE FILE={level + 1}.dat\n")
    Path("30.dat").write_text("")
    with pytest.raises(InputError, match=r"\.dat:\d: .*more than 10,000 files"):
        pycvdriver.compute("0.dat", random_frames())


@pytest.mark.parametrize(
    "line",
    [
        "CUSTOM ARG=d PERIODIC=NO FUNC=__import__('pathlib').Path('ran').touch()",
        "RESTRAINT ARG=d AT=open('ran','w')",
        "PRINT ARG=d FMT=%n",
        "PRINT ARG=d FMT=%(ran)s",
        "GROUP ATOMS={@mdt:{__import__('pathlib').Path('ran').touch()}}",
    ],
)
def test_code_in_an_input_is_refused(line):
    from test_trajectories import system

    with pytest.raises(InputError):
        pycvdriver.compute(D + line, system())
    assert not Path("ran").exists()


def test_names_are_only_names():
    pycvdriver.compute("%s$(id): DISTANCE ATOMS=1,2\nPRINT ARG=* FILE={|touch ran;`id`}", random_frames())
    assert os.listdir() == ["|touch ran;`id`"]
    assert Path(os.listdir()[0]).read_text().startswith("#! FIELDS time %s$(id)\n")
