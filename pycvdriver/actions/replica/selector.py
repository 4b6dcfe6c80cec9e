from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import InputError, did_you_mean


def _read_selector(name: str, builder: Builder) -> int:
    if name not in builder.selectors:
        raise InputError(f"No earlier SELECTOR has the name {name}.{did_you_mean(name, builder.selectors)}")
    return builder.selectors[name]


# The name of a SELECTOR, read as its value.
Selected = Annotated[int, _read_selector]


@action("SELECTOR")
class Selector(Action):
    """Names a whole number that SELECT and PBMETAD can read.

    The number stays as it is for the whole run; `@replicas:` gives each replica its own.

    ```plumed
    SELECTOR NAME=state VALUE=@replicas:0,1
    v: DISTANCE ATOMS=1,10 COMPONENTS
    d: SELECT ARG=v.x,v.y SELECTOR=state
    ```
    """

    selector: str = keyword("NAME", "The name by which other actions find it.")
    number: float = keyword("VALUE", "The number, zero or more. Any decimals are dropped.")

    def setup(self) -> None:
        if not 0 <= self.number < 2**32:
            raise self.error(f"VALUE must be zero or more, and below 2³², not {self.number:g}.", "VALUE")
        if self.builder.selectors.setdefault(self.selector, int(self.number)) != int(self.number):
            raise self.error(f"An earlier SELECTOR gives {self.selector} another value.", "NAME")


@action("SELECT")
class Select(TakesArguments):
    """The one of its arguments that a SELECTOR chooses, counting from 0. The result is not periodic.

    It is that of Bonomi and Camilloni, Bioinformatics 33, 3999 (2017).

    ```plumed
    SELECTOR NAME=state VALUE=1
    near: DISTANCE ATOMS=1,10
    far: DISTANCE ATOMS=1,50
    d: SELECT ARG=near,far SELECTOR=state
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The chosen argument."}

    chosen: Selected = keyword("SELECTOR", "The NAME of an earlier SELECTOR.")

    def setup(self) -> None:
        self.require_scalars()
        if self.chosen >= len(self.args):
            message = f"The SELECTOR is {self.chosen}, but the last argument is number {len(self.args) - 1}."
            raise self.error(message, "SELECTOR")
        self.add_value()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[self.chosen].reshape(-1)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (force,) = forces
        assert force is not None
        return Forces.on_arguments(
            inputs, (force if i == self.chosen else np.zeros_like(force) for i in range(len(self.args)))
        )
