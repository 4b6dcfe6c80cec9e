"""The minima of a surface, against formulas and a brute-force search for saddles."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

import pycvdriver
from helpers import invoke
from potentials import FINE, KT, biased_run, double_well
from pycvdriver.formats.grid import Axis, format_grid


def tables(free, ends, flags="--kt 2.5", periodic=False):
    axes = [
        Axis(name, *map(repr, ends), *ends, n - (not periodic), periodic)
        for name, n in zip("xy", free.shape, strict=False)
    ]
    with open("grid", "wb") as file:
        file.write(format_grid(axes, {"file.free": free.ravel("F")}))
    assert invoke(f"minima grid {flags} -o minima --barriers barriers").exit_code == 0
    return pycvdriver.read_colvar("minima"), pycvdriver.read_colvar("barriers")


def test_a_double_well():
    minima, barriers = tables(double_well(FINE), (-2, 2))
    left, top, right = np.sort(np.roots([48, 0, -48, 2]))
    assert minima["x"] == pytest.approx([left, right], abs=1e-4)
    weights = np.exp(-double_well(FINE) / KT)
    assert minima["basin"] == pytest.approx(
        [0, KT * np.log(weights[top > FINE].sum() / weights[top < FINE].sum())], 1e-4
    )
    assert barriers["x"] == pytest.approx([top], abs=1e-4)
    expected = double_well(top) - double_well(np.array([left, right]))
    assert [*barriers["forward"], *barriers["backward"]] == pytest.approx(expected, 1e-5)


def test_the_lower_way_round_a_periodic_axis():
    x = np.arange(360) * np.pi / 180 - np.pi
    _, barriers = tables(10 * np.cos(2 * x) + 0.01 * np.cos(x), (-np.pi, np.pi), periodic=True)
    assert (*barriers["x"], *barriers["forward"]) == pytest.approx((-np.pi, 19.99), abs=1e-4)


def test_saddles_of_a_random_landscape_with_holes():
    random = np.random.default_rng(0)
    free = 100 * ndimage.gaussian_filter(random.normal(size=(30, 30)), 2)
    free = np.where(random.random((30, 30)) < 0.05, np.inf, free - free.min())
    minima, barriers = tables(free, (0, 29), "--kt 1 --depth 3")
    places = list(zip(minima["x"].astype(int), minima["y"].astype(int), strict=True))
    lakes = [(level, ndimage.label(free <= level, np.ones((3, 3)))[0]) for level in np.sort(free[np.isfinite(free)])]
    expected = [next(z for z, own in lakes if own[a] == own[b] != 0) for a, b in itertools.combinations(places, 2)]
    assert barriers["saddle"] == pytest.approx(expected, 1e-5)
    lowest = np.argwhere((free == ndimage.minimum_filter(free, 3)) & np.isfinite(free))
    deep = {
        tuple(p)
        for p in lowest
        if free[(own := ndimage.label(free < free[*p] + 3, np.ones((3, 3)))[0]) == own[*p]].min() == free[*p]
    }
    assert len(deep) > 5
    assert set(places) == deep


def test_noise_is_no_minimum_and_kt_comes_from_the_grid():
    pycvdriver.fes(biased_run(0, 2000), "x", bias="m.bias", kt=KT, bins=200).write("fes.dat")
    first = invoke("minima fes.dat").stdout.partition("\n\n")[0]
    assert np.loadtxt(first.splitlines())[:, 1] == pytest.approx([-1, 1], abs=0.2)


def test_a_grid_without_kt_needs_it():
    tables(double_well(FINE[::100]), (-2, 2))
    assert "does not state kT" in invoke("minima grid").stderr
