"""What every action owes: an example that runs, and derivatives that match finite differences."""

import re
import shutil

import numpy as np
import pytest

from docstring_examples import EXAMPLES, examples, with_every_value_printed
from helpers import (
    BOXES,
    ROOT,
    driver,
    files_after,
    random_frames,
    read_forces,
    run,
    save_torch_model,
    values,
    write_masses,
    write_xyz,
)
from pycvdriver.actions import action_names, find_action
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.node import dependencies
from pycvdriver.core.data.value import Box, Condition, Positions
from pycvdriver.tools.functions.switching import SWITCHES

ATOMS, STEP = 60, 1e-5
SWITCH_EXAMPLES = [
    "RATIONAL R_0=0.4",
    "RATIONAL R_0=0.4 D_MAX=0.9",
    "RATIONAL R_0=0.4 NN=8 MM=12",
    "RATIONAL R_0=0.3 NN=4 D_0=0.2",
    "RATIONAL R_0=0.3 NN=5 MM=11 D_0=0.1 D_MAX=1",
    "EXP R_0=0.3 D_0=0.2 D_MAX=1",
    "GAUSSIAN R_0=0.3 D_0=0.2",
    "SMAP R_0=0.4 A=4 B=3 D_0=0.1 D_MAX=1",
    "Q R_0=0.3 REF=0.3 BETA=8 D_0=0.1 D_MAX=1",
    "CUBIC D_0=0.2 D_MAX=0.9",
    "TANH R_0=0.4 D_0=0.1 D_MAX=1 NOSTRETCH",
    "COSINUS R_0=0.6 D_0=0.2",
    "CUSTOM FUNC=exp(-x^3) R_0=0.5 D_0=0.1 D_MAX=1",
    "MATHEVAL FUNC=1/(1+x2^2) R_0=0.4",
    "CUSTOM FUNC=1/(1+x2+x) R_0=0.4 D_0=0.1",
]
BEYOND_THE_EXAMPLES = [
    "k: CONSTANT VALUES=0,2,-1,0\nd: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 ATOMS4=7,8 MASK=k\n"
    "m: CONTACT_MATRIX GROUP=1-4 R_0=0.5 COMPONENTS MASK=k\nx: SUM ARG=m.x PERIODIC=NO\n"
    "p: OUTER_PRODUCT ARG=d,d FUNC=x+y MASK=m.w\ns: SUM ARG=p PERIODIC=NO\n"
    "c: COORDINATIONNUMBER SPECIES=1-4 R_0=0.5 MASK=k",
    "c: CENTER ATOMS=20-22\nf: FIT_TO_TEMPLATE REFERENCE=template.pdb\np: POSITION ATOM=c NOPBC\n"
    "g: FIT_TO_TEMPLATE REFERENCE=template.pdb TYPE=OPTIMAL NOPBC\nbox: CELL\nx: COMBINE ARG=c.x PERIODIC=NO",
    "g: GHOST ATOMS=1-3 COORDINATES=1,2,3 NOPBC\nWHOLEMOLECULES ENTITY0=4-8,g\nWRAPAROUND ATOMS=7-10 AROUND=g\n"
    "d: DISTANCE ATOMS=g,9 COMPONENTS NOPBC\ny: COMBINE ARG=g.y PERIODIC=NO",
    "w: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6\nc: CENTER ATOMS=7-9 WEIGHTS=w\np: CENTER ATOMS=7-9 WEIGHTS=w PHASES",
    "a: CENTER ATOMS=1-3\nf: FIXEDATOM AT=1,2,3\nb: COM ATOMS=a,f,4,a\nd: DISTANCE ATOMS=b,9 COMPONENTS NOPBC",
    "v: DISTANCE ATOMS1=1,2 ATOMS2=3,4\ne: DISTANCE ATOMS=5,6\nf: CUSTOM ARG=v,e FUNC=x*y^2 PERIODIC=NO\n"
    "s: SORT ARG=f,e\nr: RESTRAINT ARG=f,e AT=0,1 KAPPA=2,3\nb: BIASVALUE ARG=v",
    "t: TORSION ATOMS=1-4 NUMERICAL_DERIVATIVES\nv: VOLUME NUMERICAL_DERIVATIVES\n"
    "f: COMBINE ARG=t,v POWERS=2,2 PERIODIC=NO NUMERICAL_DERIVATIVES",
    "c: COORDINATION GROUPA=1-9 GROUPB=5-12 R_0=0.4 NOPBC\n"
    "p: COORDINATION GROUPA=1-9 GROUPB=11-19 R_0=0.4 PAIR NLIST NL_CUTOFF=0.8 NL_STRIDE=2",
]


@pytest.fixture
def mc(request):
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)
    if any("PYTORCH_MODEL" in str(parameter) for parameter in request.node.callspec.params.values()):
        save_torch_model("model.ptc")
    return write_masses(1 + np.arange(ATOMS), np.linspace(0.1, 1, ATOMS))


