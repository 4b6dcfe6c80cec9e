"""The base class for actions that leave a trace: a row in a file, a hill, a count in a histogram."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from pycvdriver.arrays import BoolArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Frames, Inputs
from pycvdriver.core.data.value import Condition, Value
from pycvdriver.core.input.builder import Scope
from pycvdriver.core.input.keywords import keyword, one_of
from pycvdriver.errors import Location
from pycvdriver.language.statements import Word


def all_hold(conditions: Sequence[Condition], frames: Frames) -> BoolArray:
    holding = np.ones(len(frames), bool)
    for condition in conditions if frames else ():
        holding &= frames.get(condition) != 0
    return holding


class Updating(Action):
    """UPDATE_IF, UPDATE_FROM and UPDATE_UNTIL choose the frames on which it may leave one.

    It is still computed on the others. `inputs.updates` tells them apart. It mixes with other base
    classes, as in `class Metad(Updating, Bias)`.
    """

    restart: Annotated[str, one_of("YES", "NO", "AUTO")] = keyword(
        "RESTART", "YES appends to the file, NO backs it up, and AUTO does as the whole run does.", default="AUTO"
    )
    update_from: float | None = keyword("UPDATE_FROM", "Act from this time on.", default=None)
    update_until: float | None = keyword("UPDATE_UNTIL", "Act only before this time.", default=None)

    # Whether UPDATE_IF holds it back.
    conditional: ClassVar[bool] = True

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, scope: Scope, **preset: Any
    ) -> None:
        self.conditions = scope.conditions if self.conditional else ()
        # Outputs of its own, which run right after it. See `own_files.py`.
        self.files: list[Action] = []
        super().__init__(name, label, words, location, scope, **preset)

    @property
    def memory(self) -> Value:
        """What `advance` gives, as a value for its files to depend on."""
        return self._memory

    @property
    def dependencies(self) -> list[Value]:
        return [*super().dependencies, *self.conditions]

    @property
    def appends(self) -> bool:
        """Whether it restarts."""
        return self.scope.restart if self.restart == "AUTO" else self.restart == "YES"

    def add_updated_value(self, component: str) -> None:
        """A component that the update itself changes. `evaluate` gives two arrays for it: after, and then before.

        PLUMED computes every function of a frame before any update, so only outputs see the change at once.
        """
        value = self.add_value(component)
        value.before_update = Value(value.name)
        self.values.append(value.before_update)

    def may_update(self, frames: Frames) -> BoolArray:
        start = -math.inf if self.update_from is None else self.update_from
        end = math.inf if self.update_until is None else self.update_until
        return (frames.times >= start) & (frames.times < end) & all_hold(self.conditions, frames)

    def gather(self, frames: Frames) -> Inputs:
        return super().gather(frames)._replace(updates=self.may_update(frames))
