"""Umbrella windows, against a known potential and the plain self-consistent iteration."""

from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import invoke, write_colvar
from potentials import BASINS, KT, exact_difference, exact_profile, umbrella_windows
from pycvdriver import wham

AT, KAPPA = np.linspace(-1.5, 1.5, 13), 150


def iterated(biases, counts):
    """The windows' free energies and the rows' weights, from (windows, rows) biases in kT."""
    factors, sums = np.exp(-biases), np.ones(len(counts))
    for _ in range(20_000):
        weights = 1 / ((counts / sums) @ factors)
        before, sums = sums, factors @ weights / (factors[0] @ weights)
        if np.abs(sums / before - 1).max() < 1e-13:
            return -np.log(sums), weights / weights.sum()
    raise AssertionError("The reference did not converge.")


def write_windows(windows, at=AT, kappa=KAPPA, printed=KAPPA):
    for k, (x, centre) in enumerate(zip(windows, at, strict=True)):
        write_colvar(f"COLVAR.{k}", {"x": x, "r.bias": printed / 2 * (x - centre) ** 2})
    Path("windows").write_text("# A list\n" + "".join(f"COLVAR.{k} {centre} {kappa}\n" for k, centre in enumerate(at)))


@pytest.mark.parametrize("memory", [0, 0.8])
def test_error_bars_cover_the_truth_two_times_in_three(memory, monkeypatch):
    monkeypatch.setattr("pycvdriver.surfaces.wham._CHECKPOINTS", 1)
    differences, points = [], []
    for seed in range(100):
        windows = umbrella_windows(seed, AT, KAPPA, 1000, memory)
        surface = wham(windows, at=AT, kappa=KAPPA, kt=KT, basins=BASINS, min=-1.4, max=1.4, bins=14)
        differences.append((surface.delta["B"][-1] - exact_difference()) / surface.delta["B.error"][-1])
        free, exact, volumes = surface.free, exact_profile(surface.axes["x"]), np.r_[0.5, np.ones(13), 0.5]
        free, exact = (own + KT * np.log(volumes @ np.exp(-own / KT)) for own in (free, exact))
        points += list((free - exact) / surface.error)
    # Of 100 trials, the share is uncertain by 0.05.
    assert 0.52 < np.mean(np.abs(differences) < 1) < 0.8
    assert abs(np.mean(differences)) < 0.35
    assert 0.57 < np.mean(np.abs(points) < 1) < 0.75


def test_the_files_of_windows_of_unequal_length():
    counts = 100 + 17 * np.arange(len(AT))
    write_windows(windows := umbrella_windows(0, AT, KAPPA, counts))
    flags = "--weights weights --overlap overlap --basin A=:0 --basin B=0: --delta delta"
    done = invoke(f"wham --windows windows --cv x --kt 2.5 {flags}")
    x = np.concatenate(windows)
    biases = KAPPA / 2 * (x - AT[:, None]) ** 2 / KT
    energies, weights = iterated(biases, counts)
    assert pycvdriver.read_colvar("weights")["weight"] == pytest.approx(weights, rel=1e-7)
    assert np.loadtxt("overlap")[:, 1] == pytest.approx(KT * energies, abs=1e-7)
    shares = np.exp(energies[:, None] - biases) * counts[:, None]
    shares /= shares.sum(axis=0)
    overlap = shares @ shares.T / counts[:, None]
    assert np.loadtxt("overlap")[:, 2:] == pytest.approx(overlap, abs=1e-7)
    assert f"1-2: {overlap[1, 0]:.3f}" in done.stderr
    assert "warning" not in done.stderr
    time, _, _, difference, _ = np.loadtxt("delta")[-10]
    early = [own[: int(time) + 1] for own in windows]
    x = np.concatenate(early)
    weights = iterated(KAPPA / 2 * (x - AT[:, None]) ** 2 / KT, np.array([len(own) for own in early]))[1]
    assert difference == pytest.approx(KT * np.log((weights @ (x < 0)) / (weights @ (x > 0))), abs=1e-4)


def test_two_restrained_variables_one_of_them_periodic_and_a_surface_along_a_third():
    random, at = np.random.default_rng(0), np.array([(phi, d) for phi in np.arange(-3, 3.2, 0.5) for d in (0, 0.4)])
    kappa, rows = np.array([20.0, 30]), []
    for k, centre in enumerate(at):
        rows.append(centre + random.normal(size=(60, 2)) * np.sqrt(KT / kappa))
        columns = {"phi": (rows[-1][:, 0] + np.pi) % (2 * np.pi) - np.pi, "d": rows[-1][:, 1], "z": np.arange(60) % 2}
        write_colvar(f"c{k}", columns, "#! SET min_phi -pi\n#! SET max_phi pi\n")
    Path("windows").write_text("".join(f"c{k} {phi} {d} 20 30\n" for k, (phi, d) in enumerate(at)))
    surface = wham("windows", "z", biased="phi,d", kt=KT, weights=True, min=0, max=1, bins=1)
    away = np.concatenate(rows) - at[:, None]
    away[..., 0] = (away[..., 0] + np.pi) % (2 * np.pi) - np.pi
    weights = iterated(away**2 @ kappa / 2 / KT, np.full(len(at), 60))[1]
    assert surface.weights["weight"] == pytest.approx(weights, rel=1e-7)
    assert np.diff(surface.free) == pytest.approx(KT * np.log(weights[::2].sum() / weights[1::2].sum()))


