"""PLUMED's internal names are aliases, and those of 2.9 work or say what to write today."""

import numpy as np
import pytest

from helpers import ROOT, random_frames, run, values, write_xyz
from pycvdriver import InputError
from pycvdriver.actions import action_names, find_action, plumed_names
from pycvdriver.actions.other_names import REPLACED
from pycvdriver.core.input.keywords import keywords_of


def test_internal_names_do_what_the_usual_ones_do():
    positions = random_frames(2, 4)
    write_xyz(positions, np.zeros((3, 3)))
    text = """d: DISTANCE_VECTOR ATOMS1=1,2 ATOMS2=3,4
    m: OUTER_PRODUCT ARG=d,d
    f: CUSTOM_MATRIX ARG=m FUNC=2*x PERIODIC=NO
    s: SUM_MATRIX ARG=f PERIODIC=NO"""
    lengths = np.linalg.norm(positions[:, ::2] - positions[:, 1::2], axis=2)
    np.testing.assert_allclose(values(text, "s")[:, 0], 2 * lengths.sum(axis=1) ** 2)


def test_they_have_no_page():
    assert not {"DISTANCE_VECTOR", "RMSD_VECTOR", "SUM_GRID"} & {*action_names()}


def test_a_name_that_plumed_lacks_is_no_alias():
    write_xyz(random_frames(1, 4))
    with pytest.raises(InputError, match="There is no action PRINT_VECTOR"):
        run("PRINT_VECTOR")


@pytest.mark.parametrize("name", REPLACED)
def test_a_replaced_action_says_what_to_write(name):
    assert name in plumed_names()
    write_xyz(random_frames(1, 4))
    with pytest.raises(InputError, match=f"plumed.dat:1: {name} belongs to PLUMED 2.9. Since 2.10, write [A-Z]"):
        run(name)


def test_a_transformed_multicolvar_keeps_its_atoms():
    positions = random_frames(1, 4)
    write_xyz(positions, np.zeros((3, 3)))
    text = """c: COORDINATIONNUMBER SPECIES=1-4 R_0=0.8
    more: MTRANSFORM_MORE DATA=c SWITCH={EXP R_0=2} MEAN
    DUMPMULTICOLVAR DATA=more FILE=more.xyz"""
    *numbers, mean = values(text, "c,more.mean")[0]
    expected = 1 - np.exp(-np.array(numbers) / 2)
    assert mean == pytest.approx(expected.mean())
    dumped = np.loadtxt("more.xyz", skiprows=2, usecols=(1, 2, 3, 4))
    np.testing.assert_allclose(dumped, np.column_stack([positions[0], expected]), atol=1e-6)


@pytest.mark.parametrize(
    ("word", "names"),
    [
        (
            "SERIAL",
            "DISSIMILARITIES FIND_CONTOUR FIND_CONTOUR_SURFACE FIND_GRID_MAXIMUM FIND_SPHERICAL_CONTOUR KDE VORONOI "
            "FOURIER_TRANSFORM GEOMETRIC_PATH INTEGRATE_GRID INTERPOLATE_GRID MATRIX_PRODUCT MATRIX_PRODUCT_DIAGONAL "
            "MATRIX_VECTOR_PRODUCT OUTER_PRODUCT PROJECT_POINTS SPHERICAL_KDE VSTACK",
        ),
        (
            "NUMERICAL_DERIVATIVES",
            "ACCUMULATE ARGS2VATOM ARRANGE_POINTS COLLECT CONCATENATE CREATE_MASK FLATTEN SELECT_WITH_MASK",
        ),
    ],
)
def test_flags_that_plumed_lists_are_accepted(word, names):
    for name in names.split():
        assert keywords_of(find_action(name))[word].is_flag, name


def test_a_geometric_path_follows_one_property():
    write_xyz(random_frames(1, 60))
    with pytest.raises(InputError, match="GPATH takes one name here, not X,Y"):
        run(f"GPATH REFERENCE={ROOT}/tests/example_files/milestones.pdb PROPERTY=X,Y")


def test_a_path_hands_its_property_to_gpath():
    write_xyz(random_frames(2, 60))
    shared = f"REFERENCE={ROOT}/tests/example_files/milestones.pdb PROPERTY=Y"
    found = values(f"a: GPATH {shared}\nb: PATH {shared} GPATH NOSPATH NOZPATH", "a.s,b.gspath")
    np.testing.assert_array_equal(found[:, 0], found[:, 1])
