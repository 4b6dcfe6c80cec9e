"""VMEAN and VSUM, for multicolvars whose elements are themselves vectors."""

from collections.abc import Sequence

from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import flag
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.symbolic import Build, function_of

VECTOR_TOTALS_DOC = {"vmean, vsum": "With those keywords. As in PLUMED, `label.*` leaves them out."}


class VectorTotals(KeywordGroup):
    with_vector_mean: bool = flag("VMEAN", "Give the length of the mean vector.")
    with_vector_sum: bool = flag("VSUM", "Give the length of the sum of the vectors.")

    def add(self, components: Sequence[Value], norm: Build) -> None:
        for suffix, wanted in (("_vmean", self.with_vector_mean), ("_vsum", self.with_vector_sum)):
            if wanted:
                totals = (total(self.owner, value, value.size if suffix == "_vmean" else 1) for value in components)
                named(self.owner, function_of(self.owner, norm, *totals), suffix, is_result=True)
