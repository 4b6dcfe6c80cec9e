"""The HILLS files of METAD and PBMETAD."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.bases.output import domain_lines
from pycvdriver.core.data.file_domains import check_domain
from pycvdriver.core.data.value import Value
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.hills import Hills, hills_header, read_hills, width_places
from pycvdriver.formats.rows import Records, RowFormat


class NewHills(NamedTuple):
    """Those that some frames added to one file. Each array is (frames, hills on a frame, ...)."""

    centres: Array
    # As the file has them.
    heights: Array
    # The Cholesky factors of their covariances.
    factors: Array


class HillsFormat:
    def __init__(
        self, args: list[Value], interval: Sequence[float], number_format: str, is_adaptive: bool, has_clock: bool
    ) -> None:
        """Walkers by files have a column `clock`. It is 0 here, so that a run always gives the same bytes."""
        ends = [number_format % end for end in interval if math.isfinite(end)]
        self.header = hills_header([arg.name for arg in args], is_adaptive, ends, has_clock) + domain_lines(args)
        self._widths = width_places(len(args), is_adaptive)
        self.columns = len(args) + len(self._widths[0]) + 3
        self._row = RowFormat(f" {number_format}" * self.columns + " 0" * has_clock + "\n")

    def records(self, times: Array, hills: NewHills, bias_factor: float) -> Records:
        """One for each frame."""
        frames, count = hills.heights.shape
        columns = (
            np.broadcast_to(times[:, None, None], (frames, count, 1)),
            hills.centres,
            hills.factors[:, :, *self._widths],
            hills.heights[:, :, None],
            np.full((frames, count, 1), bias_factor),
        )
        return self._row.render(np.concatenate(columns, axis=2).reshape(frames * count, -1)).grouped(count)


def hills_in(path: str, args: Sequence[Value]) -> Iterator[Hills]:
    with closing(ColvarReader(path, may_be_empty=True)) as reader:
        for hills in read_hills(reader, [arg.name for arg in args]):
            for arg in args:
                check_domain(hills.header, arg.name, arg.domain)
            yield hills
