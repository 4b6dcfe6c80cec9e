"""The commands fes and sum_hills, and the formats of plot."""

from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import command, invoke, write_colvar

KT = 2.5


def double_well(x):
    return 12 * (x * x - 1) ** 2 + 2 * x


def biased_samples(seed, count=40_000):
    """Independent draws under a bias that removes four fifths of the potential."""
    x = np.linspace(-1.6, 1.6, 100_001)
    cumulative = np.cumsum(np.exp(-0.2 * double_well(x) / KT))
    samples = np.interp(np.random.default_rng(seed).uniform(0, cumulative[-1], count), cumulative, x)
    return {"x": samples, "bias": -0.8 * double_well(samples)}


def test_fes_recovers_a_double_well_within_its_error_bars():
    scores = []
    for seed in range(5):
        columns = biased_samples(seed)
        write_colvar("COLVAR", columns)
        assert invoke("fes COLVAR --cv x --bias bias --kt 2.5 --min -1.5 --max 1.5 --bin 30 --blocks 20").exit_code == 0
        x, free, error = np.loadtxt("fes.dat").T
        within_bins = np.linspace(np.maximum(x - 0.05, -1.5), np.minimum(x + 0.05, 1.5), 2001)
        exact = -KT * np.log(np.exp(-double_well(within_bins) / KT).mean(axis=0))
        scores += list((free - exact - np.average(free - exact, weights=error**-2)) / error)
        assert error.max() < 0.4
    # The errors are neither too small nor too large.
    assert np.abs(scores).max() < 4
    assert 0.8 < np.std(scores) < 1.25
    weights = np.exp(columns["bias"] / KT)
    stated = Path("fes.dat").read_text().partition("effective_sample_size")[2].split()[0]
    assert float(stated) == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


def test_fes_takes_any_bias_two_variables_and_a_pipe():
    columns = biased_samples(0, 2000) | {"phi": np.random.default_rng(0).uniform(-np.pi, np.pi, 2000)}
    header = "#! SET min_phi -pi\n#! SET max_phi pi\n"
    write_colvar("COLVAR", columns | {"huge": np.full(2000, 1e5)}, header)
    flags = "--cv x,phi --temp 300 --sigma 0.2,0.4 --min -1,-pi --max 1,pi --bin 4,6 --skip 100"
    piped = command("fes", "-", "--bias=bias,huge", "--outfile=-", *flags.split(), stdin=Path("COLVAR").read_bytes())
    x, phi, free, _ = np.loadtxt(piped.stdout.splitlines()).T
    kt, (own_x, bias, own_phi) = 0.0083144621 * 300, (column[100:, None] for column in columns.values())
    turned = (phi - own_phi + np.pi) % (2 * np.pi) - np.pi
    exact = -kt * np.log(np.exp(bias / kt - ((x - own_x) / 0.2) ** 2 / 2 - (turned / 0.4) ** 2 / 2).sum(axis=0))
    # Further up, the Gaussians' cut-off shows.
    np.testing.assert_allclose(free.clip(max=15), (exact - exact.min()).clip(max=15), atol=1e-3)


def test_fes_warns_if_one_block_has_all_the_weight():
    write_colvar("COLVAR", {"x": np.arange(100.0), "bias": np.arange(100.0)})
    assert "not reliable" in invoke("fes COLVAR --cv x --bias bias --kt 1").stderr


HILLS = "#! FIELDS time x sigma_x height biasf\n#! SET multivariate false\n1 0.5 0.1 2 {}\n"


@pytest.mark.parametrize(("gamma", "depth"), [(5, 1.6), (-1, 2), (1, 2)])
def test_negbias_scales_only_tempered_hills(gamma, depth):
    Path("HILLS").write_text(HILLS.format(gamma))
    invoke("sum_hills --hills HILLS --negbias --min 0 --max 1 --bin 2")
    assert np.loadtxt("negativebias.dat")[:, 1] == pytest.approx([0, -depth, 0])


