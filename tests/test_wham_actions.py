"""The WHAM actions with several replicas, against the plain self-consistent iteration."""

from pathlib import Path

import numpy as np
import pytest

from helpers import command, write_colvar
from potentials import umbrella_windows
from pycvdriver import InputError, compute
from test_wham import iterated

AT, KT = np.array([-1.2, -1.0, -0.7]), 0.0083144621 * 300
START = "x: READ FILE=joined VALUES=x IGNORE_TIME\nr: RESTRAINT ARG=x KAPPA=100 AT=@replicas:-1.2,-1,-0.7\n"


def run_replicas(text):
    Path("plumed.dat").write_text(START + text)
    done = command("--noatoms", "--multi", "3")
    assert done.returncode == 0, done.stderr.decode()
    return done.stderr.decode()


@pytest.fixture
def x():
    """As COLLECT does, without the first frame."""
    write_colvar("joined", {"x": (joined := np.concatenate(umbrella_windows(0, AT, 100, 50)))})
    return joined[1:]


def weights_of(x, wall=0):
    return iterated((50 * (x - AT[:, None]) ** 2 + wall) / KT, np.ones(3))[1]


def test_all_four_actions(x):
    log = run_replicas(
        "u: UPPER_WALLS ARG=x AT=-1 KAPPA=5\n"
        "each: GATHER_REPLICAS ARG=r.bias\nall: CONCATENATE ARG=each.*\ns: COLLECT ARG=all TYPE=vector\n"
        "w: WHAM ARG=s TEMP=300\nl: REWEIGHT_WHAM ARG=r.bias TEMP=300\nxs: COLLECT ARG=x\n"
        "DUMPVECTOR ARG=xs,w,l FILE=vectors FMT=%.12f\n"
        "f: COLLECT_FRAMES ARG=x LOGWEIGHTS=l\nDUMPVECTOR ARG=f_logweights FILE=frames FMT=%.12f\n"
        "WHAM_WEIGHTS TEMP=300 FILE=weights FMT=%.12f\n"
        "h: WHAM_HISTOGRAM ARG=x BIAS=r.bias TEMP=300 STRIDE=2 GRID_MIN=-2 GRID_MAX=0 GRID_BIN=10\n"
        "DUMPGRID ARG=h FILE=histogram FMT=%.12f"
    )
    assert "warning" not in log
    weights = weights_of(x)
    assert np.loadtxt("vectors.1")[:, 2:] == pytest.approx(np.column_stack([x, weights, np.log(weights)]), abs=1e-9)
    assert np.loadtxt("frames.0")[:, 2] == pytest.approx(np.log(weights), abs=1e-9)
    assert np.loadtxt("weights.0")[:, 2] == pytest.approx(weights_of(x, 5 * (x + 1).clip(0) ** 2), abs=1e-9)
    counts = np.histogram(x[1::2], np.linspace(-2.1, 0.1, 12), weights=weights_of(x[1::2]))[0]
    assert np.loadtxt("histogram.2")[:, 1] == pytest.approx(counts, abs=1e-9)


def test_replicas_that_read_their_own_frames_get_a_warning(x):
    write_colvar("joined.1", {"x": np.append(0, x[::-1])})
    assert run_replicas("WHAM_WEIGHTS TEMP=300 FILE=weights").count("x differs between the replicas") == 1


def matrix_input(centres, more=""):
    restraints = "".join(f"r{k}: RESTRAINT ARG=x KAPPA=100 AT={centre}\n" for k, centre in enumerate(centres))
    collected = f"all: CONCATENATE ARG=*.bias\ns: COLLECT ARG=all TYPE=matrix\nw: WHAM ARG=s TEMP=300 {more}\n"
    return f"x: READ FILE=joined VALUES=x IGNORE_TIME\n{restraints}{collected}DUMPVECTOR ARG=w FILE=w FMT=%.12f"


def test_a_matrix_needs_no_replicas(x):
    compute(matrix_input(AT), None, ())
    assert np.loadtxt("w")[:, 2] == pytest.approx(weights_of(x), abs=1e-9)
    with pytest.raises(InputError, match="did not converge in 1 iteration"):
        compute(matrix_input(AT, "MAXITER=1"), None, ())


def test_windows_that_are_not_connected_get_a_warning(caplog):
    write_colvar("joined", {"x": np.append(0, np.concatenate(umbrella_windows(0, [-1, 1], 100, 50)))})
    compute(matrix_input([-1, 1]), None, ())
    assert "groups whose frames do not overlap: replicas 0 | 1" in caplog.text


def test_the_weights_of_a_whole_run_cannot_weigh_a_running_histogram(x):
    text = "l: REWEIGHT_WHAM TEMP=300\nh: HISTOGRAM ARG=x GRID_MIN=-2 GRID_MAX=0 GRID_BIN=5 BANDWIDTH=1 LOGWEIGHTS=l"
    with pytest.raises(InputError, match="LOGWEIGHTS"):
        compute(START + text + "\nDUMPGRID ARG=h FILE=h", None, ())


def test_weights_of_other_frames_are_refused(x):
    text = "l: REWEIGHT_WHAM TEMP=300\nf: COLLECT_FRAMES ARG=x STRIDE=2 LOGWEIGHTS=l\nDUMPVECTOR ARG=f_logweights"
    with pytest.raises(InputError, match="the same STRIDE"):
        compute(START + text, None, ())
