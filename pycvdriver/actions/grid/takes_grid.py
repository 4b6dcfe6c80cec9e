"""The base class for actions whose argument is a grid."""

from pycvdriver.core.action.base import Action
from pycvdriver.core.data.value import Grid, Value
from pycvdriver.core.input.keywords import Arguments, keyword


class TakesGrid(Action):
    args: Arguments = keyword("ARG", "The grid.", default=[])
    older_args: Arguments = keyword("GRID", "The older spelling of ARG.", default=[])

    def setup(self) -> None:
        self.keywords.refuse_together("ARG", "GRID")
        self.args = self.args or self.older_args
        self.value = self.only_argument()
        self.grid = grid_of(self, self.value, "GRID" if self.older_args else "ARG")


def grid_of(owner: Action, value: Value, keyword: str) -> Grid:
    if value.grid is None:
        raise owner.error(f"{owner.name} needs a grid, such as a HISTOGRAM, and {value.name} is not one.", keyword)
    return value.grid


def without_derivatives(owner: Action, value: Value) -> Value:
    """Mark a result, so that what needs its forces gets an error."""
    value.differentiable, value.loses_forces = False, f"{owner.name} has no derivatives, as in PLUMED."
    return value
