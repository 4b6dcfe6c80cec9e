"""Actions on grids, where PLUMED 2.10.1 is wrong, crashes or refuses, against formulas and brute force."""

import logging
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

from helpers import BOXES, command, driver, nearest_images, random_frames, run, values, write_xyz
from pycvdriver import InputError, compute
from pycvdriver.plugin import check_derivatives
from pycvdriver.tools.grids.roots import find_roots

BOX = BOXES["orthorhombic"]
FRAMES = random_frames(4, 30)
KDE = "d: DISTANCES GROUPA=1 GROUPB=2-9\nk: KDE ARG=d GRID_MIN=0 GRID_MAX=1.5 GRID_BIN=15 BANDWIDTH=0.2 CUTOFF=50\n"
RAMP = "g: REFERENCE_GRID FUNC=1+x GRID_MIN=0 GRID_MAX=2 GRID_BIN=4 PERIODIC=NO\n"
CUBE = "GRID_MIN=-1,-1,-1 GRID_MAX=1,1,1 PERIODIC=NO,NO,NO"
SPHERE = "x: CONSTANT VALUE=0.6\ny: CONSTANT VALUE=0\nz: CONSTANT VALUE=0.8\ns: SPHERICAL_KDE ARG=x,y,z GRID_BIN=400 "


@pytest.fixture(autouse=True)
def _frames(_in_scratch_folder):
    write_xyz(FRAMES)


def grid(text, name="g", trajectory="traj.xyz", **options):
    return compute(text, trajectory, (), grids=name, **options).grids[name]


def warnings_of(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def pair_on_x(*distances):
    write_xyz([[[0, 0, 0], [x, 0, 0]] for x in distances], 20 * np.eye(3))


@pytest.mark.parametrize("box", ["orthorhombic", "triclinic"])
def test_a_density_map_is_a_sum_of_gaussians_and_has_a_dimension_for_each_axis(box, caplog):
    write_xyz(FRAMES, BOXES[box])
    text = "g: MULTICOLVARDENS ATOMS=2-30 ORIGIN=1 DIR=xyz GRID_MIN=-0.5,-0.4,-0.3 GRID_MAX=0.5,0.4,0.6 NBINS=5,4,3 "
    density, axes = grid(text + "BANDWIDTH=0.1,0.2,0.3 CUTOFF=60 IGNORE_IF_OUT_OF_RANGE")
    assert list(axes) == ["g_dist.x", "g_dist.y", "g_dist.z"]
    offsets = nearest_images(FRAMES[1:, 1:] - FRAMES[1:, :1], BOXES[box]).reshape(-1, 3)
    points = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1)
    exponents = (((points[..., None, :] - offsets) / [0.1, 0.2, 0.3]) ** 2).sum(-1) / 2
    np.testing.assert_allclose(density, np.exp(-exponents).sum(-1) / (3 * 0.006 * (2 * np.pi) ** 1.5), rtol=1e-5)
    assert not warnings_of(caplog)


def test_the_label_of_a_density_or_a_group_counts_its_atoms():
    common = "ORIGIN=1 DIR=z NBINS=7 KERNEL=DISCRETE"
    counts = grid(f"a: DENSITY SPECIES=2-30\ng: MULTICOLVARDENS DATA=a {common}").values
    assert counts.sum() == pytest.approx(29)
    assert grid(f"g: MULTICOLVARDENS ATOMS=2-30 {common} UNORMALIZED").values == pytest.approx(3 * counts)


def test_the_older_spelling_limits_one_axis():
    common = "g: MULTICOLVARDENS ATOMS=2-30 ORIGIN=1 DIR=xz NBINS=4,5 BANDWIDTH=0.1,0.1 "
    older, axes = grid(common + "ZREDUCED ZLOWER=-0.2 ZUPPER=0.3")
    assert axes["g_dist.z"] == pytest.approx(np.linspace(-0.2, 0.3, 6))
    assert older.tolist() == grid(common + "GRID_MIN=auto,-0.2 GRID_MAX=auto,0.3").values.tolist()


@pytest.mark.parametrize(("flag", "counts"), [("", [1, 1, 1]), ("IGNORE_IF_OUT_OF_RANGE", [2, 1, 2])])
def test_a_count_goes_to_the_nearest_point_if_it_is_on_the_grid(flag, counts):
    text = "v: CONSTANT VALUES=-1e300,-0.6,-0.1,0,0.5,2,2.4,2.6,1e300\n"
    text += f"g: KDE ARG=v GRID_MIN=0 GRID_MAX=2 GRID_BIN=2 KERNEL=DISCRETE {flag}"
    assert grid(text).values.tolist() == counts


