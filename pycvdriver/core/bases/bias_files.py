"""Files of an ordered action that is not an `Output`, such as the HILLS and the grid of METAD.

Make one in the owner's `setup`, and that is all. The engine checks it before the run, appends to it
if the owner restarts, and runs the owner for its sake. Do not add a file that the owner restarts
from to `builder.files_read`, which would forbid writing it.
"""

from collections.abc import Callable

from pycvdriver.arrays import BoolArray
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.data.block import Frames, Inputs
from pycvdriver.errors import Location
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import Records


class _OwnFile(Output):
    def __init__(self, owner: Updating, keyword: str, path: str, stride: int) -> None:
        super().__init__(owner.name, owner.label, [], owner.location, owner.builder)
        self._owner, self._keyword, self.path, self.stride = owner, keyword, path, stride
        self.restart, self.conditions = owner.restart, owner.conditions
        self.update_from, self.update_until = owner.update_from, owner.update_until
        self.extra_args = [owner.memory]
        owner.files.append(self)

    def where(self, keyword: str) -> Location:
        return self._owner.where(self._keyword)


class RecordFile(_OwnFile):
    """A file that grows, such as HILLS or KERNELS. `keyword` is the one that names it.

    `chosen` and `render` get the owner's inputs, with the `memory` that `advance` gave, on the frames
    that may update. `chosen` says which have a record, and `render` makes one for each of those.
    The file is created when the run starts, and `header` goes before the first record.
    """

    def __init__(
        self,
        owner: Updating,
        keyword: str,
        path: str,
        header: str,
        chosen: Callable[[Inputs], BoolArray],
        render: Callable[[Inputs], Records],
    ) -> None:
        super().__init__(owner, keyword, path, owner.stride)
        self._header, self._chosen, self._render = header, chosen, render

    @property
    def writes_on_every_stride(self) -> bool:
        return False

    def frames_written(self, frames: Frames) -> Frames:
        allowed = super().frames_written(frames)
        return allowed.where(self._chosen(inputs_of(self._owner, allowed))) if allowed else allowed

    def header(self) -> str:
        return self._header

    def render(self, frames: Frames) -> Records:
        return self._render(inputs_of(self._owner, frames))


class StateFile(_OwnFile, Snapshot):
    """The owner's state as a whole file, on the steps that may update and that `stride` divides.

    When `contents` is called, the owner has advanced through that frame and no further. It may
    return None, to write nothing this time. A stride of 0 means once, when the run ends.
    """

    def __init__(
        self,
        owner: Updating,
        keyword: str,
        path: str,
        stride: int,
        contents: Callable[[], bytes | None],
        earlier: Earlier = Earlier.LAST,
    ) -> None:
        super().__init__(owner, keyword, path, stride)
        self._contents, self.earlier = contents, earlier

    def contents(self, frame: Frames) -> bytes | None:
        return self._contents()
