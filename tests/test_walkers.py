"""Walkers, beyond the comparisons with PLUMED in `regtest/walkers-*`. Those lack OPES, as conda's PLUMED does."""

import itertools
import logging
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp

from helpers import BOXES, files_after, random_frames, read_forces, run, run_multi, write_xyz
from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.errors import InputError

WALKERS, FRAMES, KT = 3, 25, 0.0083144621 * 300
POSITIONS = random_frames(WALKERS * FRAMES, 2).reshape(WALKERS, FRAMES, 2, 3)
# (frames, walkers).
X = POSITIONS[:, :, 0, 0].T
P = "p: POSITION ATOM=1 NOPBC\n"
PRINT = "\nPRINT ARG=b.* FILE=COLVAR FMT=%.17g"
METAD = "METAD ARG=p.x SIGMA=0.3 HEIGHT=1 PACE=2 BIASFACTOR=4 TEMP=300"
GRID = "GRID_MIN=-2 GRID_MAX=4 GRID_BIN=90"
OPES = "OPES_METAD ARG=p.x PACE=2 BARRIER=20 TEMP=300"
ECV = "e: ECV_LINEAR ARG=p.x TEMP=300 LAMBDA_MIN=-3 LAMBDA_MAX=3 LAMBDA_STEPS=4\n"
BY_FILES = "WALKERS_N=3 WALKERS_ID=@replicas:2,0,1"
BIASES = [
    f"b: {METAD} {GRID} CALC_RCT CALC_WORK GRID_WFILE=grid GRID_WSTRIDE=7 WALKERS_MPI",
    f"b: {METAD.replace('BIASFACTOR=4', 'RECT=2,4,8')} NLIST WALKERS_MPI",
    f"b: {METAD} FLYING_GAUSSIAN WALKERS_MPI",
    f"b: {METAD} {GRID} CALC_MAX_BIAS GRID_WFILE=grid GRID_WSTRIDE=3 STORE_GRIDS {BY_FILES} WALKERS_RSTRIDE=3",
    "b: METAD ARG=p.x,p.y ADAPTIVE=GEOM SIGMA=0.3 HEIGHT=1 PACE=2 WALKERS_MPI",
    "b: PBMETAD ARG=p.x,p.y SIGMA=0.3,0.4 HEIGHT=1 PACE=3 TEMP=300 WALKERS_MPI",
    f"b: PBMETAD ARG=p.x,p.y PF0=p.x,p.y SIGMA=0.3 HEIGHT=1 PACE=3 TEMP=300 {BY_FILES}",
    f"b: {OPES} ADAPTIVE_SIGMA_STRIDE=4 NLIST CALC_WORK STATE_WFILE=state STATE_WSTRIDE=6 WALKERS_MPI",
    f"{ECV}b: OPES_EXPANDED ARG=e.* PACE=2 OBSERVATION_STEPS=3 PRINT_STRIDE=2 CALC_WORK WALKERS_MPI",
]


@pytest.fixture(autouse=True)
def _trajectories(_in_scratch_folder):
    for walker, positions in enumerate(POSITIONS):
        write_xyz(positions, BOXES["open"], f"traj.{walker}.xyz")


def printed(name):
    """(frames, walkers)."""
    place = Path("COLVAR.0").read_text().split("\n")[0].split()[2:].index(name)
    return np.transpose([np.loadtxt(f"COLVAR.{walker}")[:, place] for walker in range(WALKERS)])


def hill(x, centre, width=0.3):
    edge = np.exp(-6.25)
    return np.maximum(np.exp(-0.5 * ((x - centre) / width) ** 2) - edge, 0) / (1 - edge)


