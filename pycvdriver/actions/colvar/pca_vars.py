from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.colvar.rmsd import Rmsd
from pycvdriver.actions.matrix.distances import Displacements
from pycvdriver.actions.matrix.products import product
from pycvdriver.actions.matrix.reshaping import Elements, Flatten
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.action.value_names import as_result, named, nicknamed
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, one_of
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits
from pycvdriver.errors import located
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.concatenate import gathered
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.geometry.metrics import FITS, FitMetric, Reference, common_atoms, remark_table
from pycvdriver.tools.geometry.reference import fit_weights


@action("PCAVARS")
class PcaVars(Action):
    """The projections of a frame's displacement from a reference on some directions, such as principal components.

    The first model of the file is the reference, and each later one is a direction, which is scaled to unit length.
    They are structures, values in REMARK lines, or both; PCA writes such a file. Unless TYPE is SIMPLE, each atom
    counts with its weight from the beta column, so that a projection is Σ w (r - r₀)·e with Σ w = 1.

    ```plumed
    pca: PCAVARS REFERENCE=milestones.pdb TYPE=OPTIMAL
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    of_angles: PCAVARS REFERENCE=directions.pdb ARG=phi,psi
    PRINT ARG=pca.eig-1,pca.residual,of_angles.eig FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "eig": "The vector of the projections. Also `label_eig`, and likewise for the others.",
        "eig-1, eig-2, ...": "Each of them.",
        "residual": "The root of the squared distance from the reference, less the squared projections. "
        "It needs orthogonal directions.",
    }

    models: Reference = keyword("REFERENCE", "A PDB file: the reference, and then the directions.")
    kind: Annotated[str, one_of(*FITS, "EUCLIDEAN")] = keyword(
        "TYPE", "A TYPE of RMSD; or EUCLIDEAN, for models that hold no atoms.", default="OPTIMAL-FAST"
    )
    operands: Arguments = keyword(
        "ARG", "The values that the REMARK lines give. Without atoms, by default those in `REMARK ARG=`.", default=[]
    )
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")

    def setup(self) -> None:
        first = self.models[0]
        if len(self.models) < 2:
            raise self.error(f"{first.path} needs a model for each direction, after the reference.", "REFERENCE")
        if not first.records and not self.operands:
            if "ARG" not in first.remarks:
                raise self.error(f"{first.path} holds no atoms and no REMARK ARG=, so PCAVARS needs ARG=.", "REFERENCE")
            with located(first.remark_lines["ARG"]):
                self.operands = self.builder.values.parse(first.remarks["ARG"])
        shares = [*([self._of_atoms()] if first.records else []), *map(self._of_value, self.operands)]
        displacements, squares, directions, factors = zip(*shares, strict=True)
        lengths = np.linalg.norm(np.hstack(directions), axis=1, keepdims=True)
        for number in np.flatnonzero(lengths == 0)[:1]:
            raise self.error(f"Model {number + 2} of {first.path} is zero, and so no direction.", "REFERENCE")
        matrix = fixed(self, each_to_six_digits(np.hstack(directions) * np.concatenate(factors) / lengths))
        projections = as_result(self, product(self, matrix, gathered(self, displacements)), "eig")
        for place in range(len(lengths)):
            value = named(self, Value(""), f"_eig-{place + 1}")
            subaction(self, Elements, projections, index=(slice(None), place), values=[value])
        explained = total(self, function_of(self, lambda x: x * x, projections))
        residual = function_of(self, _residual, total(self, gathered(self, squares)), explained)
        as_result(self, residual, "residual")

    def _of_atoms(self) -> tuple[Value, Value, Array, Array]:
        """The displacement, its squared length, the directions' elements, and a factor on each element."""
        if self.kind == "EUCLIDEAN":
            raise self.error(f"This is for values alone, but {self.models[0].path} holds atoms.", "TYPE")
        common_atoms(self.models)
        settings = {"kind": self.kind, "nopbc": self.nopbc, "number": 1, "displacement": True, "squared": True}
        square, displacement = subaction(self, Rmsd, models=self.models, **settings).values
        directions = FitMetric.as_rows(np.array([model.positions for model in self.models[1:]]))
        factors = np.tile(np.sqrt(fit_weights(self.models[0])[1]), 3)
        nicknamed(self, square, "_at.dist")
        return nicknamed(self, displacement, "_at.disp"), square, directions, factors ** (self.kind != "SIMPLE")

    def _of_value(self, arg: Value) -> tuple[Value, Value, Array, Array]:
        if len(arg.shape) > 1:
            raise self.error(f"PCAVARS takes scalars and vectors, and {arg.name} is a matrix.", "ARG")
        table = remark_table(self.models, arg.name, arg.size)
        found = Displacements(self, [arg], [fixed(self, each_to_six_digits(table[0]))], [arg.domain])
        return value_of(self, Flatten, found.matrix), found.squared_lengths(), table[1:], np.ones(arg.size)


def _residual(square: Term, explained: Term) -> Term:
    """Directions that span the whole space leave nothing, which their six digits could make negative."""
    left = square - explained
    is_rounding = call(Op.STEP, -left) * call(Op.STEP, left + 1e-5 * square)
    return call(Op.SELECT, is_rounding, 0, call(Op.SQRT, call(Op.SELECT, is_rounding, 1, left)))