def test_a_mean_is_nan_without_a_warning_where_no_atom_has_been(caplog):
    text = (
        "c: COORDINATIONNUMBER SPECIES=2-4 R_0=0.5\ng: MULTICOLVARDENS DATA=c ORIGIN=1 DIR=z NBINS=40 KERNEL=DISCRETE"
    )
    run(text + "\nDUMPGRID ARG=g FILE=g")
    assert 31 <= np.isnan(np.loadtxt("g")[:, 1]).sum() < 40
    assert not warnings_of(caplog)


@pytest.mark.parametrize(("direction", "warns"), [("x", True), ("z", False)])
def test_a_grid_that_follows_a_tilted_box_warns_only_if_it_cannot_repeat(direction, warns, caplog):
    write_xyz(FRAMES, np.array([[1.5, 0, 0], [0.7, 1.5, 0], [0, 0, 1.5]]))
    grid(f"g: MULTICOLVARDENS ATOMS=2-30 ORIGIN=1 DIR={direction} NBINS=5 BANDWIDTH=0.1")
    assert len(warnings_of(caplog)) == warns


def test_values_do_not_depend_on_whether_slopes_are_read_or_a_kde_is_summed_directly():
    text = KDE + "g: ACCUMULATE ARG=k\ncopy: COMBINE ARG=k PERIODIC=NO\nslow: ACCUMULATE ARG=copy\n"
    alone = grid(text).values
    with_slopes = grid(text + "DUMPGRID ARG=g FILE=g FMT=%.17g\nDUMPGRID ARG=slow FILE=slow FMT=%.17g").values
    assert alone.tobytes() == with_slopes.tobytes()
    np.testing.assert_allclose(np.loadtxt("g"), np.loadtxt("slow"), atol=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        "CUSTOM ARG=k,g FUNC=sin(x)/y PERIODIC=NO",
        "COMBINE ARG=k,g POWERS=2,3 PERIODIC=NO",
        "LESS_THAN ARG=k R_0=5",
        "MORE_THAN ARG=k R_0=5",
        "BETWEEN ARG=k LOWER=2 UPPER=6",
        "HIGHEST ARG=k,g",
        "LOWEST ARG=k,g",
        "PIECEWISE ARG=k POINT0=0,0 POINT1=4,1 POINT2=40,2",
    ],
)
def test_any_function_of_grids_is_a_grid_with_its_slopes(function):
    ends = "GRID_MIN=0.5 GRID_MAX=0.5001 GRID_BIN=2"
    text = f"d: DISTANCES GROUPA=1 GROUPB=2-9\nk: KDE ARG=d {ends} BANDWIDTH=0.2 IGNORE_IF_OUT_OF_RANGE CUTOFF=50\n"
    run(f"{text}g: REFERENCE_GRID FUNC=1+x {ends} PERIODIC=NO\nf: {function}\nDUMPGRID ARG=f FILE=f FMT=%.17g")
    (_, before, _), (_, _, slope), (_, after, _) = np.loadtxt("f")
    assert slope != 0
    assert slope == pytest.approx((after - before) / 1e-4, rel=1e-5)


def test_a_quotient_of_densities_is_zero_where_they_are_but_a_tiny_density_keeps_its_shape():
    pair_on_x(0.5)
    text = "d: DISTANCE ATOMS=1,2\nw: CONSTANT VALUE=1e-30\n"
    text += "".join(
        f"{label}: KDE ARG=d {weight} GRID_MIN=0 GRID_MAX=2 GRID_BIN=4 KERNEL=DISCRETE\n"
        for label, weight in (("a", "HEIGHTS=d"), ("b", ""), ("tiny", "HEIGHTS=w"))
    )
    assert grid(text + "g: CUSTOM ARG=a,b FUNC=x/y PERIODIC=NO").values == pytest.approx([0, 0.5, 0, 0, 0])
    assert grid(text + "g: CUSTOM ARG=tiny,w FUNC=x/y PERIODIC=NO").values.tolist() == [0, 1, 0, 0, 0]


