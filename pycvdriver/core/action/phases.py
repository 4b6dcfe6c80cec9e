"""PYCV's PREPARE and UPDATE, which come before and after all that is computed on a frame."""

from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Frames


class RunsInPhases(Action):
    """Where several actions share state, the plan sets `in_phases`, and the engine calls these on each frame alone.

    Otherwise nothing can tell the order, and the action does the same work within its `advance`.
    """

    in_phases = False

    def before_frame(self, frame: Frames) -> None:
        raise NotImplementedError

    def after_frame(self, frame: Frames) -> None:
        raise NotImplementedError
