"""A run on a Dask cluster writes the bytes that a local run does. Every cluster here listens on loopback only."""

import gzip
import io
import json
import logging
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

import mdtraj
import numpy as np
import pytest

import pycvdriver
from helpers import BOXES, COMMAND, ROOT, command, files_after, random_frames, save_torch_model, write_masses, write_xyz
from pycvdriver import ClusterError, PycvdriverError, TrajectoryError, UserCodeError
from pycvdriver.actions import action_names
from pycvdriver.formats.trajectory.streaming import StreamReader
from test_contract import ATOMS, BEYOND_THE_EXAMPLES, examples
from test_resume import EVERYTHING as EVERY_KIND_OF_FILE
from test_trajectories import dcd

distributed = pytest.importorskip("distributed")

DISTANCE = "d: DISTANCE ATOMS=1,9\nc: CELL\nPRINT ARG=d,c.ax FILE=COLVAR FMT=%.17g\n"
METAD = "m: METAD ARG=d SIGMA=0.1 HEIGHT=1 PACE=3\nPRINT ARG=m.bias FILE=BIAS FMT=%.17g\n"


@contextmanager
def started(workers=2, threads=1):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
        "memory_limit": 0,
    }
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=threads, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Its workers' directory is not that of any test."""
    with chdir(tmp_path_factory.mktemp("workers")), started(threads=2) as client:
        yield client


@pytest.fixture(autouse=True)
def _short_tasks(monkeypatch):
    monkeypatch.setattr("pycvdriver.cluster.task_sizes._TASK_SECONDS", 0)
    monkeypatch.setattr("pycvdriver.cluster.task_sizes._SECONDS_PER_THREAD", 0)


@pytest.fixture
def _indexed_by_workers(monkeypatch):
    monkeypatch.setattr("pycvdriver.cluster.indexing._FEWEST_BYTES", 0)
    monkeypatch.setattr("pycvdriver.cluster.indexing._FIRST_TASK_BYTES", 1500)


@pytest.fixture
def _long_tasks(monkeypatch):
    monkeypatch.setattr("pycvdriver.cluster.task_sizes._FIRST_TASK_FRAMES", 17)


