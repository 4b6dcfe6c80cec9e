import runpy

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from test_free_energy_guide import follow


def test_from_a_trajectory_to_its_projections():
    assert "warning" not in follow("projections", "peptide")
    first, second, sizes = np.loadtxt("projection")[:, 2:].T
    # The helix grows as it frays, which is its largest motion.
    assert abs(np.corrcoef(first, sizes)[0, 1]) > 0.8
    np.testing.assert_allclose(np.loadtxt("variances")[1:], [first.var(), second.var()], atol=2e-6)
    # The first 25 frames are all helix, and the last 10 have lost most of it.
    places = np.loadtxt("frames")[:, 2:]
    assert cdist(places[:20], places[:20]).max() < 1 < cdist(places[:20], places[-10:]).min()
    found = runpy.run_path("components.py")
    np.testing.assert_allclose(found["coordinates"][:, 0], first, atol=1e-6)
    assert found["axes"].shape == (180, 2)
    # The map holds nearly all of the 60 atoms, and is highest at the fitted end, near the origin.
    x, y, density = np.loadtxt("map.dat")[:, :3].T
    assert density.sum() * 0.02**2 == pytest.approx(60, rel=0.1)
    assert np.hypot(x, y)[density.argmax()] < 0.4
    found = runpy.run_path("density_array.py")
    assert (found["density"].shape, found["atoms"]) == ((51, 51, 51), pytest.approx(60, rel=0.05))
