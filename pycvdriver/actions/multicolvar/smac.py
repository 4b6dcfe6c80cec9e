"""SMAC: order parameters that count the neighbours that stand at given angles."""

import contextlib
import math
from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.actions.matrix.torsions import torsion
from pycvdriver.actions.multicolvar.local_averages import OfMulticolvars
from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keyword_parsing import bind_braces
from pycvdriver.core.input.keywords import Positive, keyword, keyword_group, numbered
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.expressions import parse_expression, variable
from pycvdriver.language.items import split_items
from pycvdriver.language.terms import Term, angle, call, nearest_difference, ratio, term, total
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.symmetry_function import SymmetryFunction
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.bond_pairs import bond_pair_sums

_SHAPES = {"GAUSSIAN": "exp(-x/2)", "TRIANGULAR": "max(0,1-sqrt(x))"}


class _AngleKernel:
    """What stands in the braces of KERNEL."""

    centre: float = keyword("CENTER", "The angle at which it is 1.")
    sigma: Positive = keyword("SIGMA", "Its width.")
    # An expression in x, the square of the scaled distance from the centre.
    shape: str

    @classmethod
    def from_text(cls, text: str, builder: Builder) -> "_AngleKernel":
        kernel, (name, *items) = cls(), split_items(text, separators="") or [""]
        kernel.shape = _SHAPES.get(name.upper(), name)
        try:
            parse_expression(kernel.shape, {"x": variable(0)})
        except InputError:
            raise InputError(
                f"A kernel starts with GAUSSIAN, TRIANGULAR or an expression in x, not '{name}'."
            ) from None
        bind_braces(kernel, "KERNEL", items, builder)
        return kernel

    def at(self, x: Term) -> Term:
        return call(Op.SELECT, x, parse_expression(self.shape, {"x": x}), parse_expression(self.shape, {"x": term(0)}))


class _SmacKeywords(KeywordGroup):
    kernels: list[_AngleKernel] = numbered(
        "KERNEL",
        "A function K of the angle, as in {GAUSSIAN CENTER=pi SIGMA=0.5}. With x = ((angle - CENTER) / SIGMA)², "
        "GAUSSIAN is exp(-x / 2) and TRIANGULAR is max(0, 1 - √x). An expression in x may stand in their place.",
    )
    coordination_switch: Switch = keyword("SWITCH_COORD", "The switching function c of the number of neighbours.")

    def finish(self, sums: Value, norms: Value, neighbours: Value) -> WeightedVector:
        owner = self.owner
        enough = switched(owner, named(owner, neighbours, "_denom"), self.coordination_switch, rising=True)
        order = function_of(owner, lambda x, y, z: ratio(x * y, z), sums, named(owner, enough, "_mtdenom"), norms)
        return WeightedVector(owner, named(owner, order, "_smac"))


@action("SMAC")
class Smac(OfMulticolvars):
    """How crystalline the orientations of the molecules around each molecule are: (1 - c(n)) Σ s(r) K(θ) / n.

    The sum is over its neighbours and the kernels, n = Σ s(r), and θ is the torsion between the directions of the two
    molecules, as in TORSIONS_MATRIX. SPECIES names a DISTANCES with COMPONENTS, whose vectors are those directions.
    With a cut-off, time and memory are linear in the number of molecules.

    The result has no units. See Giberti, Salvalaglio, Mazzotti and Parrinello, Chem. Eng. Sci. 121, 51 (2015).

    ```plumed
    m: DISTANCES ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 ATOMS4=7,8 ATOMS5=9,10 COMPONENTS
    s: SMAC ...
      SPECIES=m SWITCH={RATIONAL R_0=0.6 D_MAX=1.2} SWITCH_COORD={RATIONAL R_0=1.5}
      KERNEL1={GAUSSIAN CENTER=0 SIGMA=0.8} KERNEL2={TRIANGULAR CENTER=pi SIGMA=1.5} MEAN
    ...
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "For each molecule, Σ s(r) K(θ).",
        "smac": "The order parameter, which is what the reductions take. Also `label_smac`; `label_denom` is n.",
        **REDUCED_DOC,
    }

    smac: _SmacKeywords = keyword_group()

    def setup(self) -> None:
        own, other = (self.end_to_end([self._direction(label) for label in side]) for side in self.sides())
        sums, neighbours = self.sums(self._terms, own, other)
        self.offer_contacts("_cmap", components=False)
        self.reductions.reduce(self.smac.finish(named(self, sums), neighbours, neighbours))

    def _direction(self, label: str) -> list[Value]:
        with contextlib.suppress(InputError):
            vectors = self.builder.values.parse(",".join(f"{label}.{axis}" for axis in "xyz"))
            if all(vector.size == len(self.builder.atoms.parse(label)) for vector in vectors):
                return vectors
        message = f"{label} gives no direction for each molecule. SMAC takes the label of a DISTANCES with COMPONENTS."
        raise self.error(message, "SPECIES" if self.given("SPECIES") else "SPECIESA")

    def _terms(self, x: Term, y: Term, z: Term, w: Term, *directions: Term) -> list[Term]:
        theta, values = torsion(directions[:3], (x, y, z), directions[3:]), []
        for kernel in self.smac.kernels:
            offset = nearest_difference(theta - kernel.centre, math.tau)
            values.append(kernel.at(six_digits(kernel.sigma**-2) * offset**2))
        return [w * total(values), w]


@action("ATOMIC_SMAC")
class AtomicSmac(SymmetryFunction):
    """How many of the angles θ between the bonds of each atom are those of a crystal.

    It is (1 - c(n)) Σ s(r) s(r') K(θ) / Σ s(r) s(r'), where the sums are over the pairs of bonds and the kernels, and
    n = Σ s(r). It has no units. With a cut-off, time and memory are linear in the number of atoms.

    ```plumed
    s: ATOMIC_SMAC ...
      SPECIES=1-12 SWITCH={RATIONAL R_0=0.6 D_MAX=1.0} SWITCH_COORD={RATIONAL R_0=2.5}
      KERNEL1={GAUSSIAN CENTER=1.05 SIGMA=0.3} KERNEL2={GAUSSIAN CENTER=pi/2 SIGMA=0.3} MEAN
    ...
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "smac": "The vector, with an element for each central atom. Also `label_smac`. "
        "`label_ksum.n` and `label_ksum.d` are the two sums, and `label_denom` is n.",
        **REDUCED_DOC,
    }

    smac: _SmacKeywords = keyword_group()

    def setup(self) -> None:
        weights, *vectors = self.offer_contacts("_cmap", components=True)
        sums, norms = bond_pair_sums(self, weights, vectors, self._terms)
        (neighbours,) = self.sums(lambda x, y, z, w: w)
        self.reductions.reduce(
            self.smac.finish(named(self, sums, "_ksum.n"), named(self, norms, "_ksum.d"), neighbours)
        )

    def _terms(self, first: Sequence[Term], second: Sequence[Term]) -> list[Term]:
        theta = angle(first, second)
        return [total(own.at(((theta - own.centre) / own.sigma) ** 2) for own in self.smac.kernels), term(1)]
