"""The keywords by which an output chooses its atoms."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.input.keywords import keyword
from pycvdriver.language.expressions import parse_real

_Bound = Annotated[float | None, lambda text, _: None if text == "none" else parse_real(text)]


class BoundKeywords(KeywordGroup):
    highest: list[_Bound] = keyword(
        "LESS_THAN_OR_EQUAL", "Write only atoms whose ARG is at most this, or none.", default=None, per_argument=True
    )
    lowest: list[_Bound] = keyword(
        "GREATER_THAN_OR_EQUAL",
        "Write only those whose ARG is at least this, or none.",
        default=None,
        per_argument=True,
    )

    def require_elements(self, atoms: int) -> None:
        for arg in self.owner.args:
            if arg.shape != (atoms,):
                raise self.owner.error(f"{arg.name} is not a vector of {atoms} elements, one for each atom.", "ARG")

    def chosen(self, shape: tuple[int, ...], vectors: Sequence[Array]) -> BoolArray:
        """Which atoms are within the bounds of every argument. `shape` is (frames, atoms)."""
        chosen = np.ones(shape, bool)
        for x, low, high in zip(vectors, self.lowest, self.highest, strict=True):
            chosen &= (low is None or x >= low) & (high is None or x <= high)
        return chosen
