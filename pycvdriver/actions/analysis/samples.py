"""What COLLECT_FRAMES and the LANDMARK_SELECT actions offer to the actions that name them in ARG."""

from dataclasses import dataclass
from typing import Annotated

from pycvdriver.actions.analysis.dissimilarities import Dissimilarities
from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Columns:
    """What a row of collected data holds: every atom's x, then every y, then every z, and then the named values."""

    atoms: IntArray
    names: list[str]
    alignment: str
    # The factor on each structure's deviation from the first.
    scale: float


@dataclass(frozen=True)
class Samples:
    """Points with weights: the collected frames, or landmarks among them."""

    label: str
    # (points, columns). Landmarks that were chosen from a matrix alone have none.
    data: Value | None
    columns: Columns | None
    log_weights: Value
    # They add up to one.
    weights: Value
    # The squared distances between the points.
    dissimilarities: Dissimilarities
    # For landmarks: the frames, and the (frames, landmarks) dissimilarities if those are known.
    frames: "Samples | None" = None
    from_frames: Dissimilarities | None = None

    def required_data(self, owner: Action) -> tuple[Value, Columns]:
        if self.data is None or self.columns is None:
            raise owner.error(f"{self.label} knows only the dissimilarities of its points, and not their data.", "ARG")
        return self.data, self.columns


class OffersSamples(Action):
    samples: Samples


def read_samples(label: str, builder: Builder) -> Samples:
    offering = {name: found.samples for name, found in builder.labelled.items() if isinstance(found, OffersSamples)}
    if label not in offering:
        hint = did_you_mean(label, offering)
        raise InputError(f"{label} is not the label of an earlier COLLECT_FRAMES or LANDMARK_SELECT action.{hint}")
    return offering[label]


SamplesLabel = Annotated[Samples | None, read_samples]


class SamplesKeywords(KeywordGroup):
    current: SamplesLabel = keyword("ARG", "The label of a COLLECT_FRAMES or LANDMARK_SELECT action.", default=None)
    older: SamplesLabel = keyword("USE_OUTPUT_DATA_FROM", "PLUMED 2.9's spelling of ARG.", default=None)

    def optional(self) -> Samples | None:
        self.owner.keywords.refuse_together("ARG", "USE_OUTPUT_DATA_FROM")
        return self.current or self.older

    def required(self) -> Samples:
        if (samples := self.optional()) is None:
            raise self.owner.error(f"{self.owner.name} needs ARG=, the label of a COLLECT_FRAMES action.")
        return samples
