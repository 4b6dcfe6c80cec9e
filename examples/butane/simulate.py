"""Stands in for a run of plumed.dat: well-tempered metadynamics of a rigid butane that can only twist.

It writes md.xtc, HILLS and COLVAR here. Each frame is 500 steps of 2 fs, and is drawn from the biased distribution.
"""

import numpy as np
from mdtraj.formats import XTCTrajectoryFile

FRAMES, PACE, BOX = 3000, 500, 1.2
KT, SIGMA, HEIGHT, BIAS_FACTOR = 0.0083144621 * 300, 0.3, 0.5, 8
BOND, ANGLE = 0.153, np.radians(111)
TORSIONS = np.linspace(-np.pi, np.pi, 3600, endpoint=False)


def potential(phi):
    """In kJ/mol: a deep well at trans, and two shallower ones at gauche."""
    return 3 * (1 + np.cos(phi)) + 7 * (1 + np.cos(3 * phi))


def carbons(phi):
    across, along = BOND * np.sin(ANGLE), BOND * np.cos(ANGLE)
    last = [across * np.cos(phi), across * np.sin(phi), BOND - along]
    return np.array([[across, 0, along], [0, 0, 0], [0, 0, BOND], last])


def hill(centre):
    """PLUMED's Gaussian, which is stretched to reach 0 at its cut-off."""
    offsets, tail = (TORSIONS - centre + np.pi) % (2 * np.pi) - np.pi, np.exp(-6.25)
    return np.maximum(np.exp(-0.5 * (offsets / SIGMA) ** 2) - tail, 0) / (1 - tail)


def simulate():
    rng, bias = np.random.default_rng(1), np.zeros(len(TORSIONS))
    domain = "#! SET min_phi -pi\n#! SET max_phi pi\n"
    with XTCTrajectoryFile("md.xtc", "w") as xtc, open("HILLS", "w") as hills, open("COLVAR", "w") as colvar:
        colvar.write(f"#! FIELDS time phi metad.bias\n{domain}")
        hills.write("#! FIELDS time phi sigma_phi height biasf\n")
        hills.write(f"#! SET multivariate false\n#! SET kerneltype stretched-gaussian\n{domain}")
        for time in range(FRAMES):
            weights = np.exp(-(potential(TORSIONS) + bias) / KT)
            at = rng.choice(len(TORSIONS), p=weights / weights.sum())
            phi = TORSIONS[at]
            wrapped = (carbons(phi) + rng.uniform(0, BOX, 3)) % BOX
            xtc.write(np.float32([wrapped]), np.float32([time]), np.int32([PACE * time]), np.float32([BOX * np.eye(3)]))
            colvar.write(f" {time:f} {phi:f} {bias[at]:f}\n")
            if time:
                height = HEIGHT * np.exp(-bias[at] / (KT * (BIAS_FACTOR - 1)))
                hills.write(
                    f" {time:f} {phi:.9f} {SIGMA} {height * BIAS_FACTOR / (BIAS_FACTOR - 1):.9f} {BIAS_FACTOR}\n"
                )
                bias += height * hill(phi)


if __name__ == "__main__":
    simulate()
