"""Weighted sums over frames. They are kept apart from a common factor, so that no weight overflows."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import part
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.data.block import Forces, Inputs, on_stride
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Count, PositiveCount, keyword
from pycvdriver.core.numerics.per_frame import indices, table_of
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call, total
from pycvdriver.tools.functions.symbolic import Compiled, formula
from pycvdriver.tools.grids.axes import on_grid
from pycvdriver.tools.grids.kde import Estimate

# The factor changes when a weight exceeds it by the exponential of this.
_HEADROOM = 200.0
_EXP = Compiled(lambda x: call(Op.EXP, x), 1)
LOGWEIGHTS_DOC = "Values whose sum is the logarithm of a frame's weight."


class Totals(NamedTuple):
    """`sums` and `weight` are to be multiplied by exp(`log_factor`)."""

    sums: list[Value]
    weight: Value
    frames: Value
    log_factor: Value


class Tally(Updating):
    """Call `sum_values` or `sum_density` in `setup`. As in PLUMED, step 0 does not count."""

    ordered, restart = True, "NO"
    _estimate: Estimate | None

    stride: PositiveCount = keyword("STRIDE", "Count the steps that are multiples of this, but for step 0.", default=1)
    clear: Count = keyword(
        "CLEAR", "Start afresh after each step that is a multiple of this; 0 means never.", default=0
    )

    def sum_values(self, values: Sequence[Value], log_weights: Sequence[Value] = ()) -> Totals:
        self._estimate = None
        return self._start(values, [value.shape for value in values], log_weights)

    def sum_density(self, estimate: Estimate, log_weights: Sequence[Value] = ()) -> Totals:
        """Its one sum is the grid. Nothing the size of the grid is made for the frames that no action looks at."""
        self._estimate, self.reads_box = estimate, estimate.follows_box
        totals = self._start(estimate.operands, [(estimate.size,)] * (1 + len(estimate.axes)), log_weights)
        return totals._replace(sums=[on_grid(estimate.axes, *totals.sums)])

    def _start(self, args: Sequence[Value], shapes: list[tuple[int, ...]], log_weights: Sequence[Value]) -> Totals:
        if self.clear % self.stride:
            raise self.error("CLEAR must be a multiple of STRIDE.", "CLEAR")
        for value in log_weights:
            if value.size != 1:
                raise self.error(f"LOGWEIGHTS takes scalars, and {value.name} is not one.", "LOGWEIGHTS")
        self._is_weighted, self.values = bool(log_weights), [Value("")]
        self.args = [*args, *([formula(self, lambda *x: total(x), *log_weights)] if log_weights else [])]
        values = [Value("", shape) for shape in (*shapes, (), (), ())]
        self.values[0].differentiable = False
        self._reader = part(self, TallyReader, *self.values, tally=self, values=values)
        # The sums end to end, then the weight, the count and the logarithm of the factor.
        self.state, self._must_clear = np.zeros(sum(value.size for value in values)), False
        return Totals(values[:-3], *values[-3:])

    def advance(self, inputs: Inputs) -> IntArray:
        """The memory of a frame that is looked at is its row of `shown`, which lasts until the next block."""
        if self._estimate and self._estimate.follows_box:
            self._estimate.fit_to_box(inputs.cell.box[0])
        counted = np.flatnonzero(inputs.updates & (inputs.steps % self.stride == 0) & (inputs.steps != 0))
        seen = on_stride(inputs.steps, self.scope.activity[self._reader])
        # The states after these numbers of counted frames are wanted.
        wanted, rows = np.unique(np.searchsorted(counted, np.flatnonzero(seen), side="right"), return_inverse=True)
        states = [self.state[None].copy()] if len(wanted) and not wanted[0] else []
        if len(counted):
            keep = np.isin(np.arange(1, len(counted) + 1), wanted)
            states += self._count([x[counted] for x in inputs.args], inputs.steps[counted], keep)
        self.shown = np.concatenate([self.state[None][:0], *states])
        memory = np.zeros(len(seen), np.int64)
        memory[seen] = rows
        return memory

    def _count(self, args: list[Array], steps: IntArray, keep: BoolArray) -> list[Array]:
        log_weights = args.pop().reshape(-1) if self._is_weighted else np.zeros(len(steps))
        is_last = steps % self.clear == 0 if self.clear else np.zeros(len(steps), bool)
        states = []
        for start, end in itertools.pairwise(sorted({0, *(np.flatnonzero(is_last) + 1).tolist(), len(steps)})):
            if self._must_clear:
                self.state[:] = 0
            self._must_clear = bool(is_last[end - 1])
            while start < end:
                rows = slice(start, start + self._rescale(log_weights[start:end]))
                weights = _EXP.results((log_weights[rows] - self.state[-1])[None])[0]
                states.append(self._add([x[rows] for x in args], weights, keep[rows]))
                start = rows.stop
        return states

    def _rescale(self, log_weights: Array) -> int:
        """Choose the factor for the first of these, and return how many it serves."""
        first, is_empty = float(log_weights[0]), self.state[-3] == 0
        if math.isfinite(first) and (is_empty or first > self.state[-1] + _HEADROOM):
            self.state[:-2] *= 1.0 if is_empty else math.exp(self.state[-1] - first)
            self.state[-1] = first
        renews = np.isfinite(log_weights)
        if math.isfinite(first) or not is_empty:
            renews &= log_weights > self.state[-1] + _HEADROOM
        return int(renews.argmax()) if renews.any() else len(renews)

    def _add(self, args: list[Array], weights: Array, keep: BoolArray) -> Array:
        """Returns the state after each frame to keep. Frames are added one by one, whatever the block."""
        tail = np.column_stack([weights, np.ones(len(weights)), np.zeros(len(weights))])
        terms = tail if self._estimate else table_of(table_of(*args) * weights[:, None], tail)
        width, states = terms.shape[1], np.empty((keep.sum(), len(self.state)))
        running = np.cumsum(np.vstack([self.state[-width:], terms]), axis=0)[1:]
        self.state[-width:], states[:, -width:] = running[-1], running[keep]
        if self._estimate:
            x, heights = self._estimate.samples(args)
            table, heights = self.state[:-3].reshape(1, -1, self._estimate.size), heights * weights[:, None]
            for row, (a, b) in enumerate(itertools.pairwise([0, *(np.flatnonzero(keep) + 1), len(keep)])):
                self._estimate.smoothing.add(table, x[:, a:b].reshape(len(x), 1, -1), heights[a:b].reshape(1, -1))
                states[row : row + 1, :-3] = self.state[:-3]
        return states

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.memory]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


class TallyReader(Action):
    """The sums as values. It runs only on the frames where something looks at them."""

    tally: Tally

    def split(self, states: Array) -> list[Array]:
        columns = np.split(states, np.cumsum([value.size for value in self.values[:-1]]), axis=1)
        return [own.reshape(-1, *value.shape) for own, value in zip(columns, self.values, strict=True)]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self.split(self.tally.shown[indices(inputs.args[0])])

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
