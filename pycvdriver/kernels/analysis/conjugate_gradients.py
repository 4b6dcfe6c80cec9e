"""Minimises a stress by the conjugate gradients of Polak and Ribière, with exact line searches.

A stress has many local minima, and a run stops early at a loose tolerance, so the result depends on the path
taken. This is PLUMED's path. SciPy's optimisers take another, and cannot be called once for each frame in time.
"""

from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.analysis.layouts import Stress
from pycvdriver.kernels.analysis.stress import stress_at
from pycvdriver.kernels.pairs.batches import Batch, new_batch
from pycvdriver.kernels.runtime.jit import helper, inline, kernel

_GOLDEN, _LONGEST_LEAP = 1.618034, 100.0
_MOST_PROBES, _STEP_PRECISION = 100, 3e-8
# A stress below this counts as zero in the test of convergence.
_NO_STRESS = 1e-10


class _Line(NamedTuple):
    """The points `origin + step × direction`, and work space."""

    stress: Stress
    row: int
    origin: Array
    direction: Array
    trial: Array
    gradient: Array
    batch: Batch


class _Probe(NamedTuple):
    step: float
    height: float
    slope: float


@helper
def _probe(line: _Line, step: float) -> _Probe:
    for k in range(len(line.origin)):
        line.trial[k] = line.origin[k] + step * line.direction[k]
    height, slope = stress_at(line.stress, line.row, line.trial, line.batch, line.gradient), 0.0
    for k in range(len(line.origin)):
        slope += line.gradient[k] * line.direction[k]
    return _Probe(step, height, slope)


@inline
def _beyond(near: _Probe, far: _Probe) -> float:
    return far.step + _GOLDEN * (far.step - near.step)


@inline
def _vertex(a: _Probe, b: _Probe, c: _Probe) -> float:
    """Of the parabola through three probes."""
    left, right = (b.step - a.step) * (b.height - c.height), (b.step - c.step) * (b.height - a.height)
    bend = np.copysign(max(abs(right - left), 1e-20), right - left)
    return b.step - ((b.step - c.step) * right - (b.step - a.step) * left) / (2.0 * bend)


@helper
def _bracket(line: _Line, start: _Probe) -> tuple[_Probe, _Probe, _Probe]:
    """Three probes in a row, of which the middle one is lowest. The steps are those of SciPy's `bracket`."""
    a, b = start, _probe(line, 1.0)
    if b.height > a.height:
        a, b = b, a
    c = _probe(line, _beyond(a, b))
    for _ in range(_MOST_PROBES):
        if not b.height > c.height:
            break
        # In units of the last stride, so that b is at 0 and c at 1.
        stride = c.step - b.step
        leap = (_vertex(a, b, c) - b.step) / stride
        if leap > 0.0 and leap != 1.0:
            guess = _probe(line, b.step + min(leap, _LONGEST_LEAP) * stride)
            if leap < 1.0 and guess.height < c.height:
                return b, guess, c
            if leap < 1.0 and guess.height > b.height:
                return a, b, guess
            if leap > 1.0:
                a, b, c = b, c, guess
                if leap >= _LONGEST_LEAP or not c.height < b.height:
                    continue
        a, b, c = b, c, _probe(line, _beyond(b, c))
    return a, b, c


@helper
def _lowest(line: _Line, start: _Probe) -> _Probe:
    """Within the bracket, follow the secant of the slope to zero, or else halve the downhill side."""
    a, best, c = _bracket(line, start)
    low, high = min(a.step, c.step), max(a.step, c.step)
    other = a if (a.step - best.step) * best.slope < 0.0 else c
    for _ in range(_MOST_PROBES):
        reach = (high if best.slope < 0.0 else low) - best.step
        move = best.slope * (other.step - best.step) / (best.slope - other.slope)
        if best.slope == 0.0 or not min(abs(move), abs(reach)) > _STEP_PRECISION * abs(best.step) + 1e-19:
            break
        other = _probe(line, best.step + (move if 0.0 < move / reach < 0.9 else 0.5 * reach))
        if other.height <= best.height:
            best, other = other, best
        low, high = (other.step, high) if other.step < best.step else (low, other.step)
    return best


@helper
def _descend(line: _Line, earlier: Array, tolerance: float, most_steps: int) -> bool:
    """Move `line.origin` until one step lowers the stress by no more than that fraction of it."""
    x, direction, gradient = line.origin, line.direction, line.gradient
    for k in range(len(x)):
        direction[k] = earlier[k] = 0.0
    height = _probe(line, 0.0).height
    for _ in range(most_steps):
        change, size, slope = 0.0, 0.0, 0.0
        for k in range(len(x)):
            change += gradient[k] * (gradient[k] - earlier[k])
            size += earlier[k] * earlier[k]
        for k in range(len(x)):
            direction[k] = (change / size if size else 0.0) * direction[k] - gradient[k]
            earlier[k] = gradient[k]
            slope += gradient[k] * direction[k]
        found = _lowest(line, _Probe(0.0, height, slope))
        for k in range(len(x)):
            x[k] += found.step * direction[k]
        if not 2.0 * abs(height - found.height) > tolerance * (abs(height) + abs(found.height) + _NO_STRESS):
            return True
        height = _probe(line, 0.0).height
    return False


@kernel
def minimise(stress: Stress, points: Array, tolerance: float, most_steps: int) -> int:
    """Each row of `points` is a problem of its own, and is moved in place. Returns how many ran out of steps."""
    space, batch, unfinished = np.empty((4, points.shape[1])), new_batch(stress.registers), 0
    for row in range(len(points)):
        line = _Line(stress, row, points[row], space[0], space[1], space[2], batch)
        unfinished += not _descend(line, space[3], tolerance, most_steps)
    return unfinished
