"""PYCV's errors and edges. What PLUMED can run is in `regtest/pycv-*`."""

import select
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, command, random_frames, run, values, write_xyz
from pycvdriver import InputError, PycvdriverError, UserCodeError, compute

X = random_frames(9, 5)
WITH = "{'Value': {'derivative': True, 'period': None}}"
WITHOUT = "{'Value': {'derivative': False}}"
TWO = "{'COMPONENTS': {'a': {}, 'b': {}}}"
CV = "cv: PYCVINTERFACE IMPORT=mine ATOMS=1,2"
BARE = "cv: PYCVINTERFACE IMPORT=mine"
FUNCTION = "d: DISTANCE ATOMS=1,2\ncv: PYFUNCTION IMPORT=mine ARG=d"


def module(init=WITHOUT, result="0", more="", path="mine.py"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(
        f"import numpy as np\nplumedInit = {init}\ndef plumedCalculate(a):\n    return {result}\n{more}"
    )


@pytest.mark.parametrize(
    ("line", "init", "result", "message"),
    [
        (CV.replace("mine", "absent"), WITHOUT, "0", "no absent.py or package absent"),
        (CV + " CALCULATE=plumedCalculat", WITHOUT, "0", "mine has no plumedCalculat. Did you mean plumedCalculate?"),
        (CV + " INIT=start", WITHOUT, "0", "mine has no start"),
        (CV + " PREPARE=before", WITHOUT, "0", "mine has no before"),
        (CV + " UPDATE=after", WITHOUT, "0", "mine has no after"),
        (CV + " UPDATE=plumedInit", WITHOUT, "0", "is not a function"),
        (CV + " COMPONENTS=a,b", WITHOUT, "0", "Declare several components"),
        (CV + " GROUPA=1,2", WITHOUT, "0", "ATOMS and GROUPA cannot be used together"),
        (CV + " NLIST", WITHOUT, "0", "ATOMS and NLIST cannot be used together"),
        (CV, "{'Value': {}, 'GROUPA': '1,2'}", "0", "ATOMS and GROUPA cannot be used together"),
        (CV, "{'Value': {}, 'ATOMS': '1,2'}", "0", "ATOMS is given both here and in plumedInit"),
        (CV + " NOPBC", "{'Value': {}, 'NOPBC': False}", "0", "NOPBC is given both"),
        (CV, "{'Value': {}, 'NOPBC': 'no'}", "0", "must be True or False"),
        (BARE, WITHOUT, "0", "needs at least one atom"),
        (BARE, "{'Value': {}, 'ATOMS': '1,6'}", "0", "There is no atom 6"),
        (BARE + " GROUPA=1,2 NLIST NL_STRIDE=1", WITHOUT, "0", "NLIST needs NL_CUTOFF"),
        (BARE + " GROUPA=1,2 NLIST NL_CUTOFF=1", WITHOUT, "0", "NLIST needs NL_STRIDE"),
        (BARE + " GROUPA=1,2 GROUPB=3 PAIR", WITHOUT, "0", "PAIR needs as many"),
        (CV, "[]", "0", "must be a dictionary or return one"),
        (CV, "{'Value': {}, 'COMPONENTS': {'a': {}}}", "0", "cannot hold both"),
        (CV, "{'COMPONENTS': ['a', 'b']}", "0", "must be a dictionary such as"),
        (CV, "{'Value': {'period': [0, 1, 2]}}", "0", "must be None or [min, max]"),
        (CV, WITH, "(1,)", "declared with derivatives, but got none"),
        (CV, WITHOUT, "1, np.zeros((2, 3))", "declared without derivatives, but got some"),
        (CV, WITH, "1, np.zeros((3, 2))", "The gradient must have the shape (2, 3), not (3, 2)"),
        (CV, WITH, "1, np.zeros((2, 3)), np.zeros(3)", "The box derivatives must have the shape (3, 3)"),
        (CV, WITHOUT, "None", "must return a number for cv, not None"),
        (CV, TWO, "1", "must return a dictionary with the keys ['a', 'b']"),
        (CV, TWO, "{'a': 1}", "returned no 'b'"),
        (CV, WITHOUT, "a.masses()[0]", "The mass of atom 1 is unknown"),
        (CV, WITHOUT, "len(a.getNeighbourList())", "has no neighbour list"),
        (CV + " PREPARE=plumedCalculate", WITHOUT, "{'setAtomRequest': [5]}", "index 5, but there are 5 atoms"),
        (CV + " PREPARE=plumedCalculate", WITHOUT, "1", "must return a dictionary"),
        (CV + "\nDUMPDERIVATIVES ARG=cv FILE=d", WITHOUT, "0", "declared without derivatives"),
        (FUNCTION, WITH, "1, [1, 2]", "The gradient must have the shape (1,), not (2,)"),
        (FUNCTION, WITH, "[1]", "declared with derivatives, but got none"),
        (FUNCTION + " PREPARE=plumedCalculate", WITHOUT, "0", "PYFUNCTION has no keyword PREPARE"),
        (FUNCTION.replace("ATOMS=", "ATOMS2=3,4 ATOMS1="), WITHOUT, "0", "takes scalars"),
    ],
)
def test_errors(line, init, result, message):
    module(init, result)
    with pytest.raises(PycvdriverError) as caught:
        compute(line, X)
    assert str(caught.value).startswith(f"<input>:{len(line.splitlines())}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("line", "init", "result", "message"),
    [
        (CV, "{}", "0", 'declares no "Value"'),
        (CV, "{'Value': {}, 'NOPCB': True}", "0", "Did you mean NOPBC?"),
        (CV, WITH, "0", "returned no derivatives of cv"),
        (CV, WITH, "0, np.ones((2, 3))", "returned no box derivatives"),
        (CV + " NOPBC", WITH, "0, np.ones((2, 3)), np.ones(9)", "are added to those returned"),
        (CV + "\nBIASVALUE ARG=cv", WITHOUT, "0", "no force passes through it"),
    ],
)
def test_warnings_come_once(line, init, result, message, caplog):
    module(init, result)
    compute(line, X, dump_forces="forces")
    assert caplog.text.count(message) == 1


@pytest.mark.parametrize("block_frames", [1, 4, 20])
def test_an_exception_names_the_frame_and_keeps_the_rows_before_it(block_frames):
    module(result="helper(a.getStep())", more="def helper(step):\n    return 12 // (60 - step)")
    write_xyz(X)
    text = f"t: TIME\nPRINT ARG=t FILE=before\n{CV}\nPRINT ARG=cv FILE=after STRIDE=20"
    with pytest.raises(UserCodeError) as caught:
        run(text, trajectory_stride=10, block_frames=block_frames)
    lines = str(caught.value).splitlines()
    assert lines[:2] == ["plumed.dat:3: On frame 7 of traj.xyz (step 60): mine raised ZeroDivisionError.", f"    {CV}"]
    assert [line.split()[-1] for line in lines if line.startswith("  File")] == ["plumedCalculate", "helper"]
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert np.loadtxt("before")[:, 0].tolist() == [0, 10, 20, 30, 40, 50]
    assert np.loadtxt("after")[:, 0].tolist() == [0, 20, 40]


def test_a_function_without_arguments_logs_and_prints_to_standard_error():
    module(result="a.lognl('logged') or print('printed') or 0.5")
    write_xyz(X[:2])
    Path("plumed.dat").write_text(
        "LOAD GLOBAL FILE=path/to/PythonCVInterface.so\nf: PYFUNCTION IMPORT=mine\nPRINT ARG=*"
    )
    done = command("--traj", "traj.xyz")
    assert done.stdout == b"#! FIELDS time f\n 0.000000 0.500000\n 1.000000 0.500000\n"
    assert (done.stderr.count(b"logged\n"), done.stderr.count(b"printed\n")) == (2, 2)


def test_jax_arrays_are_accepted():
    pytest.importorskip("jax")
    module(
        WITH, "f(a.getPositions()), jax.grad(f)(a.getPositions())", "import jax\nf = jax.jit(lambda x: (x * x).sum())"
    )
    result = compute(CV.replace("PYCVINTERFACE", "PYTHONCV") + " NOPBC", X, gradients=True)
    np.testing.assert_allclose(result.gradients["cv"], 2 * X[:, :2], rtol=1e-6)


def test_each_run_imports_a_local_module_and_its_helpers_afresh():
    module(result="helper.calls.append(0) or len(helper.calls) * helper.unit", more="import helper")
    for unit in (1, 2):
        Path("helper.py").write_text(f"calls, unit = [], {unit}")
        assert compute(CV, X)["cv"].tolist() == list(range(unit, 10 * unit, unit))


@pytest.mark.parametrize(
    ("path", "name"), [("sub/cv.py", "sub/cv.py"), ("sub/cv.py", "sub.cv"), ("select.py", "select")]
)
def test_where_a_module_may_be(path, name):
    module(result="7", path=path)
    assert compute(CV.replace("mine", name), X)["cv"][0] == 7
    assert hasattr(select, "select")


def test_an_installed_module():
    text = "cv: PYFUNCTION IMPORT=operator CALCULATE=truth"
    assert compute(text, X)["cv"].tolist() == [1] * 9


def test_the_init_dictionary_takes_a_list_of_atoms_and_periodic_sets_a_domain():
    module("{'Value': {}, 'ATOMS': [4, 2]}", "a.absoluteIndexes() @ [10, 1]")
    assert compute(BARE, X)["cv"][0] == 31
    module(result="7")
    assert compute(FUNCTION + " PERIODIC=0,5", X)["cv"][0] == pytest.approx(2)


def test_a_module_that_only_a_bias_reads_still_runs_on_its_steps():
    module(more="def note(a):\n    print(a.getStep(), file=open('notes', 'a'), flush=True)")
    compute(CV + " UPDATE=note\nRESTRAINT ARG=cv AT=0 STRIDE=4", X, [])
    assert Path("notes").read_text().split() == ["0", "4", "8"]


NOTING = """
def noting(phase):
    def note(a):
        print(phase, a.label, a.getStep(), file=open("notes", "a"), flush=True)
        return 0 if phase == "calculate" else {}
    return note
prepare, calculate, update = map(noting, ["prepare", "calculate", "update"])
"""
NOTED = "PYCVINTERFACE IMPORT=mine ATOMS=1,2 PREPARE=prepare CALCULATE=calculate UPDATE=update"


def test_modules_that_may_share_variables_all_end_a_phase_before_the_next():
    module(more=NOTING)
    compute(f"a: {NOTED}\nb: {NOTED}", X[:2])
    assert Path("notes").read_text().splitlines() == [
        f"{phase} {label} {step}" for step in (0, 1) for phase in ("prepare", "calculate", "update") for label in "ab"
    ]


@pytest.mark.parametrize("phase", ["PREPARE", "UPDATE"])
def test_an_exception_in_any_phase_of_two_modules_keeps_the_rows_before_it(phase):
    module(more="def fail(a):\n    1 / (2 - a.getStep())")
    with pytest.raises(UserCodeError, match=r"<input>:2: On frame 3 .*ZeroDivisionError"):
        compute(f"{CV}\nb: PYCVINTERFACE IMPORT=mine ATOMS=1 {phase}=fail\nPRINT ARG=cv,b FILE=out", X, [])
    assert np.loadtxt("out")[:, 0].tolist() == [0, 1]


@pytest.mark.parametrize("other", ["", CV])
def test_update_if_holds_back_the_update_alone(other):
    module(more=NOTING)
    compute(f"{other}\nt: TIME\nUPDATE_IF ARG=t MORE_THAN=1.5 LESS_THAN=3.5\na: {NOTED}", X)
    notes = Path("notes").read_text().splitlines()
    assert [note for note in notes if note.startswith("update")] == ["update a 2", "update a 3"]
    assert len(notes) == 2 * len(X) + 2


def test_a_module_is_not_called_after_committor_has_ended_the_run():
    module(result="a.getStep() + 0 // (4 - a.getStep())")
    assert compute(CV + "\nCOMMITTOR ARG=cv BASIN_LL1=2.5 BASIN_UL1=9", X)["cv"].tolist() == [0, 1, 2, 3]


def test_gradients_of_a_value_that_has_none_are_refused():
    module()
    with pytest.raises(InputError, match="cv has no derivatives"):
        compute(CV + "\nf: COMBINE ARG=cv PERIODIC=NO", X, "f", gradients=True)


def test_state_and_neighbour_lists_do_not_depend_on_the_block_length():
    module(result="seen.append(a.getPositions().sum() + len(a.getNeighbourList())) or sum(seen)", more="seen = []")
    write_xyz(X, BOXES["triclinic"])
    text = BARE + " GROUPA=1-5 NLIST NL_CUTOFF=0.7 NL_STRIDE=4"
    runs = {values(text, "cv", block_frames=length, threads=2).tobytes() for length in (1, 2, 3, 9)}
    assert len(runs) == 1
