"""Matrix actions, kernels and paths, where PLUMED 2.10.1 has no reference to give."""

from pathlib import Path

import numpy as np
import pytest

from helpers import invoke, random_frames, run
from pycvdriver import InputError, compute
from pycvdriver.formats.pdb import read_models
from pycvdriver.formats.pdb_numbers import as_hybrid36, decode
from pycvdriver.plugin import check_derivatives

POSITIONS = random_frames(4, 8)
BONDS = "d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 COMPONENTS\nm: VSTACK ARG=d.x,d.y,d.z\n"
SCALARS = "v: DISTANCE ATOMS=1,2 COMPONENTS\n"


def test_the_determinant_is_the_triple_product_and_the_inverse_undoes():
    text = BONDS + "det: DETERMINANT ARG=m\ni: INVERT_MATRIX ARG=m"
    result = compute(text, POSITIONS, "m,det,i")
    a, b, c = result["m"].swapaxes(0, 1)
    np.testing.assert_allclose(result["det"], (a * np.cross(b, c)).sum(axis=1))
    np.testing.assert_allclose(result["i"] @ result["m"], np.tile(np.eye(3), (4, 1, 1)), atol=1e-12)


def test_a_singular_matrix_has_no_inverse_but_its_determinant_has_derivatives():
    flat = POSITIONS[:1] * [1, 1, 0]
    assert np.isnan(compute(BONDS + "i: INVERT_MATRIX ARG=m", flat, "i")["i"]).all()
    check_derivatives(BONDS + "det: DETERMINANT ARG=m", "det", positions=flat[0])


@pytest.mark.parametrize(
    ("kind", "profile"),
    [
        ("gaussian", lambda x: np.exp(-x / 2)),
        ("triangular", lambda x: np.maximum(0, 1 - np.sqrt(x))),
        ("1+1/(1+x)", lambda x: 1 + 1 / (1 + x)),
    ],
)
def test_kernels_of_three_arguments(kind, profile):
    text = SCALARS + f"k: KERNEL ARG=v.x,v.y,v.z CENTER=0.1,0.2,0.3 SIGMA=1,2,3 WEIGHT=2 TYPE={kind}"
    squares = (((POSITIONS[:, 1] - POSITIONS[:, 0] - [0.1, 0.2, 0.3]) / [1, 2, 3]) ** 2).sum(axis=1)
    np.testing.assert_allclose(compute(text, POSITIONS, "k")["k"], 2 * profile(squares))


def test_a_normalised_von_mises_kernel_integrates_to_one():
    angles = ",".join(map(str, np.linspace(-3, 3, 50, endpoint=False)))
    text = f"""c: CONSTANT VALUES={angles}\nangles: COMBINE ARG=c PERIODIC=-3,3
    k: KERNEL ARG=angles CENTER=2.5 SIGMA=0.7 TYPE=von-misses NORMALIZED"""
    # As in PLUMED, the metric is rounded to six digits.
    assert compute(text, POSITIONS, "k")["k"][0].mean() * 6 == pytest.approx(1, rel=5e-6)


def test_a_periodic_value_differs_only_from_its_like_or_a_constant():
    with pytest.raises(InputError, match=r"t is periodic, so v\.x must be periodic too, or a constant"):
        compute(SCALARS + "t: TORSION ATOMS=1-4\nDIFFERENCE ARG=t,v.x", POSITIONS)


def test_a_mask_may_change_from_frame_to_frame():
    text = BONDS + "mask: CUSTOM ARG=d.x FUNC=step(x) PERIODIC=NO\nkept: SELECT_WITH_MASK ARG=d.y MASK=mask\n"
    result = compute(text + "s: SUM ARG=kept PERIODIC=NO", random_frames(20, 8), "s,d.x,d.y")
    np.testing.assert_allclose(result["s"], (result["d.y"] * (result["d.x"] < 0)).sum(axis=1))


def test_a_random_mask_is_drawn_anew_on_each_frame():
    text = "w: CONSTANT VALUES=1,0,3\nmask: CREATE_MASK ARG=w TYPE=random NZEROS=1"
    chosen = 1 - compute(text, random_frames(2000, 1), "mask")["mask"]
    np.testing.assert_allclose(chosen.mean(axis=0), [0.25, 0, 0.75], atol=0.03)


def test_constants_alone_need_no_frame():
    run("m: CONSTANT NROWS=2 NCOLS=1 VALUES=3,4\nDUMPVECTOR ARG=m FILE=m", noatoms=True)
    assert np.loadtxt("m")[:, 2].tolist() == [3, 4]


def test_large_serial_numbers_are_written_as_they_are_read():
    numbers = [1, 99_999, 100_000, 1_234_567, 43_770_016]
    assert decode([as_hybrid36(number, 5).strip() for number in numbers], 5, "hybrid-36") == numbers


def write_points(path, points):
    Path(path).write_text("".join(f"REMARK ARG=a,b a={a} b={b}\nEND\n" for a, b in points))


def read_points(path):
    return np.array([[float(model.remarks[name]) for name in "ab"] for model in read_models(path)])


def test_pathtools_spaces_values_evenly_and_in_order():
    write_points("start.pdb", [(0, 0)])
    write_points("end.pdb", [(3, 6)])
    line = "pathtools --start start.pdb --end end.pdb --metric EUCLIDEAN --out line.pdb --nframes 2"
    done = invoke(f"{line} --nframes-before-start 3 --nframes-after-end 2")
    np.testing.assert_allclose(read_points("line.pdb"), np.arange(-2, 5)[:, None] * [1, 2], atol=1e-6)
    assert "LAMBDA=0.46 " in done.output
    write_points("uneven.pdb", [(0.9, 0), (1, 0), (1.1, 0), (4, 0), (4, 0.1)])
    invoke("pathtools --path uneven.pdb --metric EUCLIDEAN --fixed 2,4 --out even.pdb")
    np.testing.assert_allclose(read_points("even.pdb"), [(-0.5, 0), (1, 0), (2.5, 0), (4, 0), (4, 1.5)], atol=1e-6)


def test_pathtools_goes_straight_on_past_an_end_that_is_turned():
    start = 10 * POSITIONS[0]
    for name, positions in (("start", start), ("end", 1.2 * start[:, [1, 2, 0]])):
        records = (
            f"ATOM  {i:5}  X   RES     1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  2.00\n"
            for i, (x, y, z) in enumerate(positions, 1)
        )
        Path(f"{name}.pdb").write_text("".join(records) + "END\n")
    invoke("pathtools --start start.pdb --end end.pdb --metric OPTIMAL --out path.pdb --nframes-after-end 2")
    sizes = np.array([np.linalg.norm(model.positions) for model in read_models("path.pdb")])
    np.testing.assert_allclose(sizes / sizes[0], [1, 1.1, 1.2, 1.3], atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--path p.pdb --nframes 3", "--nframes cannot be used with --path"),
        ("--path p.pdb --fixed 2,9", "--fixed: Expected two increasing numbers from 1 to 2"),
        ("--start p.pdb --end p.pdb", "p.pdb must hold one model"),
        ("--path p.pdb --arg c", "has no REMARK that gives c="),
    ],
)
def test_pathtools_refuses(flags, message):
    write_points("p.pdb", [(0, 0), (1, 1)])
    done = invoke(f"pathtools --metric EUCLIDEAN --out out.pdb {flags}")
    assert done.exit_code
    assert message in done.output
    assert not Path("out.pdb").exists()
