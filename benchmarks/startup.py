"""How long small jobs take, with and without compiled kernels, and as multiples of `import numpy`.

python benchmarks/startup.py [--warmup]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import PYCVDRIVER, ROOT, median, once

EXAMPLE = [*PYCVDRIVER, "--plumed", "plumed.dat", "--traj", "chain.xtc"]
LINES = 3000


def peak_megabytes(command, folder, **options):
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, **options)
    return os.wait4(process.pid, 0)[2].ru_maxrss / 1024


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--warmup", action="store_true", help="also time `pycvdriver warmup`, which takes minutes")
with_warmup = parser.parse_args().warmup

with tempfile.TemporaryDirectory() as scratch:
    folder = shutil.copytree(ROOT / "examples" / "chain", Path(scratch) / "chain")
    (folder / "bad.dat").write_text("d: DISTANCE ATOM=1,2\n")
    (folder / "long.dat").write_text("".join(f"d{n}: DISTANCE ATOMS={n + 1},{n + 2}\n" for n in range(LINES)))
    cache = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    unit = median([sys.executable, "-c", "import numpy"], folder, runs=15)

    def show(name, seconds):
        print(f"{name:32}{seconds:6.2f} s {seconds / unit:6.1f}x", flush=True)

    show("import numpy", unit)
    show("The example, first run", once(EXAMPLE, folder, env=cache))
    for name, command, status in [
        ("The example", EXAMPLE, 0),
        ("--help", [*PYCVDRIVER, "--help"], 0),
        ("--parse-only", [*EXAMPLE, "--parse-only"], 0),
        (f"--parse-only, {LINES} lines", [*PYCVDRIVER, "--plumed", "long.dat", "--parse-only"], 0),
        ("An input error", [*PYCVDRIVER, "--plumed", "bad.dat", "--traj", "chain.xtc"], 1),
    ]:
        show(name, median(command, folder, runs=9, status=status, env=cache))
    print(f"{'Peak memory of the example':32}{peak_megabytes(EXAMPLE, folder, env=cache):6.0f} MB")
    if with_warmup:
        show("warmup", once([*PYCVDRIVER, "warmup"], folder, env=cache))
