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

ROOT = Path(__file__).resolve().parent.parent
WORKLOADS = ROOT.parent / "shared" / "bench"
PYCVDRIVER = [str(Path(sys.executable).with_name("pycvdriver"))]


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
