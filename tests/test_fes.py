"""What `fes` reads, its basins and its error bars; and the surfaces of OPES."""

from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import ROOT, invoke, write_colvar
from potentials import BASINS, FINE, KT, biased_run, double_well, draw, exact_difference, exact_profile
from pycvdriver import InputError, fes

PERIODIC = "#! SET min_phi -pi\n#! SET max_phi pi\n"


@pytest.mark.parametrize("memory", [0, 0.9])
def test_error_bars_cover_the_truth_two_times_in_three(memory, caplog):
    differences, points = [], []
    for seed in range(100):
        run = biased_run(seed, 8000, memory)
        surface = fes(run, "x", bias="*.bias", kt=KT, basins=BASINS, min=-1.4, max=1.4, bins=14)
        differences.append((surface.delta["B"][-1] - exact_difference()) / surface.delta["B.error"][-1])
        # The error is that of a normalised probability, so align the two by their norms.
        free, exact, volumes = surface.free, exact_profile(surface.axes["x"]), np.r_[0.5, np.ones(13), 0.5]
        free, exact = (own + KT * np.log(volumes @ np.exp(-own / KT)) for own in (free, exact))
        points += list((free - exact) / surface.error)
    assert 0.55 < np.mean(np.abs(differences) < 1) < 0.78
    assert abs(np.mean(differences)) < 0.35
    assert 0.6 < np.mean(np.abs(points) < 1) < 0.72
    assert len(caplog.records) <= 2


def test_a_run_that_is_too_short_is_told_so():
    write_colvar("COLVAR", biased_run(3, 4000, 0.999))
    log = invoke("fes COLVAR --cv x --bias m.bias --kt 2.5 --basin A=:0 --basin B=0:").stderr
    assert "basin B has not levelled off" in log
    assert "from another basin. A difference" in log


def test_rattling_on_a_basin_s_edge_is_no_entry(caplog):
    x = np.r_[np.full(400, -1.0), np.tile([-0.01, 0.01], 20), np.full(400, 1.0)]
    fes(x + np.random.default_rng(0).normal(size=len(x)) * 0.1 * np.abs(x), kt=1, basins=BASINS)
    assert "Basin A was never entered" in caplog.text
    assert "Basin B was entered only once" in caplog.text


def block_error(weights, first, second, blocks):
    cuts = np.arange(blocks) * len(weights) // blocks
    a, b = (np.add.reduceat(weights * own, cuts) / (weights @ own) for own in (first, second))
    return KT * np.sqrt(blocks / (blocks - 1) * ((a - b) ** 2).sum())


def test_walkers_and_differences_against_time():
    runs = [biased_run(seed, count) for seed, count in enumerate([1003, 700])]
    for number, run in enumerate(runs):
        write_colvar(f"COLVAR.{number}", run | {"wall.bias": run["x"] ** 2})
    flags = "--cv x --bias *.bias --kt 2.5 --skip 7 --blocks 6 --basin A=-2:-0.5 --basin B=0.5:2"
    done = invoke(f"fes COLVAR.0 COLVAR.1 {flags} --delta delta --block-analysis blocks -o out")
    assert "the bias is m.bias + wall.bias" in done.stderr
    assert "warning" not in done.stderr
    delta = pycvdriver.read_colvar("delta")
    assert list(delta) == ["time", "A", "A.error", "B", "B.error"]
    assert delta["time"][-1] == 1002
    for time, zero, no_error, difference, error in np.loadtxt("delta"):
        x = np.concatenate([run["x"][7 : int(time) + 1] for run in runs])
        weights = np.exp((x * x - 0.8 * double_well(x)) / KT)
        expected = -KT * np.log((weights @ (x >= 0.5)) / (weights @ (x <= -0.5)))
        assert (zero, no_error, difference) == pytest.approx((0, 0, expected), abs=1e-8)
        assert error == pytest.approx(block_error(weights, x <= -0.5, x >= 0.5, 6), abs=1e-8)
    table = pycvdriver.read_colvar("blocks")
    assert table["blocks"][-3:].tolist() == [24, 12, 6]
    expected = [block_error(weights, x <= -0.5, x >= 0.5, int(count)) for count in table["blocks"]]
    assert table["B.error"] == pytest.approx(expected, abs=1e-8)
    errors = pycvdriver.read_grid("out").error
    assert table["surface.error"][-1] == pytest.approx(errors[np.isfinite(errors)].mean())


