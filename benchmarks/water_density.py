"""A three-dimensional density of water around cobrotoxin, beside PLUMED and MDAnalysis.

    python benchmarks/water_density.py DATA PLUMED [SCALE]

DATA is the folder that shared/bench's scripts fill. MDAnalysis has no kernels, so it takes part only in the counts.
Each program's time is the median of three whole processes, or one if that takes over 10 s. PLUMED's is the better of
one thread and all.
"""

import os
import statistics
import sys
from pathlib import Path

import numpy as np

from timing import PYCVDRIVER, folder_with, measure, once

DATA, PLUMED = sys.argv[1:3]
SCALE = float(sys.argv[3]) if len(sys.argv) > 3 else 1.0
# A grid of 49³ points, 1 Å apart, centred on the protein's heavy atoms.
INPUT = """heavy: GROUP NDX_FILE=toxin.ndx NDX_GROUP=heavy
centre: CENTER ATOMS=heavy
water: MULTICOLVARDENS ...
  ATOMS={oxygens} ORIGIN=centre DIR=xyz GRID_MIN=-2.4,-2.4,-2.4 GRID_MAX=2.4,2.4,2.4 NBINS=48,48,48 {kernel}
...
DUMPCUBE ARG=water FILE=water.cube FMT=%.5f
"""
MDANALYSIS = """
import MDAnalysis as mda, numpy as np
from MDAnalysis.analysis.density import DensityAnalysis

groups = np.load("groups.npz")
universe = mda.Universe("toxin.gro", "md.xtc", to_guess=())
heavy, oxygens = universe.atoms[groups["heavy"]], universe.atoms[groups["ow"]]

def centred(frame):
    box, chain = frame.dimensions[:3], heavy.positions
    bonds = np.diff(chain, axis=0)
    centre = chain[0] + np.cumsum(bonds - box * np.round(bonds / box), axis=0).sum(axis=0) / len(chain)
    offsets = oxygens.positions - centre
    oxygens.positions = offsets - box * np.round(offsets / box)
    return frame

universe.trajectory.add_transformations(centred)
analysis = DensityAnalysis(oxygens, delta=1.0, gridcenter=np.zeros(3), xdim=49, ydim=49, zdim=49, padding=0.0)
analysis.run(start=1).results.density.export("water.dx", type="double")
"""
# Each has this many copies of a file of 30 frames.
WORKLOADS = {"counts": ("KERNEL=DISCRETE", 200), "Gaussians": ("BANDWIDTH=0.1,0.1,0.1", 10)}


def index_groups():
    sections = (section.split("]") for section in (Path(DATA) / "toxin.ndx").read_text().split("[")[1:])
    return {name.strip(): np.array(numbers.split(), int) for name, numbers in sections}


def timed(command, folder, **variables):
    """The seconds of wall-clock time and of CPU time."""
    runs = []
    while len(runs) < 3 and not (runs and runs[0][0] > 10):
        for old in folder.glob("*water.*"):
            old.unlink()
        runs.append(measure(command, folder, **variables)[:2])
    return tuple(map(statistics.median, zip(*runs, strict=True)))


def cube(folder):
    return np.array(" ".join((folder / "water.cube").read_text().splitlines()[7:]).split(), float).reshape(49, 49, 49)


def check_against_mdanalysis(folder, ours):
    from gridData import Grid

    # Our outermost cells end at the grid's ends. Single precision moves a few atoms to the next cell.
    inner = (slice(1, -1),) * 3
    moved = np.abs(Grid(str(folder / "water.dx")).grid - ours)[inner].sum() / ours[inner].sum()
    assert moved < 2e-3, f"MDAnalysis puts {moved:.2%} of the atoms in other cells."


groups = index_groups()
first, second, last = groups["ow"][[0, 1, -1]]
assert np.array_equal(groups["ow"], np.arange(first, last + 1, second - first))
for name, (kernel, copies) in WORKLOADS.items():
    with folder_with(DATA, INPUT.format(oxygens=f"{first}-{last}:{second - first}", kernel=kernel)) as folder:
        copies = max(1, round(copies * SCALE))
        (folder / "md.xtc").write_bytes((folder / "toxin-30.xtc").read_bytes() * copies)
        flags, frames = ["--plumed", "plumed.dat", "--ixtc", "md.xtc"], 30 * copies
        once([*PYCVDRIVER, *flags], folder)
        times = {"pycvdriver": timed([*PYCVDRIVER, *flags], folder)}
        ours = cube(folder)
        threads = map(str, {1, os.cpu_count()})
        times["PLUMED"] = min(timed([PLUMED, "driver", *flags], folder, PLUMED_NUM_THREADS=n) for n in threads)
        np.testing.assert_allclose(ours, cube(folder), atol=1.1e-5)
        if name == "counts":
            np.savez(folder / "groups.npz", **{group: atoms - 1 for group, atoms in groups.items()})
            with open(folder / "toxin-300.gro") as gro:
                lines = [next(gro), next(gro)]
                (folder / "toxin.gro").write_text("".join([*lines, *(next(gro) for _ in range(int(lines[1]) + 1))]))
            times["MDAnalysis"] = timed([sys.executable, "-c", MDANALYSIS], folder)
            check_against_mdanalysis(folder, ours)
    print(f"{name}, {frames:,} frames of {len(groups['ow']):,} water molecules")
    for program, (wall, cpu) in times.items():
        ratios = f"{wall / times['pycvdriver'][0]:6.1f} × ours, and {cpu / times['pycvdriver'][1]:5.1f} × our CPU time"
        print(f"  {program:12}{wall:7.2f} s{cpu:8.2f} s of CPU{ratios * (program != 'pycvdriver')}", flush=True)
