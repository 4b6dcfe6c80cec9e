"""GYRATION, CONTACTMAP and their kin, beyond what regtest/ compares with PLUMED."""

import shutil

import numpy as np
import pytest

from helpers import BOXES, ROOT, nearest_images, random_frames, read_forces, run, values, write_masses, write_xyz
from pycvdriver.errors import InputError
from test_contract import ATOMS, check_derivatives, examples

TYPES = ["RADIUS", "TRACE", "GTPC_1", "GTPC_2", "GTPC_3", "RGYR_1", "RGYR_2", "RGYR_3"]
TYPES += ["ASPHERICITY", "ACYLINDRICITY", "KAPPA2"]
NAMES = ["GYRATION", "DIPOLE", "CONTACTMAP", "DHENERGY", "PUCKERING", "PLANE", "PROJECTION_ON_AXIS", "ALPHABETA"]
NAMES += ["DIHCOR", "STATS"]
CONTACTS = "CONTACTMAP ATOMS1=1,2 ATOMS2=3,4"
SWITCH = "{EXP R_0=1}"
WEIGHTS = "w: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 ATOMS4=7,8\n"
CHARGES = np.cos(np.arange(ATOMS))

BAD_LINES = {
    "GYRATION ATOMS=1-5 TYPE=SIZE": "'SIZE' is not one of RADIUS",
    "GYRATION ATOMS=1-5 WEIGHTS=1,2": "one number for each atom: 5, not 2",
    "GYRATION ATOMS=1-2 WEIGHTS=1,-1": "add up to zero",
    "GYRATION ATOMS=1-2 WEIGHTS=1,2 MASS_WEIGHTED": "cannot be used together",
    "GYRATION ATOMS=1-5 MASS_WEIGHTED": "The mass of atom 1 is unknown",
    "DIPOLE GROUP=1-5": "The charge of atom 1 is unknown",
    "DIPOLE GROUP1=1-3 GROUP2=4-5": "GROUP2 needs 3 atoms, not 2",
    "DHENERGY GROUPA=1-5": "The charge of atom 1 is unknown",
    "DHENERGY GROUPA=1-5 I=-1": "zero or more",
    f"CONTACTMAP ATOMS1=1,2 ATOMS3=3,4 SWITCH={SWITCH}": "ATOMS2 is not there",
    f"CONTACTMAP ATOMS1=1,2,3 SWITCH={SWITCH}": "ATOMS1 needs 2 atoms, not 3",
    f"{CONTACTS} SWITCH1={SWITCH}": "ATOMS2 has no SWITCH2",
    f"{CONTACTS} SWITCH={SWITCH} WEIGHT3=1": "WEIGHT3 is given, but ATOMS3 is not",
    f"{CONTACTS} SWITCH={SWITCH} SUM CMDIST": "cannot be used together",
    "PUCKERING ATOMS=1-4": "needs 5 or 6 atoms, not 4",
    "PLANE ATOMS=1,2": "needs 3 or 4 atoms, not 2",
    "PROJECTION_ON_AXIS AXIS_ATOMS=1,1 ATOM=3": "2 different atoms",
    "PROJECTION_ON_AXIS AXIS_ATOMS=1,2 ATOM=3,4": "needs 1 atom, not 2",
    "ALPHABETA ATOMS1=1-4 ATOMS2=2-5 REFERENCE1=0": "ATOMS2 has no REFERENCE2",
    "ALPHABETA ATOMS1=1-4 ATOMS2=2-5 REFERENCE=0 COEFFICIENT2=1": "ATOMS1 has no COEFFICIENT1",
    "DIHCOR ATOMS1=1-4": "ATOMS1 needs 8 atoms, not 4",
    "STATS ARG=d,d": "needs PARAMETERS= or PARARG=",
    "STATS ARG=d,d PARAMETERS=1": "one number for each argument: 2, not 1",
    "STATS ARG=d PARAMETERS=1": "at least 2 arguments",
    "STATS ARG=d,d PARARG=d,d": "PARARG takes only constants",
    "STATS ARG=d,d PARAMETERS=1,2 UPPERDISTS": "needs SQDEVSUM or SQDEV",
}


@pytest.fixture
def mc():
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)
    return write_masses(1 + np.arange(ATOMS), CHARGES)


@pytest.mark.parametrize("line", BAD_LINES)
def test_a_bad_line(line):
    write_xyz(random_frames())
    with pytest.raises(InputError) as caught:
        run(f"d: DISTANCE ATOMS=1,2\n{line}")
    assert str(caught.value).startswith("plumed.dat:2: ")
    assert BAD_LINES[line] in str(caught.value)


def test_an_electrostatic_energy_has_no_natural_units(mc):
    write_xyz(random_frames(1, ATOMS))
    with pytest.raises(InputError, match="natural units"):
        run("UNITS NATURAL\nDHENERGY GROUPA=1-5", mc=mc)


@pytest.mark.parametrize("kind", TYPES)
def test_derivatives_of_every_gyration_type(kind, mc):
    text = f"{WEIGHTS}a: GYRATION ATOMS=1-9 TYPE={kind} MASS\nb: GYRATION ATOMS=7-10 TYPE={kind} WEIGHTS=w"
    assert check_derivatives(f"{text}\nc: GYRATION ATOMS=7-10 TYPE={kind} WEIGHTS=w PHASES", BOXES["triclinic"], mc)


