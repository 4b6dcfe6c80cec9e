from collections.abc import Sequence
from typing import Any

import numpy as np

from plumedCommunications import PythonFunction
from pycvdriver.actions.python.per_frame import PerFrameAction, Results
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import Periodicity
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Arguments, keyword, numbered
from pycvdriver.core.input.user_code import checked_array


@action("PYFUNCTION")
class PyFunction(PerFrameAction):
    """A function of scalars, from a Python module that is called for each frame. See docs/pycv.md.

    ```plumed
    d1: DISTANCE ATOMS=1,10
    d2: DISTANCE ATOMS=2,11
    ratio: PYFUNCTION ARG=d1,d2 IMPORT=pycv_examples CALCULATE=ratio
    ```
    """

    args: Arguments = numbered("ARG", "The scalars to pass.", default=[])
    domain: Periodicity = keyword("PERIODIC", 'NO, or a domain as in -pi,pi, in place of a "period".', default=None)

    def setup(self) -> None:
        self.require_scalars()
        self._interface = PythonFunction(self.label, self.builder, self.args)
        self.add_declared_values(self.start_module(self._interface), self.domain)
        if self.given("PERIODIC") and not self.domain and any(value.domain for value in self.values):
            raise self.error('PERIODIC=NO contradicts the "period" of the init dictionary.', "PERIODIC")

    def new_results(self, inputs: Inputs) -> Results:
        self._table = np.column_stack([np.empty((len(inputs.steps), 0)), *(x.reshape(-1) for x in inputs.args)])
        return Results(inputs, len(self.values), [(len(self.args),)])

    def run_frame(self, results: Results, frame: int, state: Any = None) -> None:
        interface, inputs = self._interface, results.inputs
        interface._step, interface._time = inputs.steps.item(frame), inputs.times.item(frame)
        interface._numbers = self._table[frame]
        self.store(results, frame, self.calculate(interface))
        results.states.append(None)

    def store_gradients(self, results: Results, index: int, frame: int, gradients: Sequence[Any]) -> None:
        results.gradients[0][index, frame] = checked_array(gradients[0], "The gradient", (len(self.args),))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (on_args,) = self.weighted_gradients(inputs, forces)
        return Forces.on_arguments(inputs, on_args.T)
