from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.output import Output, domain_lines
from pycvdriver.core.data.block import Frames, Inputs
from pycvdriver.core.input.keywords import Arguments, NumberFormat, flag, keyword, numbered
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.formats.output_file import STANDARD_ERROR
from pycvdriver.formats.rows import Records, RowFormat, fields_line


@action("COMMITTOR")
class Committor(Output):
    """Ends the run on the first frame that lies in a basin, and writes which basin that is.

    A basin is a box in the space of the arguments, without its edges. It does not wrap around a
    periodic one. Where basins overlap, the lowest number counts. Every output still writes that frame.

    ```plumed
    d: DISTANCE ATOMS=1,10
    a: ANGLE ATOMS=1,5,10
    COMMITTOR ARG=d,a BASIN_LL1=0,0 BASIN_UL1=0.4,1 BASIN_LL2=0.6,0 BASIN_UL2=2,pi FILE=basins NOSTOP
    ```
    """

    args: Arguments = numbered("ARG", "The scalars that the basins are drawn in.")
    lower: dict[int, list[float]] = numbered("BASIN_LL", "The lower limits of basin 1, 2 and so on.")
    upper: dict[int, list[float]] = numbered("BASIN_UL", "Their upper limits.")
    path: str = keyword("FILE", "The file.", default=STANDARD_ERROR)
    number_format: NumberFormat = keyword("FMT", "The printf format of each argument.", default="%f")
    goes_on: bool = flag("NOSTOP", "Go on to the end, and write a row each time that a basin is entered.")

    update_from = update_until = None
    conditional = False

    def setup(self) -> None:
        self.require_scalars()
        numbers = range(1, max(len(self.lower), len(self.upper)) + 1)
        for name, limits in (("BASIN_LL", self.lower), ("BASIN_UL", self.upper)):
            for number in numbers:
                if number not in limits:
                    raise self.error(f"COMMITTOR needs {name}{number}=: basins are numbered 1, 2, 3 and so on.", name)
                if len(limits[number]) != len(self.args):
                    count = f"{len(self.args)}, not {len(limits[number])}"
                    raise self.error(f"{name}{number} needs one number for each argument: {count}.", name)
        self._lower, self._upper = (np.array([limits[n] for n in numbers]) for limits in (self.lower, self.upper))
        for number, lower, upper in zip(numbers, self._lower, self._upper, strict=True):
            if (lower > upper).any():
                raise self.error(f"BASIN_LL{number} is above BASIN_UL{number}.", "BASIN_LL")
        self.schedule = Schedule.IN_ORDER if self.goes_on else Schedule.ANY_ORDER
        self.ends_run, self._basin = not self.goes_on, 0
        self._format = RowFormat(" %f" + f" {self.number_format}" * len(self.args) + " %d\n")

    def _basins(self, inputs: Inputs) -> IntArray:
        """The number of the basin that each frame lies in, or 0 if it is in none."""
        point = table_of(*inputs.args)[:, None]
        inside = np.asarray(((point > self._lower) & (point < self._upper)).all(axis=2))
        return np.where(inside.any(axis=1), inside.argmax(axis=1) + 1, 0)

    def advance(self, inputs: Inputs) -> Sequence[int]:
        """For each frame, the basin that the frame before it lay in."""
        basins: list[int] = [self._basin, *self._basins(inputs).tolist()]
        self._basin = basins.pop()
        return basins

    def frames_written(self, frames: Frames) -> Frames:
        if not frames:
            return frames
        inputs = inputs_of(self, frames)
        basins = self._basins(inputs)
        if self.goes_on:
            return frames.where((basins != 0) & (basins != inputs.memory))
        return Frames(frames.block, frames.index[basins != 0][:1])

    def header(self) -> str:
        return fields_line(["time", *(arg.name for arg in self.args), "basin"]) + domain_lines(self.args)

    def render(self, frames: Frames) -> Records:
        inputs = inputs_of(self, frames)
        basins = self._basins(inputs)
        rows = self._format.render(table_of(frames.times, *inputs.args, basins.astype(np.float64)))
        if self.goes_on:
            return rows
        verdict = f"#! FIELDS\n{domain_lines(self.args)}#! SET COMMITTED TO BASIN {basins[0]} \n\n"
        return Records.joined(rows, Records.of([verdict.encode()]))
