"""Reference structures: PDB files whose atoms are atoms of the trajectory."""

from typing import Literal

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.input.builder import Builder
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.pdb import Model, read_models, read_structure


def angstrom(builder: Builder) -> float:
    """The length of a PDB file's unit in the input's. With natural units, its numbers stay as they are."""
    return 1.0 if builder.units.natural else NM_PER_ANGSTROM / builder.units.length


def load_reference(path: str, builder: Builder) -> list[Model]:
    """At least one model, with lengths in the input's units."""
    models = read_models(path)
    builder.files_read.append(path)
    for model in models:
        model.scale = angstrom(builder)
        if model.records and model.atoms.max() >= builder.atoms.real:
            last = int(model.atoms.argmax())
            with located(model.line(last)._replace(column=6, width=5)):
                builder.atoms.parse(str(model.atoms[last] + 1))
    return models


def load_structure(path: str, builder: Builder) -> Model:
    """The first model with atoms, in the input's units. Its atoms need not be the trajectory's."""
    model = read_structure(path)
    builder.files_read.append(path)
    model.scale = angstrom(builder)
    return model


def fit_weights(model: Model, rows: slice = slice(None)) -> tuple[Array, Array]:
    """The weights that align and that measure: occupancy and beta.

    GROMACS and others leave one column at zero. As in PLUMED, that column then weighs all atoms equally.
    """
    occupancy, beta = model.occupancy[rows], model.beta[rows]
    if occupancy.any() == beta.any():
        return normalised_weights(model, "occupancy", rows), normalised_weights(model, "beta", rows)
    equal = np.full(len(beta), 1 / len(beta))
    if beta.any():
        return equal, normalised_weights(model, "beta", rows)
    return normalised_weights(model, "occupancy", rows), equal


def normalised_weights(model: Model, column: Literal["occupancy", "beta"], rows: slice = slice(None)) -> Array:
    """A column of the model, or of some of its rows, scaled to sum to one."""
    weights = (model.occupancy if column == "occupancy" else model.beta)[rows]
    if not len(weights):
        raise InputError(f"{model.path} holds a model with no ATOM or HETATM record.")
    if weights.sum() <= 0:
        start = 54 if column == "occupancy" else 60
        where: Location = model.lines[rows][0]._replace(column=start, width=6)
        problem = "they do not sum to more than zero" if weights.any() else "they are all zero"
        raise InputError(
            f"The {column} column gives the atoms' weights, and {problem}. Set it to 1.00 for the atoms that count.",
            where,
        )
    return weights / float(weights.sum())
