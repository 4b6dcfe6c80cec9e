"""COORDINATIONNUMBER and Q6 at the density of water, from 10,000 to 1,000,000 atoms, on one thread.

python benchmarks/scaling.py

With freud installed (`pip install freud-analysis`), its Q6 on the same neighbours is timed and compared.
"""

import importlib.util
import math
import multiprocessing
import resource
import time

import numpy as np

import pycvdriver

DENSITY, CUTOFF = 33.4, 0.5
# A step, so that the neighbours are freud's and have equal weights.
SHELL = f"SPECIES=@mdatoms SWITCH={{CUBIC D_0={CUTOFF - 1e-9} D_MAX={CUTOFF}}}"


def liquid(atoms):
    side = (atoms / DENSITY) ** (1 / 3)
    return np.random.default_rng(0).uniform(-side / 2, side / 2, (1, atoms, 3)), side


def ours(name, positions, side):
    return pycvdriver.compute(f"x: {name} {SHELL} MEAN", positions, "x.mean", box=[side] * 3, threads=1)["x_mean"][0]


def with_freud(_, positions, side):
    import freud

    freud.set_num_threads(1)
    order = freud.order.Steinhardt(6).compute((freud.Box.cube(side), positions[0]), {"r_max": CUTOFF})
    return np.nan_to_num(order.particle_order).mean(dtype=float) * math.sqrt(13 / (4 * math.pi))


def measure(compute, name, atoms):
    """In a process of its own: the best time of three in µs an atom, the peak memory in MB, and the mean."""
    compute(name, *liquid(1000))
    system, seconds = liquid(atoms), []
    for _ in range(3):
        start = time.perf_counter()
        mean = compute(name, *system)
        seconds.append(time.perf_counter() - start)
    return min(seconds) / atoms * 1e6, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, mean


def main():
    runs = [(ours, "COORDINATIONNUMBER"), (ours, "Q6")]
    if importlib.util.find_spec("freud"):
        runs.append((with_freud, "freud's Q6"))
    for compute, name in runs:
        for atoms in (10_000, 100_000, 1_000_000):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                each, megabytes, mean = pool.apply(measure, (compute, name, atoms))
            print(f"{name:20}{atoms:>10,} atoms {each:7.2f} µs an atom {megabytes:6.0f} MB   mean {mean:.6f}")


if __name__ == "__main__":
    main()