def test_the_slope_of_a_histogram_s_free_energy():
    Path("HILLS").write_text(HILLS.format(1))
    invoke("sum_hills --histo HILLS --sigma 0.5 --kt 2 --min 0 --max 1 --bin 1000")
    x, free, slope = np.loadtxt("histo.dat").T
    np.testing.assert_allclose(slope[1:-1], np.gradient(free, x)[1:-1], atol=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fes HILLS --cv y --kt 1", "no field y"),
        ("fes HILLS --cv x --kt 1", "too few for 10 blocks"),
        ("fes HILLS --cv x", "one of --temp and --kt"),
        ("fes HILLS --cv x --kt 1 --outfile HILLS", "is an input"),
        ("sum_hills --hills HILLS --idw x", "--idw needs --kt"),
        ("sum_hills --hills HILLS --min 0", "go together"),
        ("sum_hills --hills HILLS --bin 1e9", "too large"),
        ("sum_hills --hills HILLS,narrow", "narrow:3: A hill needs"),
        ("sum_hills --hills none", "Cannot read none"),
        ("plot HILLS -o x.jpg", ".png, .svg or .pdf"),
    ],
)
def test_errors(line, message):
    Path("HILLS").write_text(HILLS.format(1))
    Path("narrow").write_text(HILLS.format(1).replace("0.1", "0.0"))
    done = invoke(line)
    assert done.exit_code
    assert message in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["HILLS", "narrow"]


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plot_formats(kind, start):
    pytest.importorskip("matplotlib")
    write_colvar("COLVAR", {"a$^$": [1, np.nan, 3], "flat": [2, 2, 2], "none": [np.inf] * 3})
    assert invoke(f"plot COLVAR -o out.{kind}").exit_code == 0
    assert Path(f"out.{kind}").read_bytes().startswith(start)


@pytest.mark.parametrize("size", [1.7e308, 1e200, 1e17, 5e-324])
@pytest.mark.parametrize("kind", ["series", "curve", "map"])
def test_plot_takes_any_finite_number(size, kind):
    pytest.importorskip("matplotlib")
    axes = {"series": "", "curve": "x", "map": "xy"}[kind]
    sets = "".join(f"#! SET min_{a} 0\n#! SET max_{a} 1\n#! SET nbins_{a} 2\n#! SET periodic_{a} false\n" for a in axes)
    places = {"series": [-size, 0, 0, size], "curve": [0, 1], "map": ["0 0", "1 0", "0 1", "1 1"]}[kind]
    rows = "".join(f"{place} {size * (-1) ** i} {size}\n" for i, place in enumerate(places))
    Path("in").write_text(f"#! FIELDS {' '.join(axes) or 'time'} free error\n{sets}{rows}")
    assert invoke("plot in -o out.svg").exit_code == 0
    assert ("Free energy / 1e" in Path("out.svg").read_text()) == (size != 1e17)


@pytest.mark.parametrize(("flags", "warns"), [("", True), ("--bias m.rbias", False)])
def test_fes_names_a_bias_that_it_was_not_told_to_undo(flags, warns):
    write_colvar("COLVAR", {"x": np.arange(20.0), "m.rbias": np.zeros(20)})
    assert ("has m.rbias, but no --bias" in invoke(f"fes COLVAR --cv x --kt 1 {flags}").stderr) == warns


@pytest.mark.parametrize("kind", ["stretched-gaussian", "gaussian"])
@pytest.mark.parametrize("periodic", ["", "x", "yz", "xyz"])
def test_hills_of_three_variables_and_their_slopes(kind, periodic):
    random, names = np.random.default_rng(0), "xyz"
    centres, widths, heights = random.uniform(-1.5, 1.5, (30, 3)), random.uniform(0.05, 0.2, (30, 3)), random.random(30)
    columns = dict(zip([*names, *(f"sigma_{name}" for name in names)], [*centres.T, *widths.T], strict=True))
    header = "".join(f"#! SET min_{name} -1\n#! SET max_{name} 1\n" for name in periodic)
    write_colvar("HILLS", columns | {"height": heights}, f"#! SET kerneltype {kind}\n{header}")
    surface = pycvdriver.sum_hills("HILLS", min=[-1] * 3, max=[1] * 3, bins=(37, 20, 23))
    away = np.stack(np.meshgrid(*surface.axes.values(), indexing="ij"), axis=-1)[..., None, :] - centres
    away = np.where([name in periodic for name in names], (away + 1) % 2 - 1, away)
    exponents, tail = ((away / widths) ** 2).sum(axis=-1) / 2, np.exp(-6.25) * (kind != "gaussian")
    gaussians = np.where(np.exp(-exponents) > tail, heights * np.exp(-exponents) / (1 - tail), 0)
    # A plain Gaussian is cut at a box, beyond which it is below exp(-6.25).
    tolerance = 1e-12 if tail else 4e-3
    expected = -(gaussians - (gaussians > 0) * heights * tail / (1 - tail)).sum(axis=-1)
    np.testing.assert_allclose(surface.free, expected, atol=tolerance)
    for j, name in enumerate(names):
        slopes = (gaussians * away[..., j] / widths[:, j] ** 2).sum(axis=-1)
        np.testing.assert_allclose(surface[f"der_{name}"], slopes, atol=70 * tolerance)
