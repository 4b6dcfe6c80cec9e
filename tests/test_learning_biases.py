"""MAXENT, EXTENDED_LAGRANGIAN, FUNNEL and EXTRACV, beyond what the regression cases compare with PLUMED."""

from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import command, files_after, random_frames, run, table, values, write_colvar, write_xyz
from pycvdriver import InputError

D = "d: DISTANCE ATOMS=1,2\n"
MAXENT = "m: MAXENT ARG=d TYPE=EQUAL AT=0.5 KAPPA=0.3 TAU=10 PACE=2 TEMP=300"
EXTENDED = "e: EXTENDED_LAGRANGIAN ARG=d KAPPA=20 TAU=30"
FUNNEL = "p: DISTANCE ATOMS=3,4\nf: FUNNEL ARG=p,d ZCC=0.2 MINS=-1 MAXS=2 ALPHA=1 NBINS=20 NBINZ=20 FILE=BIAS"
FEEDBACK = [
    (f"{D}{MAXENT} REWEIGHT\nx: DISTANCE ATOMS=3,4\nRESTRAINT ARG=x AT=0 KAPPA=5", "m.*"),
    (f"{D}{EXTENDED} FRICTION=0.1 TEMP=300\nf: COMBINE ARG=e.d_fict PERIODIC=NO\nRESTRAINT ARG=f AT=0 KAPPA=5", "e.*"),
    (f"{D}{EXTENDED}\nRESTRAINT ARG=e.d_fict AT=0 KAPPA=5", "e.*"),
    (f"{D}{EXTENDED}\nMETAD ARG=e.d_fict SIGMA=0.1 HEIGHT=3 PACE=3", "e.*"),
]


@pytest.fixture(autouse=True)
def _trajectory():
    write_xyz(random_frames(9))


@pytest.mark.parametrize(("text", "names"), FEEDBACK)
def test_a_later_bias_is_felt_in_any_block_and_under_only(text, names):
    whole = files_after(lambda: run(f"{text}\nPRINT ARG={names}", block_frames=9))
    for length in (1, 4):
        assert files_after(lambda: run(f"{text}\nPRINT ARG={names}", block_frames=length)) == whole  # noqa: B023
    assert run(f"{text}\nMAZE_LOSS ATOMS=1", only=names) == whole[None]
    assert run(text.rpartition("\n")[0], only=names) != whole[None]
    with pytest.raises(InputError, match="DRR"):
        run(f"{text}\nDRR ARG={names}", only=names)


@pytest.mark.parametrize(("text", "names"), FEEDBACK)
def test_a_run_with_feedback_can_be_resumed(text, names):
    def in_parts(*parts):
        for part in parts:
            pycvdriver.compute(f"{text}\nPRINT ARG={names} FILE=out", "traj.xyz", (), **part)

    assert files_after(lambda: in_parts({"stop": 5}, {"resume": 5})) == files_after(lambda: in_parts({}))


@pytest.mark.parametrize(
    "biases",
    [
        "UPPER_WALLS ARG={t},{d} AT=-1,0.1 KAPPA=3,9 STRIDE=2\nRESTRAINT ARG={t} AT=3 KAPPA=2",
        "METAD ARG={t},{d} SIGMA=0.5,0.2 HEIGHT=3 PACE=3 STRIDE=2\nMETAD ARG={d} SIGMA=0.1 HEIGHT=1 PACE=5 FILE=more",
        "METAD ARG={t} SIGMA=0.5 HEIGHT=3 PACE=4 BIASFACTOR=5 TEMP=300 GRID_MIN=0 GRID_MAX=2*pi UPDATE_UNTIL=20",
        "METAD ARG={t} SIGMA=0.5 HEIGHT=3 PACE=4 BIASFACTOR=1 TEMP=300",
        "EXTERNAL ARG={d} FILE=slope.grid SCALE=2",
    ],
)
def test_a_bias_on_a_particle_pushes_as_one_on_a_copy_of_it(biases):
    """A copy makes the frames go one at a time, as in the regression case."""
    write_xyz(random_frames(40))
    start = f"""{D}a: TORSION ATOMS=1-4
        t: COMBINE ARG=a PERIODIC=0,2*pi
        e: EXTENDED_LAGRANGIAN ARG=d,t KAPPA=20,9 TAU=30,20 FRICTION=0.1,0.1 TEMP=300
        dd: COMBINE ARG=e.d_fict PERIODIC=NO
        tt: COMBINE ARG=e.t_fict PERIODIC=0,2*pi
    """

    def particles(d, t, line=biases):
        axis = f"#! SET min_{d} -9\n#! SET max_{d} 9\n#! SET nbins_{d} 3\n#! SET periodic_{d} false\n"
        Path("slope.grid").write_text(f"#! FIELDS {d} v der_{d}\n{axis}-9 81 -18\n0 0 0\n9 81 18\n")
        return values(start + line.format(d=d, t=t), "e.*")

    direct = particles("e.d_fict", "e.t_fict")
    assert direct == pytest.approx(particles("dd", "tt"), abs=1e-9)
    assert (direct == particles("dd", "tt", "")).all() == ("BIASFACTOR=1 " in biases)


def test_a_free_particle_oscillates_with_the_period_tau():
    frames = np.zeros((1001, 2, 3))
    frames[:, 1, 0] = [0.4, *[0.5] * 1000]
    write_xyz(frames)
    found = values(f"{D}e: EXTENDED_LAGRANGIAN ARG=d KAPPA=7 TAU=500", "e.d_fict")[1:, 0]
    assert found == pytest.approx(0.5 - 0.1 * np.cos(2 * np.pi * np.arange(1000) / 500), abs=1e-3)


