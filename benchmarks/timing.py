"""Times whole processes, each in a folder of its own beside the data."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
WORKLOADS = ROOT.parent / "shared" / "bench"
PYCVDRIVER = [str(Path(sys.executable).with_name("pycvdriver"))]
# A child's peak memory starts from its parent's, so a small process starts the command and reports on it.
_REPORTER = """
import os, signal, sys, time
quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
start = time.perf_counter()
child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ, file_actions=quiet)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(sys.argv[1]))
_, status, usage = os.wait4(child, 0)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(os.waitstatus_to_exitcode(status), time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)
"""


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


@contextmanager
def folder_with(data, text):
    with tempfile.TemporaryDirectory() as folder:
        for file in Path(data).resolve().iterdir():
            (Path(folder) / file.name).symlink_to(file)
        (Path(folder) / "plumed.dat").write_text(text)
        yield Path(folder)


def workload(name):
    """Its input, and its flags."""
    text = next(WORKLOADS.glob(f"*/{name}.dat")).read_text()
    return text, re.findall(r"^# args: (.*)", text, re.MULTILINE)[0].split()


def once(command, *folders, status=0, **options):
    """The seconds until the command has ended in all the folders, in which it starts together."""
    start = time.perf_counter()
    options.setdefault("env", {**os.environ, "PLUMED_MAXBACKUP": "0"})
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    for process in [subprocess.Popen(command, cwd=folder, **quiet, **options) for folder in folders]:
        if process.wait() != status:
            raise SystemExit(f"{' '.join(map(str, command))} ended with status {process.returncode}.")
    return time.perf_counter() - start


def median(command, *folders, runs=3, **options):
    return statistics.median(once(command, *folders, **options) for _ in range(runs))


def measure(command, folder=None, limit=0, **variables):
    """One run, with these environment variables added. One that lasts `limit` seconds is stopped there."""
    words, env = list(map(str, command)), {**os.environ, "PLUMED_MAXBACKUP": "0", **variables}
    report = subprocess.check_output([sys.executable, "-SIc", _REPORTER, str(limit), *words], cwd=folder, env=env)
    status, *figures = map(float, report.split())
    if status and not 0 < limit <= figures[0]:
        raise SystemExit(f"{' '.join(words)} ended with status {status:.0f}.")
    return Usage(*figures)


def median_usage(command, folder=None, runs=3, **variables):
    return Usage(*np.median([measure(command, folder, **variables) for _ in range(runs)], axis=0))


def fastest_plumed(command, folder, read_output):
    """The faster of PLUMED on all threads and on one, and its output. The second run stops once it cannot win."""
    threaded = measure(command, folder, PLUMED_NUM_THREADS=str(os.cpu_count()))
    output = read_output(folder)
    return min(threaded, measure(command, folder, threaded.seconds, PLUMED_NUM_THREADS="1")), output


def compare_with_plumed(plumed, workloads, folder):
    """Prints a row for each (name, input, flags), and the geometric mean. Each input prints 8 decimals to COLVAR."""

    def table(folder):
        numbers = np.loadtxt(folder / "COLVAR", ndmin=2)
        (folder / "COLVAR").unlink()
        return numbers

    ratios = []
    print(f"{'':14}{'frames':>7}{'PLUMED':>10}{'ours':>9}{'ratio':>8}{'memory':>9}")
    for name, text, flags in workloads:
        (folder / "plumed.dat").write_text(text)
        arguments = ["driver", "--plumed", "plumed.dat", *flags]
        theirs, expected = fastest_plumed([*plumed, *arguments], folder, table)
        # The first run may compile.
        measure([*PYCVDRIVER, *arguments], folder)
        ours = median_usage([*PYCVDRIVER, *arguments], folder)
        np.testing.assert_allclose(table(folder), expected, rtol=0, atol=2e-8, err_msg=name)
        ratios.append(theirs.seconds / ours.seconds)
        figures = f"{theirs.seconds:8.2f} s{ours.seconds:7.2f} s{ratios[-1]:8.1f}{ours.megabytes:6.0f} MB"
        print(f"{name:14}{len(expected):7}{figures}", flush=True)
    print(f"Geometric mean: {statistics.geometric_mean(ratios):.1f} times PLUMED. All outputs agree.")
