"""For a bias whose next frame depends on what later lines of the input compute on this one."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.update_gate import UpdateGate
from pycvdriver.core.data.value import Value


class Feedback(Action):
    """Follows the input's last line, and lets its owner update once all else is known. See `Builder.after_last_line`.

    The ordered stage takes each of its frames alone, so the owner's next frame sees the update.
    """

    schedule = Schedule.FEEDBACK
    reads_upstream = True

    def __init__(
        self, owner: Action, reads: Sequence[Value], stride: int, update: Callable[[Inputs], NDArray[Any] | None]
    ) -> None:
        """`update` gets inputs whose arguments are the owner's, and then `reads`."""
        super().__init__(owner.name, "", [], owner.location, owner.builder)
        self.owner, self.stride, self._update = owner, stride, update
        self.args, self.extra_args = [*owner.args, *reads], owner.values[:1]

    @property
    def update_gate(self) -> UpdateGate | None:
        return self.owner.update_gate

    def advance(self, inputs: Inputs) -> NDArray[Any] | None:
        return self._update(inputs)
