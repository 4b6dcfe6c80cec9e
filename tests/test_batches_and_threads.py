"""Work that is done in batches, or shared among threads within a block, against doing it plainly."""

import numpy as np
import pytest

import pycvdriver
from helpers import BOXES, random_frames, read_forces, run, values, write_xyz
from pycvdriver.core.numerics.threads import in_parallel


def test_torsions_are_those_of_the_c_library():
    rng = np.random.default_rng(0)
    near = np.arange(-8, 9)[:, None] * np.pi / 8 + rng.normal(size=(17, 20)) * 10.0 ** -rng.integers(3, 17, (17, 20))
    angles = np.append(rng.uniform(-np.pi, np.pi, 2000), near)
    positions = np.tile([[1.0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 1]], (len(angles), 1, 1))
    positions[:, 3, 0], positions[:, 3, 1] = np.cos(angles), np.sin(angles)
    found = pycvdriver.compute("t: TORSION ATOMS=1-4", positions)["t"]
    apart = (found - np.arctan2(np.sin(angles), np.cos(angles)) + np.pi) % (2 * np.pi) - np.pi
    # Bringing a value into its domain rounds it to 1e-13, as in PLUMED.
    assert np.abs(apart).max() < 1e-13
    cosines = pycvdriver.compute("t: TORSION ATOMS=1-4 COSINE", positions)["t"]
    np.testing.assert_allclose(cosines, np.cos(angles), rtol=0, atol=1e-15)


def test_neighbour_lists_on_several_threads():
    positions = random_frames(40, 300)
    write_xyz(positions)
    text = "c: COORDINATION GROUPA=1-300 SWITCH={EXP R_0=0.2} NLIST NL_CUTOFF=0.3 NL_STRIDE=3"
    lengths, pairs = np.diag(BOXES["orthorhombic"]), np.triu_indices(300, 1)
    vectors = positions[:, pairs[0]] - positions[:, pairs[1]]
    r = np.linalg.norm(vectors - lengths * np.round(vectors / lengths), axis=2)
    expected = (np.exp(-r / 0.2) * (r[np.arange(40) // 3 * 3] <= 0.3)).sum(axis=1)
    found = values(text, "c", threads=3, block_frames=38)[:, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert found.tolist() == values(text, "c", threads=1, block_frames=1)[:, 0].tolist()


def test_a_sum_of_hills_has_the_same_bits_on_any_number_of_threads(monkeypatch):
    centres = np.random.default_rng(1).uniform(-1, 1, (1600, 2))
    rows = np.column_stack([np.arange(1600), centres, np.full((1600, 2), 0.2), np.ones((1600, 2))])
    np.savetxt("HILLS", rows, header="#! FIELDS time x y sigma_x sigma_y height biasf", comments="")
    surfaces = []
    for threads in (1, 3):
        monkeypatch.setattr("pycvdriver.surfaces.grid_of_hills.available_cpus", lambda threads=threads: threads)
        surfaces.append(pycvdriver.sum_hills("HILLS", bins=(40, 40)).free)
    assert surfaces[0].min() < -50 and surfaces[0].tolist() == surfaces[1].tolist()


def test_the_error_is_that_of_the_first_item_that_fails():
    with pytest.raises(KeyError, match="41"):
        in_parallel(dict.fromkeys(range(41)).__getitem__, range(99), 4)


def test_the_forces_of_contacts_that_share_atoms():
    positions = random_frames(3, 5)
    write_xyz(positions, BOXES["open"])
    pairs = [(4, 1), (1, 2), (2, 4), (4, 1), (5, 2)]
    contacts = " ".join(f"ATOMS{n}={a},{b}" for n, (a, b) in enumerate(pairs, 1))
    text = f"c: CONTACTMAP {contacts} SWITCH={{EXP R_0=1}} SUM\nBIASVALUE ARG=c"
    run(text, dump_forces="forces", dump_forces_fmt="%.14f", dump_full_virial=True)
    expected = np.zeros_like(positions)
    for a, b in np.array(pairs) - 1:
        r = np.linalg.norm(d := positions[:, b] - positions[:, a], axis=1, keepdims=True)
        expected[:, b] += np.exp(-r) * d / r
        expected[:, a] -= np.exp(-r) * d / r
    np.testing.assert_allclose(read_forces("forces", 5)[0], expected, atol=1e-13)
