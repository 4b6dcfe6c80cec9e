"""What the pictures and the report hold."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import invoke, write_colvar
from potentials import BASINS, KT, biased_run
from pycvdriver import Result, Surface, plot_scatter, plot_series, plot_surface
from pycvdriver.formats.grid import Axis

figure = pytest.importorskip("matplotlib.figure")
PHI, D = Axis("phi", "-pi", "pi", -np.pi, np.pi, 20, True), Axis("d", "0", "1", 0, 1, 19, False)


@pytest.fixture
def ax():
    return figure.Figure(layout="constrained").subplots()


def bowl():
    return 10 * (1 - np.cos(PHI.coordinates()))[:, None] + 10 * D.coordinates()


def test_labels_and_ticks(ax):
    plot_surface(Surface([PHI, D], {"file.free": bowl()}, {"energy_unit": "eV"}), ax, max=13.7, units={"d": "nm"})
    bar = ax.figure.axes[1]
    assert (ax.get_xlabel(), ax.get_ylabel(), bar.get_ylabel()) == ("φ (rad)", "d (nm)", "Free energy (eV)")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["−π", "−π/2", "0", "π/2", "π"]
    assert bar.get_ylim() == (0, 13.7)


@pytest.mark.parametrize("outlier", [1e6, -1e6])
def test_one_outlier_does_not_flatten_a_map(ax, outlier):
    free = bowl()
    free[3, 4] = outlier
    plot_surface(Surface([PHI, D], {"free": free}, {}), ax)
    assert ax.figure.axes[1].get_ylim() == pytest.approx((0, 30), abs=2)


def test_a_narrow_well_in_a_plateau_is_no_outlier(ax):
    x = np.linspace(-1, 1, 20)
    free = -50 * (np.exp(-(x[:, None] ** 2 + (x - x[7]) ** 2) / 0.03) - 0.002).clip(0)
    plot_surface(Surface([PHI, D], {"free": free}, {}), ax)
    assert ax.figure.axes[1].get_ylim() == pytest.approx((free.min(), 0), abs=3)


def test_exactly_the_sampled_bins_are_coloured(ax):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    is_sampled = np.random.default_rng(0).random((20, 20)) < 0.4
    plot_surface(Surface([PHI, D], {"free": np.where(is_sampled, bowl(), np.inf)}, {}), ax)
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for corner in (-0.3, 0.3):
        x, y = np.meshgrid(*(axis.coordinates()[1:-1] + corner * axis.spacing for axis in (PHI, D)), indexing="ij")
        across, up = ax.transData.transform(np.column_stack([x.ravel(), y.ravel()])).astype(int).T
        assert np.array_equal((pixels[up, across] < 255).any(axis=1), is_sampled[1:-1, 1:-1].ravel())


def test_curves_overlay_with_a_legend_and_the_band_of_the_opes_scripts(ax):
    x = D.coordinates()
    plot_surface(Surface([D], {"file.free": 10 * x, "uncertainty": np.full(20, 0.5)}, {}), ax, label="_first")
    plot_surface(Surface([D], {"free": x}, {}), ax, label="a$b")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_first", r"a\$b"]
    band = ax.collections[0].get_paths()[0].vertices
    assert np.abs(band[:, 1] - 10 * band[:, 0]) == pytest.approx(0.5)
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.get_ylim()[1] > 10


def test_a_long_series_is_a_density_if_noisy_and_keeps_its_extremes_if_smooth(ax):
    time = np.arange(100_000.0)
    smooth = np.sin(time / 2e4)
    smooth[12_345] = 3
    plot_series({"time": time, "smooth": smooth, "noisy": np.random.default_rng(0).normal(size=len(time))}, ax=ax)
    assert len(ax.images) == 1
    assert len(ax.lines[0].get_ydata()) <= 1000
    assert ax.lines[0].get_ydata().max() == 3


def test_differences_have_bands_and_no_line_for_the_first_basin(ax):
    delta = pycvdriver.fes(biased_run(0), "x", bias="m.bias", temp=300, basins=BASINS).delta
    plot_series(delta, ax=ax)
    assert ax.get_ylabel() == "F(B) − F(A) (kJ/mol)"
    assert [line.get_ydata().tolist() for line in ax.lines] == [delta["B"].tolist()]
    assert len(ax.collections) == 1


def test_a_projection_from_the_last_dump_of_a_vector(ax):
    header = "#! FIELDS time parameter pca.1 pca.2 w\n"
    Path("dumps").write_text(f"{header}0 0 9 9 9\n{header}5 0 1 2 3\n5 1 4 5 6\n")
    (dots,) = plot_scatter("dumps", "pca.1", "pca.2", "w", ax).collections
    assert sorted(np.column_stack([dots.get_offsets(), dots.get_array()]).tolist()) == [[1, 2, 3], [4, 5, 6]]
    assert invoke("plot dumps --x pca.1 --y pca.2 --color w --colorlabel Weight -o out.svg").exit_code == 0
    assert "Weight" in Path("out.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("COLVAR grid", "Draw them apart"),
        ("COLVAR --x x", "needs --x and --y"),
        ("COLVAR --columns y", "COLVAR: There is no column y"),
        ("COLVAR --max 3", "--max has no meaning for a series"),
        ("COLVAR --units y=nm", "--units names y"),
        ("COLVAR --legend a,b", "one name for each of the 1 files"),
        ("grid --max -1", "below the lowest value"),
        ("grid --cmap none", "no colour map none"),
        ("grid --xlabel $\\none$", "Check the labels"),
        ("grid --size 900,900", "too many pixels"),
    ],
)
def test_errors(flags, message):
    write_colvar("COLVAR", biased_run(0, 20))
    Surface([PHI, D], {"free": bowl()}, {}).write("grid")
    done = invoke(f"plot {flags} -o out.png")
    assert done.exit_code
    assert message in done.stderr
    assert not Path("out.png").exists()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_file_in_which_names_stay_text():
    run, name = biased_run(3, 4000, 0.999), '<i>"x&amp;$^$'
    pycvdriver.write_colvar("<u>", Result({"time": np.arange(4000.0), name: run["x"], "<s>": run["m.bias"]}))
    line = f"report <u> --cv {name} --bias <s> --kt {KT} --basin <a>=:0 --basin <b>=0:"
    assert invoke(line).exit_code == 0
    page = Page("report.html")
    assert not {tag for tag, _ in page.tags} & {"i", "u", "s", "a", "b", "script", "link"}
    assert [own["src"][:22] for tag, own in page.tags if tag == "img"] == ["data:image/png;base64,"] * 4
    weights = np.exp(run["m.bias"] / KT)
    for text in (name, "F(<b>) − F(<a>)", "pycvdriver report '<u>' --cv", "has not levelled off"):
        assert text in page.text
    assert (
        re.search(r"Effective sample size([\d,]+), or", page.text)[1]
        == f"{weights.sum() ** 2 / (weights @ weights):,.0f}"
    )


def test_help_shows_the_commands_first_and_no_bounds():
    text = invoke("--help").stdout
    assert text.index("wham") < text.index("--traj FILE")
    assert "<=" not in text + invoke("fes --help").stdout
    assert "not in the range" in invoke("fes COLVAR --skip -1").stderr
