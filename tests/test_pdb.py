"""PDB files as the programs of the field write them."""

from pathlib import Path

import numpy as np
import pytest

from pycvdriver import compute
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.options import RunOptions
from pycvdriver.core.numerics.units import Units
from pycvdriver.core.topology.system import System
from pycvdriver.errors import InputError
from pycvdriver.formats.pdb import read_models
from pycvdriver.tools.geometry.reference import load_reference, normalised_weights


def atom(serial=1, residue=1, weights="  1.00  0.50", x="   1.000"):
    return f"ATOM  {serial:>5}  CA  ALA  {residue:>4}    {x}  -2.500  30.000{weights}"


def written(*lines):
    Path("a.pdb").write_text("\n".join(lines))
    return "a.pdb"


def builder_of(atoms, **units):
    builder = Builder(System(np.ones(atoms), np.ones(atoms)), RunOptions())
    builder.units = Units(**units)
    return builder


def test_every_column():
    line = "HETATM   17 1HH3 TIP3B -12    -100.123-200.000   3.000  0.25100.50      WAT  H"
    (model,) = read_models(written("CRYST1   10.000   20.000   30.000  90.00  90.00  60.00 P 1", line, atom(3, "")))
    assert model.atoms.tolist() == [16, 2]
    assert (model.names, model.residue_names, model.chains) == (["1HH3", "CA"], ["TIP3", "ALA"], ["B", ""])
    assert model.residues.tolist() == [-12, 0]
    assert (model.occupancy.tolist(), model.beta.tolist()) == ([0.25, 1], [100.5, 0.5])
    np.testing.assert_allclose(model.positions, [[-10.0123, -20, 0.3], [0.1, -0.25, 3]])
    assert [str(where) for where in model.lines] == ["a.pdb:2", "a.pdb:3"]


@pytest.mark.parametrize(
    ("fields", "serials"),
    [
        (["99999", "A0000", "A000Z", "ZZZZZ", "a0000"], [99999, 100000, 100035, 43770015, 43770016]),
        (["99999", "0", "1"], [99999, 100000, 100001]),
        (["99999", "186a0", "186af", "18700"], [99999, 100000, 100015, 100096]),
        (["99999", "*****", "*****"], [99999, 100000, 100001]),
    ],
    ids=["hybrid-36", "GROMACS", "VMD", "CHARMM"],
)
def test_serial_numbers_beyond_five_digits(fields, serials):
    assert (read_models(written(*map(atom, fields)))[0].atoms + 1).tolist() == serials


def test_a_sixth_digit_and_hybrid_residue_numbers():
    (model,) = read_models(written("ATOM 1" + atom("00005", "A001")[6:]))
    assert (model.atoms[0], model.residues[0]) == (100004, 10001)


def test_models_blocks_and_remarks():
    first = "REMARK ARG=a,b a=1.5 free text v={1 2} a=9", "MODEL 1", atom(1), "TER", "TER", atom(2), atom(3), "TER"
    models = read_models(written(*first, "ENDMDL", "REMARK a=2", "END", "END", "MODEL", atom(4), "MODEL", atom(5)))
    assert [model.atoms.tolist() for model in models] == [[0, 1, 2], [], [3], [4]]
    assert [model.block_ends for model in models] == [[1, 3], [], [1], [1]]
    assert [model.remarks for model in models] == [{"ARG": "a,b", "a": "1.5", "v": "1 2"}, {"a": "2"}, {}, {}]


@pytest.mark.parametrize(
    ("line", "column", "message"),
    [
        (atom("x"), "atoms", "serial number in columns 7 to 11"),
        (atom("*****"), "atoms", "serial number in columns 7 to 11"),
        (atom(0), "atoms", "numbered from 1"),
        (atom(2, "1.5"), "residues", "residue number in columns 23 to 26"),
        (atom(x="     nan"), "positions", "x coordinate in columns 31 to 38"),
        (atom(x="   1,000"), "positions", "x coordinate in columns 31 to 38"),
        (atom()[:52], "positions", "ends before column 54"),
        (atom(weights=""), "occupancy", "occupancy in columns 55 to 60"),
        (atom(weights="  1.00"), "beta", "beta in columns 61 to 66"),
        (" " + atom(), "atoms", "fixed columns"),
        ("\x1b[31m" + atom(), "atoms", "fixed columns"),
        (atom().replace("  ", "\t"), "atoms", "fixed columns"),
    ],
)
def test_a_bad_line(line, column, message):
    with pytest.raises(InputError, match=f"^a.pdb:2: .*{message}"):
        getattr(read_models(written(atom(), line))[0], column)


def test_a_file_without_atoms():
    with pytest.raises(InputError, match="holds no ATOM"):
        read_models(written("TITLE nothing", "END"))


@pytest.mark.parametrize(("units", "x"), [({}, 0.1), ({"length": 0.1}, 1), ({"length": 5, "natural": True}, 1)])
def test_a_reference_is_in_the_units_of_the_input(units, x):
    builder = builder_of(1, **units)
    assert load_reference(written(atom()), builder)[0].positions[0, 0] == pytest.approx(x)
    assert builder.files_read == ["a.pdb"]


def test_a_reference_with_an_atom_that_the_trajectory_lacks():
    with pytest.raises(InputError, match=r"^a.pdb:3: There is no atom 9: the trajectory has 8 atoms"):
        load_reference(written(atom(1), "END", atom(9)), builder_of(8))


def test_a_column_of_zeros_weighs_equally():
    atom = "ATOM  {:5d}  C   ALA A   1    {:8.3f}   0.000   0.000{:6.2f}{:6.2f}\n"
    text, frames = "r: RMSD REFERENCE=a.pdb TYPE=SIMPLE", [[[0, 0, 0], [0.5, 0, 0]]]
    # The bond is 0.4 nm too long.
    for weights, expected in {
        (1, 0, 3, 0): np.sqrt((0.3**2 + 0.1**2) / 2),
        (0, 1, 0, 3): 0.2,
        (0, 0, 0, 0): 0.2,
    }.items():
        Path("a.pdb").write_text(atom.format(1, 0, *weights[:2]) + atom.format(2, 1, *weights[2:]))
        assert compute(text, frames)["r"] == pytest.approx(expected)


def test_weights_sum_to_one_and_cannot_all_be_zero():
    (model,) = read_models(written(atom(1, weights="  1.00  0.00"), atom(2, weights="  3.00  0.00")))
    assert normalised_weights(model, "occupancy").tolist() == [0.25, 0.75]
    with pytest.raises(InputError, match=r"^a.pdb:1: The beta column .* all zero"):
        normalised_weights(model, "beta")