def test_walkers_in_one_file_count_by_their_times():
    runs = [biased_run(seed, 500) | {"time": np.arange(500.0)} for seed in range(3)]
    joined = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    apart, together = (fes(own, "x", bias="m.bias", kt=KT, basins=BASINS).delta for own in (runs, joined))
    assert len(apart["B"]) == 50
    assert together["B"] == pytest.approx(apart["B"])


@pytest.mark.parametrize("sigma", [0.02, 0.3, 2])
def test_gaussians_and_basins_wrap_a_periodic_axis(sigma):
    random = np.random.default_rng(0)
    phi, d, logweights = random.uniform(-np.pi, np.pi, 3000), random.normal(size=3000), random.normal(size=3000)
    write_colvar("COLVAR", {"phi": phi, "d": d, "lw": logweights}, PERIODIC)
    basins = {"in": "-1:1,:", "out": [(2, -2.5), (0, 9)]}
    grid = {"min": ["-pi", -1], "max": ["pi", 1], "bins": (8, 5)}
    surface = fes("COLVAR", "phi,d", logweights="lw", kt=1, sigma=sigma, basins=basins, **grid)
    turned = (surface.axes["phi"][:, None, None] - phi + np.pi) % (2 * np.pi) - np.pi
    density = np.exp(logweights - (turned**2 + (surface.axes["d"][:, None] - d) ** 2) / (2 * sigma**2)).sum(axis=2)
    assert np.exp(-surface.free) == pytest.approx(density / density.max(), abs=1e-5)
    weights = np.exp(logweights)
    expected = np.log(weights[np.abs(phi) < 1].sum() / weights[((phi > 2) | (phi < -2.5)) & (d > 0)].sum())
    assert surface.delta["out"][-1] == pytest.approx(expected)


def test_touching_basins_share_no_row_and_others_keep_their_ends():
    counts = np.tile([0, 1, 2, 2, 3, 4.0], 10)
    assert np.exp(-fes(counts, kt=1, basins={"a": "0:2", "b": "2:4"}).delta["b"][-1]) == pytest.approx(2)
    assert np.exp(-fes(counts, kt=1, basins={"a": "0:2", "b": "3:4"}).delta["b"][-1]) == pytest.approx(0.5)


def test_another_temperature():
    x = draw(np.random.default_rng(0), double_well(FINE), 200_000)
    surface = fes({"x": x, "e": double_well(x)}, "x", kt=KT, reweight_kt=1.5, energy="e", basins=BASINS)
    assert abs(surface.delta["B"][-1] - exact_difference(1.5)) < 3 * surface.delta["B.error"][-1] < 0.05
    assert surface.constants["kt"] == 1.5


def test_another_pressure_and_unit():
    write_colvar("COLVAR", {"x": np.tile([0.0, 1], 10), "v": np.tile([10.0, 30], 10), "e": np.tile([0.0, 3], 10)})
    flags = "--temp 300 --energy-units kcal/mol --pressure 1bar --reweight-pressure 101bar --volume v"
    done = invoke(f"fes COLVAR --cv x {flags} --reweight-temp 330 --energy e --min 0 --max 1 --bin 1")
    bar = 0.06022140857 / 4.184
    assert np.loadtxt("fes.dat")[1, 1] == pytest.approx(3 * (1 - 1.1) + (101 - 1.1) * bar * 20)
    assert "(101 bar)" in done.stderr


def test_arrays_frames_and_files_give_one_surface():
    pandas, run = pytest.importorskip("pandas"), biased_run(0)
    write_colvar("COLVAR", run)
    expected = fes(Path("COLVAR"), "x", bias="m.bias", kt=KT)
    frame = pandas.DataFrame(run)
    for source in (run["x"], list(run["x"]), frame["x"], frame, pycvdriver.read_colvar("COLVAR")):
        assert np.array_equal(fes(source, "x", bias=run["m.bias"], kt=KT).free, expected.free)
    expected.write("out", "%.17g")
    again = pycvdriver.read_grid("out")
    assert np.array_equal(again.error, expected.error)
    assert again.constants == pytest.approx(expected.constants)


