from typing import ClassVar

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action, Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Positive, flag, keyword, keyword_group
from pycvdriver.errors import located
from pycvdriver.tools.functions.histogram_bead import Window
from pycvdriver.tools.functions.statistics import Extreme
from pycvdriver.tools.functions.switching import SwitchKeywords
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


class _Filtered(WeightedVector):
    def extreme(self, largest: bool) -> Value:
        if not largest:
            return super().extreme(largest)
        return value_of(self.owner, Extreme, self.weighted(self.value), largest=True)


class _Filter(Action):
    outputs: ClassVar[dict[str, str]] = {"": "The weights.", **REDUCED_DOC}

    data: Arguments = keyword("DATA", "The multicolvar.")
    reductions: ReductionKeywords = keyword_group()

    def weights(self, data: Value) -> Value:
        raise NotImplementedError

    def setup(self) -> None:
        if len(self.data) != 1:
            raise self.error(f"DATA takes one multicolvar, not {len(self.data)}.", "DATA")
        weights = self.weights(self.data[0])
        locate_at(self, self._atoms)
        self.reductions.reduce(self.samples(named(self, weights)))

    def samples(self, switched_values: Value) -> WeightedVector:
        return _Filtered(self, self.data[0], switched_values)

    def _atoms(self) -> IntArray:
        self.builder.warn(
            f"As in PLUMED 2.10, {self.label} stands for all the atoms of {self.data[0].name} here, unfiltered. "
            f"To weigh a contact matrix, multiply it by OUTER_PRODUCT ARG={self.label},{self.label}."
        )
        return self.builder.atoms.parse(self.data[0].name)


@action("MFILTER_LESS")
class FilterLess(_Filter):
    """A weight s(x) for each element x of a multicolvar, and reductions of x with those weights.

    As in PLUMED, HIGHEST is that of the weight times x. In an atom list, the label stands for all the
    multicolvar's atoms, whatever their weights.

    ```plumed
    d: DISTANCES GROUPA=1 GROUPB=2-9
    short: MFILTER_LESS DATA=d SWITCH={GAUSSIAN D_0=0.4 R_0=0.2} MEAN
    ```
    """

    rising: ClassVar[bool] = False

    switching: SwitchKeywords = keyword_group()

    def weights(self, data: Value) -> Value:
        return switched(self, data, self.switching.chosen(), self.rising)


@action("MFILTER_MORE")
class FilterMore(FilterLess):
    """As MFILTER_LESS, with the weight 1 - s(x).

    ```plumed
    c: COORDINATIONNUMBER SPECIES=1-12 R_0=0.4
    crowded: MFILTER_MORE DATA=c SWITCH={RATIONAL R_0=1} HIGHEST MEAN
    ```
    """

    rising = True


@action("MFILTER_BETWEEN")
class FilterBetween(_Filter, Differentiable):
    """As MFILTER_LESS, with the weight that BETWEEN gives. It has the keywords of PLUMED 2.9, the last to offer it.

    HIGHEST and LOWEST are those of the elements whose weight is not 0.

    ```plumed
    d: DISTANCES GROUPA=1 GROUPB=2-9
    middling: MFILTER_BETWEEN DATA=d LOWER=0.4 UPPER=0.8 SMEAR=0.3 MEAN
    ```
    """

    lower: float | None = keyword("LOWER", "The lower bound.", default=None)
    upper: float | None = keyword("UPPER", "The upper bound.", default=None)
    smear: Positive = keyword("SMEAR", "The width of the kernel, as a share of the interval.", default=0.5)
    window: Window | None = keyword(
        "BEAD", "In place of those: GAUSSIAN or TRIANGULAR, and then they, in braces.", default=None
    )
    nopbc: bool = flag("NOPBC", "Has no effect. Give it to the multicolvar.")

    def samples(self, switched_values: Value) -> WeightedVector:
        return WeightedVector(self, self.data[0], switched_values)

    def weights(self, data: Value) -> Value:
        self.keywords.refuse_together("BEAD", "LOWER", "UPPER", "SMEAR")
        if self.window is None:
            if self.lower is None or self.upper is None:
                raise self.error("MFILTER_BETWEEN needs LOWER= and UPPER=, or BEAD=.")
            with located(self.where("UPPER")):
                self.window = Window.smeared("gaussian", self.lower, self.upper, self.smear)
        return function_of(self, self.window.term, data)


@action("MTRANSFORM_LESS")
class TransformLess(FilterLess):
    """PLUMED 2.9's LESS_THAN of a multicolvar: s(x) takes the place of each element x, at the same atom."""

    outputs: ClassVar[dict[str, str]] = {"": "The function of each element.", **REDUCED_DOC}

    def samples(self, switched_values: Value) -> WeightedVector:
        return WeightedVector(self, switched_values)

    def _atoms(self) -> IntArray:
        return self.builder.atoms.parse(self.data[0].name)


@action("MTRANSFORM_MORE")
class TransformMore(TransformLess):
    """As MTRANSFORM_LESS, with 1 - s(x)."""

    rising = True
