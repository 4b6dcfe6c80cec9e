"""Writes peptide.pdb and peptide.xtc: the heavy atoms of a 12-alanine helix that frays from its C-terminus.

This is geometry, not dynamics: the torsions are drawn at random. As in a GROMACS run, the box cuts the molecule.
"""

from pathlib import Path

import numpy as np
from mdtraj.formats import XTCTrajectoryFile

RESIDUES, FRAMES, BOX = 12, 100, 4.0
NAMES = ["N", "CA", "CB", "C", "O"]
HELIX, EXTENDED = np.array([-60.0, -45.0]), np.array([-75.0, -215.0])


def placed(a, b, c, bond, angle, torsion):
    """The atom that follows a, b and c, given in nm and degrees."""
    along = (c - b) / np.linalg.norm(c - b)
    normal = np.cross(b - a, along)
    normal /= np.linalg.norm(normal)
    angle, torsion = np.radians([angle, torsion])
    sideways = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
    return c + bond * (np.sin(angle) * sideways - np.cos(angle) * along)


def peptide(torsions):
    before, n, ca = np.array([[-0.07, 0.113, 0], [0, 0, 0], [0.146, 0, 0]])
    atoms = []
    for phi, psi in torsions:
        c = placed(before, n, ca, 0.152, 111, phi)
        atoms += [n, ca, placed(before, n, ca, 0.153, 110, phi - 122), c, placed(n, ca, c, 0.123, 121, psi + 180)]
        next_n = placed(n, ca, c, 0.133, 116, psi)
        before, n, ca = c, next_n, placed(ca, c, next_n, 0.146, 122, 180)
    return np.array(atoms) - np.mean(atoms, axis=0)


def main(folder):
    with open(folder / "peptide.pdb", "w") as file:
        for i, (x, y, z) in enumerate(10 * (peptide([HELIX] * RESIDUES) + BOX / 2)):
            name, residue = NAMES[i % len(NAMES)], i // len(NAMES) + 1
            print(f"ATOM  {i + 1:5}  {name:<3} ALA A{residue:4}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  1.00", file=file)
        print("END", file=file)
    random = np.random.default_rng(1)
    with XTCTrajectoryFile(str(folder / "peptide.xtc"), "w") as file:
        for frame in range(FRAMES):
            frayed = np.clip(RESIDUES * frame / FRAMES - np.arange(RESIDUES)[::-1] - 3, 0, 1)[:, None]
            torsions = HELIX + frayed * (EXTENDED - HELIX) + random.normal(0, 5, (RESIDUES, 2))
            positions = peptide(torsions) + BOX / 2 + 0.03 * frame
            file.write(positions % BOX, time=10 * frame, step=5000 * frame, box=BOX * np.eye(3))


if __name__ == "__main__":
    main(Path(__file__).parent)