def outcome(folder, text, trajectory, values=(), **options):
    """The files, the printed text, the values and the error of a run in a copy of this directory."""
    shutil.copytree(".", folder, ignore=shutil.ignore_patterns("local", "spread"))
    with chdir(folder):
        printed, result, error = io.BytesIO(), {}, None
        try:
            found = pycvdriver.compute(text, trajectory, values, stdout=printed, **options)
            result = {name: numbers.tobytes() for name, numbers in found.items()}
            result |= {f"gradient of {name}": numbers.tobytes() for name, numbers in found.gradients.items()}
        except PycvdriverError as raised:
            error = type(raised), str(raised)
        files = {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    shutil.rmtree(folder)
    return files, printed.getvalue(), result, error


def assert_as_local(client, text, trajectory="traj.xyz", values=(), fails=None, **options):
    local = outcome("local", text, trajectory, values, **options)
    assert (local[-1] and local[-1][0]) is fails, local[-1]
    spread = outcome("spread", text, trajectory, values, scheduler=client, **options)
    assert spread[-1] == local[-1]
    assert [name for name, data in local[0].items() if spread[0].get(name) != data] == []
    assert spread == local
    return local[0]


def save(extension, frames=21, atoms=12):
    topology = mdtraj.Topology()
    residue = topology.add_residue("AR", topology.add_chain())
    for _ in range(atoms):
        topology.add_atom("AR", mdtraj.element.argon, residue)
    lengths = 2 + 0.01 * np.arange(frames)[:, None] * np.ones(3) * (extension != "pdb")
    positions, times, angles = random_frames(frames, atoms), 0.5 * np.arange(frames), np.full((frames, 3), 90.0)
    mdtraj.Trajectory(positions, topology, times, lengths, angles).save(f"traj.{extension}")
    return f"traj.{extension}"


EXAMPLES = {text: name for name in action_names() for text in examples(name)} | dict.fromkeys(BEYOND_THE_EXAMPLES, "")


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_every_action(client, text):
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)
    if "PYTORCH_MODEL" in text:
        save_torch_model("model.ptc")
    write_xyz(random_frames(3 if "READ FILE" in text else 6, ATOMS), BOXES["triclinic"])
    mc = write_masses(1 + np.arange(ATOMS), np.linspace(0.1, 1, ATOMS))
    assert_as_local(client, f"{text}\nrounds_: TIME", values="*", mc=mc)


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ("RESTRAINT ARG=d AT=1 KAPPA=2", {"dump_forces": "forces", "debug_forces": "checked"}),
        (METAD, {"dump_forces": "forces", "debug_forces": "checked"}),
        (METAD + "DUMPDERIVATIVES ARG=m.bias FILE=slopes\nDUMPFORCES ARG=d FILE=pushes", {}),
        (METAD, {"values": "m.bias", "gradients": True}),
        ("METAD ARG=d SIGMA=0.1 HEIGHT=1 PACE=3 ADAPTIVE=GEOM", {}),
        (
            "RESTRAINT ARG=d AT=1 KAPPA=2\na: AVERAGE ARG=d\nUPDATE_IF ARG=a MORE_THAN=0\nDUMPFORCES ARG=d FILE=pushes",
            {},
        ),
        ("n: COORDINATION GROUPA=2,4 GROUPB=5-7 R_0=0.5 NLIST NL_CUTOFF=1 NL_STRIDE=4\nPRINT ARG=n STRIDE=2", {}),
        ("t: TIME\nCOMMITTOR ARG=t BASIN_LL1=12 BASIN_UL1=99 FILE=basin\n" + METAD, {}),
        ("DUMPATOMS ATOMS=1-12 FILE=out.xtc STRIDE=3\nDEBUG logActivity logRequestedAtoms FILE=activity", {}),
        (METAD, {"start": 7, "stop": 35, "stride": 3, "initial_step": 2, "trajectory_stride": 5, "timestep": 0.1}),
        (
            "m: CONTACT_MATRIX GROUP=1-12 SWITCH={RATIONAL R_0=0.5 D_MAX=1}\n"
            "n: COORDINATIONNUMBER SPECIES=1-12 R_0=0.5\no: OUTER_PRODUCT ARG=n,n\n"
            "f: CUSTOM ARG=o FUNC=1+x PERIODIC=NO\ns: CUSTOM ARG=m,f FUNC=x*y PERIODIC=NO\nPRINT ARG=s FILE=sparse",
            {},
        ),
        ("q: EXTRACV NAME=q\nPRINT ARG=q\nAVERAGE ARG=q", {"extracv": {"q": "energies"}, "start": 3, "stride": 2}),
        ("x: EXTENDED_LAGRANGIAN ARG=d KAPPA=2 TAU=30\nRESTRAINT ARG=x.d_fict AT=0 KAPPA=1\nPRINT ARG=x.*", {}),
        ("MAZE_LOSS ATOMS=1\n" + METAD, {"only": "d,m.bias"}),
        ("e: ENERGY\nPRINT ARG=e", {"energy": "energies", "start": 3, "stride": 2}),
    ],
)
def test_ordered_work_forces_and_choices_of_frames(client, more, options):
    write_xyz(random_frames(20, 12))
    np.savetxt("energies", np.arange(40.0) ** 2)
    assert_as_local(client, DISTANCE + more, ["traj.xyz"] * 2, **options)


@pytest.mark.parametrize("extension", ["xtc", "trr", "dcd", "nc", "h5", "gro", "pdb", "lammpstrj", "mdcrd"])
def test_every_format_that_can_be_split(client, extension):
    timed = extension in ("xtc", "trr", "nc", "h5", "gro")
    files = assert_as_local(client, DISTANCE, save(extension), natoms=12, trajectory_time=timed)
    assert files["COLVAR"].count(b"\n") == 22


