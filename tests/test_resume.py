"""--resume leaves the files of an uninterrupted run."""

import gzip
import io
import re
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from docstring_examples import EXAMPLES, with_every_value_printed
from helpers import ROOT, files_after, random_frames, save_torch_model, write_masses, write_xyz
from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.engine.driver import Driver
from pycvdriver.engine.settings import Settings, TrajectoryFile
from pycvdriver.errors import PycvdriverError
from pycvdriver.formats.output_file import OutputFile
from test_faults import command_after

D = "d: DISTANCE ATOMS=1,2\n"
METAD = D + "m: METAD ARG=d SIGMA=0.2 HEIGHT=1 PACE=3 BIASFACTOR=5 TEMP=300 GRID_MIN=0 GRID_MAX=3 GRID_BIN=30"
EVERYTHING = f"""{METAD} GRID_WFILE=grid GRID_WSTRIDE=7
t: TORSION ATOMS=1-4
o: OPES_METAD ARG=t PACE=4 BARRIER=9 SIGMA=0.3 TEMP=300 STATE_WFILE=state
av: AVERAGE ARG=d
h: HISTOGRAM ARG=d GRID_MIN=0 GRID_MAX=3 GRID_BIN=9 BANDWIDTH=0.2
c: COLLECT ARG=t STRIDE=2
DUMPGRID ARG=h FILE=last
DUMPGRID ARG=h FILE=often STRIDE=10
DUMPVECTOR ARG=c FILE=series
PRINT ARG=c FILE=once STRIDE=0
PRINT ARG=d,m.bias,o.bias,av FILE=COLVAR
PRINT ARG=t FILE=sparse.gz STRIDE=4
DUMPATOMS ATOMS=1-12 FILE=atoms.xtc STRIDE=3
PRINT ARG=t
UPDATE_IF ARG=d LESS_THAN=0.5
PRINT ARG=t FILE=some
UPDATE_IF END
"""


def run(text, *trajectories, **flags):
    printed = io.BytesIO()
    Path("plumed.dat").write_text(text)
    pycvdriver.compute("plumed.dat", trajectories or "traj.xyz", (), stdout=printed, **flags)
    return printed.getvalue()


def assert_resumes(text, stops, *trajectories, **flags):
    def in_parts():
        ends = zip([0, *stops], [*stops, None], strict=True)
        return b"".join(run(text, *trajectories, resume=first, stop=stop, **flags) for first, stop in ends)

    whole, parts = files_after(lambda: run(text, *trajectories, **flags)), files_after(in_parts)
    assert sorted(name or "" for name in {*whole, *parts} if whole.get(name) != parts.get(name)) == []


@pytest.mark.parametrize("number", range(len(EXAMPLES)))
def test_every_example(number):
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)
    if "PYTORCH_MODEL" in EXAMPLES[number]:
        save_torch_model("model.ptc")
    write_xyz(random_frames(6, 60))
    mc = write_masses(1 + np.arange(60), np.linspace(0.1, 1, 60))
    stop = int(np.random.default_rng(number).integers(1, 6))
    assert_resumes(with_every_value_printed(EXAMPLES[number], mc=mc), [stop], mc=mc)


@pytest.mark.parametrize("seed", range(12))
def test_any_frames_of_two_files(seed):
    rng = np.random.default_rng(seed)
    files = [write_xyz(random_frames(40, 12, seed + k), path=f"{k}.xyz") for k in range(2)]
    for name in ("COLVAR", "last", "state") if seed % 2 else ():
        Path(name).write_text("of an older run")
    flags = {
        "start": int(rng.integers(4)),
        "stride": int(rng.integers(1, 4)),
        "dump_forces": "forces" if seed % 3 else None,
    }
    stops = sorted(rng.choice(np.arange(5, 81), 2, replace=False).tolist())
    assert_resumes(EVERYTHING + "FLUSH STRIDE=1" * (seed % 4 == 0), stops, *files, **flags)


@pytest.mark.parametrize("stop", [2, 11])
@pytest.mark.parametrize("hills", ["HILLS", "HILLS.gz"])
def test_a_bias_that_appends_to_the_hills_that_it_restarted_from(stop, hills):
    write_xyz(random_frames(20, 2))
    text = f"{METAD} FILE={hills}\nPRINT ARG=m.bias FILE=COLVAR"
    run(text)
    assert_resumes(text, [stop], restart=True)


