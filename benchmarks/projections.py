"""PCA and sketch-map of adenylate kinase, beside PLUMED, MDAnalysis and scikit-learn.

python benchmarks/projections.py DATA [--plumed COMMAND] [--frames 4900] [--cpu]

DATA is the folder of shared/bench. `--frames 29400` is the full size, which takes PLUMED many minutes and, for
the landmarks, 7 GB. The outputs must agree: the PCA up to the sign of each axis, and the map in its stress.
"""

import argparse
import shlex
import sys
from pathlib import Path

import numpy as np
from mdtraj.formats import XTCTrajectoryFile

from timing import PYCVDRIVER, folder_with, median_usage, once

# PLUMED needs a FILE, and cannot write one with atoms beyond 999. From step 1 on, this one is never due.
PCA = """ff: COLLECT_FRAMES ATOMS={atoms}
pca: PCA ARG=ff NLOW_DIM=2 FILE=components.pdb STRIDE=1000000000
DUMPVECTOR ARG=pca FILE=OUT FMT=%.7f
"""
FLAGS = ["--ixtc", "md.xtc", "--initial-step", "1"]
TORSIONS = "".join(f"t{i}: TORSION ATOMS={7 * i + 1}-{7 * i + 4}\n" for i in range(30))
SKETCHMAP = f"""{TORSIONS}ff: COLLECT_FRAMES ARG={",".join(f"t{i}" for i in range(30))}
ll: LANDMARK_SELECT_FPS ARG=ff NLANDMARKS=500
map: SKETCHMAP ...
   ARG=ll NLOW_DIM=2 CGTOL=1e-4 HIGH_DIM_FUNCTION={{SMAP R_0=1.5 A=8 B=2}} LOW_DIM_FUNCTION={{SMAP R_0=1.5 A=2 B=2}}
...
DUMPVECTOR ARG=map,ll_weights,ll_data FILE=OUT FMT=%.7f
"""
# Each lays the frames on the first, as COLLECT_FRAMES does. They write nm.
OTHERS = {
    "MDAnalysis": """
import MDAnalysis, numpy as np
from MDAnalysis.analysis import align, pca
whole = MDAnalysis.Universe("open.pdb", "md.xtc")
alphas = whole.select_atoms("name CA")
positions = whole.trajectory.timeseries(alphas, order="fac")
u, first = (MDAnalysis.Merge(alphas).load_new(own) for own in (positions, positions[:1].copy()))
align.AlignTraj(u, first, in_memory=True).run()
np.savetxt("OUT", pca.PCA(u, n_components=2).run().transform(u.atoms) / 10)
""",
    "scikit-learn": """
import mdtraj, numpy as np
from sklearn.decomposition import PCA
top = mdtraj.load_topology("open.pdb")
frames = mdtraj.load("md.xtc", top=top, atom_indices=top.select("name CA"))
frames.superpose(frames, 0)
np.savetxt("OUT", PCA(2).fit_transform(frames.xyz.reshape(len(frames), -1).astype(float)))
""",
}


def seconds(command, folder, runs):
    (folder / "OUT").unlink(missing_ok=True)
    usage = median_usage(command, folder, runs)
    return usage.cpu_seconds if options.cpu else usage.seconds


def compare(job, folder, peers, check):
    once([*PYCVDRIVER, *FLAGS], folder)
    ours, expected = seconds([*PYCVDRIVER, *FLAGS], folder, 3), np.loadtxt(folder / "OUT")[:, 2:]
    print(f"{job:11}{'pycvdriver':14}{ours:7.2f} s", flush=True)
    for name, command in peers.items():
        theirs = seconds(command, folder, 1)
        agreement = check(name, expected, np.loadtxt(folder / "OUT")[:, 2 * (name == "PLUMED") :])
        print(f"{job:11}{name:14}{theirs:7.2f} s{theirs / ours:7.1f} ×   {agreement}", flush=True)


def same_projection(name, ours, theirs):
    theirs = theirs * np.sign((ours * theirs).sum(axis=0)) / (1 if name == "PLUMED" else np.sqrt(len(alphas)))
    difference = np.abs(ours - theirs).max() / np.abs(ours).max()
    assert difference < 1e-3, f"{name} differs by {difference}"
    return f"relative difference {difference:.0e}"


def as_good_a_map(name, ours, theirs):
    np.testing.assert_allclose(ours[:, 2:], theirs[:, 2:], atol=2e-7, err_msg="The landmarks differ.")

    def switch(vectors, a):
        return (1 + (2 ** (a / 2) - 1) * (np.linalg.norm(vectors, axis=2) / 1.5) ** a) ** (-2 / a)

    weights, targets = ours[:, 2], switch((ours[:, None, 3:] - ours[:, 3:] + np.pi) % (2 * np.pi) - np.pi, 8)
    own, other = (weights @ (switch(x[:, None, :2] - x[:, :2], 2) - targets) ** 2 @ weights for x in (ours, theirs))
    assert own < other * 1.001, f"Our stress is {own}, and {name}'s {other}."
    return f"same landmarks; our stress is {own / other:.5f} of its"


def write_distinct_frames(source, path):
    """The alpha carbons of the 98 frames, repeated with seeded noise, since landmarks need frames that differ."""
    with XTCTrajectoryFile(str(source)) as file:
        positions = np.resize(file.read(atom_indices=alphas)[0], (options.frames, len(alphas), 3))
    with XTCTrajectoryFile(str(path), "w") as file:
        file.write(positions + np.random.default_rng(0).normal(0, 0.01, positions.shape).astype(np.float32))


parser = argparse.ArgumentParser()
parser.add_argument("data", type=Path)
parser.add_argument("--plumed", default="plumed", help="An empty one leaves PLUMED out.")
parser.add_argument("--frames", type=int, default=4900)
parser.add_argument("--cpu", action="store_true", help="Report CPU time, in place of the time on the clock.")
options = parser.parse_args()
plumed = {"PLUMED": [*shlex.split(options.plumed), "driver", *FLAGS]} if options.plumed else {}
records = (options.data / "open-ca.pdb").read_text().splitlines()
alphas = np.array([int(line[6:11]) - 1 for line in records if line.startswith("ATOM")])

with folder_with(options.data, PCA.format(atoms=",".join(map(str, alphas + 1)))) as folder:
    # XTC files join end to end.
    (folder / "md.xtc").write_bytes((options.data / "open-98.xtc").read_bytes() * (options.frames // 98))
    scripts = {name: [sys.executable, "-c", script] for name, script in OTHERS.items()}
    compare("PCA", folder, scripts | plumed, same_projection)
with folder_with(options.data, SKETCHMAP) as folder:
    write_distinct_frames(options.data / "open-98.xtc", folder / "md.xtc")
    compare("sketch-map", folder, plumed, as_good_a_map)
