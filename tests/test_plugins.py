import importlib
import shutil
import sys
import textwrap
import types
import warnings
from pathlib import Path

import numpy as np
import pytest

import pycvdriver.plugin
from helpers import (
    BOXES,
    ROOT,
    command,
    driver,
    invoke,
    nearest_images,
    random_frames,
    save_torch_model,
    values,
    write_xyz,
)
from pycvdriver import InputError, UserCodeError, compute
from pycvdriver.core.action import autodiff, registry
from pycvdriver.core.bases import colvar as built_in
from pycvdriver.plugin import Colvar, Function, action, check_derivatives

X = random_frames(6, 4)
AZIMUTH = ROOT / "examples/plugin/azimuth.py"
HEAD = """
import numpy as np
from pycvdriver.plugin import *

@action("MINE")
class Mine(Colvar):
    atoms: Atoms = keyword("ATOMS", "The atoms.")

    def setup(self):
        self.request_atoms(self.atoms)
        self.add_value()
"""


def plugin(body):
    Path("mine.py").write_text(HEAD + textwrap.indent(textwrap.dedent(body), "    "))
    return "LOAD FILE=mine.py\nm: MINE ATOMS=1,2"


@pytest.fixture(autouse=True)
def _forget_plugins():
    yield
    registry.PLUGINS.clear()


@pytest.fixture(params=["jax", "numpy"])
def backend(request, monkeypatch):
    if request.param == "jax":
        pytest.importorskip("jax")
    else:
        monkeypatch.setattr(autodiff, "has_jax", lambda: False)
    return request.param


@pytest.mark.parametrize("box", BOXES)
def test_the_example_is_short_periodic_and_right(box, backend):
    assert len(AZIMUTH.read_text().splitlines()) <= 15
    text = f"LOAD FILE={AZIMUTH}\na: AZIMUTH ATOMS=1,3\nfar: AZIMUTH ATOMS=1,3 NOPBC"
    result = compute(text, X, box=BOXES[box])
    for name, bond in (("a", nearest_images(X[:, 2] - X[:, 0], BOXES[box])), ("far", X[:, 2] - X[:, 0])):
        np.testing.assert_allclose(result[name], np.arctan2(bond[:, 1], bond[:, 0]), atol=1e-12)
    assert result.domains["a"] == (-np.pi, np.pi)
    check_derivatives(text, box=BOXES[box], tolerance=1e-7)


def test_a_formula_of_the_box_and_of_whole_atoms(backend):
    text = plugin("def formula(self, x, cell, xp): return xp.linalg.det(cell.box) * cell.make_whole(x)[1, 2]")
    box = BOXES["triclinic"]
    expected = np.linalg.det(box) * (X[:, 0] + nearest_images(X[:, 1] - X[:, 0], box))[:, 2]
    np.testing.assert_allclose(compute(text, X, box=box)["m"], expected, rtol=1e-12)
    check_derivatives(text)


def test_jax_runs_in_double_precision_for_every_block_length_and_keeps_the_users_setting():
    jax = pytest.importorskip("jax")
    write_xyz(random_frames(37, 4), BOXES["triclinic"])
    text = plugin("def formula(self, x, cell, xp): return xp.exp(xp.sin(cell.minimum_image(x[1] - x[0]))).sum()")
    runs = [values(text, "m", block_frames=length, threads=2).tobytes() for length in (1, 5, 37)]
    assert runs[0] == runs[1] == runs[2]
    gradient = compute(plugin("def formula(self, x, cell, xp): return x[0, 0] ** 3"), X, gradients=True).gradients["m"]
    np.testing.assert_allclose(gradient[:, 0, 0], 3 * X[:, 0, 0] ** 2, rtol=1e-15)
    assert jax.numpy.ones(1).dtype == np.float32


def test_forward_alone_gets_finite_differences_even_if_it_changes_its_input():
    text = plugin("def forward(self, x, cell):\n    x *= 2\n    return x[:, 0, 0] ** 2")
    np.testing.assert_allclose(compute(text, X, gradients=True).gradients["m"][:, 0, 0], 8 * X[:, 0, 0], atol=1e-8)