@pytest.mark.parametrize("bins", [2, 3, 20])
def test_a_bin_kernel_wraps_round_a_periodic_value(bins):
    text = "t: TORSION ATOMS=1-4\n" + f"g: KDE ARG=t GRID_BIN={bins} BANDWIDTH=0.85 KERNEL=gaussian-bin"
    edges = np.linspace(-np.pi, np.pi, bins + 1) - values(text, "t")[-1] + 2 * np.pi * np.arange(-1, 2)[:, None]
    np.testing.assert_allclose(grid(text).values, np.diff(erf(edges / 0.85 / 2**0.5) / 2).sum(axis=0), atol=3e-4)


def test_a_bin_kernel_on_the_box_warns_that_it_does_not_wrap_unless_it_defines_gradient(caplog):
    run("g: GRADIENT ATOMS=2-30 ORIGIN=1 NBINS=4 SIGMA=0.1\nPRINT ARG=g")
    assert not warnings_of(caplog)
    counts = grid("g: MULTICOLVARDENS ATOMS=2-30 ORIGIN=1 DIR=x NBINS=4 BANDWIDTH=0.1 KERNEL=gaussian-bin").values
    assert counts.sum() < 28.5
    assert ["beyond a face of the box" in warning for warning in warnings_of(caplog)] == [True]


@pytest.mark.parametrize("concentration", [0.5, 30, 2000])
def test_a_kernel_on_the_sphere_has_the_integral_one_however_narrow(concentration):
    text = SPHERE.replace("400", "40000") + f"CONCENTRATION={concentration}\ni: INTEGRATE_GRID ARG=s"
    assert values(text, "i") == pytest.approx(1, abs=1e-3)


def test_a_grid_on_a_sphere_is_read_back_and_has_its_maximum_at_the_sample():
    run(SPHERE + "CONCENTRATION=5\nDUMPGRID ARG=s FILE=s.dat FMT=%.12f")
    text = SPHERE + "CONCENTRATION=5\nkl: KL_ENTROPY ARG=s REFERENCE=s.dat VALUE=s\n"
    found = values(text + "m: FIND_GRID_MAXIMUM ARG=kl_ref NOINTERPOL", "kl,m.x_opt,m.y_opt,m.z_opt")[0]
    assert found[0] == pytest.approx(0, abs=1e-9)
    assert found[1:] == pytest.approx([0.6, 0, 0.8], abs=0.1)
    density, directions = grid(text, "kl_ref")
    cosines = 0.6 * directions["x"] + 0.8 * directions["z"]
    np.testing.assert_allclose(density, 5 * np.exp(5 * cosines) / (4 * np.pi * np.sinh(5)), atol=1e-11)


def test_directions_that_are_not_unit_vectors_get_a_warning(caplog):
    grid(SPHERE.replace("0.8", "0.4") + "CONCENTRATION=5", "s")
    assert ["length 0.721" in warning for warning in warnings_of(caplog)] == [True]


def test_the_first_of_several_grids_in_a_file_is_read(caplog):
    run(KDE + "DUMPGRID ARG=k FILE=all STRIDE=1 PRINT_ONE_FILE")
    assert grid("g: REFERENCE_GRID FILE=all VALUE=k").values.tolist() == np.loadtxt("all")[:16, 1].tolist()
    assert ["holds 4 grids" in warning for warning in warnings_of(caplog)] == [True]


@pytest.mark.parametrize("method", ["spline", "linear"])
def test_a_grid_is_evaluated_at_a_vector_up_to_its_very_ends(method):
    text = RAMP + "v: CONSTANT VALUES=0,0.3,2,2.1,-1\n"
    text += f"e: EVALUATE_FUNCTION_FROM_GRID GRID=g ARG=v INTERPOLATION_TYPE={method} ZERO_OUTSIDE_GRID_RANGE"
    assert values(text, "e")[0] == pytest.approx([1, 1.3, 3, 0, 0])


def test_a_histogram_is_evaluated_at_each_collected_frame():
    pair_on_x(1, 0.1, 1.1, 0.9, 2)
    text = "d: DISTANCE ATOMS=1,2\nh: HISTOGRAM ARG=d GRID_MIN=-0.5 GRID_MAX=2.5 GRID_BIN=6 KERNEL=DISCRETE\n"
    text += "c: COLLECT ARG=d\ne: EVALUATE_FUNCTION_FROM_GRID GRID=h ARG=c INTERPOLATION_TYPE=linear"
    assert compute(text, "traj.xyz", "e")["e"] == pytest.approx([0.2, 0.4, 0.4, 0.25])


