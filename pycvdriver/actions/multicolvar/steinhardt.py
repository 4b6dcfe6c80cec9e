"""Steinhardt's order parameters."""

from typing import ClassVar

from pycvdriver.actions.multicolvar.harmonics import harmonic_norm, harmonic_parts, named_parts
from pycvdriver.actions.multicolvar.vector_totals import VECTOR_TOTALS_DOC, VectorTotals
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import keyword_group
from pycvdriver.language.terms import ratio
from pycvdriver.tools.functions.symbolic import function_of, functions_of
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.symmetry_function import SymmetryFunction
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


class VectorSymmetryFunction(SymmetryFunction):
    """One that may be the length of a vector, which LOCAL_Q6 and LOCAL_AVERAGE then read."""

    # For each atom, the parts of its vector q(l, m), if it has one.
    harmonics: list[Value] | None = None

    vector_totals: VectorTotals = keyword_group()


@action("Q1", "Q3", "Q4", "Q6")
class Steinhardt(VectorSymmetryFunction):
    """Steinhardt's order parameter of each atom: the length of q(l, m) = Σ s(r) Y(l, m) / Σ s(r), over its bonds.

    As in PLUMED, it lacks the usual factor √(4π / (2l + 1)). With a cut-off, time and memory are linear in
    the number of atoms.

    The result has no units. See Steinhardt, Nelson and Ronchetti, Phys. Rev. Lett. 47, 1297 (1981).

    ```plumed
    q6: Q6 SPECIES=1-12 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9} MEAN VMEAN
    q1: Q1 SPECIESA=1-2 SPECIESB=1-20 R_0=0.4 VSUM
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The vector, with an element for each central atom. `label_norm` and `label_denom` are its two sums, "
        "and `label_sp.rm-n6` to `label_sp.im-p6` the real and imaginary parts of Σ s(r) Y(l, m).",
        **REDUCED_DOC,
        **VECTOR_TOTALS_DOC,
    }

    def setup(self) -> None:
        degree = int(self.name[1:])
        *sums, weights = self.sums(lambda x, y, z, w: [*harmonic_parts(degree, x, y, z, w), w])
        self.offer_contacts("_mat", components=True)
        for name, index, sign in named_parts(degree):
            named(self, function_of(self, lambda part, sign=sign: part * sign, sums[index]), f"_sp.{name}")
        norms = named(self, function_of(self, harmonic_norm, *sums), "_norm")
        self.harmonics = functions_of(
            self, lambda weight, *parts: [ratio(part, weight) for part in parts], weights, *sums
        )
        self.vector_totals.add(self.harmonics, harmonic_norm)
        self.reductions.reduce(
            WeightedVector(self, named(self, function_of(self, ratio, norms, named(self, weights, "_denom"))))
        )
