"""The base class for predictions of what an experiment measures."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.builder import Builder
from pycvdriver.errors import InputError, Location
from pycvdriver.language.statements import Word
from pycvdriver.tools.functions.constant import FixedScalars

Item = TypeVar("Item")

_METAINFERENCE = """
DOSCORE NOENSEMBLE REWEIGHT ARG AVERAGING NOISETYPE LIKELIHOOD DFTILDE TEMP MC_STEPS MC_CHUNKSIZE REGRES_ZERO
SCALEDATA SCALE0 SCALE_PRIOR SCALE_MIN SCALE_MAX DSCALE ADDOFFSET OFFSET0 OFFSET_PRIOR OFFSET_MIN OFFSET_MAX DOFFSET
SIGMA0 SIGMA_MIN SIGMA_MAX DSIGMA OPTSIGMAMEAN SIGMA_MEAN0 SIGMA_MAX_STEPS
STATUS_FILE FMT WRITE_STRIDE SELECTOR NSELECT RESTART
"""


class Observable(Colvar):
    """Its `forward` gives (components, frames). The measured values, if there are any, are constant components."""

    # PLUMED's keywords that get an error, and what each belongs to.
    unsupported: ClassVar[dict[str, str]] = dict.fromkeys(_METAINFERENCE.split(), "metainference")

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, builder: Builder, **preset: Any
    ) -> None:
        for word in words:
            if (keyword := word.text.partition("=")[0].upper()) in self.unsupported:
                message = f"{keyword} is for {self.unsupported[keyword]}, which pycvdriver does not support."
                raise InputError(message, word.location)
        super().__init__(name, label, words, location, builder, **preset)

    def series(self, keyword: str, given: Mapping[int, Item], count: int | None = None) -> list[Item]:
        """The items of KEYWORD1, KEYWORD2 and so on: none, or `count` of them if that is known."""
        if 0 in given:
            raise self.error(f"{keyword} needs a number, as in {keyword}1=.", keyword)
        count = len(given) if count is None or not given else count
        for number in range(1, count + 1):
            if number not in given:
                raise self.error(f"{keyword}{number} is missing: {self.name} needs {keyword}1 to {keyword}{count}.")
        if len(given) > count:
            raise self.error(f"{keyword}{max(given)} is given, but the last can only be {keyword}{count}.", keyword)
        return [given[number] for number in sorted(given)]

    def add_predictions(self, stem: str, count: int) -> None:
        for index in range(count):
            self.add_value(f"{stem}-{index}")

    def add_measurements(self, numbers: Sequence[float], components: Sequence[str] = ()) -> None:
        """They are called exp-0, exp-1 and so on, unless `components` names them."""
        if numbers:
            values = subaction(self, FixedScalars, constants=[*map(np.array, numbers)]).added_values
            for index, value in enumerate(values):
                named(self, value, f".{components[index]}" if components else f".exp-{index}")
