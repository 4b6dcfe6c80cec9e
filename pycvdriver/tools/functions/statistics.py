"""Sub-actions that reduce many numbers to one."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.grids import follow_grid
from pycvdriver.core.action.sparse import spread, stored
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.numerics.per_frame import contiguous, for_each_element, power, sum_per_frame
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.symbolic import Compiled


class Total(Action):
    """The sum of a value's elements. For a sparse matrix, the arguments are its entries and its pattern."""

    divisor: int
    domain: Domain | None

    def setup(self) -> None:
        self.add_value(domain=self.domain)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        x, *keys = inputs.args
        return [(spread(x, np.minimum(keys[0], 0), 1)[:, 0] if keys else sum_per_frame(x)) / self.divisor]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([for_each_element(forces[0] / self.divisor, inputs.args[0])])


def total(owner: Action, value: Value, divisor: int = 1, domain: Domain | None = None) -> Value:
    args = [sparse.entries, sparse.pattern] if (sparse := stored(value)) else [value]
    return value_of(owner, Total, *args, divisor=divisor, domain=domain)


def mean(owner: Action, value: Value) -> Value:
    return total(owner, value, value.size)


class Statistic(TakesArguments):
    """A statistic of the elements of one argument, or of several arguments element by element."""

    def measure(self, rows: Array) -> list[Array]:
        """The statistic of each row of samples: one array for each of the action's values."""
        raise NotImplementedError

    def slopes(self, rows: Array, index: int) -> Array:
        """The gradient of one of those statistics with respect to the samples."""
        raise NotImplementedError

    def add_statistic(self, component: str = "") -> None:
        value = self.add_value(component, () if len(self.args) == 1 else self.shape)
        if len(self.args) > 1:
            follow_grid(self, value, functools.partial(self._partials, len(self.values) - 1))

    def _partials(self, index: int, x: Array) -> Array:
        return self.slopes(contiguous(x.reshape(len(x), -1).T), index).T.reshape(x.shape)

    def setup(self) -> None:
        self.add_statistic()

    def _rows(self, inputs: Inputs) -> Array:
        tables = [x.reshape(len(x), -1) for x in inputs.args]
        if len(tables) == 1:
            return contiguous(tables[0])
        return contiguous(np.stack(np.broadcast_arrays(*tables), axis=2)).reshape(-1, len(tables))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [result.reshape(-1, *self.values[0].shape) for result in self.measure(self._rows(inputs))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        rows = self._rows(inputs)
        on_rows = np.zeros(rows.shape)
        for index, force in enumerate(forces):
            if force is not None:
                on_rows += force.reshape(-1, 1) * self.slopes(rows, index)
        if len(self.args) == 1:
            return Forces.on_arguments(inputs, [on_rows])
        return Forces.on_arguments(inputs, on_rows.T.reshape(len(self.args), len(inputs.steps), -1))


class Extreme(Statistic):
    largest: bool

    def measure(self, rows: Array) -> list[Array]:
        return [rows.max(axis=1) if self.largest else rows.min(axis=1)]

    def slopes(self, rows: Array, index: int) -> Array:
        place = rows.argmax(axis=1) if self.largest else rows.argmin(axis=1)
        result: Array = (np.arange(rows.shape[1]) == place[:, None]).astype(np.float64)
        return result


class LogSumExp(Statistic):
    """log Σ exp(x), which neither overflows nor underflows."""

    def measure(self, rows: Array) -> list[Array]:
        limits = rows.max(axis=1)
        return [np.where(np.isinf(limits), limits, -kernels.geometry.paths.smooth_minima(-rows, 1.0)[0])]

    def slopes(self, rows: Array, index: int) -> Array:
        return kernels.geometry.paths.smooth_minima(-rows, 1.0)[1]


class CentralMoments(Statistic):
    """Periodic numbers deviate from their circular mean, the short way round."""

    powers: Sequence[int]

    def setup(self) -> None:
        for exponent in self.powers:
            self.add_statistic(f"moment-{exponent}")

    def _deviations(self, rows: Array) -> tuple[Array, Array | float]:
        """The deviations from the mean, (frames, n), and the mean's gradient."""
        domain, count = self.args[0].domain, rows.shape[1]
        if domain is None:
            return rows - (sum_per_frame(rows) / count)[:, None], 1 / count
        frequency = 2 * math.pi / domain.period
        sines, cosines = Compiled(lambda x: [call(Op.SIN, x), call(Op.COS, x)], 1).results(frequency * rows[None])
        s, c = sum_per_frame(sines)[:, None], sum_per_frame(cosines)[:, None]
        centre = Compiled(lambda y, x: call(Op.ATAN2, y, x), 2).results(np.stack([s, c]))[0] / frequency
        return self.args[0].difference(rows, centre), (c * cosines + s * sines) / (s * s + c * c)

    def measure(self, rows: Array) -> list[Array]:
        deviations, _ = self._deviations(rows)
        return [sum_per_frame(power(deviations, exponent)) / rows.shape[1] for exponent in self.powers]

    def slopes(self, rows: Array, index: int) -> Array:
        deviations, of_mean = self._deviations(rows)
        direct = self.powers[index] / rows.shape[1] * power(deviations, self.powers[index] - 1)
        result: Array = direct - sum_per_frame(direct)[:, None] * of_mean
        return result
