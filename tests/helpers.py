import contextlib
import importlib
import io
import itertools
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from pycvdriver.cli import main
from pycvdriver.core.input.replica import Replica
from pycvdriver.engine.driver import Driver
from pycvdriver.engine.replicas.running import Replicas
from pycvdriver.engine.settings import Settings, TrajectoryFile

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "pycvdriver"]
BOXES = {
    "orthorhombic": np.diag([1.5, 1.7, 1.3]),
    "triclinic": np.array([[1.5, 0.1, 0], [2.1, 1.6, -0.2], [-0.6, 1.9, 1.4]]),
    "open": np.zeros((3, 3)),
}


def random_frames(frames=3, atoms=30, seed=0, size=1.5):
    return np.random.default_rng(seed).uniform(-0.2 * size, 1.2 * size, (frames, atoms, 3))


def write_xyz(positions, boxes=BOXES["orthorhombic"], path="traj.xyz"):
    with open(path, "w") as file:
        for frame, box in zip(positions, np.broadcast_to(boxes, (len(positions), 3, 3)), strict=True):
            print(len(frame), file=file)
            print(*box.ravel().tolist(), file=file)
            file.writelines(f"X {x!r} {y!r} {z!r}\n" for x, y, z in np.asarray(frame, float).tolist())
    return path


def write_masses(masses, charges):
    rows = "".join(f"{i} {mass} {charge}\n" for i, (mass, charge) in enumerate(zip(masses, charges, strict=True)))
    Path("mc").write_text("#! FIELDS index mass charge\n" + rows)
    return "mc"


def write_colvar(path, columns, header=""):
    """Row i has the time i."""
    numbers = np.column_stack(list(columns.values()))
    with open(path, "w") as file:
        file.write(f"#! FIELDS time {' '.join(columns)}\n{header}")
        file.writelines(f"{i} {' '.join(map(repr, row))}\n" for i, row in enumerate(numbers.tolist()))


def driver(text, *trajectories, standard_output=None, **settings):
    Path("plumed.dat").write_text(text)
    paths = trajectories or ["traj.xyz"] * (not settings.get("noatoms"))
    files = tuple(TrajectoryFile(t) if isinstance(t, str) else t for t in paths)
    return Driver(Settings(trajectories=files, **settings), standard_output or io.BytesIO())


def run(text, *trajectories, **settings):
    """Run in this process, and return what was printed."""
    printed = io.BytesIO()
    driver(text, *trajectories, standard_output=printed, **settings).run()
    return printed.getvalue().decode()


def run_multi(text, count, trajectory="traj.xyz", kind=None, **settings):
    """As --multi, in this process. `text` is one input, or a list with one for each. Returns what was printed."""
    printed, own_settings = io.BytesIO(), []
    for number in range(count):
        replica = Replica(number, count)
        Path(path := replica.own("plumed.dat")).write_text(text if isinstance(text, str) else text[number])
        files = () if settings.get("noatoms") else (TrajectoryFile(replica.to_read(trajectory), kind),)
        own_settings.append(Settings(path, files, replica=replica, **settings))
    with contextlib.closing(Replicas(own_settings, printed)) as replicas:
        replicas.run(lambda frames, share: None)
    return printed.getvalue().decode()


def files_after(work):
    """The files that `work` leaves in a copy of this folder, with what it returns under the name None."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(shutil.copytree(".", folder, dirs_exist_ok=True)):
        returned = work()
        return {None: returned} | {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def table(text):
    return np.loadtxt(io.StringIO(text), ndmin=2)


def values(text, names, *trajectories, **settings):
    """(frames, columns) at full precision."""
    return table(run(f"{text}\nPRINT ARG={names} FMT=%.17g", *trajectories, **settings))[:, 1:]


def read_forces(path, atoms):
    """The forces and the full virials of a --dump-forces file."""
    words = np.array([word for word in Path(path).read_text().split() if word != "X"], float)
    frames = words.reshape(-1, 10 + 3 * atoms)
    return frames[:, 10:].reshape(-1, atoms, 3), frames[:, 1:10].reshape(-1, 3, 3)


def save_torch_model(path):
    """A seeded network from two arguments to three outputs. Skips the test without PyTorch."""
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    model = torch.nn.Sequential(torch.nn.Linear(2, 20), torch.nn.Tanh(), torch.nn.Linear(20, 3))
    with warnings.catch_warnings(action="ignore"):
        torch.jit.trace(model, torch.ones(1, 2)).save(path)
    return model


def bytes_read():
    """By this process so far. Skips the test where the system does not tell."""
    if not Path("/proc/self/io").exists():
        pytest.skip("It needs Linux's count of the bytes read.")
    return int(Path("/proc/self/io").read_text().split()[1])


def command(*arguments, stdin=b""):
    return subprocess.run([*COMMAND, *arguments], input=stdin, capture_output=True, timeout=600)


def invoke(line):
    """A command other than the driver, in this process."""
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def nearest_images(vectors, box, reach=3):
    """By brute force."""
    if not box.any():
        return vectors
    wrapped = vectors - np.round(vectors @ np.linalg.inv(box)) @ box
    best = wrapped
    for shift in np.array(list(itertools.product(range(-reach, reach + 1), repeat=3))) @ box:
        trial = wrapped + shift
        best = np.where((trial**2).sum(-1, keepdims=True) < (best**2).sum(-1, keepdims=True), trial, best)
    return best


def loaded_kernels(module_names):
    modules = [importlib.import_module(name) for name in module_names if name.startswith("pycvdriver.kernels.")]
    members = (member for module in modules for member in vars(module).values())
    return {member for member in members if type(member).__name__ == "Kernel"}
