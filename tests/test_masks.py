"""The MASK keyword of PLUMED 2.11."""

import numpy as np
import pytest

from helpers import ROOT, random_frames, run, values, write_xyz
from pycvdriver.actions import action_names, find_action
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import groups_of
from pycvdriver.errors import InputError

WATER = """o: GROUP ATOMS=1-192:3
h: GROUP ATOMS=1-192 REMOVE=o
ones: ONES SIZE=64
s: INSPHERE ATOMS=o CENTER=2 RADIUS={RATIONAL R_0=0.3 D_MAX=0.45}
"""
S = "SWITCH={RATIONAL R_0=0.3 D_MAX=0.4}"
H = "HYDROGENS=h HSWITCH={RATIONAL R_0=0.15 D_MAX=0.23} ASWITCH={RATIONAL R_0=0.5}"
PRODUCT = "v: CUSTOM ARG=a,b FUNC=x*y PERIODIC=NO"
# The sum of v on the second frame, from PLUMED 2.11.0-dev with --mf_xtc, which rounds the positions once more.
FROM_PLUMED = {
    f"v: COORDINATIONNUMBER SPECIES=o {S} MASK=s": 26.815734,
    f"c: COORDINATIONNUMBER SPECIES=o {S} MASK=s\nv: LESS_THAN ARG=c SWITCH={{RATIONAL R_0=2}} MASK=s": 3.308518,
    f"c: Q6 SPECIES=o {S} MASK=s\nv: CUSTOM ARG=c,s FUNC=x*y PERIODIC=NO": 1.607831,
    f"c: COORDINATIONNUMBER SPECIES=o {S}\nv: LOCAL_AVERAGE SPECIES=c {S} MASK=s": 159.457637,
    f"c: Q6 SPECIES=o {S}\nv: LOCAL_Q6 SPECIES=c {S} MASK=s": 8.099467,
    f"a: CONTACT_MATRIX GROUP=o {S} MASK=s\nb: OUTER_PRODUCT ARG=s,ones MASK=a\n{PRODUCT}": 8.422392,
    f"v: HBOND_MATRIX GROUP=o {S} {H} MASK=s": 10.517709,
}
VECTORS = (
    "k: CONSTANT VALUES=0,2,0,0\nl: CONSTANT VALUES=0,1,-1,0\nd: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 ATOMS4=7,8\n"
)


@pytest.mark.parametrize("text", FROM_PLUMED)
def test_water_against_plumed(text):
    got = values(f"{WATER}{text}\nsum: SUM ARG=v PERIODIC=NO", "sum", str(ROOT / "regtest" / "data" / "tip3p.xtc"))
    assert got[1, 0] == pytest.approx(FROM_PLUMED[text], rel=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "TORSION ATOMS1=1-4 ATOMS2=2-5 ATOMS3=3-6 ATOMS4=4-7",
        "QUATERNION ATOMS1=1-3 ATOMS2=2-4 ATOMS3=3-5 ATOMS4=4-6",
        "CUSTOM ARG=d FUNC=x+1 PERIODIC=NO",
        "HIGHEST ARG=d,l",
    ],
)
def test_a_vector_keeps_the_elements_that_any_mask_keeps(line):
    write_xyz(random_frames())
    whole, masked = (values(f"{VECTORS}v: {line} {mask}", "v.*").reshape(-1, 4) for mask in ("", "MASK=k,l"))
    assert whole[:, 1:3].all()
    np.testing.assert_array_equal(masked, whole * [0, 1, 1, 0])


def test_masked_rows_need_no_neighbours_and_mask_a_product():
    write_xyz(random_frames())
    text = VECTORS + "m: DISTANCE_MATRIX GROUP=1-4 {0}\nn: NEIGHBORS ARG=m NLOWEST=2 {0}\np: OUTER_PRODUCT ARG=d,d {1}"
    nearest, products = np.split(values(text.format("", ""), "n,p"), 2, axis=1)
    expected = nearest * products * np.repeat([0, 1, 1, 0], 4)
    np.testing.assert_allclose(values(text.format("MASK=l", "MASK=n"), "p"), expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("DISTANCE ATOMS=1,2 MASK=k", "this result is neither"),
        ("CONTACT_MATRIX GROUP=1-5 R_0=1 MASK=k", "vectors of 5 elements"),
        ("OUTER_PRODUCT ARG=d,d MASK=k", "one matrix of 4 × 4"),
    ],
)
def test_a_mask_of_the_wrong_shape(line, message):
    write_xyz(random_frames())
    with pytest.raises(InputError, match=f"plumed.dat:4: .*{message}"):
        run(VECTORS + line)


def test_no_action_reduces_a_result_before_its_mask_applies():
    for name in action_names():
        groups = groups_of(find_action(name))
        if any(issubclass(group, Mask) for group in groups.values()):
            assert not {"reductions", "vector_totals"} & set(groups), name
