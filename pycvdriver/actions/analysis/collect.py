from typing import Annotated, ClassVar

from pycvdriver.actions.analysis.series import Series
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, one_of


@action("COLLECT")
class Collect(Accumulating):
    """Keeps a value from each frame, for actions that work on the whole series.

    The result grows as the run goes. What follows from it is computed only when an output needs it, which
    for DUMPVECTOR without a STRIDE is once, at the end. Before the first frame has counted, all that is zero.

    With CLEAR, it has a fixed row for each counted step between two multiples of CLEAR. Read it on those
    multiples: in between, the later rows are those of the block before, or zeros in the first block.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    x: COLLECT ARG=d.x
    mean: MEAN ARG=x PERIODIC=NO
    centred: CUSTOM ARG=x,mean FUNC=x-y PERIODIC=NO
    DUMPVECTOR ARG=x,centred FILE=series
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The series, in the units of the argument."}

    args: Arguments = keyword("ARG", "The scalar, vector or matrix.")
    layout: Annotated[str, one_of("auto", "vector", "matrix")] = keyword(
        "TYPE", "For several elements: vector puts the frames end to end, and matrix gives each a row.", default="auto"
    )
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it has no derivatives.")

    def setup(self) -> None:
        arg = self.only_argument()
        if arg.grid or arg.is_variable:
            raise self.error(f"{arg.name} is {'a grid' if arg.grid else 'not of a fixed size'}.", "ARG")
        if arg.size > 1 and self.layout == "auto":
            raise self.error(f"{arg.name} has several elements, so COLLECT needs TYPE=vector or TYPE=matrix.", "ARG")
        if arg.size == 1 and self.layout == "matrix":
            raise self.error(f"{arg.name} is one number, so it is collected as a vector.", "TYPE")
        named(self, self.collect(arg, self.layout == "matrix"))

    def collect(self, arg: Value, as_matrix: bool) -> Value:
        series = Series(self)
        value = series.keep(arg.size, as_matrix, arg.domain)
        self.accumulate(series, [arg])
        return value
