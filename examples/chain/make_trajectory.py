"""Writes chain.xtc: Langevin dynamics of a 12-bead chain (atoms 1-12) in 113 solvent beads."""

from pathlib import Path

import numpy as np
from mdtraj.formats import XTCTrajectoryFile

BEADS, SIDE, BOX, SIGMA, BOND, KT, STEP = 12, 5, 2.0, 0.34, 0.36, 2.5, 0.004
FRAMES, STEPS_PER_FRAME, MASS, FRICTION = 100, 250, 20.0, 0.5


def forces(x):
    d = x[:, None] - x[None]
    d -= BOX * np.round(d / BOX)
    r2 = (d * d).sum(axis=2) + np.eye(len(x))
    s6 = (SIGMA**2 / r2) ** 3
    strength = 24 * (2 * s6 * s6 - s6) / r2
    bonded = np.arange(BEADS - 1)
    spring = -2000 * (1 - BOND / np.sqrt(r2[bonded, bonded + 1]))
    strength[bonded, bonded + 1] = strength[bonded + 1, bonded] = spring
    return (strength[..., None] * d).sum(axis=1)


def main():
    random = np.random.default_rng(1)
    snake = [(i, j, k if j % 2 == 0 else SIDE - 1 - k) for i in range(SIDE) for j in range(SIDE) for k in range(SIDE)]
    x, v = np.array(snake) * BOX / SIDE, np.zeros((SIDE**3, 3))
    kept = np.exp(-FRICTION * STEP)
    with XTCTrajectoryFile(str(Path(__file__).with_name("chain.xtc")), "w") as file:
        for frame in range(FRAMES):
            for _ in range(STEPS_PER_FRAME):
                v = kept * v + np.sqrt((1 - kept**2) * KT / MASS) * random.normal(size=x.shape)
                v += STEP * forces(x) / MASS
                x += STEP * v
            file.write(x % BOX, time=frame, step=frame * STEPS_PER_FRAME, box=BOX * np.eye(3))


if __name__ == "__main__":
    main()
