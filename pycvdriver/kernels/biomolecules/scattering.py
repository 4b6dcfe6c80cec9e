"""Debye's sum over the pairs of one frame, Σ fᵢ fⱼ sin(q r) / (q r), with each pair once.

`coordinates` is (3, atoms), and `factors` is (wave numbers, atoms).
"""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.exponentials import sine_of_acute
from pycvdriver.kernels.runtime.jit import fused, inline, kernel, reordered

# π in two parts, the first so short that its whole multiples are exact.
_PI_HIGH, _PI_LOW = 3.1415926218032837, 3.178650954705639e-08
_MOMENTS = 8
# Chebyshev's points in a bin that runs from -1/2 to 1/2, and the weights at them that have given moments.
_NODES = np.cos(np.pi * (np.arange(_MOMENTS) + 0.5) / _MOMENTS) / 2
_NODE_WEIGHTS = np.ascontiguousarray(np.linalg.inv(np.vander(_NODES, increasing=True).T))


@fused
def _reduced(x: float) -> tuple[float, float]:
    """x less its nearest multiple of π, and the cosine of that multiple."""
    turns = np.rint(x * (1 / math.pi))
    return (x - turns * _PI_HIGH) - turns * _PI_LOW, 1 - 2 * (turns - 2 * np.floor(0.5 * turns))


@inline
def _distances(coordinates: Array, i: int, start: int, distances: Array) -> None:
    x, y, z = coordinates[0, start:], coordinates[1, start:], coordinates[2, start:]
    a, b, c = coordinates[0, i], coordinates[1, i], coordinates[2, i]
    for j in range(len(distances)):
        distances[j] = math.sqrt((x[j] - a) ** 2 + (y[j] - b) ** 2 + (z[j] - c) ** 2)


@fused
def _sinc(x: float) -> float:
    rest, sign = _reduced(x)
    return 1.0 if x == 0 else sign * sine_of_acute(rest) / x


@reordered
def _weighted_sincs(q: float, distances: Array, weights: Array) -> float:
    total = 0.0
    for j in range(len(distances)):
        total += weights[j] * _sinc(q * distances[j])
    return total


@kernel
def direct_sums(coordinates: Array, waves: Array, factors: Array) -> Array:
    count = coordinates.shape[1]
    sums, distances = np.zeros(len(waves)), np.empty(count)
    for i in range(count - 1):
        row = distances[: count - i - 1]
        _distances(coordinates, i, i + 1, row)
        for k in range(len(waves)):
            sums[k] += factors[k, i] * _weighted_sincs(waves[k], row, factors[k, i + 1 :])
    return sums


@fused
def _add_moments(moments: Array, place: float) -> None:
    at = np.uint64(np.int64(place))
    t, row = place - np.floor(place) - 0.5, moments[at]
    t2 = t * t
    t3, t4 = t2 * t, t2 * t2
    row[0] += 1.0
    row[1] += t
    row[2] += t2
    row[3] += t3
    row[4] += t4
    row[5] += t4 * t
    row[6] += t4 * t2
    row[7] += t4 * t3


@kernel
def binned_sums(coordinates: Array, waves: Array, factors: Array, starts: IntArray, bins: int) -> Array:
    """The same for atoms in runs of one kind, which begin at `starts`. Lengths are in bins, and under `bins`.

    The distances in a bin are replaced by eight weighted ones with the same first eight moments. For waves up to
    0.4 a bin, that changes no term by more than 1e-13, and the cost no longer grows with the number of waves.
    """
    sums, distances = np.zeros(len(waves)), np.empty(coordinates.shape[1])
    nodes, weights = np.empty(bins * _MOMENTS), np.empty(bins * _MOMENTS)
    for n in range(len(nodes)):
        nodes[n] = n // _MOMENTS + 0.5 + _NODES[n % _MOMENTS]
    for a in range(len(starts) - 1):
        for b in range(a, len(starts) - 1):
            moments = np.zeros((bins, _MOMENTS))
            for i in range(starts[a], starts[a + 1]):
                start = max(starts[b], i + 1)
                row = distances[: starts[b + 1] - start]
                _distances(coordinates, i, start, row)
                for j in range(len(row)):
                    _add_moments(moments, row[j])
            for n in range(len(nodes)):
                weights[n] = 0.0
                for power in range(_MOMENTS):
                    weights[n] += _NODE_WEIGHTS[n % _MOMENTS, power] * moments[n // _MOMENTS, power]
            for k in range(len(waves)):
                sums[k] += factors[k, starts[a]] * factors[k, starts[b]] * _weighted_sincs(waves[k], nodes, weights)
    return sums


@fused
def _add_slopes(q: float, scale: float, distances: Array, weights: Array, slopes: Array) -> None:
    """Adds r times the derivative of each term."""
    for j in range(len(distances)):
        rest, sign = _reduced(q * distances[j])
        cosine = sign * sine_of_acute(0.5 * math.pi - abs(rest))
        slopes[j] += scale * weights[j] * (cosine - _sinc(q * distances[j]))


@reordered
def _pull_row(along: Array, own: float, pulls: Array, forces: Array) -> float:
    total = 0.0
    for j in range(len(pulls)):
        pull = pulls[j] * (along[j] - own)
        forces[j] += pull
        total += pull
    return total


@kernel
def sum_forces(coordinates: Array, waves: Array, factors: Array, on_sums: Array) -> Array:
    """From a force on each sum, to those on the coordinates."""
    count = coordinates.shape[1]
    forces, distances, slopes = np.zeros((3, count)), np.empty(count), np.empty(count)
    for i in range(count - 1):
        row, pulls = distances[: count - i - 1], slopes[: count - i - 1]
        _distances(coordinates, i, i + 1, row)
        for j in range(len(row)):
            pulls[j] = 0.0
        for k in range(len(waves)):
            if on_sums[k] != 0:
                _add_slopes(waves[k], on_sums[k] * factors[k, i], row, factors[k, i + 1 :], pulls)
        for j in range(len(row)):
            pulls[j] = 0.0 if row[j] == 0 else pulls[j] / (row[j] * row[j])
        for axis in range(3):
            forces[axis, i] -= _pull_row(coordinates[axis, i + 1 :], coordinates[axis, i], pulls, forces[axis, i + 1 :])
    return forces
