"""--only, and the one error for all unsupported actions."""

import io
import logging
import re
from pathlib import Path

import numpy as np
import pytest

import pycvdriver
from helpers import command, random_frames, run, table, write_colvar, write_masses, write_xyz
from pycvdriver import InputError
from pycvdriver.actions import find_action, unsupported

SIMULATION = """\
LOAD FILE=Mine.cpp
UNITS LENGTH=A
WHOLEMOLECULES ENTITY0=1-10
c: CENTER ATOMS=1-4
d: DISTANCE ATOMS=c,9 NOPBC
phi: TORSION ATOMS=1-4
x: MINE ATOMS=1-30
broken: RMSD REFERENCE=lost.pdb
f: CUSTOM ARG=d VAR=x FUNC=2*x PERIODIC=NO
g: COMBINE ARG=f,x PERIODIC=NO
m: METAD ARG=phi SIGMA=2 HEIGHT=1 PACE=2 GRID_MIN=-pi GRID_MAX=pi GRID_WFILE=GRID GRID_WSTRIDE=2
drr: DRR ARG=phi KAPPA=1
COMMITTOR ARG=d BASIN_LL1=0 BASIN_UL1=1000
PRINT ARG=* STRIDE=500 FILE=COLVAR
"""


@pytest.fixture(autouse=True)
def _trajectory():
    write_xyz(random_frames(6))


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_a_simulation_s_input_runs_unchanged_and_no_file_is_touched():
    wanted = run(
        "UNITS LENGTH=A\nWHOLEMOLECULES ENTITY0=1-10\nc: CENTER ATOMS=1-4\nd: DISTANCE ATOMS=c,9 NOPBC\n"
        "phi: TORSION ATOMS=1-4\nf: CUSTOM ARG=d FUNC=2*x PERIODIC=NO\n"
        "m: METAD ARG=phi SIGMA=2 HEIGHT=1 PACE=2 GRID_MIN=-pi GRID_MAX=pi\nPRINT ARG=phi,f,m.bias"
    )
    Path("plumed.dat").write_text(SIMULATION)
    Path("COLVAR").write_text("The simulation's")
    before = folder()
    done = command("--ixyz", "traj.xyz", "--only", "phi, f", "--only", "m.bias")
    assert done.stdout.decode() == wanted
    assert table(wanted)[-1, -1] > 0
    assert folder() == before
    assert b"passes over LOAD at plumed.dat:1; MINE at plumed.dat:7; RMSD at plumed.dat:8; COMBINE" in done.stderr
    assert b"warning" not in done.stderr


BASE = "a: DISTANCE ATOMS=1,2\nb: DISTANCE ATOMS=3,4 COMPONENTS\n"
METAD = "m: METAD ARG=a SIGMA=1 HEIGHT=1 PACE=1\n"