@pytest.mark.parametrize("box", BOXES)
def test_derivatives_of_the_less_common_keywords(box, mc):
    text = f"""{WEIGHTS}g: GYRATION ATOMS=11-14 WEIGHTS=w UNORMALIZED NOPBC PHASES
        d: DIPOLE GROUP1=1-3 GROUP2=3-5 COMPONENTS
        e: DHENERGY GROUPA=1-5 GROUPB=5-9 PAIR I=0
        c: CONTACTMAP ATOMS1=1,2 SWITCH={{CUSTOM FUNC=1/(1+x) R_0=1}} WEIGHT=3
        s: STATS ARG=w,g PARAMETERS=1,0,2,0.5,1"""
    assert check_derivatives(text, BOXES[box], mc)


@pytest.mark.parametrize("weights", ["MASS", "WEIGHTS=@Masses PHASES", "WEIGHTS=1,2,3,4,5,6"])
def test_the_principal_radii_fall_in_order_whatever_gives_the_weights(weights, mc):
    positions = random_frames(1, ATOMS, size=0.1)
    write_xyz(positions, BOXES["open"])
    small, middle, large = np.linalg.eigvalsh(np.cov(positions[0, :6].T, aweights=1 + np.arange(6), ddof=0))
    text = "".join(f"r{n}: GYRATION ATOMS=1-6 TYPE=RGYR_{n} {weights}\n" for n in (1, 2, 3))
    expected = np.sqrt([[large + middle, large + small, middle + small]])
    np.testing.assert_allclose(values(text, "r1,r2,r3", mc=mc), expected, rtol=1e-12)


def test_a_flat_group_has_no_thickness_and_no_force():
    write_xyz(random_frames(20))
    text = "g: GYRATION ATOMS=1-3 TYPE=GTPC_3\nBIASVALUE ARG=g"
    assert not values(text, "g", dump_forces="forces", dump_full_virial=True).any()
    assert not read_forces("forces", 30)[0].any()


def test_the_phase_of_a_six_membered_ring():
    angles, size, phase = np.arange(6) * np.pi / 3, 0.03, 4.0
    heights = size / 3**0.5 * np.cos(phase + 2 * angles)
    write_xyz([np.column_stack([0.15 * np.sin(angles), 0.15 * np.cos(angles), heights])])
    found = values("p: PUCKERING ATOMS=1-6", "p.phi,p.theta,p.amplitude")
    np.testing.assert_allclose(found, [[phase, np.pi / 2, size]])


@pytest.mark.parametrize("cutoff", [np.inf, 0.4])
def test_screened_charges_against_brute_force(cutoff):
    box, positions, charges = BOXES["triclinic"], random_frames(1, 600), np.cos(np.arange(600))
    write_xyz(positions, box)
    i, j = np.triu_indices(600, 1)
    i, j = i[(i < 60) & (j >= 40)], j[(i < 60) & (j >= 40)]
    r = np.linalg.norm(nearest_images(positions[0, j] - positions[0, i], box), axis=1)
    terms = 138.935458111 / 80 * charges[i] * charges[j] * np.exp(-502.903741125 * (0.1 / 24000) ** 0.5 * r) / r
    # A pair within the overlap of the groups counts in both orders.
    expected = (terms * (r <= cutoff) * np.where((i >= 40) & (j < 60), 2, 1)).sum()
    listed = "" if np.isinf(cutoff) else f"NLIST NL_CUTOFF={cutoff} NL_STRIDE=1"
    found = values(f"e: DHENERGY GROUPA=1-60 GROUPB=41-600 I=0.1 {listed}", "e", mc=write_masses(charges**2, charges))
    np.testing.assert_allclose(found, [[expected]], rtol=1e-10)


@pytest.mark.parametrize("keywords", ["", "PAIR"])
def test_the_screening_is_exact_at_every_distance(keywords):
    r = np.array([*np.geomspace(1e-3, 210, 300), 1e3, 1e200])
    write_xyz(r[:, None, None] * [[0, 0, 0], [1, 0, 0]], BOXES["open"])
    found = values(f"e: DHENERGY GROUPA=1 GROUPB=2 {keywords}", "e", mc=write_masses([1, 1], [1, -1]))[:, 0]
    np.testing.assert_allclose(found, -138.935458111 / 80 * np.exp(-502.903741125 / 24000**0.5 * r) / r, rtol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_frame_has_the_same_bits_in_any_block(name, mc):
    write_xyz(random_frames(150, ATOMS), BOXES["triclinic"])
    (text,) = examples(name)
    results = []
    for length in (1, 7, 150):
        settings = {"dump_forces": f"f{length}", "dump_forces_fmt": "%.17g", "dump_full_virial": True}
        printed = run(f"{text}PRINT ARG=* FMT=%.17g\nBIASVALUE ARG=*", mc=mc, block_frames=length, **settings)
        results.append((printed, *(part.tobytes() for part in read_forces(f"f{length}", ATOMS))))
    assert results[0] == results[1] == results[2]
