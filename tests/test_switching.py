"""The switching functions, whose exp, log and sin are our own series, against the C library's."""

import numpy as np
import pytest

import pycvdriver

FORMULAS = {
    "EXP R_0=1": lambda x: np.exp(-x),
    "GAUSSIAN R_0=1": lambda x: np.exp(-x * x / 2),
    "TANH R_0=1": lambda x: 2 * np.exp(-2 * x) / (1 + np.exp(-2 * x)),
    "COSINUS R_0=1": lambda x: np.where(x < 1, np.cos(np.pi * x / 2) ** 2, 0),
    "SMAP R_0=1 A=3 B=2": lambda x: (1 + (2**1.5 - 1) * x**3) ** (-2 / 3),
    "SMAP R_0=1 A=1 B=9": lambda x: (1 + (2 ** (1 / 9) - 1) * x) ** -9,
    "SMAP R_0=1 A=16 B=1": lambda x: (1 + (2**16 - 1) * x**16) ** (-1 / 16),
    "Q R_0=1 REF=2 BETA=5 LAMBDA=1.5": lambda x: np.exp(-np.logaddexp(0, 5 * (x - 3))),
}


@pytest.mark.parametrize("switch", FORMULAS)
def test_a_switching_function_is_exact_to_rounding(switch):
    positions = np.zeros((3001, 2, 3))
    positions[:, 1, 0] = distances = np.append(np.geomspace(1e-6, 1e6, 3000), np.nan)
    result = pycvdriver.compute(f"c: COORDINATION GROUPA=1 GROUPB=2 SWITCH={{{switch}}}", positions)["c"]
    expected = np.append(FORMULAS[switch](distances[:-1]), np.nan)
    np.testing.assert_allclose(result, expected, rtol=5e-13, atol=1e-15 if "COS" in switch else 1e-300)
