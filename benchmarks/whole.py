"""The CPU time of --whole against WHOLEMOLECULES, on adenylate kinase in water from MDAnalysisTests.

python benchmarks/whole.py [FRAMES]
"""

import sys
import tempfile
from pathlib import Path

import MDAnalysisTests
import numpy as np

from timing import PYCVDRIVER, measure

DATA = Path(MDAnalysisTests.__file__).parent / "data"
FRAMES = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
RADIUS = "r: GYRATION ATOMS=1-3341 MASS_WEIGHTED NOPBC\nPRINT ARG=r FILE=COLVAR\n"
COMMAND = [*PYCVDRIVER, "--plumed", "plumed.dat", "--traj", "md.xtc", "--top", DATA / "adk_oplsaa.tpr"]
WAYS = {"WHOLEMOLECULES": ("WHOLEMOLECULES ENTITY0=1-3341\n", []), "--whole": ("", ["--whole"])}


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    # The file has ten frames, and XTC files join end to end.
    (folder / "md.xtc").write_bytes((DATA / "adk_oplsaa.xtc").read_bytes() * max(1, FRAMES // 10))
    seconds, radii = {name: [] for name in WAYS}, {}
    for _ in range(7):
        for name, (line, flags) in WAYS.items():
            (folder / "plumed.dat").write_text(line + RADIUS)
            seconds[name].append(measure([*COMMAND, *flags], folder).cpu_seconds)
            radii[name] = np.loadtxt(folder / "COLVAR")[:, 1]
    np.testing.assert_allclose(*radii.values(), atol=2e-6)
    for name, times in seconds.items():
        print(f"{name:16}{np.median(times):6.2f} s{np.median(times) / np.median(seconds['WHOLEMOLECULES']):6.2f} ×")
