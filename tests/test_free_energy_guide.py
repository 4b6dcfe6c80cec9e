import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT
from test_guides import FILES


def test_from_hills_and_colvar_to_a_picture():
    image = pytest.importorskip("matplotlib.image")
    shutil.copytree(ROOT / "examples/metad", ".", dirs_exist_ok=True)
    Path("final-bias.dat").write_text(FILES["final-bias.dat"])
    script = 'pycvdriver() { "$PYTHON" -m pycvdriver "$@"; }\n' + FILES["hills.sh"] + FILES["reweight.sh"]
    subprocess.run(["bash", "-eo", "pipefail", "-c", script], env={**os.environ, "PYTHON": sys.executable}, check=True)
    for name in ("colvar", "summed", "x", "surface"):
        assert image.imread(f"{name}.png")[..., :3].std() > 0.05
    summed, profile = np.loadtxt("summed.dat"), np.loadtxt("x.dat")
    # The deepest well of simulate.py, which its walls move inwards a little.
    np.testing.assert_allclose(summed[summed[:, 2].argmin(), :2], [-0.95, -0.5], atol=0.15)
    assert profile[profile[:, 1].argmin(), 0] == pytest.approx(-0.95, abs=0.2)
    assert Path("HILLS").read_bytes() == (ROOT / "examples/metad/HILLS").read_bytes()
