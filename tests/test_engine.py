import io
import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, ROOT, driver, random_frames, run, table, values, write_masses, write_xyz
from pycvdriver.engine.pipeline import Pace, map_in_order

EVERYTHING = """
c: CENTER ATOMS=1-5 PHASES
m: COM ATOMS=6-20
f: FIXEDATOM AT=0.1,0.2,0.3 SCALED_COMPONENTS
d: DISTANCE ATOMS=c,m
s: DISTANCE ATOMS=f,7 SCALED_COMPONENTS
many: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 ATOMS4=1,7 ATOMS5=1,8 ATOMS6=1,9 ATOMS7=2,9 ATOMS8=3,9 ATOMS9=4,9
a: ANGLE ATOMS=1,2,3 NUMERICAL_DERIVATIVES
t: TORSION ATOMS=1,2,3,4
p: POSITION ATOM=9
cell: CELL
v: VOLUME
now: TIME
n: COORDINATION GROUPA=1-200 SWITCH={RATIONAL R_0=0.2 NN=5 MM=9 D_MAX=0.35}
e: COORDINATION GROUPA=1-3 GROUPB=4-200 SWITCH={CUSTOM FUNC=exp(-x) R_0=0.3}
list: COORDINATION GROUPA=1-10 GROUPB=11-40 R_0=0.3 NLIST NL_CUTOFF=0.6 NL_STRIDE=4
g: CUSTOM ARG=many,t,e FUNC=exp(x)*sin(y)+z^0.3 PERIODIC=NO
h: COMBINE ARG=d,t,n POWERS=1.7,3,0.5 PERIODIC=-1,1
w: PIECEWISE ARG=d POINT0=0,1 POINT1=1,3
o: SORT ARG=d,a,w
r: RESTRAINT ARG=g,h,s.a AT=0,0,0 KAPPA=1,2,3
UPPER_WALLS ARG=o.2,v AT=0.1,1 KAPPA=2,1 EXP=2.5,1.5 STRIDE=3
PRINT ARG=* FILE=all FMT=%.17g
PRINT ARG=list,d FILE=sparse.gz STRIDE=7 FMT=%.14f
PRINT ARG=d,t,v FILE=rotated _ROTATE=4 STRIDE=2
PRINT ARG=t STRIDE=2 UPDATE_FROM=5
PRINT ARG=list STRIDE=3
DUMPFORCES ARG=d,t,many FILE=on-values STRIDE=2 FMT=%.17g
DUMPDERIVATIVES ARG=list FILE=derivatives STRIDE=5 FMT=%.17g
DUMPATOMS ATOMS=c,m,1-3 FILE=atoms.xyz PRECISION=15
DUMPATOMS ATOMS=1-20 FILE=atoms.gro STRIDE=4
DUMPATOMS ATOMS=1-20 FILE=atoms.xtc STRIDE=3
"""
MOVED_AND_CONTROLLED = """
ghost: GHOST ATOMS=1-3 COORDINATES=0.1,0.2,0.3
WHOLEMOLECULES ENTITY0=1-40,ghost STRIDE=2
WRAPAROUND ATOMS=41-100 AROUND=1-40 GROUPBY=3
fit: FIT_TO_TEMPLATE REFERENCE=template.pdb TYPE=OPTIMAL STRIDE=3
RESET_CELL
q: DISTANCE ATOMS=ghost,50 COMPONENTS NOPBC
BIASVALUE ARG=q.x,fit,ghost.y
UPDATE_IF ARG=t MORE_THAN=0
DUMPMASSCHARGE ATOMS=1-3 FILE=/dev/stdout
UPDATE_IF ARG=a MORE_THAN=0.8 STRIDE=4
PRINT ARG=q.*,fit FMT=%.17g
DEBUG logActivity logRequestedAtoms STRIDE=5 FILE=/dev/stdout
COMMITTOR ARG=t BASIN_LL1=-pi BASIN_UL1=0 BASIN_LL2=1 BASIN_UL2=pi NOSTOP FILE=/dev/stdout
"""
STOP = MOVED_AND_CONTROLLED + "COMMITTOR FILE=/dev/stdout "
EXTRAS = {
    "stateless forces": "",
    "ordered forces": "BIASVALUE ARG=list",
    "stateless stop": STOP + "ARG=now BASIN_LL1=16.5 BASIN_UL1=99",
    "ordered stop": STOP + "ARG=now,list BASIN_LL1=16.5,0 BASIN_UL1=99,999 STRIDE=2",
}


@pytest.mark.parametrize("extra", EXTRAS.values(), ids=EXTRAS)
def test_output_is_byte_identical_for_every_block_length_and_thread_count(extra):
    frames = 23
    shutil.copy(ROOT / "tests" / "example_files" / "template.pdb", ".")
    boxes = [BOXES["triclinic" if f % 3 else "orthorhombic"] * (1 + f / 50) for f in range(frames)]
    write_xyz(random_frames(frames, 200), np.array(boxes))
    mc = write_masses(np.arange(1, 201), np.ones(200))
    inputs = {"traj.xyz", "mc", "plumed.dat", "template.pdb"}

    def outputs(**settings):
        printed = run(EVERYTHING + extra, mc=mc, dump_forces="forces", dump_forces_fmt="%.17g", **settings)
        written = {path.name: path.read_bytes() for path in Path().iterdir() if path.name not in inputs}
        for name in written:
            Path(name).unlink()
        return {**written, "printed": printed}

    reference = outputs(block_frames=1, threads=1)
    assert len(reference) == 10
    assert all(reference.values())
    assert (
        ("COMMITTED" in reference["printed"]) == (len(table(reference["all"].decode())) < frames) == ("BASIN" in extra)
    )
    for block_frames in [*range(2, frames + 2), None]:
        assert outputs(block_frames=block_frames, threads=1 + (block_frames or 1) % 4) == reference