def test_a_colvar_keeps_its_numbers_constants_and_periods():
    columns = {"time": [0, 1], "phi": [1 / 3, -1e-300], "v": np.arange(4.0).reshape(2, 2)}
    pycvdriver.write_colvar("a", columns, domains={"phi": (-np.pi, np.pi)}, constants={"kt": 2.5, "kind": "test"})
    assert PERIODIC in Path("a").read_text()
    table = pycvdriver.read_colvar("a")
    assert table.constants == {"min_phi": "-pi", "max_phi": "pi", "kt": 2.5, "kind": "test"}
    assert (table["phi"].tolist(), table["v.2"].tolist()) == (columns["phi"], [1, 3])
    pycvdriver.write_colvar("b", table)
    assert Path("b").read_text() == Path("a").read_text()
    for bad in ({"a b": [1]}, {"a": [1], "b": [1, 2]}, {"a": ["x"]}, {}):
        with pytest.raises(InputError):
            pycvdriver.write_colvar("b", bad)
    assert not Path("bck.0.b").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("a --basin A=-1:0 --basin B=2:3", "Basin B is empty"),
        ("a --basin A=-1:0", "two basins or more"),
        ("a --basin A=-90:90 --basin B=0:1", "does not fit the period"),
        ("a --basin A=-1:0,0:1 --basin B=0:1", "one range LOW:HIGH for each of phi"),
        ("a --basin A=0:1 --basin A=1:2", "A is given twice"),
        ("a --delta delta", "--delta needs --basin"),
        ("a --block-analysis fes.dat", "both name fes.dat"),
        ("a --block-analysis none/x", "no folder none"),
        ("a --bias *.work", "*.work matches no field"),
        ("a --bias *bias", "both m.bias and m.rbias"),
        ("a --logweights lw", "no field lw"),
        ("a --reweight-kt 2", "go together"),
        ("a --pressure 1bar --reweight-pressure 2bar --volume phi", "needs the unit of energy"),
        ("a --periodic phi=0:1", "should be periodic from 0 to 1"),
        ("a ./a", "listed twice"),
        ("a fewer", "fewer:1: The columns differ from those of a: this header lacks m.rbias"),
        ("a flat", "flat:1: phi is not periodic here"),
        ("a --skip 20", "no rows to use after --skip 20"),
    ],
)
def test_an_error_replaces_no_file(flags, message):
    columns = {"phi": np.linspace(-1, 0.5, 20) * 0.5, "m.bias": np.zeros(20)}
    write_colvar("fewer", columns, PERIODIC)
    write_colvar("a", columns | {"m.rbias": np.zeros(20)}, PERIODIC)
    write_colvar("flat", columns | {"m.rbias": np.zeros(20)})
    Path("fes.dat").write_text("precious")
    done = invoke(f"fes --cv phi --kt 1 {flags}")
    assert done.exit_code
    assert message in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["a", "fes.dat", "fewer", "flat"]
    assert Path("fes.dat").read_text() == "precious"


@pytest.mark.parametrize("name", ["metad", "explore"])
def test_the_surface_of_opes_is_what_plumed_s_bias_follows_from(name):
    """The files are PLUMED's: a run's STATE and KERNELS, and its final bias on the points of a grid."""
    folder = ROOT / "tests" / "opes_files"
    bias = np.loadtxt(folder / f"{name}.bias")[:, -1].reshape(12, 11, order="F")
    for kind in ("state", "kernels"):
        surface = fes(folder / f"{name}.{kind}", temp=300, min=["-pi", -2], max=["pi", 2], bins=(12, 10))
        assert surface.free == pytest.approx((bias.max() - bias) / (1 - 1 / 8), abs=1e-5)


def test_opes_projects_and_follows_a_difference_through_time():
    folder, basins = ROOT / "tests" / "opes_files", {"A": "-pi:0", "B": "0:pi"}
    whole = fes(folder / "metad.state", kt=KT, bins=200)
    state, kernels = (
        fes(folder / f"metad.{own}", "phi", kt=KT, bins=200, basins=basins) for own in ("state", "kernels")
    )
    density = np.exp(-whole.free / KT).sum(axis=1)
    assert state.free == pytest.approx(-KT * np.log(density / density.max()), abs=0.02)
    halves = np.trapezoid(density[:101]), np.trapezoid(np.r_[density[100:], density[0]])
    assert state.delta["B"][-1] == pytest.approx(KT * np.log(halves[0] / halves[1]), abs=0.01)
    assert list(state.delta) == ["time", "A", "B"]
    assert len(state.delta["time"]) > 1
    assert np.interp(state.delta["time"], kernels.delta["time"], kernels.delta["B"]) == pytest.approx(
        state.delta["B"], abs=0.3
    )


