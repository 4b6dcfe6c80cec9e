import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from helpers import ROOT
from test_guides import FILES


def test_from_a_simulation_s_folder_to_a_new_surface():
    shutil.copytree(ROOT / "examples/butane", ".", dirs_exist_ok=True)
    model = runpy.run_path("simulate.py", run_name="__main__")
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    Path("new.dat").write_text(FILES["new.dat"])
    commands = "".join(FILES[name] for name in ("only.sh", "new-surface.sh", "replay.sh"))
    script = ["bash", "-e", "-c", 'pycvdriver() { "$PYTHON" -m pycvdriver "$@"; }\n' + commands]
    done = subprocess.run(script, env={**os.environ, "PYTHON": sys.executable}, capture_output=True, text=True)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    assert all(path.read_bytes() == contents for path, contents in before.items())
    made = {path.name for path in Path().iterdir() if path.is_file() and path not in before}
    assert made == {"new.dat", "phi.colvar", "new.colvar", "ends.dat", "replayed.colvar"}

    times, phi, bias = np.loadtxt("COLVAR").T
    np.testing.assert_allclose(np.exp(1j * np.loadtxt("phi.colvar")[:, 1]), np.exp(1j * phi), atol=1e-5)
    np.testing.assert_allclose(np.loadtxt("replayed.colvar"), np.column_stack([times, bias]), atol=1e-3)

    torsions = model["TORSIONS"]
    ends = [np.linalg.norm(np.subtract(*model["carbons"](own)[::3])) for own in torsions]
    points, free, error = np.loadtxt("ends.dat")[1:-1].T
    edges = np.append(points - 0.005, points[-1] + 0.005)
    exact = -model["KT"] * np.log(
        np.histogram(ends, edges, weights=np.exp(-model["potential"](torsions) / model["KT"]))[0]
    )
    assert np.ptp(exact) > 10
    np.testing.assert_allclose(free - free.mean(), exact - exact.mean(), atol=1)
    assert error.max() < 1
