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