def test_masses_and_charges():
    text = plugin(
        "def forward(self, x, cell): return np.full(len(x), self.masses(self.atoms) @ self.charges(self.atoms))"
    )
    assert compute("UNITS MASS=2\n" + text, X, masses=[2, 4, 0, 0], charges=[1, 10, 0, 0])["m"][0] == 21
    with pytest.raises(InputError, match="mass of atom 1 is unknown"):
        compute(text, X)


@pytest.mark.parametrize(
    ("forces", "box", "message"),
    [
        ("2 * f", "virial(x, f)", "m: the derivative with respect to y of atom 2 is 2, but finite differences give 1"),
        ("f", "np.zeros((len(x), 3, 3))", r"m: the box derivative \[\d, 1\] is 0,"),
        ("f * np.nan", "virial(x, f)", "is nan"),
    ],
)
def test_the_checker_names_a_wrong_derivative(forces, box, message):
    body = f"""
    def forward(self, x, cell): return x[:, 1, 1]
    def backward(self, x, cell, force):
        f = np.zeros_like(x)
        f[:, 1, 1] = force
        return {forces}, {box}
    """
    with pytest.raises(AssertionError, match=message):
        check_derivatives(plugin(body), positions=[[0, 0, 0], [0.1, 0.2, 0.3]])


@pytest.mark.parametrize(
    ("body", "message"),
    {
        "": "MINE must define formula",
        "def forward(self, x, cell): return x[:, 0]": r"forward must have the shape \(1,\), not \(1, 3\)",
        "def formula(self, x, cell, xp): return x[0]": r"formula must have the shape \(\), not \(3,\)",
        "def forward(self, x, cell): return x[:, 0, 0]\ndef backward(self, x, cell, f): return x": "and the virial",
        "def forward(self, x, cell): return x[:, 0, 0]\ndef backward(self, x, cell, f): return x, 0": "The virial",
    }.items(),
)
def test_a_wrong_result_is_refused_at_the_line(body, message):
    with pytest.raises(InputError, match=f"<input>:2: .*{message}"):
        compute(plugin(body), X, gradients=True)


@pytest.mark.parametrize(
    ("body", "line", "shown"),
    [
        ("def forward(self, x, cell): return 1 / 0", 2, "return 1 / 0"),
        ("def setup(self): self.missing", 2, "self.missing"),
        ("def broken(:", 1, "SyntaxError"),
        ("width = keyword('WIDTH', 'A width.')", 1, "needs an annotation"),
        ("error: float = keyword('ERROR', 'An error.')", 1, "in use by the base class"),
    ],
)
def test_an_exception_shows_the_users_traceback_alone(body, line, shown):
    with pytest.raises(UserCodeError) as caught:
        compute(plugin(body), X)
    message = str(caught.value)
    assert message.startswith(f"<input>:{line}: ")
    assert shown in message
    assert all("mine.py" in row for row in message.splitlines() if row.startswith("  File"))


