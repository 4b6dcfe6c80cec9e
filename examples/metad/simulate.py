"""Writes HILLS and COLVAR: well-tempered metadynamics of a particle in three wells, by overdamped Langevin steps."""

import numpy as np

KT, GAMMA, HEIGHT, SIGMA, PACE, STEPS, DT = 2.494, 6, 1.0, 0.2, 100, 100_000, 4e-4
WELLS, DEPTHS, WIDTH = np.array([[-1.0, -0.5], [0.0, 0.9], [1.1, -0.3]]), np.array([22.0, 16.0, 19.0]), 0.45


def gaussians(point, centres, heights, width):
    """Their sum, and its gradient."""
    values = heights * np.exp(-((point - centres) ** 2).sum(axis=1) / (2 * width**2))
    return values.sum(), values @ (centres - point) / width**2


def main():
    random, point = np.random.default_rng(0), WELLS[0]
    centres, heights = np.empty((0, 2)), np.empty(0)
    with open("HILLS", "w") as hills, open("COLVAR", "w") as colvar:
        print("#! FIELDS time x y sigma_x sigma_y height biasf\n#! SET multivariate false", file=hills)
        print("#! FIELDS time x y", file=colvar)
        for step in range(STEPS):
            bias, slope = gaussians(point, centres, heights, SIGMA)
            if step % 20 == 0:
                print(step, *point.round(3), file=colvar)
            if step and step % PACE == 0:
                height = HEIGHT * np.exp(-bias / (KT * (GAMMA - 1)))
                centres, heights = np.vstack([centres, point]), np.append(heights, height)
                print(step, *point.round(3), SIGMA, SIGMA, round(height * GAMMA / (GAMMA - 1), 4), GAMMA, file=hills)
            force = gaussians(point, WELLS, DEPTHS, WIDTH)[1] - slope - 4 * point * (point @ point)
            point = point + DT * force + np.sqrt(2 * KT * DT) * random.normal(size=2)


if __name__ == "__main__":
    main()
