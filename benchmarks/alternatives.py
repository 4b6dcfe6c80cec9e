"""pycvdriver against scripts for the same quantity. Needs MDAnalysis and freud-analysis.

python benchmarks/alternatives.py DATA
"""

import sys
from pathlib import Path

import numpy as np

import scripts_of_others
from timing import PYCVDRIVER, folder_with, median, once, workload

JOBS = {
    "torsions": (
        "a: TORSION ATOMS=1,5,18,20\nb: TORSION ATOMS=1,5,7,10\nd: DISTANCE ATOMS=1,20\nPRINT ARG=a,b,d FILE=OUT",
        ["--ixtc", "peptide-490000.xtc"],
    ),
    "rmsd": ("r: RMSD REFERENCE=adk-ca.pdb TYPE=OPTIMAL NOPBC\nPRINT ARG=r FILE=OUT", ["--ixtc", "adk-1000.xtc"]),
    "neighbours": workload("hydration"),
}
# Fewer than the files hold, where a script would take minutes.
FRAMES = {"torsions": "100000", "rmsd": "1000", "neighbours": "200"}

for job, (text, flags) in JOBS.items():
    with folder_with(sys.argv[1], text) as folder:
        print(f"{job:11}{'pycvdriver':11}{median([*PYCVDRIVER, *flags, '--stop', FRAMES[job]], folder):6.2f} s")
        ours = np.loadtxt(folder / "OUT")[:, -1]
        for script in (name for name in vars(scripts_of_others) if name.startswith(f"{job}_")):
            seconds = once([sys.executable, Path(scripts_of_others.__file__).resolve(), script, FRAMES[job]], folder)
            difference = np.abs(np.loadtxt(folder / "OUT", ndmin=2)[:, -1] - ours).max() / np.abs(ours).max()
            print(f"{job:11}{script.partition('_')[2]:11}{seconds:6.2f} s; relative difference {difference:.0e}")
