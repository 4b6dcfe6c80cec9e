"""Experimental observables of a protein, and the order of water, beside PLUMED.

    python benchmarks/materials_and_observables.py PLUMED [NAME...] [--scale 1]

PLUMED needs its adjmat, sasa and symfunc modules. The protein is adenylate kinase (3,341 atoms, from MDAnalysisTests).
Its shifts use the random parameters of the regression tests, unless --camshift names a real camshift.db. The water is
copies of the 64 molecules of the regression tests, with each atom of each frame moved at random by about 0.1 Å.
"""

import argparse
import itertools
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path

import MDAnalysis
import numpy as np
from MDAnalysisTests.datafiles import DCD, PSF
from mdtraj.formats import XTCTrajectoryFile

from timing import ROOT, compare_with_plumed

WAVES = " ".join(f"QVALUE{k}={0.02 * k:.2f}" for k in range(1, 21))
# Neither program has parameters for the two oxygens that end the chain.
SASA = "MOLINFO STRUCTURE=pdb-names.pdb\nv: {} ATOMS=1-3339 NL_STRIDE=1\nPRINT ARG=v"
# The input, and the frames at a scale of 1.
OF_PROTEIN = {
    "SAXS": (f"MOLINFO STRUCTURE=template.pdb\nv: SAXS ATOMS=1-3341 ATOMISTIC {WAVES}\nPRINT ARG=v.*", 4),
    "SASA_HASEL": (SASA.format("SASA_HASEL"), 750),
    "SASA_LCPO": (SASA.format("SASA_LCPO"), 150),
    "CS2BACKBONE": ("v: CS2BACKBONE ATOMS=1-3341 DATADIR=. NEIGH_FREQ=1 NOEXP\nPRINT ARG=v.*", 600),
}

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
OF_WATER = {
    "HBOND_MATRIX": (HYDROGEN_BONDS, 3, 16),
    "TETRA_ANGULAR": (TETRAHEDRAL.format("TETRA_ANGULAR"), 3, 240),
    "TETRA_RADIAL": (TETRAHEDRAL.format("TETRA_RADIAL"), 3, 240),
    "SMAC": (SMAC, 2, 120),
}


def write_protein(path, frames):
    universe = MDAnalysis.Universe(PSF, DCD)
    with MDAnalysis.Writer(str(path), len(universe.atoms)) as writer:
        for frame in range(frames):
            universe.trajectory[frame % len(universe.trajectory)].dimensions = [100, 100, 100, 90, 90, 90]
            writer.write(universe.atoms)


def write_templates(folder, camshift):
    universe = MDAnalysis.Universe(PSF, DCD)
    atoms = universe.atoms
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


def write_water(path, copies, frames):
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


def workloads(folder, names, scale):
    """Writes the trajectory of each, and yields its name, input and flags."""
    for name in names:
        if name in OF_PROTEIN:
            text, frames = OF_PROTEIN[name]
            write_protein(folder / "md.xtc", max(1, round(scale * frames)))
        else:
            text, copies, frames = OF_WATER[name]
            text += "\nPRINT ARG=v_mean,v_morethan"
            write_water(folder / "md.xtc", copies, max(1, round(scale * frames)))
        yield name, f"{text} FILE=COLVAR FMT=%.8f\n", ["--mf_xtc", "md.xtc"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plumed", type=shlex.split, help="The command that runs PLUMED.")
    parser.add_argument("names", nargs="*", default=[*OF_PROTEIN, *OF_WATER], help="By default, all the workloads.")
    parser.add_argument("--scale", type=float, default=1.0, help="A factor on the numbers of frames.")
    parser.add_argument("--camshift", type=Path, default=ROOT / "regtest" / "data" / "protein" / "camshift.db")
    options = parser.parse_args()
    warnings.showwarning = lambda *_: None
    with tempfile.TemporaryDirectory() as scratch:
        write_templates(Path(scratch), options.camshift)
        compare_with_plumed(options.plumed, workloads(Path(scratch), options.names, options.scale), Path(scratch))
