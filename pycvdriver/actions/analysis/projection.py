"""The base class of actions that give each sample a few coordinates."""

from pycvdriver.actions.analysis.dissimilarities import BetweenPoints, Dissimilarities, between_points
from pycvdriver.actions.analysis.samples import Samples, SamplesKeywords
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import PositiveCount, keyword, keyword_group


class Projection(Action):
    source: SamplesKeywords = keyword_group()
    dimensions: PositiveCount = keyword("NLOW_DIM", "The number of coordinates that each point gets.")

    # Both are set in `setup`. The coordinates are (points, dimensions).
    points: Samples
    coordinates: Value

    def project(self, owner: Action, others: Samples) -> Value:
        """The coordinates of other points in the same map."""
        raise NotImplementedError

    def dissimilarities_from(self, owner: Action, others: Samples) -> Dissimilarities:
        """(others, points)"""
        own = self.points
        if others is own:
            return own.dissimilarities
        if others is own.frames and own.from_frames:
            return own.from_frames
        if not isinstance(own.dissimilarities, BetweenPoints):
            raise owner.error(f"The dissimilarities between {others.label} and {own.label} are not known.")
        return between_points(owner, self.comparable_data(owner, others), own.required_data(owner)[0], True)

    def comparable_data(self, owner: Action, others: Samples) -> Value:
        (data, columns), (_, own) = others.required_data(owner), self.points.required_data(owner)
        # Each COLLECT_FRAMES lays its structures on a reference of its own.
        if columns is not own and (len(own.atoms) or len(columns.atoms) or columns.names != own.names):
            raise owner.error(f"{others.label} and {self.points.label} do not come from the same collected data.")
        return data
