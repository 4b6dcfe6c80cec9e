"""SAXS, SASA and chemical shifts of adenylate kinase (3,341 atoms, from MDAnalysisTests), beside PLUMED.

    python benchmarks/observables.py PLUMED [--scale 1]

PLUMED needs its sasa module. The shifts use the random parameters of the regression tests, unless --camshift names
a real camshift.db.
"""

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from timing import PYCVDRIVER, ROOT

WAVES = " ".join(f"QVALUE{k}={0.02 * k:.2f}" for k in range(1, 21))
# Neither program has parameters for the two oxygens that end the chain.
SASA = "MOLINFO STRUCTURE=pdb-names.pdb\nv: {} ATOMS=1-3339 NL_STRIDE=1\nPRINT ARG=v"
# The input, and the frames at a scale of 1.
WORKLOADS = {
    "SAXS, 20 q": (f"MOLINFO STRUCTURE=template.pdb\nv: SAXS ATOMS=1-3341 ATOMISTIC {WAVES}\nPRINT ARG=v.*", 10),
    "SASA_HASEL": (SASA.format("SASA_HASEL"), 3000),
    "SASA_LCPO": (SASA.format("SASA_LCPO"), 600),
    "CS2BACKBONE": ("v: CS2BACKBONE ATOMS=1-3341 DATADIR=. NEIGH_FREQ=1 NOEXP\nPRINT ARG=v.*", 1500),
}


def write_system(folder, camshift, frames):
    """Writes a trajectory of each length."""
    import MDAnalysis
    from MDAnalysisTests.datafiles import DCD, PSF

    universe = MDAnalysis.Universe(PSF, DCD)
    atoms = universe.atoms
    for count in frames:
        with MDAnalysis.Writer(str(folder / f"{count}.xtc"), len(atoms)) as writer:
            for frame in range(count):
                universe.trajectory[frame % len(universe.trajectory)].dimensions = [100, 100, 100, 90, 90, 90]
                writer.write(atoms)
    atoms.write(folder / "template.pdb")
    atoms.select_atoms("resname ILE and name CD").names = "CD1"
    atoms.select_atoms("name HN").names = "H"
    atoms.select_atoms("resname HSD").residues.resnames = "HIS"
    atoms.write(folder / "pdb-names.pdb")
    shutil.copy(camshift, folder / "camshift.db")
    last = len(atoms.residues)
    for nucleus in ("CA", "CB", "C", "HA", "H", "N"):
        rows = (f"{'#' * (residue in (1, last))}{residue} 1.0\n" for residue in range(1, last + 1))
        (folder / f"{nucleus}shifts.dat").write_text("".join(rows))


def measure(command, folder):
    """The seconds by the clock and of the CPU, the peak memory in MB, and the table that it writes."""
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    table = np.loadtxt(folder / "COLVAR", ndmin=2)
    (folder / "COLVAR").unlink()
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, table


def main(plumed, scale, camshift):
    frames = {name: max(1, round(scale * count)) for name, (_, count) in WORKLOADS.items()}
    with tempfile.TemporaryDirectory() as scratch:
        folder, ratios = Path(scratch), []
        # In a child, so that the libraries' memory does not count towards that of the programs started later.
        if not (child := os.fork()):
            warnings.showwarning = lambda *_: None
            write_system(folder, camshift, set(frames.values()))
            os._exit(0)
        if os.waitpid(child, 0)[1]:
            raise SystemExit("The system could not be written.")
        print(f"{'':14}{'frames':>7}{'PLUMED':>10}{'ours':>9}{'ratio':>8}{'by CPU':>8}{'memory':>9}")
        for name, (text, _) in WORKLOADS.items():
            (folder / "plumed.dat").write_text(f"{text} FILE=COLVAR FMT=%.8f\n")
            flags = ["driver", "--plumed", "plumed.dat", "--mf_xtc", f"{frames[name]}.xtc"]
            theirs = measure([*plumed, *flags], folder)
            # The first run may compile.
            ours = sorted([measure([*PYCVDRIVER, *flags], folder) for _ in range(4)][1:], key=lambda run: run[0])[1]
            np.testing.assert_allclose(ours[3], theirs[3], rtol=0, atol=2e-8, err_msg=name)
            ratios.append(theirs[0] / ours[0])
            figures = f"{theirs[0]:8.2f} s{ours[0]:7.2f} s{ratios[-1]:8.1f}{theirs[1] / ours[1]:8.1f}{ours[2]:6.0f} MB"
            print(f"{name:14}{frames[name]:7}{figures}", flush=True)
        print(f"Geometric mean: {statistics.geometric_mean(ratios):.1f} times PLUMED. All outputs agree.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plumed", help="The command that runs PLUMED.")
    parser.add_argument("--scale", type=float, default=1.0, help="A factor on the numbers of frames.")
    parser.add_argument("--camshift", type=Path, default=ROOT / "regtest" / "data" / "protein" / "camshift.db")
    options = parser.parse_args()
    main(shlex.split(options.plumed), options.scale, options.camshift)
