"""How long small jobs take, with and without compiled kernels.

python benchmarks/startup.py
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from timing import PYCVDRIVER, ROOT, median, once

EXAMPLE = [*PYCVDRIVER, "--plumed", "plumed.dat", "--traj", "chain.xtc"]

with tempfile.TemporaryDirectory() as scratch:
    folder = shutil.copytree(ROOT / "examples" / "chain", Path(scratch) / "chain")
    (folder / "bad.dat").write_text("d: DISTANCE ATOM=1,2\n")
    cache = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    print(f"{'The example, first run':28}{once(EXAMPLE, folder, env=cache):6.2f} s")
    for name, command, status in [
        ("The example", EXAMPLE, 0),
        ("import numba, mdtraj", [sys.executable, "-c", "import numba, mdtraj"], 0),
        ("--help", [*PYCVDRIVER, "--help"], 0),
        ("--parse-only", [*EXAMPLE, "--parse-only"], 0),
        ("An input error", [*PYCVDRIVER, "--plumed", "bad.dat", "--traj", "chain.xtc"], 1),
    ]:
        print(f"{name:28}{median(command, folder, runs=7, status=status, env=cache):6.2f} s")
    print(f"{'warmup':28}{once([*PYCVDRIVER, 'warmup'], folder, env=cache):6.2f} s")