def test_a_state_that_the_first_part_replaced_is_an_error():
    write_xyz(random_frames(20, 2))
    run(text := f"{METAD} GRID_WFILE=grid GRID_WSTRIDE=5")
    run(text := f"{text} GRID_RFILE=grid", restart=True, stop=12)
    with pytest.raises(PycvdriverError, match="started from grid, and has replaced it"):
        run(text, restart=True, resume=12)


def test_stateless_actions_skip_the_earlier_frames():
    write_xyz(random_frames(200, 2))
    run(text := D + "PRINT ARG=d FILE=COLVAR", stop=150)
    whole = files_after(lambda: run(text))["COLVAR"]
    lines = Path("traj.xyz").read_text().split("\n")
    lines[6] = "X not a number"
    Path("traj.xyz").write_text("\n".join(lines))
    Driver(
        Settings(trajectories=(TrajectoryFile("traj.xyz"),), frames=FrameRange(resume=150), block_frames=10),
        io.BytesIO(),
    ).run()
    assert Path("COLVAR").read_bytes() == whole


def test_files_that_a_crash_left_at_different_places():
    write_xyz(random_frames(60, 2))
    run(text := f"{METAD}\nPRINT ARG=m.bias FILE=COLVAR\nPRINT ARG=d FILE=d.gz")
    whole = files_after(lambda: None)
    for name, lost in (("COLVAR", 25), ("HILLS", 130), ("d.gz", 20)):
        Path(name).write_bytes(whole[name][:-lost])
    run(text, resume=40)
    assert files_after(lambda: None) == whole


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (("", ""), {"resume": 15}, "Cannot go on from frame 15: (COLVAR|HILLS) does not hold"),
        (("1,2", "1,3"), {"resume": 10}, "does not hold"),
        (("COLVAR", "OTHER"), {"resume": 10}, "there is no OTHER"),
        (("", ""), {"resume": 21}, "the run ends after 20 frames"),
        (("", ""), {"resume": 10, "stop": 9}, "beyond --stop"),
    ],
)
def test_a_mistake_changes_no_file(change, flags, message):
    write_xyz(random_frames(20, 3))
    run(text := f"{METAD}\nPRINT ARG=d FILE=COLVAR", stop=10)
    before = files_after(lambda: Path("plumed.dat").unlink())
    with pytest.raises(PycvdriverError, match=message):
        run(text.replace(*change), **flags)
    assert files_after(lambda: Path("plumed.dat").unlink()) == before


def test_a_file_that_the_replay_cannot_vouch_for_is_backed_up():
    write_xyz(random_frames(5, 2))
    Path("HILLS").write_text("of the simulation")
    run(METAD, resume=2)
    assert Path("bck.0.HILLS").read_text() == "of the simulation"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_message_of_a_real_signal_gives_the_flag(number):
    frames = Path(write_xyz(random_frames(90, 12))).read_bytes()
    whole = files_after(lambda: run(EVERYTHING, stride=2))
    Path("plumed.dat").write_text(EVERYTHING)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*command_after("signal.signal(signal.SIGINT, signal.SIG_DFL)"), "--stride", "2", "--ixyz", "-"]
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(frames[: frames.index(b"\n12\n", len(frames) // 2) + 1])
        process.stdin.flush()
        printed = b"".join(process.stdout.readline() for _ in range(12))
        process.send_signal(number)
        assert process.wait() == 128 + number
        printed, stderr = printed + process.stdout.read(), process.stderr.read()
    resume = int(re.search(rb"To go on, add --resume (\d+)\.", stderr)[1])
    assert files_after(lambda: printed + run(EVERYTHING, stride=2, resume=resume)) == whole


@pytest.mark.parametrize(
    ("text", "names"), [(METAD, ["METAD"]), (D + "a: AVERAGE ARG=d\nPRINT ARG=a", ["AVERAGE"]), (D + "PRINT ARG=d", [])]
)
def test_restart_with_start_warns_where_it_loses_state(text, names, caplog):
    write_xyz(random_frames(9, 2))
    run(text, stop=6)
    run(text, restart=True, start=6)
    assert re.findall(r"(\w+) depends on earlier frames.*--resume 6", caplog.text) == names


def test_a_flushed_compressed_file_can_be_read_during_the_run():
    file = OutputFile("a.gz", append=False, flush_compressed=True)
    file.open()
    file.write(b"row\n")
    with gzip.open("a.gz") as partial:
        assert partial.read1(4) == b"row\n"
    file.close()