def test_a_periodic_grid_is_evaluated_in_any_period():
    text = "g: REFERENCE_GRID FUNC=2+sin(x) GRID_MIN=0 GRID_MAX=2*pi GRID_BIN=100 PERIODIC=YES\n"
    text += "v: CONSTANT VALUES=-20,-1e-17,6.28,40\ne: EVALUATE_FUNCTION_FROM_GRID_VECTOR ARG=g,v"
    assert values(text, "e")[0] == pytest.approx(2 + np.sin([-20, 0, 6.28, 40]), abs=1e-6)


@pytest.mark.parametrize("block_frames", [1, 2, 5])
def test_a_place_outside_the_grid_ends_the_run_and_keeps_the_rows_before(block_frames):
    pair_on_x(0.5, 1, 1.5, 2.2, 1)
    text = RAMP + "x: DISTANCE ATOMS=1,2\ne: EVALUATE_FUNCTION_FROM_GRID GRID=g\nPRINT ARG=e FILE=COLVAR"
    with pytest.raises(InputError, match=r"plumed.dat:3: On frame 4.*x = 2.2 is outside the grid"):
        run(text, block_frames=block_frames)
    assert np.loadtxt("COLVAR")[:, 1].tolist() == [1.5, 2, 2.5]


def test_forces_pass_through_linear_interpolation_of_a_changing_grid_of_two_axes():
    text = "v: DISTANCES ORIGIN=1 ATOMS=2-5 COMPONENTS\n"
    text += "k: KDE ARG=v.x,v.y GRID_MIN=-1,-1 GRID_MAX=1,1 GRID_BIN=4,5 BANDWIDTH=0.3,0.3 CUTOFF=50\n"
    text += (
        "w: DISTANCE ATOMS=6,7 COMPONENTS\ne: EVALUATE_FUNCTION_FROM_GRID GRID=k ARG=w.x,w.y INTERPOLATION_TYPE=linear"
    )
    check_derivatives(text, "e", positions=FRAMES[0], box=BOX)
    assert np.abs(compute(text, "traj.xyz", "e", gradients=True).gradients["e"][:, 1:5]).max() > 0.1


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize(("name", "sign"), [("MINIMUM", 1), ("MAXIMUM", -1)])
@pytest.mark.parametrize("centre", [-0.97, 0.123])
def test_the_optimum_is_found_between_the_points_in_any_unit(name, sign, scale, centre):
    text = f"g: REFERENCE_GRID FUNC={sign * scale:f}*(1+(x-({centre}))^2)*(1+(y-0.4)^2) "
    text += f"GRID_MIN=-1,-1 GRID_MAX=1,1 GRID_BIN=7,6 PERIODIC=NO,NO\nm: FIND_GRID_{name} ARG=g"
    assert values(text, "m.*")[0] / [1, 1, scale] == pytest.approx([centre, 0.4, sign], abs=1e-6)


def test_a_maximum_beside_the_seam_of_a_periodic_axis_lies_in_its_domain():
    text = "g: REFERENCE_GRID FUNC=2+cos(x-3.1) GRID_MIN=-pi GRID_MAX=pi GRID_BIN=30 PERIODIC=YES\n"
    assert values(text + "m: FIND_GRID_MAXIMUM ARG=g", "m.*")[0] == pytest.approx([3.1, 3], abs=1e-3)


def ideal_entropy(distances, density, bandwidth, longest, bins):
    r = np.linspace(0, longest, bins + 1)[1:]
    pairs = np.exp(-(((r[:, None] - distances) / bandwidth) ** 2) / 2).sum(axis=1) / bandwidth / math.sqrt(2 * np.pi)
    g = pairs / (4 * np.pi * r * r * density)
    return -2 * np.pi * density * np.trapezoid([0, *((g * np.log(g) - g + 1) * r * r)], [0, *r])


def test_the_entropy_of_each_atom_is_that_of_its_own_radial_distribution():
    options, density = "MAXR=0.6 GRID_BIN=6 BANDWIDTH=0.1", 30 / np.linalg.det(BOX)
    text = f"s: PAIRENTROPIES ATOMS=1-30 {options}\none: PAIRENTROPY GROUPA=1 GROUPB=2-30 DENSITY={density} {options}"
    found = values(text, "s,one")[0]
    distances = np.linalg.norm(nearest_images(FRAMES[0, :, None] - FRAMES[0], BOX), axis=2)
    expected = [ideal_entropy(row[row > 0], density, 0.1, 0.6, 6) for row in distances]
    np.testing.assert_allclose(found[:30], expected, atol=2e-3, rtol=2e-3)
    assert found[30] == pytest.approx(found[0])


