"""When an action runs, and where it may stand in the input."""

from enum import Enum, auto


class Schedule(Enum):
    # It has no memory, so any thread or machine may give it any block.
    ANY_ORDER = auto()
    # It has no memory, but reads other replicas, which meet in the ordered stage.
    IN_STEP = auto()
    # It has memory. It, and all that depends on it, sees the blocks in order.
    IN_ORDER = auto()
    # As IN_ORDER, and its values change if --start or --stride leaves frames out.
    EVERY_FRAME = auto()
    # As IN_ORDER, and it runs whenever it is due, read or not, because it takes a row of a file on each frame.
    ALWAYS = auto()
    # As ALWAYS, because it runs the user's code, which may share variables with another such action.
    SHARING_STATE = auto()
    # As IN_ORDER, but it changes an earlier action, so it runs whenever it is due, and on each such frame alone.
    FEEDBACK = auto()

    @property
    def is_ordered(self) -> bool:
        return self is not Schedule.ANY_ORDER

    @property
    def runs_unread(self) -> bool:
        return self in (Schedule.ALWAYS, Schedule.SHARING_STATE, Schedule.FEEDBACK)


class Placement(Enum):
    ORDINARY = auto()
    # Before every ordinary action.
    SETUP = auto()
    # As SETUP, and no other setup action may follow it.
    LAST_SETUP = auto()
    ANYWHERE = auto()


class LaterBiases(Enum):
    """Which of the biases after it in the input change an action's next frame."""

    NONE = auto()
    ON_ITS_VALUES = auto()
    ALL = auto()
