import gzip
import inspect
from pathlib import Path

import mdtraj
import numpy as np
import pytest

import pycvdriver
from helpers import BOXES, ROOT, nearest_images, random_frames, write_masses, write_xyz
from pycvdriver import InputError, compute, read_colvar
from pycvdriver.cli.driver import driver

BOX = BOXES["triclinic"]
X = random_frames(5, 8)
BOND = nearest_images(X[:, 5] - X[:, 1], BOX)
LENGTH = np.linalg.norm(BOND, axis=1)
INPUT = "d: DISTANCE ATOMS=2,6"


def test_every_kind_of_input_and_trajectory_gives_the_same_numbers_and_no_file():
    path = write_xyz(X, BOX)
    Path("my input.dat").write_text(INPUT)
    Path("frames").write_text(Path(path).read_text())
    before = set(Path().iterdir())
    for plumed, trajectory, options in [
        (INPUT, path, {}),
        ("my input.dat", [Path(path)], {}),
        (Path("my input.dat"), "frames", {"format": "xyz"}),
        (INPUT, X, {"box": BOX}),
        (INPUT, X.tolist(), {"box": np.tile(BOX, (5, 1, 1))}),
        (INPUT, np.asfortranarray(10 * X), {"box": 10 * BOX.ravel(), "length_units": "A"}),
    ]:
        np.testing.assert_allclose(compute(plumed, trajectory, **options)["d"], LENGTH, rtol=1e-12)
    assert set(Path().iterdir()) == before


def test_an_mdtraj_trajectory_brings_its_boxes_and_masses():
    topology = mdtraj.Topology()
    residue = topology.add_residue("CO", topology.add_chain())
    for element in (mdtraj.element.carbon, mdtraj.element.oxygen):
        topology.add_atom(element.symbol, element, residue)
    trajectory = mdtraj.Trajectory([[[0, 0, 0], [3, 0, 0]]] * 2, topology, None, [[4] * 3, [8] * 3], [[90] * 3] * 2)
    share = mdtraj.element.oxygen.mass / (mdtraj.element.oxygen.mass + mdtraj.element.carbon.mass)
    assert compute("c: COM ATOMS=1,2", trajectory, "c.x")["c.x"] == pytest.approx([-share, 3 * share], abs=1e-6)
    assert compute("c: COM ATOMS=1,2", trajectory, "c.x", masses=[1, 1])["c.x"] == pytest.approx([-0.5, 1.5], abs=1e-6)


def test_gradients_pass_through_functions_and_virtual_atoms_and_leave_biases_out():
    text = (
        "c: CENTER ATOMS=6,6\nd: DISTANCE ATOMS=2,c\nf: CUSTOM ARG=d FUNC=x^2 PERIODIC=NO\nRESTRAINT ARG=d AT=0 KAPPA=9"
    )
    result = compute(text, X, "d", gradients="f", box=BOX, dump_forces="forces")
    assert (list(result), result.atoms.tolist(), list(result.gradients)) == (["time", "d", "f"], [1, 5], ["f"])
    np.testing.assert_allclose(result.gradients["f"], np.stack([-2 * BOND, 2 * BOND], axis=1), atol=1e-12)
    np.testing.assert_allclose(result.box_gradients["f"], -2 * BOND[:, :, None] * BOND[:, None], atol=1e-12)


def test_vectors_keep_their_shape_and_become_columns():
    result = compute("p: POSITION ATOMS=3,1 NOPBC\nt: TORSION ATOMS=1-4", X, ["p.y", "t"], gradients=True, timestep=2)
    assert result["p.y"].tolist() == X[:, [2, 0], 1].tolist()
    assert result.gradients["p.y"][4, :, :, 1].tolist() == [[0, 0, 1, 0], [1, 0, 0, 0]]
    assert result.domains == {"t": (-np.pi, np.pi)}
    table = result.to_dataframe()
    assert (list(table), table["time"].tolist()) == (["time", "p.y.1", "p.y.2", "t"], [0, 2, 4, 6, 8])


def test_print_without_a_file_reaches_sys_stdout(capsys):
    compute("t: TIME\nPRINT ARG=t STRIDE=9", X, [])
    assert capsys.readouterr().out == "#! FIELDS time t\n 0.000000 0.000000\n"


def test_only_print_writes_to_standard_output(capsys):
    compute("t: TIME\nDEBUG logActivity\nCOMMITTOR ARG=t BASIN_LL1=1 BASIN_UL1=9", X, [])
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "activity at step 0" in printed.err
    assert "COMMITTED TO BASIN 1" in printed.err


