"""Moving a whole system, or wrapping its atoms, changes no internal variable."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pycvdriver

TEXT = """
d: DISTANCE ATOMS=1,30
a: ANGLE ATOMS=2,17,29
t: TORSION ATOMS=3,11,19,27
g: GYRATION ATOMS=1-12
c: CENTER ATOMS=4-9
to_centre: DISTANCE ATOMS=c,20
all: COORDINATION GROUPA=1-15 GROUPB=16-40 R_0=0.4
near: COORDINATION GROUPA=1-40 SWITCH={EXP R_0=0.3 D_MAX=0.8}
n: COORDINATIONNUMBER SPECIES=1-40 SWITCH={RATIONAL R_0=0.4 D_MAX=0.9} MEAN
q: Q6 SPECIES=1-40 SWITCH={RATIONAL R_0=0.5 D_MAX=1.1} MEAN
v: VOLUME
"""
NAMES = ["d", "a", "t", "g", "to_centre", "all", "near", "n.mean", "q.mean", "v"]


@pytest.mark.parametrize("seed", range(8))
def test_translation_rotation_wrapping_and_another_choice_of_cell(seed):
    random = np.random.default_rng(seed)
    box = np.diag(random.uniform(1.5, 3, 3)) + random.uniform(-0.5, 0.5, (3, 3)) * (seed % 2)
    x, turn = random.uniform(0, 1, (40, 3)) @ box, Rotation.random(random_state=seed).as_matrix()
    frames = [
        (x, box),
        (x + random.normal(0, 30, 3), box),
        (x @ turn, box @ turn),
        (x + random.integers(-3, 4, (40, 3)) @ box, box),
        (x, np.array([[1, 0, 0], [2, 1, 0], [-1, 3, 1]]) @ box),
    ]
    positions, boxes = zip(*frames, strict=True)
    for name, numbers in pycvdriver.compute(TEXT, np.array(positions), NAMES, box=np.array(boxes)).items():
        if name != "time":
            np.testing.assert_allclose(numbers, numbers[0], rtol=1e-9, err_msg=name)
