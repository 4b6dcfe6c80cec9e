"""--multi: four walkers against `mpirun plumed driver`, and 64 short replicas against one long trajectory.

python benchmarks/replicas.py PLUMED [SCALE]

PLUMED must be built with MPI, and have `mpirun` beside it, as conda-forge's does. SCALE multiplies the frames.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import mdtraj
import numpy as np
from scipy.signal import lfilter

from timing import PYCVDRIVER, measure, median, once

ATOMS = 22
ANGLES = "phi: TORSION ATOMS=5,7,9,15\npsi: TORSION ATOMS=7,9,15,17\n"
WALKERS = f"""{ANGLES}m: METAD ...
  ARG=phi,psi SIGMA=0.2,0.2 HEIGHT=1.2 PACE=50 BIASFACTOR=10 TEMP=300
  GRID_MIN=-pi,-pi GRID_MAX=pi,pi GRID_BIN=150,150 CALC_RCT RCT_USTRIDE=10 WALKERS_MPI
...
PRINT ARG=phi,psi,m.bias,m.rbias FILE=COLVAR
"""
WINDOWS = f"{ANGLES}r: RESTRAINT ARG=phi AT=1 KAPPA=200\nPRINT ARG=phi,psi,r.bias FILE=COLVAR\n"
NO_BACKUPS = {**os.environ, "PLUMED_MAXBACKUP": "0"}


def wandering_atoms(frames, seed):
    """Each atom diffuses about the centre of the box, so the torsions wander over the whole plane."""
    kicks = np.random.default_rng(seed).normal(0, 0.04, (frames, ATOMS, 3))
    return (1.5 + lfilter([1], [1, -0.99], kicks, axis=0)).astype(np.float32)


def write_xtc(path, positions):
    with mdtraj.formats.XTCTrajectoryFile(str(path), "w") as file:
        file.write(positions, box=np.tile(9 * np.eye(3, dtype=np.float32), (len(positions), 1, 1)))


def walkers(folder, plumed, frames):
    (folder / "plumed.dat").write_text(WALKERS)
    for walker in range(4):
        write_xtc(folder / f"traj.{walker}.xtc", wandering_atoms(frames, walker))
    flags, names = ["--ixtc", "traj.xtc", "--multi", "4"], ["HILLS", *(f"COLVAR.{walker}" for walker in range(4))]
    theirs = once([plumed.with_name("mpirun"), "-np", "4", plumed, "driver", *flags], folder)
    expected = [np.loadtxt(folder / name) for name in names]
    once([*PYCVDRIVER, *flags], folder, env=NO_BACKUPS)
    for name, numbers in zip(names, expected, strict=True):
        np.testing.assert_allclose(np.loadtxt(folder / name), numbers, rtol=0, atol=2e-6, err_msg=name)
    ours = median([*PYCVDRIVER, *flags], folder, env=NO_BACKUPS)
    print(f"4 walkers of {frames:,} frames: {ours:.2f} s, and {theirs:.2f} s under mpirun. Ratio {theirs / ours:.1f}.")
    half, whole = (measure([*PYCVDRIVER, *flags, f"--stop={n}"], folder).megabytes for n in (frames // 2, frames))
    print(f"Their peak memory: {whole:.0f} MB, and {half:.0f} MB for half the frames.")


def short_replicas(folder, frames):
    (folder / "plumed.dat").write_text(WINDOWS)
    positions = wandering_atoms(64 * frames, 0)
    write_xtc(folder / "long.xtc", positions)
    for replica, own in enumerate(np.split(positions, 64)):
        write_xtc(folder / f"short.{replica}.xtc", own)
    one = median([*PYCVDRIVER, "--ixtc", "long.xtc"], folder, runs=5, env=NO_BACKUPS)
    many = median([*PYCVDRIVER, "--ixtc", "short.xtc", "--multi", "64"], folder, runs=5, env=NO_BACKUPS)
    joined = np.concatenate([np.loadtxt(folder / f"COLVAR.{replica}", ndmin=2) for replica in range(64)])
    np.testing.assert_array_equal(joined[:, 1:], np.loadtxt(folder / "COLVAR")[:, 1:])
    print(f"64 replicas of {frames:,} frames: {many:.2f} s, and {one:.2f} s as one trajectory. Ratio {many / one:.2f}.")


if __name__ == "__main__":
    scale = float(sys.argv[2]) if len(sys.argv) > 2 else 1.0
    with tempfile.TemporaryDirectory() as scratch:
        walkers(Path(scratch), Path(shutil.which(sys.argv[1])), int(100_000 * scale))
        for frames in (100, 5_000):
            short_replicas(Path(scratch), max(1, int(frames * scale)))