def test_plumed_takes_half_the_radial_distribution_around_one_atom():
    """PLUMED 2.10.1 printed this number with DENSITY=5. Twice that density halves g(r), and doubles the prefactor."""
    text = "s: PAIRENTROPY GROUPA=1 GROUPB=2-30 MAXR=0.6 GRID_BIN=30 BANDWIDTH=0.02 DENSITY=10"
    assert values(text, "s")[0] / 2 == pytest.approx(-1.1378339, abs=1e-6)


@pytest.mark.parametrize("parameters", [(1, 1), (0, -1), (-1, 1)])
def test_the_fourier_transform_of_an_oblong_grid_is_the_sum_that_defines_it(parameters):
    text = "g: REFERENCE_GRID FUNC=exp(x)*y+y^2 GRID_MIN=1,0 GRID_MAX=2,3 GRID_BIN=4,2 PERIODIC=YES,NO\n"
    for label, kind in (("f", "complex"), ("a", "abs"), ("n", "NORM")):
        text += (
            f"{label}: FOURIER_TRANSFORM ARG=g FT_TYPE={kind} FOURIER_PARAMETERS={{{parameters[0]} {parameters[1]}}}\n"
        )
    grids = compute(text, "traj.xyz", "g,f.*,a,n").grids
    (x, y), (kx, ky) = grids["g"].axes.values(), grids["a"].axes.values()
    waves = [np.exp(1j * parameters[1] * np.outer(k, r - r[0])) for k, r in ((kx, x), (ky, y))]
    expected = waves[0] @ grids["g"].values @ waves[1].T * 12 ** ((parameters[0] - 1) / 2)
    found = grids["f.real"].values + 1j * grids["f.imag"].values
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
    np.testing.assert_allclose([grids["a"].values, grids["n"].values], [np.abs(found), np.abs(found) ** 2])


def test_roots_agree_with_scipy_and_do_not_depend_on_each_other():
    centres, steepness = np.random.default_rng(0).uniform([0.01, 1], [0.99, 300], (40, 2)).T

    def function(which, t):
        return np.tanh(steepness[which] * (t - centres[which])) + 0.3 * np.sign(t - centres[which]) * (which % 2)

    every = np.arange(40)
    with np.errstate(all="ignore"):
        roots = find_roots(function, function(every, 0), function(every, 1))
        alone = find_roots(lambda i, t: function(i + 7, t), function(every[7:8], 0), function(every[7:8], 1))
    np.testing.assert_allclose(roots, [brentq(lambda t, i=i: function(i, t), 0, 1) for i in every], atol=1e-10)
    assert alone[0] == roots[7]


@pytest.mark.parametrize(("method", "expected"), [("spline", 0.81**0.5), ("linear", 0.5 + 0.56 / 1.5), ("floor", 1)])
def test_a_contour_is_found_in_the_last_cell_too(method, expected):
    text = "g: REFERENCE_GRID FUNC=1+x^2+0*y GRID_MIN=0,0 GRID_MAX=1,1 GRID_BIN=2,1 PERIODIC=NO,NO\n"
    run(text + f"c: FIND_CONTOUR ARG=g CONTOUR=1.81 INTERPOLATION_TYPE={method}\nDUMPCONTOUR ARG=c FILE=c STRIDE=0")
    np.testing.assert_allclose(np.loadtxt("c", skiprows=2, usecols=(1, 2)), [[expected, 0], [expected, 1]], atol=1e-6)


@pytest.mark.parametrize(("level", "expected"), [(1, [0]), (2, [1]), (3, [2]), (9, [])])
def test_a_contour_through_a_grid_point_is_found_once(level, expected):
    run(RAMP + f"c: FIND_CONTOUR ARG=g CONTOUR={level}\nDUMPCONTOUR ARG=c.x FILE=c STRIDE=0")
    count, _, *rows = Path("c").read_text().splitlines()
    assert (int(count), [float(row.split()[1]) for row in rows]) == (len(expected), expected)