@pytest.mark.parametrize("bias", BIASES)
def test_the_bytes_depend_on_neither_blocks_nor_threads_nor_a_pause(bias):
    def whole(**settings):
        run_multi(P + bias + PRINT, WALKERS, dump_forces="forces", **settings)

    def resumed():
        whole(frames=FrameRange(stop=11))
        whole(frames=FrameRange(resume=11))

    first = files_after(lambda: whole(block_frames=100, threads=1))
    assert np.loadtxt(first["COLVAR.2"].decode().splitlines())[-1, 1] != 0
    assert files_after(lambda: whole(block_frames=1, threads=2)) == first
    assert files_after(lambda: whole(block_frames=4, threads=3)) == first
    assert files_after(resumed) == first


@pytest.mark.parametrize("bias", [BIASES[0], BIASES[3], BIASES[5], BIASES[7]])
def test_a_restarted_run_can_be_resumed(bias):
    text = P + bias.replace("STATE_WFILE=state STATE_WSTRIDE=6", "") + PRINT
    run_multi(text, WALKERS)

    def resumed():
        run_multi(text, WALKERS, restart=True, frames=FrameRange(stop=11))
        run_multi(text, WALKERS, restart=True, frames=FrameRange(resume=11))

    assert files_after(resumed) == files_after(lambda: run_multi(text, WALKERS, restart=True) or None)


# The slope of a Gaussian of OPES_METAD is that of PLUMED, which is not quite its derivative.
@pytest.mark.parametrize("bias", [bias.replace("BARRIER=20", "BARRIER=20 KERNEL_CUTOFF=9") for bias in BIASES])
def test_forces_are_the_gradient_of_each_walkers_own_bias(bias):
    for name, option in (("exact", ""), ("numerical", " NUMERICAL_DERIVATIVES")):
        settings = {"dump_forces": name, "dump_forces_fmt": "%.9f", "dump_full_virial": True, "block_frames": 7}
        run_multi(P + bias + option, WALKERS, **settings)
    for walker in range(WALKERS):
        exact, numerical = (read_forces(f"{name}.{walker}", 2)[0] for name in ("exact", "numerical"))
        assert np.abs(exact).max() > 0.1
        np.testing.assert_allclose(numerical, exact, atol=1e-4, rtol=1e-4)


def test_replicas_that_are_walkers_by_files_read_each_other_on_their_stride():
    run_multi(f"{P}b: {METAD} {BY_FILES} WALKERS_RSTRIDE=5{PRINT}", WALKERS)
    hills, expected = [], np.zeros_like(X)
    for step, walker in itertools.product(range(FRAMES), range(WALKERS)):
        read_at = (step - 1) // 5 * 5
        felt = (own for own in hills if own[0] <= (step - 1 if own[1] == walker else read_at))
        expected[step, walker] = sum(height * hill(X[step, walker], centre) for _, _, centre, height in felt)
        if step and step % 2 == 0:
            hills.append((step, walker, X[step, walker], np.exp(-expected[step, walker] / (3 * KT))))
    np.testing.assert_allclose(printed("b.bias"), expected, atol=1e-12)
    np.testing.assert_allclose(np.loadtxt("HILLS.2")[:, 3], [own[3] * 4 / 3 for own in hills if own[1] == 0])


