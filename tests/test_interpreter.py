"""The functions that the interpreter of expressions computes itself, against the C library's."""

import itertools
import math

import numpy as np
import pytest

from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.symbolic import Compiled

SIZES = [0, 5e-324, 1e-310, 1e-20, 0.25, 0.75, 1, math.pi / 2, math.pi, 709.78, 709.79, 745, 746, 1e5, 1e22, 1.7e308]
SPECIAL = [math.nan, *(sign * size for size in [*SIZES, math.inf] for sign in (1.0, -1.0))]
FUNCTIONS = {Op.EXP: np.exp, Op.SIN: np.sin, Op.COS: np.cos, Op.ATAN2: np.arctan2, Op.FLOOR: np.floor, Op.ABS: np.abs}


def operands(count):
    random = np.random.default_rng(0)
    ordinary = random.normal(size=(count, 30_000)) * np.resize([1, 1, 10, 300, 3e4], 30_000)
    quarter_turns = np.tile(np.arange(-999, 1000) * (math.pi / 2), (count, 1))
    return np.hstack([np.transpose([*itertools.product(SPECIAL, repeat=count)]), ordinary, quarter_turns])


@pytest.mark.parametrize("op", FUNCTIONS)
def test_a_function_is_right_to_a_few_roundings_whatever_its_neighbours(op):
    x = operands(FUNCTIONS[op].nin)
    compiled = Compiled(lambda *terms: call(op, *terms), len(x))
    with np.errstate(all="ignore"):
        expected = FUNCTIONS[op](*x)
    (found,), known = compiled.results(x), ~np.isnan(expected)
    np.testing.assert_allclose(found, expected, rtol=7e-16, atol=5e-324)
    assert (np.signbit(found) == np.signbit(expected))[known].all()
    alone = [compiled.results(x[:, k : k + 1])[0, 0] for k in range(0, len(found), 17)]
    np.testing.assert_array_equal(alone, found[::17])