# In each, a line affects the values though they do not name it.
@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("FIT_TO_TEMPLATE REFERENCE=ref.pdb\np: POSITION ATOM=3", "p.*"),
        ("g: GROUP ATOMS=5-9\nWRAPAROUND ATOMS=1-3 AROUND=g\np: POSITION ATOM=3 NOPBC", "p.x"),
        ("c: CENTER ATOMS=4-6\nFIT_TO_TEMPLATE REFERENCE=ref.pdb", "c.x"),
        ("READMASSCHARGE FILE=mc\nc: COM ATOMS=1-5\nd: DISTANCE ATOMS=c,7", "d"),
        ("CENTER ATOMS=1-3\nCENTER ATOMS=4-6\nc: CENTER ATOMS=7-9\nd: DISTANCE ATOMS=c,32", "d"),
        ("CENTER ATOMS=1-3\nr: GYRATION ATOMS=@allatoms", "r"),
        (f"{BASE}RESTRAINT ARG=a AT=1 KAPPA=1\n{METAD}w: REWEIGHT_BIAS TEMP=300", "w"),
        (f"{BASE}RESTRAINT ARG=a AT=1 KAPPA=1\n{METAD}s: COMBINE ARG=*.bias PERIODIC=NO", "s"),
        (f"{BASE}r: READ FILE=old VALUES=x.bias IGNORE_FORCES\n{METAD}w: REWEIGHT_BIAS TEMP=300", "w"),
        (f"{BASE}RESTRAINT ARG=a AT=1 KAPPA=1\ns: COMBINE ARG=@2.bias PERIODIC=NO", "s"),
        (f"{BASE}s: COMBINE ARG=(.*\\.[xy]) PERIODIC=NO", "s"),
        (f"{BASE}a_b: DISTANCES ATOMS1=1,2 ATOMS2=3,5 MEAN MIN={{BETA=2}}", "a_b_mean,a_b.min,(a_.*)"),
        (f"{BASE}UPDATE_IF ARG=b.x LESS_THAN=0\n{METAD}UPDATE_IF END\nv: AVERAGE ARG=a", "m.bias,v"),
        (
            f"{BASE}UPDATE_IF ARG=b.x LESS_THAN=0\nUPDATE_IF ARG=a LESS_THAN=9\n{METAD}UPDATE_IF END\nUPDATE_IF END",
            "m.*",
        ),
        ("t: READ FILE=old VALUES=x.bias EVERY=2 IGNORE_TIME\ny: READ FILE=old VALUES=y IGNORE_TIME", "y"),
        (f"{BASE}p: PATH REFERENCE=values.pdb TYPE=EUCLIDEAN LAMBDA=1", "p.spath"),
        (f"SELECTOR NAME=which VALUE=1\n{BASE}s: SELECT ARG=a,b.y SELECTOR=which", "s"),
        ("INCLUDE FILE=more.dat\nd: DISTANCE ATOMS=g", "d"),
        (f"{BASE}DISTANCES ATOMS1=1,2 ATOMS2=3,5 MEAN", "@2_mean"),
        (f"{BASE}{METAD}", "*"),
    ],
)
def test_the_values_are_those_of_the_whole_input(text, names):
    Path("ref.pdb").write_text("ATOM      1  C   ALA A   1       1.000   2.000   3.000  1.00  1.00\n")
    Path("values.pdb").write_text("REMARK ARG=a a=0.1\nEND\nREMARK ARG=a a=0.9\nEND\n")
    Path("more.dat").write_text("UNITS LENGTH=A\ng: GROUP ATOMS=1,2\nENDPLUMED\ng: GROUP ATOMS=3,4\n")
    write_masses(range(1, 31), [0] * 30)
    write_colvar("old", {"x.bias": np.arange(20.0), "y": np.arange(20.0) ** 2})
    wanted = run(f"{text}\nPRINT ARG={names}")
    assert run(f"{text}\nDUMPSOMETHING ARG=*", only=names) == wanted


def test_an_open_update_if_hides_no_frame():
    assert len(table(run(f"{BASE}UPDATE_IF ARG=a LESS_THAN=0\n{METAD}", only="m.bias"))) == 6


def test_a_bias_restarts_from_its_file_and_leaves_it_as_it_is():
    Path("HILLS").write_text(hills := "#! FIELDS time a sigma_a height biasf\n0 0 1000 7 1\n")
    found = table(run(f"RESTART\n{BASE}m: METAD ARG=a SIGMA=1 HEIGHT=1 PACE=100", only="m.bias"))
    assert found[:, 1] == pytest.approx(7, abs=1e-4)
    assert Path("HILLS").read_text() == hills


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        (SIMULATION, "g", r"plumed.dat:7: There is no action MINE.*g \(plumed.dat:10\) needs x \(plumed.dat:7\)"),
        (SIMULATION, "broken", "plumed.dat:8: .*lost.pdb"),
        (SIMULATION, "psi", "--only: No action of the input has the label psi. Did you mean phi"),
        (SIMULATION, "phi.x", "--only: phi has no component x"),
        (f"{BASE}DRR ARG=a\n{METAD}w: REWEIGHT_BIAS TEMP=1", "w", "plumed.dat:3: DRR is a PLUMED action"),
        (f"{BASE}s: MAZE_LOSS ATOMS=1", "(s.*)", "plumed.dat:3: MAZE_LOSS .* wildcards"),
        (f"WHOLEMOLECULE ENTITY0=1-9\n{BASE}", "a", "Did you mean WHOLEMOLECULES.*may move atoms"),
        (f"LOAD FILE=Shift.cpp\nSHIFT BY=1\n{BASE}", "a", "plumed.dat:2: .*SHIFT.*may move atoms"),
        (f"INCLUDE FILE=lost.dat\n{BASE}", "a", "plumed.dat:1: .*lost.dat"),
    ],
)
def test_what_a_value_needs_is_not_passed_over(text, names, message):
    Path("Shift.cpp").write_text('PLUMED_REGISTER_ACTION(Shift,"SHIFT")\nvoid f() { setGlobalPosition(i, x); }')
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        run(text, only=names)


