"""Exact samples of a known double well, for the tests of free energies."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

KT = 2.5
FINE = np.linspace(-2, 2, 40_001)
BASINS = {"A": (-2, 0), "B": (0, 2)}


def double_well(x):
    return 12 * (x * x - 1) ** 2 + 2 * x


def exact_difference(kt=KT):
    weights = np.exp(-double_well(FINE) / kt)
    return -kt * np.log(weights[FINE > 0].sum() / weights[FINE < 0].sum())


def exact_profile(x, kt=KT):
    """Averaged over the bin of each of these evenly spaced points."""
    half = (x[1] - x[0]) / 2
    within = np.linspace(np.maximum(x - half, x[0]), np.minimum(x + half, x[-1]), 501)
    return -kt * np.log(np.trapezoid(np.exp(-double_well(within) / kt), axis=0))


def draw(random, energies, count, memory=0.0):
    """From exp(-energies / KT) on FINE. Consecutive rows correlate by `memory`, which keeps the distribution exact."""
    noise = random.normal(size=count)
    noise[1:] *= np.sqrt(1 - memory**2)
    density = np.exp((energies.min() - energies) / KT)
    cumulative = np.cumsum(density) - density / 2
    return np.interp(ndtr(lfilter([1], [1, -memory], noise)) * density.sum(), cumulative, FINE)


def biased_run(seed, count=4000, memory=0.0):
    """Under a bias that removes four fifths of the potential."""
    x = draw(np.random.default_rng(seed), 0.2 * double_well(FINE), count, memory)
    return {"x": x, "m.bias": -0.8 * double_well(x)}


def umbrella_windows(seed, at, kappa, count, memory=0.0):
    random, counts = np.random.default_rng(seed), np.broadcast_to(count, len(at))
    energies = (double_well(FINE) + kappa / 2 * (FINE - centre) ** 2 for centre in at)
    return [draw(random, own, n, memory) for own, n in zip(energies, counts, strict=True)]
