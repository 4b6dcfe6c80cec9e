from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import PERIODIC_DOC, Operands, Periodicity
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import keyword, keyword_group, numbered
from pycvdriver.tools.functions.concatenate import common_domain, gathered
from pycvdriver.tools.functions.statistics import CentralMoments, Extreme, Statistic, total
from pycvdriver.tools.multicolvar.reductions import Powers

_OF_ALL = "The values, whose elements all count."


@action("SUM")
class Sum(Action):
    """The sum of the elements of a vector or a matrix.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    short: LESS_THAN ARG=d R_0=0.6
    count: SUM ARG=short PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The result."}
    averages: ClassVar[bool] = False

    operands: Operands = numbered("ARG", _OF_ALL)
    domain: Periodicity = keyword("PERIODIC", PERIODIC_DOC, default=None)

    def setup(self) -> None:
        elements = gathered(self, self.operands)
        named(self, total(self, elements, elements.size if self.averages else 1, self.domain))


@action("MEAN")
class Mean(Sum):
    """The mean of the elements of a vector or a matrix. Periodic ones count as plain numbers.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    average: MEAN ARG=d PERIODIC=NO
    ```
    """

    averages = True


class _Product(Statistic):
    def measure(self, rows: Array) -> list[Array]:
        return [np.cumprod(rows, axis=1, dtype=np.float64)[:, -1]]

    def slopes(self, rows: Array, index: int) -> Array:
        # No division, since a factor may be zero.
        ones = np.ones((len(rows), 1))
        before, after = (np.cumprod(np.hstack([ones, part]), axis=1) for part in (rows[:, :-1], rows[:, :0:-1]))
        result: Array = before * after[:, ::-1]
        return result


@action("PRODUCT")
class Product(Action):
    """The product of the arguments' elements.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4
    v: DISTANCE ATOMS=5,6 COMPONENTS
    p: PRODUCT ARG=d,v.x,v.y
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The product."}

    operands: Operands = numbered("ARG", _OF_ALL)

    def setup(self) -> None:
        named(self, value_of(self, _Product, gathered(self, self.operands)))


@action("HIGHEST")
class Highest(Extreme):
    """The largest element of one argument, or the largest of several arguments, element by element.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    e: DISTANCE ATOMS1=7,8 ATOMS2=9,10 ATOMS3=11,12
    longest: HIGHEST ARG=d
    longer: HIGHEST ARG=d,e
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The result."}
    largest = True

    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.refuse_periodic_arguments()
        super().setup()


@action("LOWEST")
class Lowest(Highest):
    """The smallest element of one argument, or the smallest of several arguments, element by element.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    e: DISTANCE ATOMS=7,8
    shortest: LOWEST ARG=d
    capped: LOWEST ARG=d,e
    ```
    """

    largest = False


@action("MOMENTS")
class Moments(CentralMoments):
    """Central moments, Σ (x - mean)^n / N: of one argument's elements, or of several arguments, element by element.

    Periodic values deviate from their circular mean, the short way round.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    m: MOMENTS ARG=d POWERS=2,3
    t: TORSION ATOMS1=1-4 ATOMS2=5-8 ATOMS3=9-12
    spread: MOMENTS ARG=t POWERS=2
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"moment-2, moment-3, ...": "One for each power."}

    powers: Powers = keyword("POWERS", "The powers n, from 2 up.")

    def setup(self) -> None:
        common_domain(self, self.args)
        super().setup()
