from typing import ClassVar

from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Positive, flag, keyword, keyword_group
from pycvdriver.errors import located
from pycvdriver.tools.functions.histogram_bead import Window
from pycvdriver.tools.functions.switching import SwitchKeywords
from pycvdriver.tools.functions.symbolic import Expression
from pycvdriver.tools.functions.thresholds import Switched


@action("LESS_THAN")
class LessThan(Switched):
    """A switching function s of each element: near 1 for a small one, and near 0 for a large one.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    short: LESS_THAN ARG=d SWITCH={GAUSSIAN R_0=0.4 D_0=0.1}
    squares: CUSTOM ARG=d FUNC=x^2 PERIODIC=NO
    same: LESS_THAN ARG=squares SQUARED R_0=0.6
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The function of each element."}

    squared: bool = flag("SQUARED", "The argument is the square of what s takes.")
    switching: SwitchKeywords = keyword_group()
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.function = self.switching.chosen()
        super().setup()


@action("MORE_THAN")
class MoreThan(LessThan):
    """One minus a switching function s of each element: near 0 for a small one, and near 1 for a large one.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    long: MORE_THAN ARG=d R_0=0.6
    ```
    """

    rising = True


@action("BETWEEN")
class Between(Expression):
    """The share of a kernel, centred on each element, that lies between two bounds.

    The kernel is a Gaussian whose standard deviation is SMEAR × (UPPER - LOWER), or a triangle of that
    half-width. It does not wrap around the ends of a periodic domain.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    middling: BETWEEN ARG=d LOWER=0.4 UPPER=0.8 SMEAR=0.3
    other: BETWEEN ARG=d SWITCH={TRIANGULAR LOWER=0.4 UPPER=0.8}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The share for each element."}

    lower: float | None = keyword("LOWER", "The lower bound.", default=None)
    upper: float | None = keyword("UPPER", "The upper bound.", default=None)
    smear: Positive = keyword("SMEAR", "The width of the kernel, as a share of the interval.", default=0.5)
    window: Window | None = keyword(
        "SWITCH", "In place of those: GAUSSIAN or TRIANGULAR, and then they, in braces.", default=None
    )
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.only_argument()
        self.keywords.refuse_together("SWITCH", "LOWER", "UPPER", "SMEAR")
        if self.window is None:
            if self.lower is None or self.upper is None:
                raise self.error("BETWEEN needs LOWER= and UPPER=, or SWITCH=.")
            with located(self.where("UPPER")):
                self.window = Window.smeared("gaussian", self.lower, self.upper, self.smear)
        self.build = self.window.term
        super().setup()
