"""Many roots at once, by the method of Brent, Algorithms for Minimization without Derivatives (1973), chapter 4.

SciPy's `brentq` takes one root at a time, and a contour has thousands on each frame.
"""

from collections.abc import Callable

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray

_TOLERANCE = 1e-13
_MOST_STEPS = 2000


def changes_sign(first: Array, second: Array) -> BoolArray:
    return ((first < 0) & (second > 0)) | ((first > 0) & (second < 0))


def find_roots(function: Callable[[IntArray, Array], Array], at_zero: Array, at_one: Array) -> Array:
    """For each of some functions that change sign between t = 0 and t = 1, a t at which it does.

    `function(which, t)` evaluates those that `which` numbers. No root depends on the others. It is NaN if its function
    turns out to be.
    """
    roots, which = np.full(len(at_zero), np.nan), np.arange(len(at_zero))
    # b is the best guess, a the one before, and the root lies between b and c.
    a, b, fa, fb = np.zeros(len(which)), np.ones(len(which)), at_zero, at_one
    c, fc, step, older_step = a, fa, b, b
    for _ in range(_MOST_STEPS):
        bracket = np.where(changes_sign(fb, fc), [c, fc, step, older_step], [a, fa, b - a, b - a])
        c, fc, step, older_step = bracket
        a, fa, b, fb, c, fc = np.where(np.abs(fc) < np.abs(fb), [b, fb, c, fc, b, fb], [a, fa, b, fb, c, fc])
        found = (np.abs(c - b) <= 2 * _TOLERANCE) | (fb == 0)
        roots[which[found]] = b[found]
        if not (going := ~found & ~np.isnan(fb)).any():
            break
        which = which[going]
        a, fa, b, fb, c, fc, step, older_step = np.array([a, fa, b, fb, c, fc, step, older_step])[:, going]
        half, guess = (c - b) / 2, _interpolated_step(a, fa, b, fb, c, fc)
        longest = np.minimum(3 * np.abs(half) - _TOLERANCE, np.abs(older_step)) / 2
        converges = (np.abs(older_step) >= _TOLERANCE) & (np.abs(fa) > np.abs(fb))
        is_safe = converges & (guess * half >= 0) & (np.abs(guess) < longest)
        step, older_step = np.where(is_safe, [guess, step], half)
        a, fa, b = b, fb, b + np.where(np.abs(step) > _TOLERANCE, step, np.copysign(_TOLERANCE, half))
        fb = function(which, b)
    return roots


def _interpolated_step(a: Array, fa: Array, b: Array, fb: Array, c: Array, fc: Array) -> Array:
    """From b to where t, as a line or a parabola in f through the known points, has f = 0."""
    towards_a = (a - b) * (fb / (fb - fa))
    parabola = towards_a * (fc / (fc - fa)) + (c - b) * (fa / (fa - fc)) * (fb / (fb - fc))
    return np.where(a == c, towards_a, parabola)
