"""Bad input gets a message that names its line, before any file is touched."""

from pathlib import Path

import pytest

from helpers import BOXES, random_frames, run, write_xyz
from pycvdriver.errors import PycvdriverError

PREAMBLE = (
    "dist: DISTANCE ATOMS=1,2\nphi: TORSION ATOMS=1-4\nv: DISTANCE ATOMS=1,2 COMPONENTS\nPRINT ARG=dist FILE=OLD\n"
)
PAIRS = "COORDINATION GROUPA=1-5 GROUPB=6-9"

BAD_LINES = {
    "DISTANSE ATOMS=1,2": "There is no action DISTANSE. Did you mean DISTANCE?",
    "ECV_UMBRELLAS_FILE ARG=, TEMP=300 FILE=umbrellas.dat": "ARG needs a value",
    "RESTRAINT ARG=dist AT={ , }": "AT needs a value",
    "PRODUCT ARG=,": "ARG needs a value",
    "MAZE_LOSS ATOMS=1-5": "MAZE_LOSS is a PLUMED action that pycvdriver does not support",
    "d:DISTANCE ATOMS=1,2": "needs a space after its colon",
    "d:": "has no action",
    "dist: VOLUME": "The label dist is already in use, at plumed.dat:1",
    "a: VOLUME LABEL=b": "already has the label a",
    "UNITS LENGTH=A": "UNITS must come before DISTANCE",
    "DISTANCE ATOMS={1 2": "never closed",
    "DISTANCE ATOMS=1,2}": "never opened",
    "DISTANCE ...": "No ... closes",
    "DISTANCE": "DISTANCE needs ATOMS=",
    "DISTANCE ATOMS=1,2 ATOMS=3,4": "given twice",
    "DISTANCE ATOMS=1, 2": "space after the comma",
    "DISTANCE ATOMS = 1,2": "no spaces around the =",
    "DISTANCE ATOMS=1,2 NOPBC=yes": "is a flag",
    "DISTANCE ATOMS=1,2,3": "needs 2 atoms, not 3",
    "DISTANCE ATOMS=0,1": "numbered from 1",
    "DISTANCE ATOMS=1,31": "no atom 31: traj.xyz has 30 atoms",
    "DISTANCE ATOMS1=1,2 ATOMS3=3,4": "number 2 is not there",
    "DISTANCE ATOMS=1,2 ATOMS1=3,4": "both with and without a number",
    "DISTANCE ATOMS=1,2 COMPONENTS SCALED_COMPONENTS": "cannot be used together",
    "DISTANCE ATOMS=1,@CA-5": "@CA-5 needs an earlier MOLINFO",
    "GROUP ATOMS=1-99999999999999999999": "There is no atom 99999999999999999999",
    "GROUP ATOMS=5-1": "needs a negative stride",
    "GROUP ATOMS=1\N{EN DASH}5": "is not an atom number",
    "GROUP NDX_FILE=missing.ndx": "Cannot read missing.ndx",
    "GROUP NDX_FILE=index.ndx NDX_GROUP=protein": "Did you mean Protein?",
    "GROUP NDX_FILE=index.ndx NDX_GROUP=Twice": "several different groups",
    "GROUP NDX_FILE=index.ndx NDX_GROUP=Far": "There is no atom 99",
    "TORSION VECTORA=1,2 AXIS=2,3": "all of VECTORA, AXIS and VECTORB",
    "GYRATION ATOMS=1-3 MASS_WEIGHTED": "The mass of atom 1 is unknown. Give it with --top, --pdb or --mc.",
    "DIPOLE GROUP=1-3": "The charge of atom 1 is unknown",
    "CENTER ATOMS=1-3 WEIGHTS=1,2": "3, not 2",
    "CENTER ATOMS=1-2 WEIGHTS=1,-1": "add up to zero",
    f"{PAIRS} R0=0.3": "COORDINATION has no keyword R0. Did you mean R_0?",
    f"{PAIRS}": "needs R_0= or SWITCH=",
    f"{PAIRS} R_0=-1": "must be positive",
    f"{PAIRS} R_0=0,3": "'0,3' is not a number",
    f"{PAIRS} R_0=1 NN=6 MM=6": "NN must differ",
    f"{PAIRS} R_0=1 PAIR": "not 5 and 4",
    f"{PAIRS} R_0=1 NL_CUTOFF=1": "NL_CUTOFF needs NLIST",
    f"{PAIRS} R_0=1 NLIST NL_CUTOFF=1": "NLIST needs NL_STRIDE=",
    f"{PAIRS} NN=8 SWITCH={{EXP R_0=1}}": "SWITCH and NN cannot be used together",
    f"{PAIRS} SWITCH={{GAUSS R_0=1}}": "Did you mean GAUSSIAN?",
    f"{PAIRS} SWITCH={{EXP R_0=1 DMAX=2}}": "EXP has no keyword DMAX. Did you mean D_MAX?",
    f"{PAIRS} SWITCH={{EXP R_0=1 D_0=2 D_MAX=2}}": "larger than D_0",
    f"{PAIRS} SWITCH={{CUSTOM R_0=1 FUNC=r^2}}": "r is not defined",
    "CUSTOM ARG=dist FUNC=x": "needs PERIODIC=",
    "CUSTOM ARG=dist FUNC=x PERIODIC=1,0": "from low to high",
    "CUSTOM ARG=dist FUNC=sine(x) PERIODIC=NO": "no function sine. Did you mean",
    "CUSTOM ARG=dist FUNC=max(x) PERIODIC=NO": "takes 2 arguments, not 1",
    "CUSTOM ARG=dist FUNC=x+ PERIODIC=NO": "ends too soon",
    "CUSTOM ARG=dist FUNC=__import__('os').getcwd() PERIODIC=NO": "Cannot read the expression",
    "CUSTOM ARG=dist,v.* FUNC=x PERIODIC=NO": "each of the 4 arguments",
    "COMBINE ARG=dist,phi COEFFICIENTS=1 PERIODIC=NO": "one number for each argument: 2, not 1",
    "PIECEWISE ARG=phi POINT0=0,1": "cannot take the periodic value phi",
    "PIECEWISE ARG=dist POINT0=1,1 POINT1=0,1": "must be larger",
    "PIECEWISE ARG=dist POINT0=0,1 POINT2=1,1": "POINT2 is given, but POINT1 is not",
    "PRINT ARG=dst": "Did you mean dist?",
    "PRINT ARG=v": "It offers v.x, v.y, v.z",
    "PRINT ARG=v.w": "has no component w",
    "PRINT ARG=(none.*)": "matches no earlier value",
    "PRINT ARG=([)": "not a regular expression",
    "PRINT ARG=dist FMT=%s": "not a format for one real number",
    "PRINT ARG=dist FMT=%f%f": "not a format for one real number",
    "PRINT ARG=dist STRIDE=1.5": "not a whole number",
    "PRINT ARG=dist FILE=nowhere/COLVAR": "there is no folder nowhere",
    "PRINT ARG=dist FILE=traj.xyz": "is an input of this run",
    "DUMPDERIVATIVES ARG=dist,phi FILE=d": "phi has 27 derivatives, but dist has 15",
    "DUMPATOMS ATOMS=1 FILE=a.gro UNITS=A": "gro files are in nm",
    "INCLUDE FILE=missing.dat": "Cannot read missing.dat",
}


