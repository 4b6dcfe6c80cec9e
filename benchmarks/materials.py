"""The hydrogen bonds and the tetrahedral order of water, and SMAC of its molecules, beside PLUMED.

    python benchmarks/materials.py PLUMED [--scale 1]

PLUMED needs its adjmat and symfunc modules. The system is copies of the 64 waters of the regression tests, with each
atom of each frame moved at random by about 0.1 Å.
"""

import argparse
import itertools
import os
import shlex
import statistics
import tempfile
from pathlib import Path

import numpy as np

from observables import measure
from timing import PYCVDRIVER, ROOT

TETRAHEDRAL = "v: {} SPECIES=1-5184:3 CUTOFF=0.5 MEAN MORE_THAN={{RATIONAL R_0=0.8}}"
MOLECULES = " ".join(f"ATOMS{k + 1}={3 * k + 1},{3 * k + 2} LOCATION{k + 1}={3 * k + 1}" for k in range(512))
SMAC = f"""m: DISTANCES {MOLECULES} COMPONENTS
v: SMAC ...
  SPECIES=m SWITCH={{RATIONAL R_0=0.4 D_MAX=0.6}} SWITCH_COORD={{RATIONAL R_0=4}}
  KERNEL1={{GAUSSIAN CENTER=0 SIGMA=0.48}} KERNEL2={{GAUSSIAN CENTER=pi SIGMA=0.48}} MEAN MORE_THAN={{RATIONAL R_0=0.7}}
..."""
HYDROGEN_BONDS = """oxygens: GROUP ATOMS=1-5184:3
hydrogens: GROUP ATOMS=1-5184 REMOVE=oxygens
bonds: HBOND_MATRIX ...
  GROUP=oxygens HYDROGENS=hydrogens SWITCH={RATIONAL R_0=0.32 D_MAX=0.4}
  HSWITCH={RATIONAL R_0=0.15 D_MAX=0.23} ASWITCH={RATIONAL R_0=0.167pi}
...
ones: ONES SIZE=1728
donated: MATRIX_VECTOR_PRODUCT ARG=bonds,ones
v_mean: MEAN ARG=donated PERIODIC=NO
both: MORE_THAN ARG=donated SWITCH={RATIONAL R_0=1}
v_morethan: SUM ARG=both PERIODIC=NO"""
# The input, the copies along each axis, and the frames at a scale of 1.
WORKLOADS = {
    "HBOND_MATRIX": (HYDROGEN_BONDS, 3, 40),
    "TETRA_ANGULAR": (TETRAHEDRAL.format("TETRA_ANGULAR"), 3, 600),
    "TETRA_RADIAL": (TETRAHEDRAL.format("TETRA_RADIAL"), 3, 600),
    "SMAC": (SMAC, 2, 600),
}


def write_water(path, copies, frames):
    from mdtraj.formats import XTCTrajectoryFile

    with XTCTrajectoryFile(str(ROOT / "regtest" / "data" / "tip3p.xtc")) as file:
        positions, _, _, boxes = file.read()
    shifts, random = np.array(list(itertools.product(range(copies), repeat=3))) @ boxes[0], np.random.default_rng(0)
    with XTCTrajectoryFile(str(path), "w") as file:
        for frame in range(frames):
            tiled = (shifts[:, None] + positions[frame % len(positions)]).reshape(1, -1, 3)
            moved = tiled + random.normal(0, 0.006, tiled.shape)
            # PLUMED's SMAC goes wrong if the first molecule's vector has an x of exactly 0.
            moved[0, :3] = tiled[0, :3]
            file.write(moved.astype(np.float32), time=[frame], step=[frame], box=copies * boxes[:1])


def main(plumed, scale):
    with tempfile.TemporaryDirectory() as scratch:
        folder, ratios = Path(scratch), []
        print(f"{'':14}{'waters':>7}{'frames':>7}{'PLUMED':>10}{'ours':>9}{'ratio':>8}{'by CPU':>8}{'memory':>9}")
        for name, (text, copies, count) in WORKLOADS.items():
            frames = max(1, round(scale * count))
            # In a child, so that mdtraj's memory does not count towards that of the programs started later.
            if not (child := os.fork()):
                write_water(folder / "water.xtc", copies, frames)
                os._exit(0)
            if os.waitpid(child, 0)[1]:
                raise SystemExit("The system could not be written.")
            (folder / "plumed.dat").write_text(f"{text}\nPRINT ARG=v_mean,v_morethan FILE=COLVAR FMT=%.8f\n")
            flags = ["driver", "--plumed", "plumed.dat", "--mf_xtc", "water.xtc"]
            theirs = measure([*plumed, *flags], folder)
            # The first run may compile.
            ours = sorted([measure([*PYCVDRIVER, *flags], folder) for _ in range(4)][1:], key=lambda run: run[0])[1]
            np.testing.assert_allclose(ours[3], theirs[3], rtol=0, atol=2e-8, err_msg=name)
            ratios.append(theirs[0] / ours[0])
            figures = f"{theirs[0]:8.2f} s{ours[0]:7.2f} s{ratios[-1]:8.1f}{theirs[1] / ours[1]:8.1f}{ours[2]:6.0f} MB"
            print(f"{name:14}{64 * copies**3:7}{frames:7}{figures}", flush=True)
        print(f"Geometric mean: {statistics.geometric_mean(ratios):.1f} times PLUMED. All outputs agree.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plumed", help="The command that runs PLUMED.")
    parser.add_argument("--scale", type=float, default=1.0, help="A factor on the numbers of frames.")
    options = parser.parse_args()
    main(shlex.split(options.plumed), options.scale)
