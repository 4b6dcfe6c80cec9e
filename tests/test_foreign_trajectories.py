"""`compute` on MDAnalysis's and ASE's objects, against those libraries' own results."""

import numpy as np
import pytest

from helpers import random_frames
from pycvdriver import InputError, TrajectoryError, compute

TEXT = "d: DISTANCE ATOMS=1,5\nc: COM ATOMS=1-3 NOPBC\np: POSITION ATOM=c NOPBC\nv: VOLUME"


def test_a_universe_and_a_group_of_it():
    mda = pytest.importorskip("MDAnalysis")
    from MDAnalysis.lib.distances import calc_bonds

    universe = mda.Universe.empty(10)
    universe.add_TopologyAttr("masses", np.arange(1.0, 11))
    universe.load_new(10 * random_frames(7, 10), dimensions=[15, 17, 13, 80, 95, 70], dt=0.5)
    universe.trajectory[3]
    for given in (universe, universe.atoms[[7, 2, 9, 4, 0]]):
        result, atoms = compute(TEXT, given, stride=2, trajectory_time=True), given.atoms
        assert universe.trajectory.frame == 3
        expected = [
            (step.time, calc_bonds(atoms[0].position, atoms[4].position, step.dimensions) / 10,
             atoms[:3].center_of_mass()[0] / 10, step.volume / 1000)
            for step in universe.trajectory[::2]
        ]  # fmt: skip
        np.testing.assert_allclose(np.column_stack([result[n] for n in ("time", "d", "p.x", "v")]), expected, 1e-5)
        universe.trajectory[3]
    with pytest.raises(InputError, match="are in Å"):
        compute(TEXT, universe, length_units="A")
    with pytest.raises(InputError, match="no coordinates"):
        compute(TEXT, mda.Universe.empty(10))


@pytest.mark.parametrize("pbc", [True, False, (True, True, False)])
def test_a_list_of_atoms(pbc):
    ase = pytest.importorskip("ase")
    cell = [[9, 1, 0], [2, 8, 0], [1, 0, 7]]
    frames = [ase.Atoms("OHCuCH", 10 * own, cell=cell, pbc=pbc) for own in random_frames(6, 5)]
    result = compute(TEXT, frames)
    assert result["d"] == pytest.approx([own.get_distance(0, 4, mic=True) / 10 for own in frames])
    assert result["p.z"] == pytest.approx([own[:3].get_center_of_mass()[2] / 10 for own in frames])
    assert compute(TEXT, frames[2])["d"] == result["d"][2]
    with pytest.raises(TrajectoryError, match="frame 7: it has 4 atoms"):
        compute(TEXT, [*frames, frames[0][:4]])