def test_a_steep_slope_of_hundreds_of_kt():
    random, at = np.random.default_rng(0), np.arange(60) * 0.1
    windows = [centre - 80 / 200 + random.normal(size=3000) / np.sqrt(200) for centre in at]
    assert wham(windows, at=at, kappa=200, kt=1).window_free_energies == pytest.approx(80 * at, abs=1)


@pytest.mark.parametrize("source", ["", "x: DISTANCE ATOMS=1,2\n", "x: READ FILE=elsewhere VALUES=x\n"])
def test_any_fixed_bias_from_an_input(source):
    at = AT[3:8]
    write_windows(windows := umbrella_windows(0, at, KAPPA, 200), at)
    Path("windows").write_text("".join(f"COLVAR.{k}\n" for k in range(len(at))))
    Path("in").write_text(
        f"{source}r: RESTRAINT ...\n ARG=x KAPPA={KAPPA} AT=@replicas:{{\n{' '.join(map(str, at))}\n}}\n...\n"
        "y: CUSTOM ARG=x FUNC=x*x PERIODIC=NO\nUPPER_WALLS ARG=y AT=0.1 KAPPA=@replicas:1,2,3,4,5\nPRINT ARG=* FILE=out"
    )
    done = invoke("wham --windows windows --plumed in --cv x --kt 2.5 --weights weights")
    x = np.concatenate(windows)
    biases = KAPPA / 2 * (x - at[:, None]) ** 2 + np.arange(1, 6)[:, None] * (x * x - 0.1).clip(0) ** 2
    assert np.loadtxt("weights")[:, -1] == pytest.approx(iterated(biases / KT, np.full(5, 200))[1], rel=1e-7)
    assert not list(Path().glob("out*"))
    assert len(done.stderr.splitlines()) < 10


def test_a_kappa_that_is_not_the_run_s_gets_a_warning():
    write_windows(umbrella_windows(0, AT, KAPPA, 200), kappa=KAPPA / 2)
    assert "warning: In COLVAR.0, r.bias averages" in invoke("wham --windows windows --cv x --kt 2.5").stderr


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        ("COLVAR.0 -1.5 150\nCOLVAR.1 -1.25 150\nCOLVAR.11 1.25 150", "", "not connected. They fall into 2 groups"),
        (None, "--max-iterations 1", "did not converge in 1 iteration"),
        (None, "--bias r.bias", "the windows' own bias"),
        (None, "--biased y", "no field y"),
        (None, "--weights COLVAR.3", "is an input"),
        (None, "--blocks 101", "too few for 101 blocks"),
        (None, "--basin A=:0 --basin B=5:", "Basin B is empty"),
        ("COLVAR.0 -1.5", "", "windows:1: Expected COLVAR AT(x) KAPPA(x)"),
        ("COLVAR.0 0 -1", "", "windows:1: AT must be finite, and KAPPA"),
        ("none 0 1", "", "windows:1: There is no file none"),
        ("COLVAR.0\nCOLVAR.1", "--plumed three", "three:2: This @replicas: has 3 items, but there are 2"),
        ("COLVAR.0\nCOLVAR.1", "--plumed moving", "moving:1: MOVINGRESTRAINT is not one of the fixed biases"),
        ("COLVAR.0\nCOLVAR.1", "--plumed typo", "typo:3: RESTRAINT has no keyword KAPA"),
    ],
)
def test_an_error_replaces_no_file(lines, flags, message):
    write_windows(umbrella_windows(0, AT, KAPPA, 100))
    if lines:
        Path("windows").write_text(lines)
    Path("three").write_text("\nRESTRAINT ARG=x KAPPA=1 AT=@replicas:1,2,3")
    Path("typo").write_text("\n\nRESTRAINT ARG=x KAPA=1 AT=1")
    Path("moving").write_text("MOVINGRESTRAINT ARG=x STEP0=0 AT0=0 KAPPA0=1")
    Path("fes.dat").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = invoke(f"wham --windows windows --cv x --kt 2.5 {flags}")
    assert done.exit_code
    assert message in done.stderr
    assert before == {path: path.read_bytes() for path in Path().iterdir()}
