"""pycvdriver against GROMACS's tools and cpptraj, for the same quantity of a protein of 3,341 atoms.

python benchmarks/other_programs.py DATA

It uses those of `gmx` and `cpptraj` that are on the PATH.
"""

import shutil
import sys
from pathlib import Path

import numpy as np

from timing import PYCVDRIVER, folder_with, median

TRAJECTORY = "open-29400.xtc"
GMX = f"-s open.pdb -f {TRAJECTORY} -xvg none"
# Our input; a command of GROMACS; actions of cpptraj. Each writes the quantity as the second column of a file.
JOBS = {
    "distance": (
        "x: DISTANCE ATOMS=5,3000 NOPBC",
        f"gmx distance {GMX} -nopbc -select 'atomnr 5 3000' -oall OUT.xvg",
        "distance x @5 @3000 noimage out OUT.dat",
    ),
    "rmsd": (
        "x: RMSD REFERENCE=open-ca.pdb TYPE=OPTIMAL NOPBC",
        f"echo C-alpha C-alpha | gmx rms {GMX} -nopbc -nomw -o OUT.xvg",
        "reference open.pdb\nrms x @CA reference out OUT.dat",
    ),
    "gyration": (
        "x: GYRATION ATOMS=1-3341 NOPBC",
        f"gmx gyrate {GMX} -normpbc -sel all -mode geometry -o OUT.xvg",
        "radgyr x nomax out OUT.dat",
    ),
}

for job, (text, gmx, cpptraj) in JOBS.items():
    with folder_with(sys.argv[1], f"{text}\nPRINT ARG=x FILE=OUT") as folder:
        print(f"{job:10}{'pycvdriver':11}{median([*PYCVDRIVER, '--ixtc', TRAJECTORY], folder):6.2f} s")
        ours = np.loadtxt(folder / "OUT")[:, 1]
        Path(folder, "cpptraj.in").write_text(f"parm open.pdb\ntrajin {TRAJECTORY}\n{cpptraj}\n")
        for program, line, output, nm in (
            ("gmx", gmx, "OUT.xvg", 1),
            ("cpptraj", "cpptraj -i cpptraj.in", "OUT.dat", 0.1),
        ):
            if shutil.which(program):
                seconds = median(["sh", "-c", line], folder, runs=1)
                difference = np.abs(nm * np.loadtxt(folder / output)[:, 1] - ours).max()
                print(f"{job:10}{program:11}{seconds:6.2f} s; largest difference {difference:.0e} nm")