def test_a_long_block_gives_the_bits_of_single_frames():
    write_xyz(random_frames(700, 4))
    text = "t: TORSION ATOMS=1-4\nf: CUSTOM ARG=t FUNC=x*x*x+x/3+exp(x) PERIODIC=NO\nr: RESTRAINT ARG=f AT=1 KAPPA=0.3"
    assert values(text, "*", block_frames=700).tobytes() == values(text, "*", block_frames=1).tobytes()


def test_outputs_that_share_standard_output_take_turns_by_frame():
    write_xyz(random_frames(3))
    printed = run("a: CONSTANT VALUE=1\nb: CONSTANT VALUE=2\nPRINT ARG=a STRIDE=2 FMT=%g\nPRINT ARG=b FMT=%g")
    assert printed.splitlines() == [
        *("#! FIELDS time a", " 0.000000 1", "#! FIELDS time b", " 0.000000 2"),
        *(" 1.000000 2", " 2.000000 1", " 2.000000 2"),
    ]


def test_an_action_that_nobody_reads_does_not_run():
    write_xyz([[[0, 0, 0], [3, 4, 0]]], BOXES["open"])
    unread = "s: DISTANCE ATOMS=1,2 SCALED_COMPONENTS\nRESTRAINT ARG=s.a AT=0\n"  # It would fail: there is no box.
    assert values(unread + "d: DISTANCE ATOMS=1,2", "d") == [[5]]


def test_frames_and_atoms_that_nobody_asks_for_are_not_decoded():
    good, bad = "X 0 0 0\nX 0 0 2\nX ? ? ?\n", "X ? ? ?\n" * 3
    Path("traj.xyz").write_text("".join(f"3\n9 9 9\n{atoms}" for atoms in (good, bad, good)))
    assert table(run("d: DISTANCE ATOMS=1,2\nPRINT ARG=d STRIDE=2")).tolist() == [[0, 2], [2, 2]]


def test_an_action_runs_only_on_the_frames_of_its_own_outputs():
    write_xyz(random_frames(4), np.array([BOXES["orthorhombic"], BOXES["open"]] * 2))
    run("s: POSITION ATOM=1 SCALED_COMPONENTS\nv: VOLUME\nPRINT ARG=s.a STRIDE=2 FILE=even\nPRINT ARG=v FILE=each")
    assert np.loadtxt("even")[:, 0].tolist() == [0, 2]
    np.testing.assert_allclose(np.loadtxt("each")[:, 1], [1.5 * 1.7 * 1.3, 0] * 2)


def test_time_runs_on_through_joined_trajectories():
    write_xyz(random_frames(2))
    settings = {"timestep": 0.5, "trajectory_stride": 10, "initial_step": 4}
    assert values("t: TIME", "t", "traj.xyz", "traj.xyz", **settings).ravel().tolist() == [2, 7, 12, 17]


def test_debug_forces_sees_the_neighbour_list_as_it_was():
    write_xyz(random_frames(3, 8, size=0.8))
    text = "c: COORDINATION GROUPA=1-8 R_0=0.4 NLIST NL_CUTOFF=0.6 NL_STRIDE=5\nRESTRAINT ARG=c AT=0 KAPPA=1"
    run(text, debug_forces="checked")
    _, analytical, numerical = np.loadtxt("checked").T
    assert np.abs(analytical).max() > 1
    np.testing.assert_allclose(analytical, numerical, atol=1e-3)


def test_parse_only_touches_nothing():
    write_xyz(random_frames())
    Path("COLVAR").write_text("precious")
    driver("d: DISTANCE ATOMS=1,2\nPRINT ARG=d FILE=COLVAR", standard_output=io.BytesIO(), parse_only=True)
    assert sorted(path.name for path in Path().iterdir()) == ["COLVAR", "plumed.dat", "traj.xyz"]
    assert Path("COLVAR").read_text() == "precious"


def test_the_pipeline_keeps_order_reads_little_ahead_and_raises_in_turn():
    taken = []

    def items():
        for item in range(200):
            taken.append(item)
            yield item
        raise ValueError("the end")

    results = []
    with pytest.raises(ValueError, match="the end"):
        for result in map_in_order(lambda item: item * item, items(), threads=3):
            results.append(result)
            assert len(taken) - len(results) <= 8
    assert results == [item * item for item in range(200)]


@pytest.mark.parametrize("threads", [1, 2, 64])
def test_blocks_in_flight_fit_in_memory_however_fast_they_are(threads):
    pace = Pace(bytes_per_frame=1000, tasks=5, threads=threads, fixed=None)
    pace.record(frames=10**6, seconds=0)
    assert 10**6 < pace.length(500) * 1500 * (2 * threads + 2) < 250 * 2**20