def test_a_state_that_is_cut_short_is_refused():
    Path("STATE").write_text((ROOT / "tests" / "opes_files" / "metad.state").read_text()[:-30])
    assert "last state is cut short" in invoke("fes STATE --temp 300").stderr


def test_differences_from_hills():
    header = "#! FIELDS time phi sigma_phi height biasf\n" + PERIODIC
    Path("one").write_text(header + "1 3 0.2 4 5\n4 3 0.2 1 5\n")
    Path("two").write_text(header + "2 0 0.3 2 5\n")
    line = "sum_hills --hills one,two --bin 2000 --kt 2 --basin A=2:-2 --basin B=-1:1.0005 --delta delta"
    assert "Basin A was never entered" in invoke(line).stderr

    def weight(low, high, centre, width, height):
        gaussian, tail = np.exp(-((np.linspace(low, high, 10_001) - centre) ** 2) / (2 * width**2)), np.exp(-6.25)
        return np.trapezoid(np.exp(height * (gaussian - tail).clip(0) / (1 - tail) / 2)) * (high - low)

    heights = [(4, 0), (4, 2), (5, 2)]
    expected = [2 * np.log(weight(2, 2 * np.pi - 2, 3, 0.2, a) / weight(-1, 1.0005, 0, 0.3, b)) for a, b in heights]
    delta = pycvdriver.read_colvar("delta")
    assert (list(delta), delta["time"].tolist()) == (["time", "A", "B"], [1, 2, 4])
    assert delta["B"] == pytest.approx(expected, abs=1e-4)
    tables = [pycvdriver.read_colvar(name) for name in ("one", "two")]
    assert pycvdriver.sum_hills(tables, bins=2000).free == pytest.approx(np.loadtxt("fes.dat")[:, 1], abs=1e-8)
    assert "Basin B is empty" in invoke(line.replace("-1:1.0005", "1:1.5")).stderr


def test_many_rows_on_several_threads():
    run = biased_run(0, 300_007)
    surface = fes(run, "x", bias="m.bias", kt=KT, min=-2, max=2, bins=4, blocks=7, basins=BASINS)
    weights = np.exp(run["m.bias"] / KT)
    counts = np.histogram(run["x"], [-1.5, -0.5, 0.5, 1.5], weights=weights)[0]
    assert surface.free[1:4] == pytest.approx(-KT * np.log(counts / counts.max()))
    assert surface.block_analysis["B.error"][-1] == pytest.approx(block_error(weights, run["x"] < 0, run["x"] > 0, 7))
    run["x"][200_000] = np.nan
    with pytest.raises(InputError, match="table 1:200001: A variable"):
        fes(run, "x", kt=KT)


def test_a_basin_that_the_grid_cuts_gets_a_warning(caplog):
    hills = {"time": [1, 2, 3], "x": [-1, 1, 3], "sigma_x": [0.2] * 3, "height": [1] * 3}
    pycvdriver.sum_hills(hills, kt=1, min=-2, max=2, basins={"A": ":0", "B": "0:"})
    assert "Basin B has hills beyond --min and --max" in caplog.text
    assert "Basin A has hills" not in caplog.text


def test_decimals_of_any_length_are_read_as_python_reads_them():
    random = np.random.default_rng(0)
    digits = ["".join(map(str, random.integers(0, 10, count))) for count in random.integers(1, 22, 3000)]
    words = [f"{'-' * (i % 2)}{own[: i % 23]}{'.' * (i % 5 > 0)}{own[i % 23 :]}" for i, own in enumerate(digits)]
    words += ["-0.0", "1.", ".5", "1e3", "+2", "3"]
    Path("in").write_text("#! FIELDS a b\n" + "".join(f"{word} {word}\n" for word in words))
    table = pycvdriver.read_colvar("in")
    assert table["a"].tobytes() == table["b"].tobytes() == np.array([float(word) for word in words]).tobytes()