def test_a_funnel_s_grid_is_written_once_and_then_read(caplog):
    assert len(table(run(D + FUNNEL, only="f.bias"))) == 9
    assert not Path("BIAS").exists()
    first, grid = values(D + FUNNEL, "f.bias"), Path("BIAS").read_bytes()
    assert first.any()
    assert (values(D + FUNNEL, "f.bias") == first).all()
    assert "WARNING" not in caplog.text
    assert (values(f"{D}{FUNNEL} KAPPA=1", "f.bias") == first).all()
    assert "another funnel" in caplog.text
    assert Path("BIAS").read_bytes() == grid
    Path("BIAS").write_bytes(grid[: grid.index(b"\n\n")])
    with pytest.raises(InputError, match="cut short"):
        run(D + FUNNEL)


@pytest.mark.parametrize(
    ("line", "settings", "warning"),
    [
        (f"{EXTENDED} FRICTION=1", {}, "the temperature is 0"),
        (EXTENDED, {"trajectory_stride": 50}, "by 1 step for every 50"),
        (MAXENT, {"restart": True}, "no multipliers in m.LAGMULT"),
        (f"{MAXENT} ERROR_TYPE=LAPLACE SIGMA=500", {}, "LAPLACE error diverges"),
        ("x: EXTRACV NAME=q\nPRINT ARG=x", {}, "--extracv q=FILE"),
    ],
)
def test_what_is_doubtful_gets_a_warning(line, settings, warning, caplog):
    run(D + line, **settings)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (MAXENT.replace("EQUAL", "SAME"), "not one of"),
        (MAXENT.replace(" TEMP=300", ""), "needs a temperature"),
        (f"{MAXENT} TSTART=3", "needs a TEND"),
        (f"{MAXENT} LEARN_REPLICA=1", "There is no replica 1"),
        (f"{EXTENDED} FRICTION=-1", "zero or more"),
        (FUNNEL.replace("p,d", "p"), "two arguments"),
        (FUNNEL.replace("MAXS=2", "MAXS=-2"), "positive length"),
        (FUNNEL.replace("MAXS=2", "MAXS=0.01") + "\nPRINT ARG=f.bias", "On frame 1 .* outside the grid"),
        ("FUNNEL_PS LIGAND=1,2 ANCHOR=3 REFERENCE=x POINTS=0,0,0,1,1,1", "LIGAND needs one atom"),
        ("FUNNEL_PS LIGAND=1 ANCHOR=3 REFERENCE=x POINTS=1,1,1,1,1,1", "two different points"),
    ],
)
def test_bad_keywords(line, message):
    with pytest.raises(InputError, match=f"plumed.dat:[23]: .*{message}"):
        run(D + line)


EXTRA = "a: EXTRACV NAME=q\nr: EXTRACV NAME=r\nb: RESTRAINT ARG=q AT=0 KAPPA=2\n"


def test_extra_variables_follow_the_chosen_frames():
    write_colvar("both", {"r": -np.arange(9.0), "q": np.arange(9.0) + 1})
    Path("plumed.dat").write_text(f"{EXTRA}PRINT ARG=a,r,b.bias")
    done = command(
        *["--ixyz", "traj.xyz", "--start", "1", "--stride", "3", "--extracv", "q=both", "--extracv", "r=both:2"]
    )
    assert table(done.stdout.decode())[:, 1:].tolist() == [[2, -1, 4], [5, -4, 25], [8, -7, 64]]
    assert b"warning" not in done.stderr


def test_each_replica_has_its_own_extra_variable():
    for replica in (0, 1):
        write_xyz(random_frames(2), path=f"traj.{replica}.xyz")
        Path(f"q.{replica}.txt").write_text(f"{replica}.5\n7\n")
    Path("plumed.dat").write_text(EXTRA)
    done = command(*["--ixyz", "traj.xyz", "--multi", "2", "--extracv", "q=q.txt", "--only", "a"])
    assert table(done.stdout.decode())[:, 1].tolist() == [0.5, 7, 1.5, 7]


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (8, {}, "has only 8 rows.*--extracv needs one row"),
        (10, {}, "this file goes on"),
        (9, {"dump_forces": "forces"}, "--extracv holds no forces"),
        (9, {"extracv": {"z": "in:q"}}, "no EXTRACV of the input has NAME=z"),
        (9, {"extracv": {"r": "in"}}, "Name the column of r"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(rows, settings, message):
    write_colvar("in", {"q": np.arange(float(rows))})
    with pytest.raises(InputError, match=message):
        run(f"{EXTRA}PRINT ARG=a", **{"extracv": {"q": "in"}, **settings})


def test_a_lone_star_has_plumed_s_columns():
    assert run(f"a: EXTRACV NAME=q\nr: EXTRACV NAME=r\n{D}PRINT ARG=*").startswith("#! FIELDS time a d\n")


@pytest.mark.parametrize("name", ["METAD", "PBMETAD BIASFACTOR=9 TEMP=300"])
def test_printing_a_bias_between_its_own_steps_adds_no_hill(name):
    found = values(f"{D}m: {name} ARG=d SIGMA=9 HEIGHT=1 PACE=3 STRIDE=2 FILE=HILLS", "m.bias")[:, 0]
    assert np.flatnonzero(found).tolist() == [7, 8]
    assert table(Path("HILLS").read_text())[:, 0].tolist() == [6]
