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
        self.value, self.grid = only_grid(self)


def only_grid(owner: Action) -> tuple[Value, Grid]:
    value = owner.only_argument()
    if value.grid is None:
        raise owner.error(f"{owner.name} needs a grid, such as a HISTOGRAM, and {value.name} is not one.", "ARG")
    return value, value.grid
