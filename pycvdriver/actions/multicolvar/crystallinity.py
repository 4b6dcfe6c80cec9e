"""Order parameters that are the size of a mean phase factor over each atom's bonds."""

from typing import Annotated, ClassVar

from pycvdriver.actions.multicolvar.harmonics import cylindrical_parts
from pycvdriver.actions.multicolvar.vector_totals import VECTOR_TOTALS_DOC, VectorTotals
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.input.keywords import keyword, keyword_group, numbered, one_of
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, dot, length, ratio, total
from pycvdriver.tools.functions.symbolic import function_of, functions_of
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.symmetry_function import SymmetryFunction
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


@action("HEXACTIC_PARAMETER")
class Hexatic(SymmetryFunction):
    """The six-fold order of each atom's bonds in a plane: the size of ψ = Σ s(r) exp(6iθ) / Σ s(r).

    θ is the angle of the bond's projection on the plane, and r is its whole length. The result has no units, and is 1
    in a hexagonal layer. See Nelson and Halperin, Phys. Rev. B 19, 2457 (1979).

    ```plumed
    h: HEXACTIC_PARAMETER SPECIES=1-12 R_0=0.5 PLANE=xy MEAN VMEAN
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "norm": "|ψ| of each atom, which is what the reductions take. Also `label_norm`. `label_rmn` and `label_imn` "
        "are the real and imaginary parts of ψ, and `label_rm`, `label_im` and `label_denom` are its sums.",
        "rm, im": "The matrices of the real and imaginary parts of s(r) exp(6iθ).",
        **REDUCED_DOC,
        **VECTOR_TOTALS_DOC,
    }

    plane: Annotated[str, one_of("xy", "xz", "yz")] = keyword("PLANE", "The plane: xy, xz or yz.")
    vector_totals: VectorTotals = keyword_group()

    def _phase(self, w: Term, *bond: Term) -> list[Term]:
        first, second = (bond["xyz".index(axis)] for axis in self.plane)
        return cylindrical_parts(6, first, second, w)

    def setup(self) -> None:
        *sums, weights = self.sums(lambda x, y, z, w: [*self._phase(w, x, y, z), w])
        matrices = functions_of(self, self._phase, *self.offer_contacts("_mat", components=True))
        named(self, weights, "_denom")
        means = []
        for name, matrix, own in zip(("rm", "im"), matrices, sums, strict=True):
            nicknamed(self, matrix, f".{name}")
            means.append(named(self, function_of(self, ratio, named(self, own, f"_{name}"), weights), f"_{name}n"))
        self.vector_totals.add(means, length)
        self.reductions.reduce(WeightedVector(self, named(self, function_of(self, length, *means), "_norm")))


@action("LOCAL_CRYSTALINITY")
class LocalCrystallinity(SymmetryFunction):
    """How well each atom's bonds r fit a lattice: the mean over its wave vectors g of |Σ s(r) exp(i g · r) / Σ s(r)|².

    The result has no units, and is 1 in a crystal whose reciprocal lattice holds every g.

    ```plumed
    c: LOCAL_CRYSTALINITY SPECIES=1-12 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9} GVECTOR1=4,4,4 GVECTOR2=8.0,0,0 MEAN
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The vector, with an element for each central atom. `label_1`, `label_2` and so on are those of each g.",
        **REDUCED_DOC,
    }

    waves: list[list[float]] = numbered("GVECTOR", "x, y and z of a wave vector, in inverse length.")

    def _terms(self, x: Term, y: Term, z: Term, w: Term) -> list[Term]:
        return [w, *(w * call(op, dot((x, y, z), wave)) for wave in self.waves for op in (Op.COS, Op.SIN))]

    def setup(self) -> None:
        if any(len(wave) != 3 for wave in self.waves):
            raise self.error("Each GVECTOR needs three numbers.", "GVECTOR")
        weights, *sums = self.sums(self._terms)
        self.offer_contacts("_mat", components=True)
        named(self, weights, "_denom")
        squares = [
            named(
                self,
                function_of(self, lambda c, s, w: ratio(c, w) ** 2 + ratio(s, w) ** 2, *pair, weights),
                f"_{number}",
            )
            for number, pair in enumerate(zip(sums[::2], sums[1::2], strict=True), 1)
        ]
        self.reductions.reduce(
            WeightedVector(self, named(self, function_of(self, lambda *x: total(x) / len(x), *squares)))
        )
