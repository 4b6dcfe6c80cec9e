"""Reference structures: PDB files whose atoms are atoms of the trajectory."""

import logging
from collections.abc import Sequence
from typing import Literal

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits
from pycvdriver.core.topology.names import disagreement
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.pdb import Model, read_models, read_structure
from pycvdriver.tools.geometry.alignment import Alignment

_log = logging.getLogger(__name__)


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
    check_names(models[0] if models[0].records else models[-1], builder)
    return models


def check_names(model: Model, builder: Builder) -> None:
    """Warn if the serial numbers of a PDB file lead to atoms that have other names in --top."""
    if builder.atoms.system.topology and (found := disagreement(model, builder.atoms.system.topology)):
        builder.log.warn(found[1], model.line(found[0]))


def load_structure(path: str, builder: Builder) -> Model:
    """The first model with atoms, in the input's units. Its atoms need not be the trajectory's."""
    model = read_structure(path)
    builder.files_read.append(path)
    model.scale = angstrom(builder)
    return model


def fit_weights(model: Model, rows: slice = slice(None)) -> tuple[Array, Array]:
    """The weights that align and that measure: occupancy and beta.

    GROMACS and others leave one column at zero, or both. As in PLUMED, such a column weighs all atoms equally.
    """
    occupancy, beta = model.occupancy[rows], model.beta[rows]
    if not len(beta):
        raise InputError(f"{model.path} holds a model with no ATOM or HETATM record.")
    if not occupancy.any() and not beta.any() and "weights" not in model.warned:
        model.warned.add("weights")
        _log.info("In %s, occupancy and beta are all zero, so the atoms have equal weights.", model.path)
    equal = np.full(len(beta), 1 / len(beta))
    return (
        normalised_weights(model, "occupancy", rows) if occupancy.any() else equal,
        normalised_weights(model, "beta", rows) if beta.any() else equal,
    )


def centred_rows(models: Sequence[Model]) -> Array:
    """Each structure about the centre that its occupancies give: every x, then every y, then every z, to six digits."""
    for number, model in enumerate(models, 1):
        if not model.records or len(model.records) != len(models[0].records):
            count = f"{len(model.records)} atoms, and the first has {len(models[0].records)}"
            raise InputError(f"Model {number} of {model.path} has {count if model.records else 'no atoms'}.")
    centred = (Alignment(model.positions, fit_weights(model)[0]).centred for model in models)
    return each_to_six_digits(np.array([positions.T.ravel() for positions in centred]))


def weighted_atoms(models: Sequence[Model], rows: slice = slice(None)) -> BoolArray:
    """Which atoms count in the fit or the distance to any of the models. Those outside `rows` do not."""
    counts = np.zeros(len(models[0].records), bool)
    for model in models:
        for column in (model.occupancy[rows], model.beta[rows]):
            counts[rows] |= (column != 0) | ~column.any()
    return counts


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
