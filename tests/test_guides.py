"""Runs the titled examples of the guides."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import ROOT
from pycvdriver.core.action import autodiff
from pycvdriver.plugin import check_derivatives

TITLED = re.compile(r'```\w+ title="(.+?)"\n(.*?)```', re.DOTALL)
FILES = dict(found for page in sorted((ROOT / "docs").glob("*.md")) for found in TITLED.findall(page.read_text()))


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder):
    for name, text in FILES.items():
        Path(name).write_text(text)
    shutil.copy(ROOT / "examples/chain/chain.xtc", ".")


def test_every_titled_example_is_run_here():
    assert {Path(name).stem for name in FILES} == {
        "softmax",
        "mix",
        "bend",
        "spread",
        "test_spread",
        "farthest",
        "analysis",
        "surfaces",
        "area",
        "lopsided",
        # test_free_energy_guide.py runs these.
        "hills",
        "final-bias",
        "reweight",
        *("umbrella", "umbrella-bias", "umbrella-input", "opes-state", "opes-reweight"),
        # test_projections_guide.py runs these.
        *("pca", "sketchmap", "components", "density", "density_array"),
        # test_own_input_guide.py runs these.
        "only",
        "new",
        "new-surface",
        "replay",
    }


@pytest.mark.parametrize("with_jax", [True, False])
@pytest.mark.parametrize("name", ["softmax", "mix", "bend", "area", "lopsided"])
def test_plugins(name, with_jax, monkeypatch):
    monkeypatch.setattr(autodiff, "has_jax", lambda: with_jax and bool(pytest.importorskip("jax")))
    pycvdriver.compute(f"{name}.dat", "chain.xtc")
    assert np.isfinite(np.loadtxt("COLVAR")).all()
    check_derivatives(f"{name}.dat")


def test_the_guide_s_own_test():
    runpy.run_path("test_spread.py")["test_derivatives"]()
    assert pycvdriver.compute("LOAD FILE=spread.py\ns: SPREAD ATOMS=1,2", [[[0, 0, 0], [0, 4, 0]]])["s"] == 4


def test_the_multicolvar_is_short_and_has_lists_and_reductions():
    assert len(FILES["area.py"].splitlines()) <= 20
    corners = [[[0, 0, 0], [3, 0, 0], [0, 4, 0], [0, 0, 1]]]
    result = pycvdriver.compute("LOAD FILE=area.py\na: AREAS GROUP=1-4 LOWEST SUM", corners, "a,a.lowest,a_sum")
    assert sorted(result["a"][0]) == pytest.approx([1.5, 2, 6, 6.5])
    assert (result["a_lowest"], result["a_sum"]) == pytest.approx((1.5, 16))


def test_the_shell_colvar():
    line = [[[0, 0, 0], [0.1, 0, 0], [0.2, 0, 0], [5, 0, 0]]]
    text = "LOAD FILE=lopsided.py\nl: LOPSIDED SPECIES=1-4 SWITCH={CUBIC D_0=0.12 D_MAX=0.15}"
    assert pycvdriver.compute(text, line, "l")["l"][0] == pytest.approx([0.01, 0, 0.01, 0])


def test_pycv():
    result = pycvdriver.compute("farthest.dat", "chain.xtc")
    assert result["d.py-record"].tolist() == np.maximum.accumulate(result["d.py-now"]).tolist()
    check_derivatives("farthest.dat", "d.py-now")


def test_the_api():
    assert len(runpy.run_path("analysis.py")["table"]) == 100


def test_the_api_of_surfaces():
    pytest.importorskip("matplotlib").use("agg")
    surface = runpy.run_path("surfaces.py")["surface"]
    assert surface.free[10:31] == pytest.approx(2 * surface.axes["x"][10:31] ** 2, abs=0.3)
    assert Path("parabola.pdf").read_bytes().startswith(b"%PDF")