@pytest.mark.parametrize("names", ["*.bias", r"(.*\.bias)", "(a|m.*)"])
def test_a_wildcard_passes_over_what_it_cannot_match(names):
    text = f"{BASE}s: MAZE_LOSS ATOMS=1\nf: COMBINE ARG=s.q PERIODIC=NO\n{METAD}FIT_TO_TEMPLATE REFERENCE=lost.pdb"
    assert run(text, only=names).splitlines()[0].endswith(" m.bias")


def test_an_action_that_the_simulation_replaced_gets_a_warning(caplog):
    Path("Mine.cpp").write_text('PLUMED_REGISTER_ACTION(Mine, "DISTANCE")')
    run(f"LOAD FILE=Mine.cpp\n{BASE}", only="a")
    assert "plumed.dat:2: Mine.cpp (plumed.dat:1) has its own DISTANCE" in caplog.text


def test_a_python_plugin_is_loaded(caplog):
    caplog.set_level(logging.INFO)
    text = f"LOAD FILE={Path(__file__).parent}/example_files/squared_distance.py\n{BASE}"
    found = table(run(f"{text}s: SQUARED_DISTANCE ATOMS=1,2\nOTHER", only="s,a"))
    assert found[:, 1] == pytest.approx(found[:, 2] ** 2, abs=1e-5)
    assert "OTHER at plumed.dat:5" in caplog.text


@pytest.mark.parametrize("arguments", [{"only": ["phi"]}, {"values": "phi", "only": True}])
def test_compute_returns_the_values_and_prints_nothing(arguments):
    printed, before = io.BytesIO(), folder()
    result = pycvdriver.compute(SIMULATION, "traj.xyz", gradients=True, stdout=printed, **arguments)
    assert result["phi"] == pytest.approx(pycvdriver.compute("phi: TORSION ATOMS=1-4", "traj.xyz")["phi"])
    assert (printed.getvalue(), folder()) == (b"", before)


@pytest.mark.parametrize("arguments", [{"only": ""}, {"only": []}, {"only": "a", "dump_forces": "forces"}])
def test_an_empty_choice_and_forces_are_refused(arguments):
    with pytest.raises(InputError, match="--only"):
        pycvdriver.compute(BASE, "traj.xyz", **arguments)


def test_one_error_lists_every_unsupported_action():
    Path("more.dat").write_text("METATOMIC ARG=a\nLOAD FILE=x.so\nDISTANSE ATOMS=1,2\n")
    with pytest.raises(InputError) as caught:
        run(f"{BASE}DRR ARG=a\nINCLUDE FILE=more.dat\nMETATOMIC ARG=a\nMETATOMIC ARG=a")
    first, _, _, _, *others, advice = str(caught.value).splitlines()
    assert re.match("plumed.dat:3: DRR is a PLUMED action .* nearest .* EXTENDED_LAGRANGIAN", first)
    wanted = [
        "more.dat:1, plumed.dat:5, 6: METATOMIC .*PYTORCH_MODEL",
        "more.dat:2: LOAD",
        "more.dat:3: .*mean DISTANCE",
    ]
    assert all(re.match(pattern, line.strip()) for pattern, line in zip(wanted, others, strict=True))
    assert "--only" in advice


def test_each_alternative_is_supported():
    for text in unsupported._NEAREST.values():
        assert find_action(text.partition(",")[0])


def test_walkers_share_their_hills_and_write_none():
    for replica in (0, 1):
        write_xyz(random_frames(4, seed=replica), path=f"traj.{replica}.xyz")
    Path("plumed.dat").write_text(f"{BASE}{METAD.strip()} WALKERS_MPI\nPRINT ARG=m.bias")
    before, flags = folder(), ["--ixyz", "traj.xyz", "--multi", "2"]
    printed = command(*flags, "--only", "m.bias").stdout
    assert folder() == before
    assert printed == command(*flags).stdout
    assert len(table(printed.decode())) == 8
