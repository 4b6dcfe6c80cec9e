"""The text of --dump-forces, against Python's own formatting of every row."""

import numpy as np
import pytest

from pycvdriver.formats.forces import ForcesFormat


@pytest.mark.parametrize("ids", [[], [0], [6], [0, 1, 4, 6], [2, 3], range(7)])
@pytest.mark.parametrize("number", ["%f", "%+12.3e"])
def test_atoms_without_forces_get_rows_of_zeros(ids, number):
    random, ids = np.random.default_rng(0), np.array(ids, np.int64)
    virials, forces = random.normal(0, 99, (3, 9)), np.zeros((3, 7, 3))
    forces[:, ids] = random.normal(0, 99, (3, len(ids), 3))
    template = f"7\n{' '.join([number] * 9)}\n" + f"X {number} {number} {number}\n" * 7
    expected = [(template % (*virial, *own.ravel())).encode() for virial, own in zip(virials, forces, strict=True)]
    assert ForcesFormat(7, ids, number).render(virials, forces[:, ids]).split() == expected