def failure(text, **settings):
    before = {path.name: path.read_bytes() for path in Path().iterdir()} | {"plumed.dat": text.encode()}
    with pytest.raises(PycvdriverError) as caught:
        run(text, **settings)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before
    return str(caught.value)


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder):
    write_xyz(random_frames())
    Path("OLD").write_text("precious")
    Path("index.ndx").write_text("[ Protein ]\n1 2\n[ Twice ]\n1\n[ Twice ]\n2\n[ Far ]\n99\n")


@pytest.mark.parametrize("line", BAD_LINES)
def test_a_bad_line(line):
    message, shown, *_ = failure(PREAMBLE + line).splitlines()
    assert message.startswith("plumed.dat:5: ")
    assert BAD_LINES[line] in message
    assert shown.strip() == line


def test_the_caret_points_at_the_word_inside_a_block():
    assert failure("c: COORDINATION ...\n  GROUPA=1-10 R0=0.3\n...") == (
        "plumed.dat:2: COORDINATION has no keyword R0. Did you mean R_0?\n"
        "      GROUPA=1-10 R0=0.3\n"
        "                  ^^"
    )


def test_a_block_must_end_with_its_own_name():
    assert failure("DISTANCE ...\nATOMS=1,2\n... ANGLE").startswith("plumed.dat:3: This block began with DISTANCE")


def test_an_error_in_an_included_file_names_that_file():
    Path("loop.dat").write_text("\nINCLUDE FILE=loop.dat")
    assert failure("INCLUDE FILE=loop.dat").startswith("loop.dat:2: loop.dat includes itself")


def test_an_unknown_mass_of_a_virtual_atom_is_never_printed():
    assert "--top, --pdb or --mc" in failure("c: CENTER ATOMS=1-3\nPRINT ARG=c.* FILE=OLD")


def test_scaled_components_need_a_box():
    write_xyz(random_frames(), BOXES["open"])
    assert "plumed.dat:1: Scaled" in failure("p: POSITION ATOM=1 SCALED_COMPONENTS\nPRINT ARG=p.a FILE=OLD")


def test_a_constant_switching_function_cannot_be_stretched():
    assert "NOSTRETCH" in failure(f"c: {PAIRS} SWITCH={{CUSTOM FUNC=1 R_0=1 D_MAX=2}}\nPRINT ARG=c FILE=OLD")


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("mc", "#! FIELDS index mass charge\n30 1 0\n", "given:2: This is atom 31, but traj.xyz has 30 atoms"),
        ("mc", "#! FIELDS index mass charge\n0 1 0\n0 2 0\n", "given:3: Atom 1 is listed twice"),
        ("mc", "0 1 0\n", "given:1: Expected a '#! FIELDS"),
        ("pdb", "ATOM      1  C   ALA A   1       0.000   0.000   0.000\n", "given:1: Expected the occupancy"),
        ("top", "nothing", "Cannot read the topology given"),
    ],
)
def test_bad_masses(flag, content, message):
    Path("given").write_text(content)
    assert failure(PREAMBLE, **{flag: "given"}).startswith(message)


def test_a_wrong_number_of_atoms_names_both_counts():
    assert "has 30 atoms, but the system of --natoms has 7" in failure(PREAMBLE, natoms=7)


def test_too_many_backups(monkeypatch):
    monkeypatch.setenv("PLUMED_MAXBACKUP", "1")
    Path("bck.0.OLD").touch()
    Path("bck.1.OLD").touch()
    assert "too many backups" in failure(PREAMBLE)