@pytest.mark.parametrize("options", ["", "NLIST_PARAMETERS=1000,0.5"])
@pytest.mark.parametrize("explores", [False, True])
def test_opes_walkers_against_the_formulas_of_the_paper(explores, options):
    name, gamma, first_widths = "OPES_METAD" + "_EXPLORE" * explores, 20 / KT, np.array([0.2, 0.3, 0.4])
    bias = f"{OPES.replace('OPES_METAD', name)} SIGMA=@replicas:0.2,0.3,0.4 COMPRESSION_THRESHOLD=0 KERNEL_CUTOFF=4"
    run_multi(f"{P}b: {bias} CALC_WORK {options} WALKERS_MPI{PRINT}", WALKERS)
    prefactor = gamma - 1 if explores else 1 - 1 / gamma
    epsilon, first_widths = np.exp(-20 / prefactor / KT), first_widths * np.sqrt(gamma if explores else 1)
    weights, kernels = [epsilon**prefactor], np.empty((0, 3))

    def density(x):
        centres, widths, heights = kernels.T
        return np.maximum(np.exp(-0.5 * ((x[:, None] - centres) / widths) ** 2) - np.exp(-8), 0) @ heights

    def bias_at(x):
        return (
            prefactor * KT * np.log(epsilon + (density(x) / density(kernels[:, 0]).mean() if len(kernels) else 0 * x))
        )

    biases, work = np.zeros_like(X), np.zeros_like(X)
    for step, x in enumerate(X):
        biases[step] = bias_at(x)
        if step and step % 2 == 0:
            weights += list(new := np.exp(biases[step] / KT))
            size = len(weights) if explores else (1 + np.sum(weights)) ** 2 / (1 + np.sum(np.square(weights)))
            shrinking = (size * 3 / 4) ** -0.2
            heights = (np.ones(WALKERS) if explores else new) / shrinking
            kernels = np.vstack([kernels, np.transpose([x, first_widths * shrinking, heights])])
            work[step] = bias_at(x) - biases[step]
    np.testing.assert_allclose(printed("b.bias"), biases, atol=1e-9)
    np.testing.assert_allclose(printed("b.work"), np.cumsum(work, axis=0), atol=1e-9)
    np.testing.assert_allclose(np.loadtxt("KERNELS")[:, 1:4], kernels, rtol=1e-9)
    np.testing.assert_allclose(printed("b.rct")[-1], KT * np.log(np.mean(weights)))


def test_opes_walkers_merge_kernels_from_the_lists_of_all():
    """A list reaches further than a kernel does, so here it changes nothing."""
    text = f"{P}b: {OPES} SIGMA=0.02 FIXED_SIGMA NO_ZED COMPRESSION_THRESHOLD=2 WALKERS_MPI"
    run_multi(text + PRINT, WALKERS)
    biases, kernels = printed("b.bias"), printed("b.nker")
    run_multi(f"{text} NLIST_PARAMETERS=9,0.000001{PRINT}", WALKERS)
    assert (printed("b.nlker")[-2] < kernels[-2] / 2).all() and kernels[-1, 0] < 12 * WALKERS
    np.testing.assert_allclose(printed("b.bias"), biases, atol=1e-10)
    assert printed("b.nker").tolist() == kernels.tolist()


def test_opes_expanded_walkers_against_the_formulas_of_the_paper():
    run_multi(P + BIASES[-1] + PRINT, WALKERS)
    energies = X[:, :, None] * np.linspace(-3, 3, 4) / KT
    # Each walker's observations count as one frame.
    sums, total = WALKERS * np.exp(-energies[2:7:2]).mean(axis=(0, 1)), float(WALKERS)
    biases, work = np.zeros_like(X), np.zeros_like(X)

    def bias_at(step):
        return -KT * logsumexp(-energies[step] - np.log(sums / total), axis=1, b=1 / 4)

    for step in range(7, FRAMES):
        biases[step] = bias_at(step)
        if step % 2 == 0:
            weights = np.exp(biases[step] / KT)
            sums, total = sums + weights @ np.exp(-energies[step]), total + weights.sum()
            work[step] = bias_at(step) - biases[step]
    np.testing.assert_allclose(printed("b.bias"), biases, atol=1e-10)
    np.testing.assert_allclose(printed("b.work"), np.cumsum(work, axis=0), atol=1e-10)
    assert np.loadtxt("DELTAFS")[:, 0].tolist() == [6, 10, 14, 18, 22]


def test_each_walker_restarts_with_its_own_adaptive_widths():
    text = f"{P}b: {OPES} ADAPTIVE_SIGMA_STRIDE=4 WALKERS_MPI STATE_WFILE=state STATE_WSTRIDE=12 FMT=%.17g"
    run_multi(text + PRINT, WALKERS)
    whole = printed("b.bias")
    run_multi(text, WALKERS, frames=FrameRange(stop=13))
    os.rename("state", "middle")
    for walker in range(WALKERS):
        os.remove(f"COLVAR.{walker}")
    run_multi(f"{text} STATE_RFILE=middle{PRINT}", WALKERS, restart=True, frames=FrameRange(start=12))
    np.testing.assert_allclose(printed("b.bias")[1:], whole[13:], atol=1e-10)
    with pytest.raises(InputError, match="adaptive widths of 3 walkers, and the run has 1"):
        run(f"{text} STATE_RFILE=middle", "traj.0.xyz", restart=True)


