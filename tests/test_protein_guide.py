"""Runs the commands of docs/protein-analysis.md, and checks the numbers against mdtraj."""

import importlib.util
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import mdtraj
import numpy as np
import pytest

from helpers import COMMAND, ROOT, values

EXAMPLE = ROOT / "examples" / "peptide"
GUIDE = (ROOT / "docs" / "protein-analysis.md").read_text(encoding="utf-8")
TRIM, RUN, PLOT = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)


@pytest.fixture
def colvar():
    shutil.copytree(EXAMPLE, ".", dirs_exist_ok=True)
    subprocess.run([*COMMAND, *shlex.split(RUN)[1:]], check=True)
    return np.loadtxt("COLVAR")


def test_the_guide_shows_the_examples_input():
    assert f"```plumed\n{(EXAMPLE / 'plumed.dat').read_text()}```" in GUIDE


def test_the_script_makes_the_examples_data():
    runpy.run_path(str(EXAMPLE / "make_trajectory.py"))["main"](Path())
    ours, kept = (mdtraj.load(folder / "peptide.xtc", top=folder / "peptide.pdb") for folder in (Path(), EXAMPLE))
    np.testing.assert_allclose(ours.xyz, kept.xyz, atol=0.0011)


def test_the_numbers(colvar):
    reference, frames = mdtraj.load("peptide.pdb"), mdtraj.load("peptide.xtc", top="peptide.pdb")
    assert np.ptp(frames.xyz, axis=1).max() > 3.9, "The box should cut the peptide."
    frames.make_molecules_whole(inplace=True)
    angles = (torsions(frames)[1][:, i] for torsions, i in ((mdtraj.compute_phi, 6), (mdtraj.compute_psi, 7)))
    expected = np.column_stack([frames.time, mdtraj.rmsd(frames, reference), mdtraj.compute_rg(frames), *angles])
    np.testing.assert_allclose(colvar, expected, atol=1e-4)
    assert colvar[:30, 1].max() < 0.1
    assert colvar[-1, 1] == pytest.approx(0.5, abs=0.05)

    subprocess.run(TRIM, shell=True, check=True)
    found = values("r: RMSD REFERENCE=ca.pdb TYPE=OPTIMAL", "r", "peptide.xtc")[:, 0]
    carbons = reference.topology.select("name CA")
    np.testing.assert_allclose(found, mdtraj.rmsd(frames, reference, atom_indices=carbons), atol=1e-4)


@pytest.mark.skipif(not importlib.util.find_spec("matplotlib"), reason="The plot needs Matplotlib.")
def test_the_plot(colvar):
    subprocess.run([sys.executable, *shlex.split(PLOT)[1:]], check=True)
    assert Path("rmsd.png").read_bytes().startswith(b"\x89PNG")