def test_progress_ends_at_the_last_frame():
    seen = []
    compute(INPUT, X, progress=lambda *state: seen.append(state))
    assert seen[-1] == (5, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plumed": "\nd: DISTANCE ATOMS=1,9"}, "<input>:2: ATOMS: There is no atom 9: the trajectory has 8 atoms"),
        ({"plumed": "missing.dat"}, "Cannot read missing.dat"),
        ({"values": "dd"}, "values: No earlier action .* Did you mean d?"),
        ({"trajectory": X[0]}, r"shape \(frames, atoms, 3\)"),
        ({"trajectory": [[1], [1, 2]]}, "array of real numbers"),
        ({"box": [1, 2]}, "3 lengths"),
        ({"box": np.ones((4, 3, 3))}, "5 frames, but 4 boxes"),
        ({"masses": [1, 2]}, "has 8 atoms"),
        ({"format": "xtc"}, "in memory"),
        ({"threads": 0}, "at least one"),
    ],
)
def test_errors_are_exceptions(arguments, message):
    with pytest.raises(InputError, match=message):
        compute(**{"plumed": INPUT, "trajectory": X, **arguments})


def test_every_flag_has_an_argument():
    flags = {option.name for option in driver.params if option.expose_value}
    left = flags - set(inspect.signature(compute).parameters) - {"traj", "noatoms", "multi"}
    assert all(name.startswith(("i", "mf_")) for name in left)
    assert all(hasattr(pycvdriver, name) for name in pycvdriver.__all__)


def test_reading_what_plumed_wrote():
    path = ROOT / "regtest/functions/COLVAR.reference"
    result = read_colvar(path)
    assert np.array_equal(np.transpose(list(result.values())), np.loadtxt(path))
    assert result.domains == {"t": (-np.pi, np.pi), "wrapped": (0, 2 * np.pi), "m": (-1, 1)}


def test_reading_a_restarted_and_killed_run(caplog):
    text = "#! FIELDS time a\n 0 1.50\n\n# note\n#! FIELDS time b a\r\n 1 nan 2.50\n 2 7 3.50 # why\n 3 8 4.5"
    Path("COLVAR").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    result = read_colvar("COLVAR")
    np.testing.assert_equal(dict(result), {"time": [0, 1, 2], "a": [1.5, 2.5, 3.5], "b": [np.nan, np.nan, 7]})
    assert "COLVAR:8: the last row is cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    {
        "1 2\n": "COLVAR:1: Expected a '#! FIELDS'",
        "#! FIELDS a b\n1 2\n3\n4 5\n": "COLVAR:3: Expected 2 numbers",
    }.items(),
)
def test_a_bad_colvar_file(text, message):
    Path("COLVAR").write_text(text)
    with pytest.raises(InputError, match=message):
        read_colvar("COLVAR")


def test_a_value_labelled_time_does_not_replace_the_time(caplog):
    positions = np.array([[[0, 0, 0], [5.0, 0, 0]]] * 2)
    assert list(compute("time: TIME", positions, timestep=2)) == ["time"]
    assert "WARNING" not in caplog.text
    computed = compute("time: DISTANCE ATOMS=1,2\nPRINT ARG=time FILE=out", positions, timestep=2, gradients=True)
    for result in (computed, read_colvar("out")):
        np.testing.assert_equal(dict(result), {"time": [0, 2], "time_": [5, 5]})
    assert list(computed.gradients) == ["time_"]
    assert 'result["time_"]' in caplog.text


def test_all_values_leave_out_the_rmsd_of_a_template_without_weights():
    atoms = (f"ATOM  {i:5}  CA  ALA A{i:4}    {i:8.3f}{i * i:8.3f}{i**3:8.3f}  1.00  0.00\n" for i in range(1, 5))
    Path("template.pdb").write_text("".join(atoms))
    text = "fit: FIT_TO_TEMPLATE REFERENCE=template.pdb TYPE=OPTIMAL\nd: DISTANCE ATOMS=1,2"
    assert list(pycvdriver.compute(text, random_frames(2, 4))) == ["time", "d"]


def test_a_round_last_charge_gets_no_warning(caplog):
    pycvdriver.compute("d: DIPOLE GROUP=1-30", random_frames(1), mc=write_masses([1] * 30, np.linspace(0.1, 1, 30)))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