@pytest.mark.parametrize("along", "xyz")
def test_a_surface_is_found_along_any_axis(along):
    a, b = "xyz".replace(along, "")
    text = f"f: REFERENCE_GRID FUNC=5+{along}-0.2*{a}-0.7*{b} {CUBE} GRID_BIN=3,4,5\n"
    heights, axes = grid(text + f"g: FIND_CONTOUR_SURFACE ARG=f CONTOUR=5 SEARCHDIR={along} INTERPOLATION_TYPE=linear")
    np.testing.assert_allclose(heights, np.add.outer(0.2 * axes[a], 0.7 * axes[b]), atol=1e-12)


def test_a_constant_surface_that_cannot_be_found_is_an_error_when_a_later_line_needs_its_numbers():
    text = f"f: REFERENCE_GRID FUNC=2+x {CUBE} GRID_BIN=2,2,2\ns: FIND_CONTOUR_SURFACE ARG=f CONTOUR=0 SEARCHDIR=z\n"
    with pytest.raises(InputError, match=r":2: .*does not cross"):
        driver(text + "d: DISTANCE ATOMS=1,2\ne: EVALUATE_FUNCTION_FROM_GRID GRID=s ARG=d,d")


def test_the_surface_of_an_average_waits_for_its_first_frame(caplog):
    write_xyz([[[0, 0, 0], [0, 0, 0.1]]] * 3, 9 * np.eye(3))
    text = "m: MULTICOLVARDENS ATOMS=2 ORIGIN=1 DIR=xz GRID_MIN=-0.01,0 GRID_MAX=0.01,1 NBINS=1,40 BANDWIDTH=0.2,0.2\n"
    heights = values(text + "h: FIND_CONTOUR_SURFACE ARG=m CONTOUR=1 SEARCHDIR=z", "h")
    expected = 0.1 + math.sqrt(-2 * 0.04 * math.log(2 * math.pi * 0.04) - 0.01**2)
    assert np.isnan(heights[0]).all()
    assert heights[1:] == pytest.approx(expected, abs=1e-5)
    assert not warnings_of(caplog)


def test_a_slab_may_be_thicker_than_half_the_box():
    write_xyz([[[0, 0, 0.3], *([0, 0, z] for z in np.linspace(-1.2, 1.2, 25))]], 4 * np.eye(3))
    found = values("s: DISTANCE_FROM_CONTOUR POSITIONS=2-26 ATOM=1 DIR=z BANDWIDTH=0.2,0.2,0.2 CONTOUR=20", "s.*")[0]
    peak = (2 * np.pi) ** -1.5 / 0.008
    face = brentq(lambda z: peak * np.exp(-((z - np.linspace(-1.2, 1.2, 25)) ** 2) / 0.08).sum() - 20, 0, 2)
    assert found == pytest.approx([2 * face, 0.3 - face, face + 0.3, 0.09 - face**2])


def test_each_atom_of_a_droplet_counts_once():
    write_xyz([[[1, 1, 1]] * 3 + [[1, 1.6, 1.8]]], 5 * np.eye(3))
    text = "s: DISTANCE_FROM_SPHERICAL_CONTOUR POSITIONS=1-3 ORIGIN=1 ATOM=4 BANDWIDTH=0.3,0.3,0.3 CONTOUR=2"
    radius = 0.3 * math.sqrt(2 * math.log(3 / (2 * (2 * np.pi) ** 1.5 * 0.027)))
    assert values(text, "s.*")[0] == pytest.approx([1 - radius, radius])


def test_compute_gives_a_grid_for_every_frame_or_only_at_the_end():
    every, last = compute(KDE, "traj.xyz"), compute(KDE, "traj.xyz", grids="k")
    assert (every["k"].shape, list(last)) == ((4, 16), ["time", "d"])
    assert every.grids["k"].values.tolist() == last.grids["k"].values.tolist() == every["k"][-1].tolist()
    assert list(last.to_dataframe())[:2] == ["time", "d.1"]
    with pytest.raises(InputError, match="d is not a grid"):
        compute(KDE, "traj.xyz", grids="d")


def test_compute_refuses_to_keep_more_grids_than_fit(monkeypatch):
    write_xyz(random_frames(200, 9))
    text = KDE.replace("GRID_BIN=15", "GRID_BIN=2000")
    monkeypatch.setattr("pycvdriver.core.data.size_limits.memory_bytes", lambda: 4_000_000)
    with pytest.raises(InputError, match='grids="k"'):
        compute(text, "traj.xyz")
    assert compute(text, "traj.xyz", grids="k").grids["k"].values.shape == (2001,)