@pytest.mark.parametrize("bias", [METAD, f"{OPES} SIGMA=0.2"])
def test_without_multi_there_is_one_walker(bias, caplog):
    caplog.set_level(logging.INFO)
    alone = files_after(lambda: run(f"{P}b: {bias}{PRINT}", "traj.1.xyz"))
    walker = files_after(lambda: run(f"{P}b: {bias} WALKERS_MPI{PRINT}", "traj.1.xyz"))
    assert {**alone, "plumed.dat": ""} == {**walker, "plumed.dat": ""}
    assert "Without --multi, WALKERS_MPI means one walker." in caplog.text and "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("bias", "message"),
    [
        (f"{METAD} WALKERS_MPI".replace("PACE=2", "PACE=@replicas:2,2,3"), "the same PACE .* replica 2 differs"),
        (f"{METAD} WALKERS_MPI RESTART=@replicas:NO,YES,NO", "the same RESTART"),
        (f"{METAD} WALKERS_MPI GRID_MIN=-2 GRID_MAX=4".replace("0.3", "@replicas:0.3,0.2,0.3"), "the same GRID_BIN"),
        (f"{METAD} WALKERS_MPI ACCELERATION FREQUENCY_ADAPTIVE", "would give each walker its own PACE"),
        (METAD.replace("BIASFACTOR=4", "RECT=2,3"), "In replica 2: RECT needs a bias factor for each replica"),
        (f"{METAD} WALKERS_N=3 WALKERS_ID=@replicas:0,1,0", "Replicas 0 and 2 would both write HILLS.0"),
        (f"{METAD} WALKERS_MPI RESTART=YES", "Cannot restart: .*HILLS"),
        (f"{OPES} WALKERS_MPI SIGMA=@replicas:0.2,0.3,ADAPTIVE", "the same SIGMA"),
        (BIASES[-1].replace("MAX=3", "MAX=@replicas:3,4,3"), "the same ECV_ actions"),
    ],
)
def test_walkers_that_cannot_share_a_bias_are_refused_before_any_file_is_made(bias, message):
    with pytest.raises(InputError, match=message):
        run_multi(f"{P}{bias}\nPRINT ARG=p.x FILE=COLVAR", WALKERS)
    assert {path.name.partition(".")[0] for path in Path().iterdir()} == {"plumed", "traj"}


@pytest.mark.parametrize("length", [1, 4, 100])
@pytest.mark.parametrize(
    ("bias", "message"),
    [
        (f"b: {METAD} {GRID} WALKERS_MPI", "p.x is 50, outside the grid"),
        (f"b: {METAD} {GRID} {BY_FILES}", "p.x is 50, outside the grid"),
        (f"UPDATE_IF ARG=p.x LESS_THAN=9\nb: {METAD} WALKERS_MPI\nUPDATE_IF END", "on the same frames"),
        (f"o: CUSTOM ARG=p.x FUNC=step(x-9) PERIODIC=NO\nb: {OPES} SIGMA=1 EXCLUDED_REGION=o WALKERS_MPI", "EXCLUDED_"),
    ],
)
def test_a_fault_names_its_walker_and_keeps_the_frames_before(bias, message, length):
    positions = POSITIONS[1].copy()
    positions[8, 0, 0] = 50
    write_xyz(positions, BOXES["open"], "traj.1.xyz")
    with pytest.raises(InputError, match=rf"In replica 1: On frame 9 of traj\.1\.xyz .*{message}"):
        run_multi(P + bias + PRINT, WALKERS, block_frames=length)
    assert printed("b.bias").shape == (8, WALKERS)
