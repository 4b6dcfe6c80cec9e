"""Weighted centres of (frames, atoms, 3) coordinates. Weights are (frames, atoms), or (1, atoms)."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.vectors import Vector, add, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import inline, kernel

TURN = 2 * math.pi


@inline
def _mean(positions: Array, f: int, weights: Array) -> tuple[Vector, float]:
    total, weight = (0.0, 0.0, 0.0), 0.0
    for i in range(positions.shape[1]):
        total = add(total, times(weights[i], load(positions, f, i)))
        weight += weights[i]
    return (total[0] / weight, total[1] / weight, total[2] / weight), weight


@kernel
def means(positions: Array, weights: Array) -> Array:
    result = np.empty((len(positions), 1, 3))
    for f in range(len(positions)):
        store(result, f, 0, _mean(positions, f, weights[f % len(weights)])[0])
    return result


@kernel
def mean_forces(positions: Array, weights: Array, force: Array) -> tuple[Array, Array]:
    """The forces on the positions and on the weights."""
    on_positions, on_weights = np.empty_like(positions), np.empty(positions.shape[:2])
    for f in range(len(positions)):
        w = weights[f % len(weights)]
        center, weight = _mean(positions, f, w)
        for i in range(positions.shape[1]):
            store(on_positions, f, i, times(w[i] / weight, load(force, f, 0)))
            on_weights[f, i] = dot(subtract(load(positions, f, i), center), load(force, f, 0)) / weight
    return on_positions, on_weights


@inline
def _resultant(fractions: Array, f: int, axis: int, weights: Array) -> tuple[float, float]:
    sine, cosine = 0.0, 0.0
    for i in range(fractions.shape[1]):
        sine += weights[i] * math.sin(TURN * fractions[f, i, axis])
        cosine += weights[i] * math.cos(TURN * fractions[f, i, axis])
    return sine, cosine


@kernel
def circular_means(fractions: Array, weights: Array) -> Array:
    """The mean of scaled coordinates, each taken as a phase on a circle."""
    result = np.empty((len(fractions), 1, 3))
    for f in range(len(fractions)):
        for axis in range(3):
            sine, cosine = _resultant(fractions, f, axis, weights[f % len(weights)])
            result[f, 0, axis] = math.atan2(sine, cosine) / TURN
    return result


@kernel
def circular_mean_forces(fractions: Array, weights: Array, force: Array) -> tuple[Array, Array]:
    on_fractions, on_weights = np.empty_like(fractions), np.zeros(fractions.shape[:2])
    for f in range(len(fractions)):
        w = weights[f % len(weights)]
        for axis in range(3):
            sine, cosine = _resultant(fractions, f, axis, w)
            scale = force[f, 0, axis] / (sine * sine + cosine * cosine)
            for i in range(fractions.shape[1]):
                s, c = math.sin(TURN * fractions[f, i, axis]), math.cos(TURN * fractions[f, i, axis])
                on_fractions[f, i, axis] = scale * w[i] * (cosine * c + sine * s)
                on_weights[f, i] += scale * (cosine * s - sine * c) / TURN
    return on_fractions, on_weights