def perturbed(positions, box):
    """Frames with each coordinate moved, and then with each strain applied: by +STEP, and then by -STEP."""
    moves = np.eye(positions.size).reshape(-1, *positions.shape)
    strains = np.eye(9).reshape(9, 3, 3)
    frames = [np.concatenate([positions + h * moves, positions + h * positions @ strains]) for h in (STEP, -STEP)]
    boxes = [np.concatenate([np.tile(box, (len(moves), 1, 1)), box + h * box @ strains]) for h in (STEP, -STEP)]
    return np.concatenate(frames), np.concatenate(boxes)


def check_derivatives(text, box, mc):
    """Returns how many numbers were checked. Each is made the only bias, through a sum with odd weights."""
    positions = random_frames(1, ATOMS, seed=3)[0]
    write_xyz([positions], box)
    write_xyz(*perturbed(positions, box), path="moved.xyz")
    text = re.sub(r"^(.*READ FILE.*)", r"\1 UPDATE_UNTIL=-1", text, flags=re.MULTILINE)
    text = re.sub(r"^(PRINT|DUMP|FLUSH|UNITS).*", "", text, flags=re.MULTILINE)
    text = re.sub(r"^RESTRAINT", "restraint: RESTRAINT", text, flags=re.MULTILINE)
    # Each moved frame has a step of its own, so a schedule must be over, and MAXENT between updates.
    common = {"mc": mc, "initial_step": 10**6 * ("MOVINGRESTRAINT" in text) + ("MAXENT" in text)}

    def forces(extra):
        run(f"{text}\n{extra}", **common, dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True)
        on_atoms, virial = read_forces("forces", ATOMS)
        return np.concatenate([-on_atoms.ravel(), virial.ravel()])

    without, checked = forces(""), 0
    made, over_frames = [], set()
    for action in driver(text, mc=mc).actions:
        if isinstance(action, Accumulating) or not over_frames.isdisjoint(dependencies(action)):
            over_frames.update(action.values)
        else:
            made += action.values
    # Of Steinhardt's many components, a few show the rest.
    made = [value for value in made if value.name and not re.search(r"_sp\..*[2-6]$|_mat\.[yz]", value.name)]
    for value in (
        value for value in made if not isinstance(value, Positions | Box | Condition) and not value.loses_forces
    ):
        weights = 1 + 0.37 * np.arange(value.size)
        layout = "NROWS={} NCOLS={}".format(*value.shape) if len(value.shape) == 2 else ""
        bias = f"k_: CONSTANT VALUES={','.join(map(str, weights))} {layout}\n"
        bias += f"f_: CUSTOM ARG={value.name},k_ FUNC=x*y PERIODIC=NO"
        analytic = forces(f"{bias}\nBIASVALUE ARG=f_") - without
        up, down = np.split(values(text, value.name, "moved.xyz", **common, timestep=0.0), 2)
        numerical = value.difference(up, down) @ weights / (2 * STEP)
        np.testing.assert_allclose(analytic, numerical, atol=1e-5 * max(1, np.abs(numerical).max()), err_msg=value.name)
        checked += 1
    if over_frames and not checked:
        pytest.skip("A sum over frames has no derivatives.")
    if made and all(value.loses_forces for value in made):
        pytest.skip("It refuses to pass forces on.")
    return checked


@pytest.mark.parametrize("name", action_names())
def test_the_example_runs_and_uses_the_action(name, mc):
    write_xyz(random_frames(3, ATOMS))
    assert examples(name)
    for text in examples(name):
        checked = driver(text, mc=mc)
        assert checked.run() == 3
        assert find_action(name) in {type(action) for action in checked.actions}


@pytest.mark.parametrize("text", EXAMPLES)
def test_the_examples_give_the_same_bytes_for_every_block_length(text, mc):
    write_xyz(random_frames(5, ATOMS))
    text = with_every_value_printed(text, mc=mc)
    whole = files_after(lambda: run(text, mc=mc, block_frames=5, threads=1))
    for length, threads in ((1, 1), (2, 2)):
        assert files_after(lambda: run(text, mc=mc, block_frames=length, threads=threads)) == whole  # noqa: B023


@pytest.mark.parametrize("box", ["orthorhombic", "triclinic"])
@pytest.mark.parametrize("text", EXAMPLES)
def test_derivatives_of_the_examples(text, box, mc):
    assert check_derivatives(text, BOXES[box], mc)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("text", BEYOND_THE_EXAMPLES)
def test_derivatives_of_compositions(text, box, mc):
    assert check_derivatives(text, BOXES[box], mc)


@pytest.mark.parametrize("box", ["orthorhombic", "triclinic"])
@pytest.mark.parametrize("switch", SWITCH_EXAMPLES)
def test_derivatives_of_switching_functions(switch, box, mc):
    assert check_derivatives(f"c: COORDINATION GROUPA=1-8 GROUPB=9-30 SWITCH={{{switch}}}", BOXES[box], mc)


def test_every_switching_function_is_checked():
    assert {text.split()[0] for text in SWITCH_EXAMPLES} == set(SWITCHES)
