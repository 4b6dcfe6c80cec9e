from collections.abc import Mapping

import numpy as np

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.mover import RigidMover
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames, Strides, on_stride
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.formats.output_file import STANDARD_ERROR
from pycvdriver.formats.rows import Records


@action("DEBUG")
class Debug(Output):
    """Writes which actions are due on each step, and which atoms they ask for.

    An action is due on the steps of its own STRIDE, and on those of the actions that use it.

    ```plumed
    d: DISTANCE ATOMS=1,10
    PRINT ARG=d FILE=COLVAR STRIDE=2
    DEBUG logActivity logRequestedAtoms FILE=activity
    ```
    """

    activity: bool = flag("LOGACTIVITY", "Write + for each other action of the input that is due, and - for the rest.")
    atoms: bool = flag("LOGREQUESTEDATOMS", "Write the atoms that those ask for, counted from 0.")
    path: str = keyword("FILE", "The file.", default=STANDARD_ERROR)
    no_virial: bool = flag("NOVIRIAL", "Gives a warning. As in PLUMED 2.10, the virial is computed all the same.")
    timers: bool = flag("DETAILED_TIMERS", "Has no effect: actions are not timed.")

    update_from = update_until = None
    conditional = False
    # It looks at every other action, and only the client of a cluster has them all.
    schedule = Schedule.IN_ORDER

    def setup(self) -> None:
        self._positions, self._real_atoms = self.builder.atoms.positions, self.builder.atoms.real
        if self.no_virial:
            self.warn("NOVIRIAL does not switch the virial off, here or in PLUMED 2.10.")
        if not (self.activity or self.atoms):
            self.stride = 0

    @property
    def numbers_per_frame(self) -> int:
        return 1 + len(self._actions) + (len(self._positions.ids) if self.atoms else 0)

    def learn_activity(self, activity: Mapping[Action, Strides]) -> None:
        # Only those that stand on a line of the input, and not for a flag of the command.
        self._actions = {a: strides for a, strides in activity.items() if a.location.line and not isinstance(a, Debug)}

    def render(self, frames: Frames) -> Records:
        due = np.array([on_stride(frames.steps, strides) for strides in self._actions.values()], bool)
        patterns = [tuple(row) for row in due.reshape(-1, len(frames)).T.tolist()]
        lines = {pattern: self._lines(pattern) for pattern in set(patterns)}
        steps = zip(frames.steps.tolist(), patterns, strict=True)
        return Records.of([lines[pattern].format(step=step).encode() for step, pattern in steps])

    def _lines(self, due: tuple[bool, ...]) -> str:
        text = ""
        if self.activity and any(due):
            text += "activity at step {step}: " + "".join("+" if is_due else "-" for is_due in due) + "\n"
        if self.atoms:
            asked = {
                atom
                for other, is_due in zip(self._actions, due, strict=True)
                if is_due
                for atom in (other.guides if isinstance(other, RigidMover) else other.requested.ids).tolist()
            }
            real = "".join(f" {atom}" for atom in sorted(asked) if atom < self._real_atoms)
            text += "requested atoms at step {step}: " + real + "\n"
        return text
