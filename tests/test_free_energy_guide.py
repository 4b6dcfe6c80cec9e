"""Runs the commands of the guides to metadynamics, umbrella sampling and OPES.

With PYCVDRIVER_GUIDE_PICTURES=1, it also puts the pictures that they show in docs.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT
from pycvdriver import read_colvar, read_grid
from test_guides import FILES, TITLED

KT = 2.494


def follow(guide, example):
    """Returns the log."""
    image, page = pytest.importorskip("matplotlib.image"), (ROOT / "docs" / f"{guide}.md").read_text()
    shutil.copytree(ROOT / "examples" / example, ".", dirs_exist_ok=True)
    script = 'pycvdriver() { "$PYTHON" -m pycvdriver "$@"; }\n'
    for name, _ in TITLED.findall(page):
        Path(name).write_text(FILES[name])
        script += FILES[name] * name.endswith(".sh")
    environment = {**os.environ, "PYTHON": sys.executable}
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name in re.findall(r"!\[.*\]\((.*)\)", page):
        assert image.imread(name)[..., :3].std() > 0.05
        if os.environ.get("PYCVDRIVER_GUIDE_PICTURES"):
            from PIL import Image

            picture = Image.open(name).convert("RGB")
            picture.reduce(2).quantize(128, dither=Image.Dither.NONE).save(ROOT / "docs" / name, optimize=True)
    return done.stderr


def model_weights():
    """exp(-U / kT) of examples/opes/model.dat, summed over psi."""
    angles = np.linspace(-np.pi, np.pi, 2000, endpoint=False)
    x, y = np.meshgrid(angles, angles, indexing="ij")
    energies = 12 * np.cos(2 * x + 0.4) + 3 * np.sin(x) + 7 * np.cos(y - x) + 3 * np.cos(2 * y)
    return angles, np.exp(-energies / KT).sum(axis=1)


def check_against_the_model(guide):
    phi, weights = model_weights()
    in_b, delta, profile = (phi > -0.2) & (phi < 2.9), read_colvar("delta.dat"), read_grid("phi.dat")
    exact = KT * np.log(weights[~in_b].sum() / weights[in_b].sum())
    assert f"exact value is {exact:.2f} kJ/mol" in (ROOT / "docs" / f"{guide}.md").read_text()
    assert abs(delta["B"][-1] - exact) < 2.5 * delta["B.error"][-1] < 2
    misfit = profile.free + KT * np.log(np.interp(profile.axes["phi"], phi, weights))
    assert misfit[np.isfinite(misfit)].std() < 1.5
    assert Path("report.html").read_text().count("<img") >= 4


def test_metadynamics():
    log = follow("metadynamics", "metad")
    summed, profile = np.loadtxt("summed.dat"), np.loadtxt("x.dat")
    # The deepest well of simulate.py, which its walls move inwards a little.
    np.testing.assert_allclose(summed[summed[:, 2].argmin(), :2], [-0.95, -0.5], atol=0.15)
    assert profile[profile[:, 1].argmin(), 0] == pytest.approx(-0.95, abs=0.2)
    assert Path("HILLS").read_bytes() == (ROOT / "examples/metad/HILLS").read_bytes()
    assert "warning" not in log


def test_umbrella_sampling():
    assert "warning" not in follow("umbrella-sampling", "umbrella")
    check_against_the_model("umbrella-sampling")
    np.testing.assert_allclose(np.loadtxt("again.dat"), np.loadtxt("phi.dat"), atol=1e-7)


def test_opes():
    assert "warning" not in follow("opes", "opes")
    check_against_the_model("opes")
