"""What `regtest/` cannot show, because PLUMED 2.10.1 refuses it or gets it wrong."""

import gzip
from pathlib import Path

import mdtraj
import numpy as np
import pytest

from helpers import BOXES, ROOT, random_frames, read_forces, run, table, values, write_masses, write_xyz
from pycvdriver.errors import InputError

LINE = [[[0, 0, 0], [1, 0, 0], [3, 0, 0], [3, 4, 0]]]
WIDE = np.eye(3) * 20


@pytest.fixture(autouse=True)
def _line(_in_scratch_folder):
    write_xyz(LINE, WIDE)


def test_numbered_arguments_are_joined():
    text = "a: DISTANCE ATOMS=1,2\nb: DISTANCE ATOMS=1,4\nc: COMBINE ARG1=a,b ARG2=a COEFFICIENTS=1,10,100 PERIODIC=NO"
    assert values(text, "c") == pytest.approx(151)


def test_a_list_of_constants_answers_to_its_older_component_names():
    assert values("k: CONSTANT VALUES=4,5 NODERIV", "k.v-1,k.*").tolist() == [[5, 4, 5]]


def test_a_function_of_constant_matrices():
    text = "m: CONSTANT VALUES=1,2,3,4 NROWS=2 NCOLS=2\nd: DISTANCE ATOMS=1,3\nf: CUSTOM ARG=m,d FUNC=x*y PERIODIC=NO"
    assert values(text, "f")[0] == pytest.approx([3, 6, 9, 12])


def test_nlistcells_is_a_neighbour_list():
    text = "c: COORDINATION GROUPA=1-4 SWITCH={CUSTOM FUNC=1 R_0=1} NLISTCELLS NL_CUTOFF=2.5 NL_STRIDE=1"
    assert values(text, "c") == 2


def test_a_centre_of_charge():
    mc = write_masses([1] * 4, [1, -0.5, 2, 0])
    assert values("c: CENTER ATOMS=1-3 WEIGHTS=@Charges", "c.x,c.charge", mc=mc)[0] == pytest.approx([5.5 / 2.5, 2.5])


def test_x2_is_the_square_of_x_also_with_d0():
    assert values("c: COORDINATION GROUPA=1 GROUPB=3 SWITCH={CUSTOM FUNC=x2 R_0=0.5 D_0=1}", "c") == pytest.approx(16)


def test_a_variable_may_be_called_e():
    assert values("d: DISTANCE ATOMS=1,3\nf: CUSTOM ARG=d VAR=e FUNC=2*e PERIODIC=NO", "f") == pytest.approx(6)


def test_a_function_has_its_derivatives_where_all_its_arguments_are_zero():
    text = (
        "v: DISTANCE ATOMS=1,2 COMPONENTS\nf: CUSTOM ARG=v.y,v.z FUNC=x+2*y PERIODIC=NO\nDUMPDERIVATIVES ARG=f FILE=d"
    )
    run(text)
    assert np.loadtxt("d")[:, 2].tolist() == [1, 2]


def test_coincident_and_collinear_atoms_feel_no_force():
    text = "d: DISTANCE ATOMS=1,1\na: ANGLE ATOMS=1,2,3\nt: TORSION ATOMS=1-4\nBIASVALUE ARG=*"
    assert values(text, "d,a", dump_forces="forces", dump_full_virial=True)[0] == pytest.approx([0, np.pi])
    assert not read_forces("forces", 4)[0].any()


def test_an_index_group_that_is_listed_twice_counts_once():
    Path("index.ndx").write_text("[ NA ]\n1 2\n[Other group]\n3\n[ NA ]\n1 2\n")
    text = "g: GROUP NDX_FILE=index.ndx NDX_GROUP=NA\nh: GROUP NDX_FILE=index.ndx NDX_GROUP={Other group}\n"
    assert values(text + "c: COORDINATION GROUPA=g GROUPB=h SWITCH={CUSTOM FUNC=x R_0=1}", "c") == pytest.approx(5)


def test_dumped_times_are_in_picoseconds_whatever_the_units():
    run("UNITS TIME=fs LENGTH=A\nDUMPATOMS ATOMS=1-4 FILE=a.gro\nDUMPATOMS ATOMS=1-4 FILE=a.xtc", initial_step=7)
    assert Path("a.gro").read_text().startswith("Made with PLUMED t=7.000000\n")
    with mdtraj.formats.XTCTrajectoryFile("a.xtc") as file:
        positions, time, step, _ = file.read()
    assert (positions.tolist(), time[0], step[0]) == (LINE, 7, 7)


def test_compressed_output_is_appended_on_restart():
    text = "d: DISTANCE ATOMS=1,4\nPRINT ARG=d FILE=COLVAR.gz\nFLUSH STRIDE=1"
    run(text)
    run(text, restart=True, initial_step=1)
    assert table(gzip.decompress(Path("COLVAR.gz").read_bytes()).decode()).tolist() == [[0, 5], [1, 5]]


def test_restart_no_overrides_the_flag():
    Path("COLVAR").write_text("old")
    run("RESTART NO\nd: DISTANCE ATOMS=1,4\nPRINT ARG=d FILE=COLVAR", restart=True)
    assert Path("bck.0.COLVAR").read_text() == "old"


def test_two_outputs_with_one_name_lose_nothing():
    run("d: DISTANCE ATOMS=1,4\ne: DISTANCE ATOMS=1,2\nPRINT ARG=d FILE=COLVAR\nPRINT ARG=e FILE=COLVAR")
    assert (np.loadtxt("bck.0.COLVAR")[1], np.loadtxt("COLVAR")[1]) == (5, 1)


def test_the_example_against_numpy():
    folder = ROOT / "examples" / "chain"
    run((folder / "plumed.dat").read_text(), str(folder / "chain.xtc"))
    with mdtraj.formats.XTCTrajectoryFile(str(folder / "chain.xtc")) as file:
        positions = file.read()[0].astype(float)
    ends = positions[:, 11] - positions[:, 0]
    length = np.linalg.norm(ends - 2 * np.round(ends / 2), axis=1)
    expected = np.transpose([length, np.interp(length, [0.5, 1.2], [0, 1])])
    np.testing.assert_allclose(np.loadtxt("COLVAR")[:, [1, 4]], expected, atol=1e-6)


@pytest.mark.parametrize("box", ["orthorhombic", "triclinic"])
def test_results_do_not_depend_on_which_image_is_stored(box):
    positions = random_frames(2)
    text = "c: CENTER ATOMS=1-9\nt: TORSION ATOMS=c,10,11,12\nn: COORDINATION GROUPA=1-30 R_0=0.4"
    write_xyz(positions, BOXES[box])
    before = values(text, "t,n")
    write_xyz(positions + np.random.default_rng(0).integers(-300, 300, positions.shape) @ BOXES[box], BOXES[box])
    np.testing.assert_allclose(values(text, "t,n"), before, atol=1e-8)


def test_a_centre_of_mass_needs_masses_only_if_it_is_read():
    write_xyz(random_frames())
    text = "c: COM ATOMS=1-3\nnear: DISTANCE ATOMS=c,4\nd: DISTANCE ATOMS=1,2\nRESTRAINT ARG=near AT=0 KAPPA=1"
    assert values(text, "d").all()
    for names, settings in (("near", {}), ("c.x", {}), ("d", {"dump_forces": "forces"})):
        with pytest.raises(InputError, match=r"plumed.dat:1: The mass of atom 1 is unknown"):
            values(text, names, **settings)
