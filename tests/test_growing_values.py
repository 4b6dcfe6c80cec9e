"""Functions and matrix actions on values that grow during the run give what NumPy gives, or refuse clearly."""

import numpy as np
import pytest

from helpers import run, table, write_colvar
from pycvdriver import InputError, compute

FRAMES = 9
# x and y are series, m has a row for each frame, and h holds every second frame.
COLLECTED = """
r: READ FILE=series VALUES=r.* IGNORE_TIME
x: COLLECT ARG=r.a
y: COLLECT ARG=r.b
h: COLLECT ARG=r.a STRIDE=2
row: CONCATENATE ARG=r.a,r.b,r.c
m: COLLECT ARG=row TYPE=matrix
flat: COLLECT ARG=row TYPE=vector
mT: TRANSPOSE ARG=m
k: CONSTANT VALUES=1,-2,3
"""
K = np.array([1.0, -2.0, 3.0])


def kde(x):
    points = np.linspace(-2, 4, 7)[:, None]
    return np.exp(-0.5 * ((points - x) / 2) ** 2).sum(axis=1) / (2 * 2.50663)


CASES = {
    "f: CUSTOM ARG=x,y FUNC=x*sin(y) PERIODIC=NO": lambda x, y, m: x * np.sin(y),
    "s: SUM ARG=y PERIODIC=NO\nf: CUSTOM ARG=s,m FUNC=y/x PERIODIC=NO": lambda x, y, m: m / y.sum(),
    "f: COMBINE ARG=x,y POWERS=2,1 COEFFICIENTS=1,3 PERIODIC=NO": lambda x, y, m: x * x + 3 * y,
    "f: COMBINE ARG=flat PERIODIC=NO": lambda x, y, m: m.ravel(),
    "f: LESS_THAN ARG=x SWITCH={EXP R_0=2}": lambda x, y, m: np.exp(-x / 2),
    "f: MORE_THAN ARG=m SWITCH={EXP R_0=2}": lambda x, y, m: 1 - np.exp(-m / 2),
    "f: PIECEWISE ARG=x POINT0=0,0 POINT1=9,18": lambda x, y, m: 2 * x,
    "f: SUM ARG=m PERIODIC=NO": lambda x, y, m: m.sum(),
    "f: SUM ARG=x,h PERIODIC=NO": lambda x, y, m: x.sum() + x[1::2].sum(),
    "f: MEAN ARG=x PERIODIC=NO": lambda x, y, m: x.mean(),
    "f: MEAN ARG=m PERIODIC=NO": lambda x, y, m: m.mean(),
    "f: MEAN ARG=flat,x PERIODIC=NO": lambda x, y, m: np.append(m, x).mean(),
    "f: PRODUCT ARG=x": lambda x, y, m: x.prod(),
    "f: HIGHEST ARG=x": lambda x, y, m: x.max(),
    "f: HIGHEST ARG=x,y": lambda x, y, m: np.maximum(x, y),
    "f: LOWEST ARG=m": lambda x, y, m: m.min(),
    "g: MOMENTS ARG=x POWERS=2\nf: COMBINE ARG=g.moment-2 PERIODIC=NO": lambda x, y, m: x.var(),
    "f: TRANSPOSE ARG=m": lambda x, y, m: m.T,
    "f: TRANSPOSE ARG=x": lambda x, y, m: x[None],
    "g: TRANSPOSE ARG=x\nf: TRANSPOSE ARG=g": lambda x, y, m: x,
    "f: MATRIX_PRODUCT ARG=mT,m": lambda x, y, m: m.T @ m,
    "f: MATRIX_PRODUCT ARG=m,mT": lambda x, y, m: m @ m.T,
    "g: VSTACK ARG=x,y\nf: MATRIX_PRODUCT ARG=mT,g": lambda x, y, m: m.T @ np.column_stack([x, y]),
    "f: MATRIX_VECTOR_PRODUCT ARG=m,k": lambda x, y, m: m @ K,
    "f: MATRIX_VECTOR_PRODUCT ARG=mT,y": lambda x, y, m: m.T @ y,
    "f: VSTACK ARG=x,y": lambda x, y, m: np.column_stack([x, y]),
    "f: OUTER_PRODUCT ARG=x,h FUNC=x-y": lambda x, y, m: x[:, None] - x[1::2],
    "f: OUTER_PRODUCT ARG=x,k": lambda x, y, m: np.outer(x, K),
    "f: OUTER_PRODUCT ARG=x,y ELEMENTS_ON_DIAGONAL_ARE_ZERO": lambda x, y, m: np.outer(x, y) * (1 - np.eye(len(x))),
    "f: CONCATENATE ARG=x,k,h": lambda x, y, m: np.concatenate([x, K, x[1::2]]),
    "g: VSTACK ARG=x,y\nf: CONCATENATE MATRIX11=m MATRIX12=g": lambda x, y, m: np.column_stack([m, x, y]),
    "f: CONCATENATE MATRIX11=m MATRIX21=m": lambda x, y, m: np.vstack([m, m]),
    "f: SELECT_COMPONENTS ARG=x COMPONENTS=1,2": lambda x, y, m: x[:2],
    "f: SELECT_COMPONENTS ARG=mT COMPONENTS=2.2,3.1": lambda x, y, m: np.array([m[1, 1], m[0, 2]]),
    "g: MATRIX_PRODUCT ARG=m,mT\ne: DIAGONALIZE ARG=g VECTORS=1\nf: COMBINE ARG=e.vals-1 PERIODIC=NO": (
        lambda x, y, m: np.linalg.eigvalsh(m @ m.T)[-1]
    ),
    "g: RESTRAINT ARG=x AT=1 KAPPA=2\nf: COMBINE ARG=g.bias PERIODIC=NO": lambda x, y, m: ((x - 1) ** 2).sum(),
    "g: BIASVALUE ARG=m\nf: COMBINE ARG=g.bias PERIODIC=NO": lambda x, y, m: m.sum(),
    "f: KDE ARG=x GRID_MIN=-2 GRID_MAX=4 GRID_BIN=6 BANDWIDTH=2": lambda x, y, m: kde(x),
}
REFUSED = {
    "f: SORT ARG=x": "needs values of a fixed size",
    "f: STATS ARG=x PARAMETERS=1,2": "needs values of a fixed size",
    "f: COLLECT ARG=x TYPE=vector": "not of a fixed size",
    "f: AVERAGE ARG=x": "changes its size",
    "f: CUSTOM ARG=x,h FUNC=x*y PERIODIC=NO": r"has the shape \(4,\), but x has \(8,\)",
    "f: CUSTOM ARG=x,k FUNC=x*y PERIODIC=NO": r"has the shape \(3,\), but x has \(8,\)",
    "f: HIGHEST ARG=x,h": "has the shape",
    "f: VSTACK ARG=x,h": "h is not a vector of 8 elements",
    "f: MATRIX_VECTOR_PRODUCT ARG=mT,h": "mT has 8 columns, but h has 4 rows",
    "f: MATRIX_PRODUCT ARG=m,m": "m has 3 columns, but m has 8 rows",
    "g: VSTACK ARG=h,h\nf: CONCATENATE MATRIX11=m MATRIX12=g": "one height",
    "f: SELECT_COMPONENTS ARG=x COMPONENTS=9": "x has no element 9",
    "f: DIAGONALIZE ARG=m VECTORS=1": "not square",
    "f: KDE ARG=x,h GRID_MIN=0,0 GRID_MAX=1,1 GRID_BIN=2,2 BANDWIDTH=1,1": "different sizes",
}