@pytest.mark.parametrize(
    "line",
    [
        "MULTICOLVARDENS ATOMS=2-9 ORIGIN=1 DIR=xyz NBINS=300,300,300 KERNEL=DISCRETE",
        "INTERPOLATE_GRID ARG=g GRID_BIN=30000000",
        "INTERPOLATE_GRID ARG=g GRID_SPACING=1e-12",
        f"REFERENCE_GRID FUNC=x {CUBE} GRID_BIN=300,300,300",
        "SPHERICAL_KDE ARG=d,d,d CONCENTRATION=1 GRID_BIN=30000000",
        "FIND_SPHERICAL_CONTOUR ARG=c CONTOUR=1 INNER_RADIUS=0 OUTER_RADIUS=1 NPOINTS=30000000",
        "PAIRENTROPIES ATOMS=1-30 MAXR=1 GRID_BIN=1000000 BANDWIDTH=0.1",
        "GRADIENT ATOMS=2-9 ORIGIN=1 NBINS=30000000 SIGMA=0.1",
        "FIND_CONTOUR ARG=c CONTOUR=1",
    ],
)
def test_what_would_not_fit_is_refused_at_its_line_before_the_work(line, monkeypatch):
    monkeypatch.setattr("pycvdriver.core.data.size_limits.memory_bytes", lambda: 10**9)
    text = f"{RAMP}d: DISTANCE ATOMS=1,2\nc: KDE ARG=d,d,d {CUBE[:-18]} GRID_BIN=99,99,99 KERNEL=DISCRETE\nbig: {line}"
    with pytest.raises(InputError, match=r"plumed.dat:4: .*(GB for each frame|is too large)"):
        driver(text, parse_only=True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("INTEGRATE_GRID ARG=d", "needs a grid"),
        ("INTERPOLATE_GRID ARG=g", "needs GRID_BIN=, GRID_SPACING= or MIDPOINTS"),
        ("INTERPOLATE_GRID ARG=g GRID_BIN=3,3", "GRID_BIN needs"),
        ("INTERPOLATE_GRID ARG=s GRID_BIN=3,3,3", "on a sphere"),
        ("EVALUATE_FUNCTION_FROM_GRID ARG=d", "needs GRID="),
        ("EVALUATE_FUNCTION_FROM_GRID GRID=g ARG=d,d", "1 axes"),
        ("REFERENCE_GRID FUNC=x GRID_MIN=0 GRID_MAX=1 GRID_BIN=2", "FUNC needs PERIODIC"),
        ("REFERENCE_GRID FILE=traj.xyz", "FILE needs VALUE"),
        ("REFERENCE_GRID FILE=cut VALUE=f", "only 2 of its 3 points"),
        ("CUSTOM ARG=g,wide FUNC=x*y PERIODIC=NO", "wide is not on the same grid"),
        ("FIND_GRID_MINIMUM ARG=s", "Add NOINTERPOL"),
        ("DUMPCUBE ARG=s", "on a sphere"),
        ("DUMPGRID ARG=g PRINT_XYZ", "not on one"),
        ("DUMPCONTOUR ARG=g", "g is not one"),
        ("FOURIER_TRANSFORM ARG=g FOURIER_PARAMETERS=1,0", "B is -1 or 1"),
        ("FIND_CONTOUR_SURFACE ARG=cube CONTOUR=0 SEARCHDIR=w", "which are x, y, z"),
        ("FIND_CONTOUR_SURFACE ARG=cube CONTOUR=0 SEARCHDIR=z", "does not cross 0 along z, at x = -1, y = -1"),
        ("FIND_SPHERICAL_CONTOUR ARG=cube CONTOUR=9 INNER_RADIUS=0 OUTER_RADIUS=1 NPOINTS=5", "not found to cross 9"),
        ("FIND_SPHERICAL_CONTOUR ARG=cube CONTOUR=1 INNER_RADIUS=0 OUTER_RADIUS=2 NPOINTS=5", "outside the grid"),
        ("DISTANCE_FROM_CONTOUR POSITIONS=2-9 ATOM=1 DIR=z BANDWIDTH=0.1,0.1,0.1 CONTOUR=1e6", "does not cross"),
        ("DISTANCE_FROM_CONTOUR POSITIONS=2-9 ATOM=1 DIR=z BANDWIDTH=0.1 CONTOUR=1", "BANDWIDTH needs"),
        ("MULTICOLVARDENS ATOMS=2-9 ORIGIN=1,2 DIR=z NBINS=3 BANDWIDTH=0.1", "ORIGIN takes one atom"),
        ("MULTICOLVARDENS ATOMS=2-9 ORIGIN=1 DIR=z NBINS=3 XREDUCED XLOWER=0 XUPPER=1", "no axis x"),
        ("MULTICOLVARDENS ATOMS=2-9 ORIGIN=1 DIR=z NBINS=3 ZLOWER=0 ZUPPER=1", "ZLOWER needs ZREDUCED"),
        ("PAIRENTROPY GROUP=1-9 MAXR=1 GRID_BIN=5 KERNEL=DISCRETE", "only KERNEL=GAUSSIAN"),
    ],
)
def test_bad_input_is_refused_at_its_line(line, message):
    header = "#! FIELDS x f df_x\n#! SET min_x 0\n#! SET max_x 1\n#! SET nbins_x 2\n#! SET periodic_x false\n"
    Path("cut").write_text(header + "0 1 0\n0.5 1 0\n")
    text = f"{SPHERE}CONCENTRATION=1\n{RAMP}{RAMP.replace('g:', 'wide:').replace('MAX=2', 'MAX=3')}"
    text += f"d: DISTANCE ATOMS=1,2\ncube: REFERENCE_GRID FUNC=2+x {CUBE} GRID_BIN=2,2,2\nbad: {line}"
    with pytest.raises(InputError, match=f":9: .*{message}"):
        compute(text, "traj.xyz")


