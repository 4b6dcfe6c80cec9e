"""READ, ENERGY, sums over frames, and replayed biases."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import BOXES, ROOT, random_frames, run, table, values, write_colvar, write_xyz
from pycvdriver.errors import InputError

READ = "x: READ FILE=in VALUES=x IGNORE_TIME IGNORE_FORCES\n"
WALK = str(ROOT / "regtest/data/walk.xyz")
D_AND_T = "d: DISTANCE ATOMS=1,8\nt: TORSION ATOMS=1-4\n"


def read(text, names, **settings):
    printed = run(f"{text}\nPRINT ARG={names} FMT=%.17g", noatoms=True, **settings)
    return table(printed)[:, 1:]


@pytest.mark.parametrize("length", [1, 2, 100])
def test_read_follows_a_restart_and_drops_a_cut_row(length, caplog):
    Path("in").write_text(
        "#! FIELDS time x a.b\n0 1.0 5\n1 2.0 6\n#! FIELDS a.b time y x\n7 2 0 3.00\n8 3 0 4.00\n9 4 0 5."
    )
    text = "x: READ FILE=in VALUES=x\nr: READ FILE=./in VALUES=a.*"
    assert read(text, "x,r.b", block_frames=length).tolist() == [[1, 5], [2, 6], [3, 7], [4, 8]]
    assert "in:7: the last row is cut short" in caplog.text


@pytest.mark.parametrize("length", [1, 3, 100])
@pytest.mark.parametrize("held", [2, 1000])
def test_read_every(length, held, monkeypatch):
    monkeypatch.setattr("pycvdriver.actions.reweight.read._MOST_ROWS_HELD", held)
    write_colvar("in", {"x": np.arange(20)})
    text = "x: READ FILE=in VALUES=x EVERY=3"
    assert read(text, "x", trajectory_stride=3, block_frames=length).ravel().tolist() == list(range(0, 20, 3))


@pytest.mark.parametrize(
    ("rows", "settings", "message", "written"),
    [
        ("0 1\n1 2\n", {}, "frame 3 .* in has no row left", 2),
        ("0 1\n5 2\n6 3\n", {}, "in:3: .*time is 5, but the frame's is 1", 1),
        ("0 1\n1 oops\n2 3\n", {}, "in:3: .*'oops' is not a number", 1),
        ("0 1\n#! FIELDS time y\n1 2\n2 3\n", {}, "in:3: .*no field x", 1),
        ("0 1\n#! FIELDS time x\n#! SET min_x 0\n#! SET max_x 1\n1 2\n", {}, "in:3: .*periodic from 0 to 1 here", 1),
        ("0 1\n1 2\n2 3\n", {"dump_forces": "forces"}, "plumed.dat:2: .*IGNORE_FORCES", 0),
    ],
)
def test_read_errors_lose_no_earlier_row(rows, settings, message, written):
    write_xyz(random_frames(3))
    Path("in").write_text(f"#! FIELDS time x\n{rows}")
    with pytest.raises(InputError, match=message):
        run("x: READ FILE=in VALUES=x\nBIASVALUE ARG=x\nPRINT ARG=x FILE=out", **settings)
    assert len(np.loadtxt("out", ndmin=2)) == written if written else not Path("out").exists()


XVG = '# gmx\n@ title "x"\n@ s0 legend "Pressure"\n@ s1 legend "Potential"\n0 9 4.184\n1 9 8.368\n2 9 12.552\n'


@pytest.mark.parametrize(
    ("contents", "column"),
    [
        ("#! FIELDS time d ene\n0 9 1\n1 9 2\n2 9 3\n", ""),
        ("#! FIELDS time u ene\n0 1 9\n1 2 9\n2 3 9\n", ":u"),
        (XVG, ""),
        (XVG, ":3"),
        ("1\n2\n3\n", ""),
        ("0 1\n1 2\n2 3\n", ""),
    ],
)
def test_energy_has_a_row_for_every_frame_even_a_skipped_one(contents, column):
    write_xyz(random_frames(3))
    Path("e").write_text(contents)
    printed = run("UNITS ENERGY=kcal/mol\ne: ENERGY\nPRINT ARG=e STRIDE=2", energy=f"e{column}")
    assert table(printed)[:, 1].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("contents", "settings", "message"),
    [
        ("1\n2\n", {}, "only 2 rows"),
        ("1\n2\n3\n4\n", {}, "e:4: The trajectory has 3 frames"),
        ("1 2 3\n", {}, "Name the energy's column"),
        ("1\n2\n3\n", {"dump_forces": "forces"}, "plumed.dat:2: .*holds no forces"),
    ],
)
def test_energy_errors(contents, settings, message):
    write_xyz(random_frames(3))
    Path("e").write_text(contents)
    with pytest.raises(InputError, match=message):
        run("e: ENERGY\nBIASVALUE ARG=e\nPRINT ARG=e", energy="e", **settings)


def test_without_the_flag_energy_is_zero_with_one_warning(caplog):
    write_xyz(random_frames(3))
    run("e: ENERGY\nv: VOLUME\nMETAD ARG=e SIGMA=1 HEIGHT=1 PACE=1\nPRINT ARG=e FILE=a\nPRINT ARG=v FILE=b")
    (warning,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "affects HILLS, a. Supply it with --energy" in warning
    assert not np.loadtxt("a")[:, 1].any()


@pytest.mark.parametrize("offset", [0, 5000, -5000])
@pytest.mark.parametrize("normalisation", ["NORMALIZATION=true", ""])
def test_no_weight_overflows(offset, normalisation):
    random = np.random.default_rng(0)
    x, log_weights = random.uniform(0, 1, 300), random.normal(size=300) + np.repeat([-900, -300, 0], 100)
    write_colvar("in", {"x": x, "w": log_weights + offset})
    text = f"""{READ}w: READ FILE=in VALUES=w
    h: HISTOGRAM ARG=x GRID_MIN=0 GRID_MAX=1 GRID_BIN=4 KERNEL=DISCRETE LOGWEIGHTS=w {normalisation}
    f: CONVERT_TO_FES ARG=h TEMP=300
    DUMPGRID ARG=f FILE=f FMT=%.10f
    a: AVERAGE ARG=x LOGWEIGHTS=w"""
    mean, weights = read(text, "a")[-1, 0], np.exp(log_weights[1:])
    assert mean == pytest.approx(np.average(x[1:], weights=weights))
    logs = np.log(np.bincount(np.rint(4 * x[1:]).astype(int), weights))
    logs += -np.log(weights.sum()) if normalisation else offset - np.log(299)
    np.testing.assert_allclose(np.loadtxt("f")[:, 1], -2.49434 * logs, atol=1e-8)


def test_stride_holds_whatever_reads_the_sum():
    write_colvar("in", {"x": np.arange(10)})
    assert read(f"{READ}s: ACCUMULATE ARG=x STRIDE=2 CLEAR=4", "s").ravel().tolist() == [0, 0, 2, 2, 6, 6, 6, 6, 14, 14]


def test_memory_does_not_grow_with_the_frames():
    text = f"{READ}h: HISTOGRAM ARG=x GRID_MIN=0 GRID_MAX=1 GRID_BIN=999 BANDWIDTH=0.01\nDUMPGRID ARG=h FILE=h"
    peaks = []
    for rows in (10, 100_000, 400_000):
        write_colvar("in", {"x": np.random.default_rng(0).uniform(0, 1, rows)})
        tracemalloc.start()
        run(text, noatoms=True, block_frames=10_000, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("groups", ["GROUP=all", "GROUPA=1-100 GROUPB=101-400"])
def test_the_rdf_of_an_ideal_gas_is_one_in_any_volume(groups):
    sides = np.tile([2.0, 3.0], 10)
    positions = np.random.default_rng(0).uniform(0, 1, (20, 400, 3)) * sides[:, None, None]
    text = f"all: GROUP ATOMS=1-400\ng: RDF {groups} MAXR=0.9 GRID_BIN=9 BANDWIDTH=0.02 CLEAR=0"
    result = pycvdriver.compute(text, positions, "g", box=sides[:, None, None] * np.eye(3))
    np.testing.assert_allclose(result["g"][-1, 5:], 1, atol=0.04)


@pytest.mark.parametrize("kernel", ["BANDWIDTH=0.2,0.5", "METRIC=m", "BANDWIDTH=0.2,0.5 KERNEL=gaussian-bin"])
def test_a_grid_s_slopes_are_those_of_its_values(kernel):
    grid = "GRID_MIN=0,-pi GRID_MAX=1,pi GRID_BIN=200,300"
    metric = "m: CONSTANT VALUES=30,8,8,9 NROWS=2 NCOLS=2"
    square = "s: CUSTOM ARG=k,d FUNC=y*x^2 PERIODIC=NO\nDUMPGRID ARG=s FILE=s FMT=%.12f STRIDE=59"
    run(f"{D_AND_T}{metric}\nk: KDE ARG=d,t {grid} {kernel}\n{square}", WALK)
    value, along_d, along_t = np.loadtxt("s")[:, 2:].T.reshape(3, 300, 201)
    for slope, axis, spacing in ((along_d, 1, 1 / 200), (along_t, 0, 2 * np.pi / 300)):
        numerical = np.gradient(value, spacing, axis=axis)
        np.testing.assert_allclose(slope[1:-1, 1:-1], numerical[1:-1, 1:-1], atol=0.01 * np.abs(slope).max())


def test_a_cube_of_lengths_is_in_bohr_radii():
    text = "d: DISTANCE ATOMS=1,2 COMPONENTS\nh: HISTOGRAM ARG=d.x,d.y,d.z GRID_BIN=3,2,2 KERNEL=DISCRETE"
    write_xyz(random_frames(5))
    run(f"{text}\nDUMPCUBE ARG=h FILE=cube")
    lines = Path("cube").read_text().splitlines()
    assert float(lines[3].split()[1]) == pytest.approx(BOXES["orthorhombic"][0, 0] / 3 / 0.0529177, abs=1e-4)
    assert np.loadtxt(lines[7:]).sum() == pytest.approx(1)


def test_a_one_sided_restraint_works_and_pushes_only_on_its_side():
    write_colvar("in", {"x": np.ones(201)})
    text = f"{READ}m: MOVINGRESTRAINT ARG=x VERSE=U STEP0=0 AT0=0 KAPPA0=4 STEP1=200 AT1=2"
    assert read(text, "m.bias,m.force2,m.work")[-1] == pytest.approx([0, 0, -2])


BIASES = {
    "metad": "METAD ARG=d,t SIGMA=0.05,0.3 HEIGHT=1 PACE=2 BIASFACTOR=5 TEMP=300 GRID_MIN=0,-pi GRID_MAX=2,pi "
    "CALC_RCT GRID_WFILE=grid GRID_WSTRIDE=25",
    "adaptive": "METAD ARG=d,t SIGMA=0.04 ADAPTIVE=GEOM HEIGHT=1 PACE=3",
    "pbmetad": "PBMETAD ARG=d,t SIGMA=3 ADAPTIVE=DIFF HEIGHT=1 PACE=2 TEMP=300",
    "opes": "OPES_METAD ARG=d,t PACE=2 BARRIER=20 TEMP=300 KERNEL_CUTOFF=8 STATE_WFILE=state STATE_WSTRIDE=14",
    "expanded": "OPES_EXPANDED ARG=e.* PACE=2 OBSERVATION_STEPS=4 PRINT_STRIDE=3",
    "abmd": "ABMD ARG=d,t TO=0.1,1 KAPPA=10,2 NOISE=0.002,0.1 SEED=3,4",
    "moving": "MOVINGRESTRAINT ARG=d,t VERSE=L,B STEP0=5 AT0=0.2,3 KAPPA0=10,0 STEP1=40 AT1=0.8,-3 KAPPA1=5,5",
}
BEFORE_BIAS = f"{D_AND_T}e: ECV_UMBRELLAS_LINE ARG=t TEMP=300 CV_MIN=-pi CV_MAX=pi SIGMA=1\n"


@pytest.mark.parametrize("name", BIASES)
def test_the_forces_of_a_learning_bias_are_its_slopes(name):
    run(f"{BEFORE_BIAS}{BIASES[name]}", WALK, debug_forces="checked", dump_forces_fmt="%.10f", block_frames=25)
    _, analytic, numerical = np.loadtxt("checked").T
    assert np.abs(analytic).max() > 0.1
    np.testing.assert_allclose(analytic, numerical, atol=1e-4 * np.abs(analytic).max())


@pytest.mark.parametrize("name", BIASES)
def test_output_is_byte_identical_for_every_block_length_and_thread_count(name):
    text = f"""{BEFORE_BIAS}b: {BIASES[name]}
    w: REWEIGHT_BIAS TEMP=3
    a: AVERAGE ARG=t LOGWEIGHTS=w CLEAR=25
    h: HISTOGRAM ARG=d,t GRID_MIN=0,-pi GRID_MAX=1,pi GRID_BIN=6,6 BANDWIDTH=0.1,0.5 LOGWEIGHTS=w CLEAR=16 STRIDE=2
    PRINT ARG=b.*,a FMT=%.17g FILE=COLVAR
    DUMPGRID ARG=h FILE=h STRIDE=7 FMT=%.17g
    DUMPGRID ARG=h FILE=last FMT=%.17g"""
    outputs = []
    for length, threads in ((1, 1), (9, 2), (60, 1)):
        run(text, WALK, dump_forces="forces", dump_forces_fmt="%.17g", block_frames=length, threads=threads)
        outputs.append({path.name: path.read_bytes() for path in Path().iterdir()})
        for path in Path().iterdir():
            path.unlink()
    assert outputs[0] == outputs[1] == outputs[2]


def test_a_restart_from_hills_or_from_a_grid_gives_one_bias():
    metad = "m: METAD ARG=d,t SIGMA=0.05,0.3 HEIGHT=1 BIASFACTOR=5 TEMP=300 GRID_MIN=0,-pi GRID_MAX=2,pi"
    run(f"{D_AND_T}{metad} PACE=1 GRID_WFILE=grid GRID_WSTRIDE=59", WALK)
    from_hills, from_grid = (
        values(f"RESTART\n{D_AND_T}{metad} PACE=99 {more}", "m.bias", WALK) for more in ("", "GRID_RFILE=grid")
    )
    assert from_hills.min() > 0.5
    np.testing.assert_allclose(from_grid, from_hills, atol=1e-7)
    np.testing.assert_allclose(values(f"{D_AND_T}m: EXTERNAL ARG=d,t FILE=grid", "m.bias", WALK), from_hills, atol=1e-7)


METAD = "METAD ARG=d SIGMA=0.1 HEIGHT=1 PACE=1"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{METAD} WALKERS_N=2 WALKERS_ID=2", "WALKERS_ID must be below WALKERS_N"),
        (f"{METAD} WALKERS_N=2 WALKERS_MPI", "cannot be used together"),
        (f"{METAD} FLYING_GAUSSIAN", "FLYING_GAUSSIAN needs WALKERS_MPI"),
        (f"{METAD} RECT=0.5,3 TEMP=300", "RECT must be at least 1"),
        (f"{METAD} BIASFACTOR=5", "needs a temperature"),
        (f"{METAD} CALC_RCT TEMP=300", "CALC_RCT needs GRID_MIN"),
        (f"{METAD} RESTART=YES", "Cannot restart: Cannot read HILLS"),
        (f"{METAD} GRID_MIN=0 GRID_MAX=1 GRID_BIN=999999999", "too large"),
        (f"{METAD} GRID_MIN=0.5 GRID_MAX=2", r"On frame \d+ .* d is 0.4\d+, outside the grid"),
        ("METAD ARG=t SIGMA=1 HEIGHT=1 PACE=1 GRID_MIN=0 GRID_MAX=1", "must run from -pi to pi"),
        ("c: CONSTANT VALUE=1\nMETAD ARG=c SIGMA=2 ADAPTIVE=DIFF HEIGHT=1 PACE=1", "set SIGMA_MIN"),
        ("EXTERNAL ARG=d FILE=potential.grid", "is a grid of phi, not of d"),
        ("HISTOGRAM ARG=t GRID_BIN=9 BANDWIDTH=2", "wider than the period"),
        ("HISTOGRAM ARG=d GRID_BIN=9 BANDWIDTH=2", "needs GRID_MIN and GRID_MAX"),
        ("DUMPGRID ARG=d", "needs a grid"),
        ("AVERAGE ARG=d STRIDE=2 CLEAR=3", "multiple of STRIDE"),
        ("MOVINGRESTRAINT ARG=d STEP0=0 AT1=1 KAPPA0=1", "AT0 is needed"),
    ],
)
def test_errors(line, message):
    shutil.copy(ROOT / "tests/example_files/potential.grid", ".")
    with pytest.raises(InputError, match=rf"plumed.dat:[34]: .*{message}"):
        run(D_AND_T + line, WALK)


def test_a_sum_over_frames_has_no_gradients():
    with pytest.raises(InputError, match="a has no derivatives"):
        pycvdriver.compute("d: DISTANCE ATOMS=1,2\na: AVERAGE ARG=d", random_frames(), "a", gradients=True)


@pytest.mark.parametrize("more", ["", "CLEAR=2"])
def test_an_average_of_no_frame_yet_is_no_alarm(more, caplog):
    write_xyz(random_frames(5))
    found = values(f"d: DISTANCE ATOMS=1,2\na: AVERAGE ARG=d {more}", "a")
    assert np.isnan(found[:, 0]).tolist() == [True, False, False, False, False]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_dump_at_the_end_has_the_time_of_the_last_frame():
    write_xyz(random_frames(8))
    run("d: DISTANCE ATOMS1=1,2 ATOMS2=3,4\na: ACCUMULATE ARG=d STRIDE=3\nDUMPVECTOR ARG=a FILE=out", timestep=0.5)
    assert np.loadtxt("out")[:, 0].tolist() == [3.5, 3.5]