@pytest.fixture
def m():
    """The rows that count, which leaves out step 0."""
    rows = np.random.default_rng(0).uniform(0.5, 2, (FRAMES, 3))
    write_colvar("series", dict(zip(["r.a", "r.b", "r.c"], rows.T, strict=True)))
    return rows[1:]


@pytest.mark.parametrize("text", CASES)
def test_at_the_end_of_the_run(text, m):
    got, expected = compute(COLLECTED + text, None, "f")["f"], CASES[text](m[:, 0], m[:, 1], m)
    assert got.shape == np.shape(expected)
    np.testing.assert_allclose(got, expected, rtol=1e-12)


@pytest.mark.parametrize("text", CASES)
def test_as_the_run_goes(text, m):
    printed = run(f"{COLLECTED}{text}\nPRINT ARG=f STRIDE=2 FMT=%.17g", noatoms=True)
    lines = [line for line in printed.splitlines() if not line.startswith("#")]
    assert len(lines) == 5
    assert not table(lines[0]).any()
    for count, line in zip((2, 4, 6, 8), lines[1:], strict=True):
        expected = CASES[text](m[:count, 0], m[:count, 1], m[:count])
        np.testing.assert_allclose(table(line)[0, 1:], np.ravel(expected), rtol=1e-12)


@pytest.mark.parametrize("text", REFUSED)
def test_what_cannot_work_is_refused_at_its_line(text, m):
    with pytest.raises(InputError, match=REFUSED[text]) as caught:
        compute(COLLECTED + text, None, "f.*")
    assert caught.value.location.line == (COLLECTED + text).count("\n") + 1


def test_a_dataframe_holds_only_what_each_frame_has(m):
    result = compute(COLLECTED, None, ["r.a", "x", "m"])
    assert list(result.to_dataframe()) == ["time", "r.a"]
    np.testing.assert_array_equal(result["m"], m)