@pytest.mark.parametrize(
    "lines",
    [
        "i: INTERPOLATE_GRID ARG=k GRID_BIN=4\nv: INTEGRATE_GRID ARG=i",
        "e: DISTANCE ATOMS=1,2\nv: EVALUATE_FUNCTION_FROM_GRID GRID=k ARG=e",
        "m: FIND_GRID_MAXIMUM ARG=k\nv: COMBINE ARG=m.optval PERIODIC=NO",
        "f: CONVERT_TO_FES ARG=k TEMP=300 MINTOZERO\nv: SUM ARG=f",
        "f: FOURIER_TRANSFORM ARG=k\nv: SUM ARG=f",
        "c: FIND_CONTOUR ARG=k CONTOUR=1\nv: SUM ARG=c.d",
    ],
)
def test_forces_that_cannot_be_computed_are_refused_and_not_taken_as_zero(lines):
    with pytest.raises(InputError, match="This bias depends on"):
        run(f"{KDE}{lines}\nBIASVALUE ARG=v", dump_forces="forces")
    with pytest.raises(InputError, match="has no derivatives"):
        compute(KDE + lines, "traj.xyz", "v", gradients=True)


def test_a_spaced_grid_that_follows_the_box_cannot_read_a_pipe():
    write_xyz(random_frames())
    Path("plumed.dat").write_text("v: DISTANCE ATOMS=1,2 COMPONENTS\nKDE ARG=v.x GRID_SPACING=0.1 BANDWIDTH=0.1")
    done = command("driver", "--ixyz", "-", stdin=Path("traj.xyz").read_bytes())
    assert done.returncode
    assert b"plumed.dat:2: This needs the first frame's box" in done.stderr


def test_a_grid_that_follows_the_box_is_interpolated_at_a_spacing():
    write_xyz(random_frames(1), np.eye(3) * 1.5)
    text = (
        "v: DISTANCE ATOMS=1,2 COMPONENTS\nk: KDE ARG=v.x GRID_BIN=300 BANDWIDTH=0.1 CUTOFF=20\n"
        "i: INTERPOLATE_GRID ARG=k GRID_SPACING=0.11\nDUMPGRID ARG=i FILE=grid STRIDE=1 FMT=%.9f"
    )
    centre = values(text, "v.x")[0, 0]
    x, density, _ = np.loadtxt("grid").T
    np.testing.assert_allclose(x, -0.75 + 0.11 * np.arange(14), atol=1e-9)
    offsets = (x - centre + 0.75) % 1.5 - 0.75
    np.testing.assert_allclose(density, np.exp(-50 * offsets**2) / (0.1 * math.sqrt(2 * math.pi)), atol=1e-4)