KINDS = {
    "Colvar": (
        "ATOMS=1,2",
        "atoms: Atoms = keyword('ATOMS', '')",
        "def setup(self): self.request_atoms(self.atoms); self.add_value()",
        "def forward(self, x, cell): return x[:, 1, 0] * self.width",
    ),
    "Function": ("ARG=p.x", "def forward(self, x): return x[0] * self.width"),
    "MultiColvar": ("ATOMS1=2", "size = 1", "def quantity(self, x, xp): return x[0, 0] * self.width"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("member", ["def {}(self): raise ValueError", "{0}: float = keyword('MY_{0}', '', default=7)"])
def test_a_plugin_may_use_any_name_that_is_not_public(kind, member):
    words, *body = KINDS[kind]
    text = f"LOAD FILE=mine.py\np: POSITION ATOM=2\nm: MINE {words} WIDTH=2"

    def written(*members):
        lines = "\n    ".join(["width: float = keyword('WIDTH', '')", *members, *body])
        Path("mine.py").write_text(
            f"from pycvdriver.plugin import *\n@action('MINE')\nclass Mine({kind}):\n    {lines}"
        )

    write_xyz(X)
    written()
    ours = next(made for made in driver(text).actions if made.label == "m")
    names = {name for name in dir(ours) if name.isidentifier() and not name.startswith("__")} | {"compute", "gather"}
    written(*map(member.format, sorted(names - {*dir(getattr(pycvdriver.plugin, kind)), "atoms", "size"})))
    result = compute(text, X, "m", gradients=True)
    np.testing.assert_allclose(result["m"].ravel(), 2 * X[:, 1, 0])
    np.testing.assert_allclose(result.gradients["m"][..., -1, 0], 2)


def test_a_plugins_keyword_wins_over_an_inherited_one():
    text = plugin(
        "n: int = keyword('NOPBC', '')\ndef forward(self, x, cell): return self.n * cell.make_whole(x)[:, 1, 0]"
    )
    assert compute(text + " NOPBC=10", [[[0, 0, 0], [1.8, 0, 0]]], box=[2, 2, 2])["m"] == pytest.approx(-2)


@pytest.mark.parametrize("base", [Colvar, built_in.Colvar])
@pytest.mark.parametrize("module", ["mine", "pycvdriver.actions.colvar.mine"])
def test_nopbc_works_wherever_the_class_is(base, module, monkeypatch):
    class Gap(base):
        __module__ = module

        def setup(self):
            self.request_atoms(np.arange(2))
            self.add_value()

        def forward(self, positions, cell):
            return np.abs(cell.minimum_image(positions[:, 1] - positions[:, 0])[:, 0])

    monkeypatch.setattr(registry, "BUILT_IN", registry.PLUGINS)
    (action if base is Colvar else registry.action)("GAP")(Gap)
    result = compute("far: GAP NOPBC\nnear: GAP", [[[0, 0, 0], [1.8, 0, 0]]], box=[2, 2, 2])
    assert [*result["far"], *result["near"]] == pytest.approx([1.8, 0.2])


def test_an_exception_in_a_function_that_runs_at_the_end():
    Path("mine.py").write_text(HEAD.split("@")[0] + "@action('MINE')\nclass Mine(Function):\n def forward(s, x): 1 / 0")
    text = "LOAD FILE=mine.py\np: POSITION ATOMS=1,2\na: AVERAGE ARG=p.x\nm: MINE ARG=a\nDUMPVECTOR ARG=m FILE=out"
    with pytest.raises(UserCodeError, match=r"<input>:4: .*MINE raised ZeroDivisionError") as caught:
        compute(text, X, ())
    assert all("mine.py" in row for row in str(caught.value).splitlines() if row.startswith("  File"))


def test_a_new_folder_of_actions_has_its_own_section(monkeypatch):
    monkeypatch.setitem(sys.modules, "pycvdriver.actions.crystals", types.ModuleType("crystals", "Crystal order."))
    members = {"__module__": "pycvdriver.actions.crystals.mine", "__doc__": "Mine."}
    monkeypatch.setitem(registry.BUILT_IN, "MINE", type("Mine", (built_in.Colvar,), members))
    monkeypatch.setitem(registry.PLUGINS, "MINE", registry.BUILT_IN["MINE"])
    page = invoke("manual").stdout
    assert "## Crystal order\n\n- MINE: Mine." in page
    assert "## Plugins" not in page


def test_a_plugin_gets_the_keyword_errors_of_any_action():
    with pytest.raises(InputError, match=r"MINE has no keyword ATOM\. Did you mean ATOMS\?"):
        compute(plugin("") + " ATOM=3", X)


def test_a_loaded_plugin_is_read_afresh_and_lasts_one_run():
    for number in (1, 2):
        assert compute(plugin(f"def forward(self, x, cell): return np.full(len(x), {number})"), X)["m"][0] == number
    with pytest.raises(InputError, match="There is no action MINE"):
        compute("m: MINE ATOMS=1,2", X)
    assert [path.name for path in Path().iterdir()] == ["mine.py"]


def test_a_class_defined_by_the_caller_is_an_action_and_wins_over_a_built_in_one():
    @action("COMBINE")
    class Double(Function):
        def forward(self, x):
            return 2 * x[0]

    assert compute("t: TIME\nf: COMBINE ARG=t", X)["f"].tolist() == [0, 2, 4, 6, 8, 10]


def test_an_installed_package_offers_actions_through_an_entry_point(monkeypatch):
    Path("site/bonds-1.0.dist-info").mkdir(parents=True)
    Path("site/bonds-1.0.dist-info/METADATA").write_text("Name: bonds\nVersion: 1.0\n")
    Path("site/bonds-1.0.dist-info/entry_points.txt").write_text("[pycvdriver.actions]\nAZIMUTH = installed_bonds\n")
    shutil.copy(AZIMUTH, "site/installed_bonds.py")
    monkeypatch.syspath_prepend(Path("site").resolve())
    importlib.invalidate_caches()
    assert compute("a: AZIMUTH ATOMS=1,2", [[[0, 0, 0], [0, 1, 0]]])["a"] == pytest.approx(np.pi / 2)


def test_the_manual_describes_a_plugin():
    assert b"`ATOMS=` (required): The two atoms of a bond" in command("manual", "--load", AZIMUTH, "azimuth").stdout


@pytest.mark.parametrize(
    ("name", "message"), {"Mine.cpp": "Python plugin", "Mine.so": "Python plugin", "no.py": "no no.py"}.items()
)
def test_what_load_cannot_load(name, message):
    with pytest.raises(InputError, match=message):
        compute(f"LOAD FILE={name}", X)


TORCH_INPUT = "p: POSITION ATOM=2 NOPBC\nm: PYTORCH_MODEL FILE=model.ptc ARG=p.x,p.z"


def test_a_torch_model_against_torch_itself():
    model, torch = save_torch_model("model.ptc").double(), sys.modules["torch"]
    result, x = compute(TORCH_INPUT, X, "m.*", gradients=True), torch.tensor(X[:, 1, [0, 2]])
    jacobians = torch.stack([torch.autograd.functional.jacobian(model, row) for row in x])
    for node in range(3):
        np.testing.assert_allclose(result[f"m.node-{node}"], model(x)[:, node].detach(), atol=1e-14)
        np.testing.assert_allclose(result.gradients[f"m.node-{node}"][:, 0, [0, 2]], jacobians[:, node], atol=1e-14)
    write_xyz(random_frames(300, 2))
    runs = [values(TORCH_INPUT, "m.*", block_frames=length, threads=2).tobytes() for length in (1, 7, 300)]
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize("kind", ["sums its rows", "takes one row", "single precision"])
def test_torch_models_that_cannot_run_as_a_block_of_doubles(kind):
    torch = pytest.importorskip("torch")
    function = {
        "sums its rows": lambda x: (x * x).sum() + 0 * x[:, :1],
        "takes one row": lambda x: (x.reshape(2) ** 2).sum().reshape(1, 1),
        "single precision": lambda x: (x * x) @ torch.ones(2, 1),
    }[kind]
    with warnings.catch_warnings(action="ignore"):
        torch.jit.trace(function, torch.ones(1, 2)).save("model.ptc")
    np.testing.assert_allclose(compute(TORCH_INPUT, X)["m.node-0"], X[:, 1, 0] ** 2 + X[:, 1, 2] ** 2, rtol=1e-6)


def test_a_torch_model_that_does_not_fit():
    save_torch_model("model.ptc")
    with pytest.raises(InputError, match="does not turn 3 arguments"):
        compute(TORCH_INPUT + ",p.y", X)
    Path("model.ptc").write_text("text")
    with pytest.raises(InputError, match=r"Cannot load model\.ptc as TorchScript"):
        compute(TORCH_INPUT, X)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r"pip install '\.\[torch\]'"):
        compute(TORCH_INPUT, X)
