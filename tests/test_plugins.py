import importlib
import shutil
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, ROOT, command, nearest_images, random_frames, save_torch_model, values, write_xyz
from pycvdriver import InputError, UserCodeError, compute
from pycvdriver.core.action import autodiff, registry
from pycvdriver.plugin import Function, action, check_derivatives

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
        ("stride: int = keyword('STRIDE', 'A stride.')", 1, "in use by the base class"),
        ("name: str = keyword('NAME', 'A name.')", 1, "in use by the base class"),
    ],
)
def test_an_exception_shows_the_users_traceback_alone(body, line, shown):
    with pytest.raises(UserCodeError) as caught:
        compute(plugin(body), X)
    message = str(caught.value)
    assert message.startswith(f"<input>:{line}: ")
    assert shown in message
    assert all("mine.py" in row for row in message.splitlines() if row.startswith("  File"))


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