@pytest.mark.parametrize("extension", ["xtc", "trr", "dcd"])
@pytest.mark.parametrize("damage", ["none", "cut", "overwritten"])
def test_large_frames_are_found_by_their_headers(client, extension, damage):
    path = Path(save(extension, 11, 5000))
    data = path.read_bytes()
    if damage != "none":
        path.write_bytes(data[:-50] if damage == "cut" else data[: len(data) // 2].ljust(len(data), b"\1"))
    steps = {"trajectory_stride": 0} if extension != "dcd" else {}
    assert_as_local(client, DISTANCE, path.name, fails=None if damage == "none" else TrajectoryError, **steps)


@pytest.mark.usefixtures("_indexed_by_workers", "_long_tasks")
@pytest.mark.parametrize("extension", ["xtc", "trr", "gro", "xyz", "lammpstrj"])
def test_the_workers_find_the_frames(client, extension, monkeypatch):
    path, found = save(extension, atoms=40), []
    read = StreamReader.read
    monkeypatch.setattr(StreamReader, "read", lambda *arguments: found.append(read(*arguments)) or found[-1])
    spread = outcome("spread", DISTANCE, [path] * 3, scheduler=client, start=2, stride=2)
    assert found == [None] * 3
    assert spread == outcome("local", DISTANCE, [path] * 3, start=2, stride=2)


@pytest.mark.usefixtures("_indexed_by_workers", "_long_tasks")
@pytest.mark.parametrize("extension", ["xtc", "gro", "xyz", "lammpstrj"])
@pytest.mark.parametrize("damage", ["cut", "gap", "letters"])
def test_damage_in_frames_that_workers_look_for(client, extension, damage):
    data = Path(path := save(extension, atoms=40)).read_bytes()
    at = 2 * len(data) // 3
    middle = {"cut": None, "gap": b"", "letters": re.sub(rb"[^\n]", b"x", data[at : at + 3000])}[damage]
    Path(f"bad.{extension}").write_bytes(data[: at + 30] if middle is None else data[:at] + middle + data[at + 3000 :])
    assert_as_local(client, DISTANCE, [path, f"bad.{extension}", path], fails=TrajectoryError)


@pytest.mark.usefixtures("_indexed_by_workers", "_long_tasks")
@pytest.mark.parametrize("title", ["12", "", "1 1 1"])
def test_text_that_misleads_a_worker_or_has_no_last_line_break(client, title, caplog):
    frames = ("".join(f"1 {x} {y} {z}\n" for x, y, z in frame) for frame in random_frames(30, 12))
    Path("traj.xyz").write_text("\n".join(f"12\n{title}\n{atoms}" for atoms in frames).rstrip())
    assert assert_as_local(client, DISTANCE, ["traj.xyz", save("dcd"), "traj.xyz"])["COLVAR"].count(b"\n") == 82
    assert caplog.text.count("no line break at its end") == 4


@pytest.mark.usefixtures("_long_tasks")
def test_blocks_that_a_worker_joins(client, caplog):
    write_xyz(random_frames(40, 12))
    text = DISTANCE + (
        "t: TIME\nz: CUSTOM ARG=t FUNC=1/(x-10) PERIODIC=NO\nPRINT ARG=z FILE=z STRIDE=5\n"
        "DUMPATOMS ATOMS=1-3 FILE=out.gro STRIDE=4\nCOMMITTOR ARG=t BASIN_LL1=60 BASIN_UL1=99 FILE=basin"
    )
    files = assert_as_local(client, text, ["traj.xyz"] * 2, values="d", stride=2)
    assert caplog.text.count("first on frame 11 ") == 2
    pycvdriver.compute(text, ["traj.xyz"] * 2, (), scheduler=client, stride=2, stop=23)
    pycvdriver.compute(text, ["traj.xyz"] * 2, (), scheduler=client, stride=2, resume=23)
    assert {name: Path(name).read_bytes() for name in files} == files


@pytest.mark.usefixtures("_long_tasks")
@pytest.mark.parametrize("more", ["", METAD])
def test_an_action_that_fails_on_a_worker_ends_the_run_at_its_frame(client, more):
    write_xyz(random_frames(40, 12))
    text = DISTANCE + "t: TIME\ng: REFERENCE_GRID FUNC=x GRID_MIN=0 GRID_MAX=22.5 GRID_BIN=3 PERIODIC=NO\n"
    text += "e: EVALUATE_FUNCTION_FROM_GRID GRID=g ARG=t\nPRINT ARG=e FILE=e\n"
    assert assert_as_local(client, text + more, fails=pycvdriver.InputError)["e"].count(b"\n") == 24


def test_a_dcd_with_fixed_atoms(client):
    positions = 10 * random_frames(12, 9)
    Path("t.dcd").write_bytes(dcd([30, 0, 40, 0, 0, 50], [positions[0], *positions[1:, [1, 8]]], 36, free=[2, 9]))
    assert_as_local(client, DISTANCE, "t.dcd")


def test_a_bad_line_is_named_after_the_good_frames_are_written(client):
    lines = Path(write_xyz(random_frames(20, 12))).read_text().splitlines(keepends=True)
    lines[14 * 15 + 2] = "X 1 oops 3\n"
    Path("traj.xyz").write_text("".join(lines))
    assert assert_as_local(client, DISTANCE + METAD, fails=TrajectoryError)["BIAS"].count(b"\n") == 16


PLUGIN = """
import os
import neighbour
from pycvdriver.plugin import Function, action

@action("SCALED")
class Scaled(Function):
    def formula(self, x, xp):
        return neighbour.FACTOR * xp.sin(x[0])

@action("PROCESS")
class Process(Function):
    def forward(self, x):
        {body}
        open(os.path.join(FOLDER, f"{{os.getpid()}}.pid"), "w").close()
        return x[0]

FOLDER = os.getcwd()
"""
PYCV = """
import os
import plumedCommunications as plumed
print(os.getpid(), file=open("imported", "a"))
plumedInit = {"Value": plumed.defaults.COMPONENT_NODEV}
total = 0.0
def plumedCalculate(action):
    global total
    total += action.getPositions()[1, 0]
    return total
"""


def load_plugin(factor=2, body="pass", more=""):
    write_xyz(random_frames(9, 12))
    Path("neighbour.py").write_text(f"FACTOR = {factor}\n")
    Path("own.py").write_text(PLUGIN.format(body=body) + more)
    return "LOAD FILE=own.py\nd: DISTANCE ATOMS=1,9\ns: SCALED ARG=d\np: PROCESS ARG=d\n"


def processes():
    return {int(path.stem) for path in Path().glob("*.pid")}


def test_plugins_run_on_the_workers_in_their_latest_version(client):
    for factor in (2, 3):
        result = pycvdriver.compute(load_plugin(factor), "traj.xyz", scheduler=client)
        np.testing.assert_allclose(result["s"], factor * np.sin(result["d"]), rtol=1e-14)
    assert processes() & set(client.run(os.getpid).values())


def test_a_plugin_that_depends_on_a_setting_of_its_process(client, monkeypatch):
    text = load_plugin(body='x = x.astype(os.getenv("PRECISION", "f4"))')
    monkeypatch.setenv("PRECISION", "f8")
    with pytest.raises(ClusterError, match="PROCESS at <input>:4 gives other numbers on a worker"):
        pycvdriver.compute(text, "traj.xyz", scheduler=client)


def test_an_ordered_plugin_stays_on_the_client(client):
    text = load_plugin(body="lock.locked()", more="import threading\nlock = threading.Lock()\nProcess.ordered = True")
    pycvdriver.compute(text, "traj.xyz", scheduler=client)
    assert processes() == {os.getpid()}


def test_a_plugin_may_cache_a_function(client):
    text = load_plugin(body="scale()", more="import functools\n@functools.cache\ndef scale():\n    return 2")
    local, spread = (pycvdriver.compute(text, "traj.xyz", scheduler=where) for where in (None, client))
    np.testing.assert_equal(dict(spread), dict(local))


def test_a_plugin_that_cannot_travel_or_that_fails(client):
    text = load_plugin(body="lock.locked()", more="import threading\nlock = threading.Lock()")
    with pytest.raises(ClusterError, match=r"PROCESS.* cannot be sent to the workers: cannot pickle .*ordered = True"):
        pycvdriver.compute(text, "traj.xyz", scheduler=client)
    with pytest.raises(UserCodeError, match=r'(?s)<input>:4: .*PROCESS raised ZeroDivisionError.*own\.py", line 14'):
        pycvdriver.compute(load_plugin(body="1 / 0"), "traj.xyz", scheduler=client)


@pytest.mark.parametrize("modules", [1, 2])
def test_pycv_modules_run_on_the_client_alone(client, modules):
    positions = random_frames(9, 12)
    write_xyz(positions)
    Path("running.py").write_text(PYCV)
    text = DISTANCE + "".join(f"s{i}: PYCVINTERFACE ATOMS=3,5 IMPORT=running NOPBC\n" for i in range(modules))
    result = pycvdriver.compute(text, "traj.xyz", scheduler=client)
    np.testing.assert_allclose(result[f"s{modules - 1}"], modules * positions[:, 4, 0].cumsum())
    assert Path("imported").read_text().split() == [str(os.getpid())]


def test_the_workers_warnings_are_shown_once(client, caplog):
    chain = np.arange(12)[:, None] * [0.1, 0, 0] + [1, 0, 0]
    write_xyz([chain % 1.5] * 20)
    pycvdriver.compute(
        "g: GYRATION ATOMS=1-12 NOPBC\nz: CUSTOM ARG=g FUNC=1/(x-x) PERIODIC=NO\nPRINT ARG=z FILE=z",
        "traj.xyz",
        (),
        scheduler=client,
    )
    assert caplog.text.count("<input>:1: GYRATION needs a whole molecule") == 1
    assert caplog.text.count("<input>:2: CUSTOM z makes z inf, first on frame 1 ") == 1


def test_only_a_few_ranges_are_out_at_a_time_and_nothing_is_left_behind(client):
    def held(dask_scheduler):
        return len(dask_scheduler.tasks), [name for name in dask_scheduler.worker_plugins if "pycvdriver" in name]

    write_xyz(random_frames(60, 12))
    counts = []
    pycvdriver.compute(DISTANCE, "traj.xyz", scheduler=client, progress=lambda *_: counts.append(len(client.futures)))
    assert len(counts) > 20 and 0 < max(counts) <= 12
    assert client.run_on_scheduler(held)[1] == []


def test_a_killed_worker_costs_no_result():
    write_xyz(random_frames(40, 12))
    expected = outcome("local", DISTANCE + METAD, "traj.xyz")
    with started() as client:
        victims = list(client.run(os.getpid).values())

        def kill(frames, _):
            if frames >= 8 * (3 - len(victims)) and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert outcome("spread", DISTANCE + METAD, "traj.xyz", scheduler=client, progress=kill) == expected
        assert not victims


def test_a_range_that_kills_every_worker_and_a_scheduler_that_goes():
    import dask

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), started(workers=1) as client:
        with pytest.raises(ClusterError, match=r"workers died on frames 1 to 4 of traj.xyz.* No frame was written"):
            pycvdriver.compute(load_plugin(body="os._exit(1)"), "traj.xyz", scheduler=client)
        write_xyz(random_frames(200, 12))
        with pytest.raises(ClusterError, match=r"connection to the scheduler was lost.* complete up to frame \d+ "):
            pycvdriver.compute(DISTANCE, "traj.xyz", scheduler=client, progress=lambda *_: client.cluster.close())


@pytest.mark.parametrize("trajectory", ["traj.xyz.gz", "wide.xyz", "traj.rst7", np.zeros((2, 12, 3)), None])
def test_what_cannot_be_split(client, trajectory):
    text = Path(write_xyz(random_frames(2, 12))).read_text()
    Path("traj.xyz.gz").write_bytes(gzip.compress(text.encode()))
    Path("wide.xyz").write_text(text, encoding="utf-16")
    save("rst7", 1)
    trajectory = ["traj.xyz", trajectory] if isinstance(trajectory, str) else trajectory
    with pytest.raises(ClusterError, match=r"(cannot each read a part of|no frames to share out).* --scheduler"):
        pycvdriver.compute("t: TIME\nPRINT ARG=t FILE=COLVAR", trajectory, scheduler=client)
    assert not os.path.exists("COLVAR")


@pytest.mark.skipif(sys.platform != "linux", reason="It needs a path that means another file to each process.")
@pytest.mark.parametrize("indexed_from", [0, 2**20])
def test_a_path_that_a_worker_does_not_share(client, monkeypatch, indexed_from):
    monkeypatch.setattr("pycvdriver.cluster.indexing._FEWEST_BYTES", indexed_from)
    Path(*{*client.run(os.getcwd).values()}, "private.xyz").unlink(missing_ok=True)
    write_xyz(random_frames(3, 12), path="private.xyz")
    with pytest.raises(ClusterError, match=r"worker tcp.* cannot use the trajectory.*private.xyz.* workers share"):
        pycvdriver.compute(DISTANCE, "/proc/self/cwd/private.xyz", scheduler=client)
    write_xyz(random_frames(3, 12, seed=1), path=Path(*{*client.run(os.getcwd).values()}) / "private.xyz")
    with pytest.raises(ClusterError, match=r"does not find in .*private.xyz what the client does"):
        pycvdriver.compute(DISTANCE, "/proc/self/cwd/private.xyz", scheduler=client)
    assert not os.path.exists("COLVAR")


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_another_version(client, monkeypatch, joins_late):
    def set_numba(version):
        from pycvdriver.cluster.versions import versions

        before, versions()["numba"] = versions()["numba"], version
        return before

    write_xyz(random_frames(3, 12))
    if joins_late:
        monkeypatch.setattr("pycvdriver.cluster.connection._check_cluster", lambda _: None)
    (real,) = {*client.run(set_numba, "0.1").values()}
    try:
        with pytest.raises(ClusterError, match=rf"The worker tcp.* has numba 0.1, but the client has {real}"):
            pycvdriver.compute(DISTANCE, "traj.xyz", scheduler=client)
    finally:
        client.run(set_numba, real)


def test_the_command_line_with_replicas(client):
    Path("plumed.dat").write_text("d: DISTANCE ATOMS=@replicas:{{1,5} {2,9}}\nPRINT ARG=d FILE=COLVAR FMT=%.17g")
    positions = random_frames(18, 12).reshape(2, 9, 12, 3)
    for number in range(2):
        write_xyz(positions[number], BOXES["open"], f"traj.{number}.xyz")
    Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    done = command("--traj", "traj.xyz", "--multi", "2", "--scheduler", "scheduler.json")
    assert (done.returncode, done.stdout) == (0, b""), done.stderr
    for number, (a, b) in enumerate([(0, 4), (1, 8)]):
        expected = np.linalg.norm(positions[number, :, a] - positions[number, :, b], axis=1)
        np.testing.assert_allclose(np.loadtxt(f"COLVAR.{number}")[:, 1], expected, rtol=1e-14)


def test_walkers_in_step(client):
    text = (
        "d: DISTANCE ATOMS=1,9\ne: ENSEMBLE ARG=d\nm: METAD ARG=d ADAPTIVE=GEOM SIGMA=0.1 HEIGHT=1 PACE=3 WALKERS_MPI"
    )
    Path("plumed.dat").write_text(f"{text}\nPRINT ARG=d,e.d,m.bias FILE=COLVAR FMT=%.17g")
    for number, positions in enumerate(random_frames(90, 12).reshape(3, 30, 12, 3)):
        write_xyz(positions, path=f"traj.{number}.xyz")
    flags = "--traj", "traj.xyz", "--multi", "3"
    here = files_after(lambda: command(*flags).returncode)
    assert here[None] == 0 and len(np.loadtxt(here["HILLS"].decode().splitlines())) == 27
    assert files_after(lambda: command(*flags, "--scheduler", client.scheduler.address).returncode) == here


def test_an_unreachable_scheduler():
    Path("plumed.dat").write_text(DISTANCE)
    write_xyz(random_frames(3, 12))
    # Bound and not listening, so the port is ours and refuses.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        impatient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
        done = subprocess.run(
            [*COMMAND, "--traj", "traj.xyz", "--scheduler", address], env=impatient, capture_output=True
        )
    assert (done.returncode, done.stderr.decode()) == (
        1,
        f"Cannot reach a Dask scheduler at {address}: no answer within 1s.\n",
    )
    assert not os.path.exists("COLVAR")


@pytest.mark.parametrize("resume", [3, 37])
def test_a_resumed_run(client, resume):
    write_xyz(random_frames(60, 12))
    whole = outcome("local", EVERY_KIND_OF_FILE, "traj.xyz")[0]
    pycvdriver.compute(EVERY_KIND_OF_FILE, "traj.xyz", (), stop=resume, stdout=io.BytesIO())
    assert outcome("spread", EVERY_KIND_OF_FILE, "traj.xyz", scheduler=client, resume=resume)[0] == whole
