"""The base class for actions with a lasting effect: a row in a file, a hill, a count in a histogram."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pycvdriver.core.action.base import Action
from pycvdriver.core.data.update_gate import UpdateGate
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import keyword, one_of
from pycvdriver.errors import Location
from pycvdriver.language.statements import Word


class Updating(Action):
    """UPDATE_IF, UPDATE_FROM and UPDATE_UNTIL choose the frames on which it has that effect.

    Its values are still computed on the other frames. `inputs.updates` tells the two kinds apart.
    """

    restart: Annotated[str, one_of("YES", "NO", "AUTO")] = keyword(
        "RESTART", "YES appends to the file, NO backs it up, and AUTO does as the whole run does.", default="AUTO"
    )
    update_from: float | None = keyword("UPDATE_FROM", "Act from this time on.", default=None)
    update_until: float | None = keyword("UPDATE_UNTIL", "Act only before this time.", default=None)

    # Whether UPDATE_IF holds it back.
    conditional: ClassVar[bool] = True

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, builder: Builder, **preset: Any
    ) -> None:
        self.conditions = builder.conditions if self.conditional else ()
        self._run_restarts = builder.restart
        # Outputs of its own, which run right after it. See `bases/bias_files.py`.
        self.files: list[Action] = []
        super().__init__(name, label, words, location, builder, **preset)

    @property
    def update_gate(self) -> UpdateGate:
        return UpdateGate(self.conditions, self.update_from, self.update_until)

    @property
    def appends(self) -> bool:
        """Whether it restarts, and so appends to its files."""
        return self._run_restarts if self.restart == "AUTO" else self.restart == "YES"

    def add_updated_value(self, component: str) -> None:
        """A component that the update itself changes. `evaluate` gives two arrays for it: after, and then before.

        PLUMED computes every function of a frame before any update, so only outputs see the change at once.
        """
        value = self.add_value(component)
        value.before_update = Value(value.name)
        self.values.append(value.before_update)
