"""What PYCVINTERFACE and PYFUNCTION share: a module, its init dictionary, and what its function returns."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Domain
from pycvdriver.core.input.keywords import keyword
from pycvdriver.core.input.user_code import blame, user_code
from pycvdriver.errors import InputError, StoppedAtFrame, did_you_mean, located

_DEFAULT_INIT = "plumedInit"
_SEQUENCES = (tuple, list)


class Results:
    """What the module returned for a block: each value's number, and its gradients in `shapes`."""

    def __init__(self, inputs: Inputs, values: int, shapes: Sequence[tuple[int, ...]]) -> None:
        frames = len(inputs.steps)
        self.inputs, self._leading, self._shapes = inputs, (values, frames), shapes
        self.numbers = np.zeros(self._leading)
        # For each frame that is done, what it takes to call the module on it again.
        self.states: list[Any] = []

    @cached_property
    def gradients(self) -> list[Array]:
        return [np.zeros((*self._leading, *shape)) for shape in self._shapes]

    def memory(self) -> NDArray[Any]:
        """What `advance` returns: for each frame that is done, these results and that frame's row in them."""
        memory = np.empty(len(self.states), [("results", object), ("row", np.int64)])
        memory["results"], memory["row"] = self, np.arange(len(memory))
        return memory


class PerFrameAction(Differentiable):
    """Calls the module once for each frame, in order, since it may keep state."""

    outputs: ClassVar[dict[str, str]] = {
        "": 'With "Value" in the init dictionary, or one component.',
        "py-NAME": 'With several "COMPONENTS", each of them.',
    }
    # Keywords that the init dictionary may also hold.
    init_keywords: ClassVar[tuple[str, ...]] = ()

    schedule = Schedule.SHARING_STATE

    module_name: str = keyword("IMPORT", "The module: a file or package folder here, a path, or an installed one.")
    init_name: str = keyword("INIT", "Its init dictionary, or a function that returns it.", default=_DEFAULT_INIT)
    calculate_name: str = keyword("CALCULATE", "Its function that gives the result.", default="plumedCalculate")
    component_names: list[str] = keyword(
        "COMPONENTS", "One name, which has no effect; declare several in INIT.", default=[]
    )

    def start_module(self, interface: Any) -> Mapping[str, Any]:
        """Import the module, and return its init dictionary."""
        if len(self.component_names) > 1:
            raise self.error('Declare several components under "COMPONENTS" in the init dictionary.', "COMPONENTS")
        with located(self.where("IMPORT")):
            self._module = self.builder.modules.load(self.module_name)
        self.calculate = self.function("CALCULATE", self.calculate_name)
        self._warned: set[str] = set()
        if self.init_name == _DEFAULT_INIT and not hasattr(self._module, _DEFAULT_INIT):
            return {}
        settings = self._attribute("INIT", self.init_name)
        if callable(settings):
            with user_code(self.init_name):
                settings = settings(interface)
        if not isinstance(settings, Mapping):
            raise self.error(
                f"{self.init_name} must be a dictionary or return one, not {type(settings).__name__}.", "INIT"
            )
        known = ("Value", "COMPONENTS", *self.init_keywords)
        for key in settings.keys() - known:
            self.warn(f"{self.init_name} holds {key!r}, which means nothing here.{did_you_mean(str(key), known)}")
        return settings

    def function(self, name: str, attribute: str) -> Callable[[Any], Any]:
        found: Callable[[Any], Any] = self._attribute(name, attribute)
        if not callable(found):
            raise self.error(f"{attribute} in {self.module_name} is not a function.", name)
        return found

    def _attribute(self, name: str, attribute: str) -> Any:
        if not hasattr(self._module, attribute):
            raise self.error(
                f"{self.module_name} has no {attribute}.{did_you_mean(attribute, dir(self._module))}", name
            )
        return getattr(self._module, attribute)

    def add_declared_values(self, settings: Mapping[str, Any], domain: Domain | None = None) -> None:
        if "Value" in settings and "COMPONENTS" in settings:
            raise self.error(f'{self.init_name} cannot hold both "Value" and "COMPONENTS".', "INIT")
        if "Value" not in settings and "COMPONENTS" not in settings:
            self.warn(f'{self.module_name} declares no "Value", so it has one, not periodic and without derivatives.')
        declared = settings.get("COMPONENTS", {"": settings.get("Value", {})})
        if (
            not isinstance(declared, Mapping)
            or not declared
            or not all(isinstance(d, Mapping) for d in declared.values())
        ):
            example = '{"period": None, "derivative": True}'
            raise self.error(
                f'"Value" must be a dictionary such as {example}, and "COMPONENTS" one of those by name.', "INIT"
            )
        self._keys = list(declared)
        for key, options in declared.items():
            period = options.get("period")
            if period is not None and (domain or isinstance(period, str) or np.shape(np.array(period, object)) != (2,)):
                raise self.error('"period" must be None or [min, max], and cannot be used with PERIODIC.', "INIT")
            own = domain if period is None else Domain.between(*period)
            value = self.add_value(f"py-{key}" if len(declared) > 1 else "", (), own)
            value.differentiable = bool(options.get("derivative", False))

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.warn(message)

    # For subclasses.

    def new_results(self, inputs: Inputs) -> Results:
        raise NotImplementedError

    def run_frame(self, results: Results, frame: int, state: Any = None) -> None:
        """Call the module. With a `state` from `results.states`, only to calculate, as that frame did."""
        raise NotImplementedError

    def run_frames(self, results: Results) -> None:
        for frame in range(len(results.inputs.steps)):
            self.run_frame(results, frame)

    def store_gradients(self, results: Results, index: int, frame: int, gradients: Sequence[Any]) -> None:
        raise NotImplementedError

    def store(self, results: Results, frame: int, returned: Any) -> None:
        if len(self._keys) == 1 and type(returned) is not dict:
            self._store_value(results, 0, frame, returned)
            return
        if not isinstance(returned, Mapping):
            raise InputError(f"{self.calculate_name} must return a dictionary with the keys {self._keys}.")
        for index, key in enumerate(self._keys):
            if key not in returned:
                raise InputError(f"{self.calculate_name} returned no {key!r}.")
            self._store_value(results, index, frame, returned[key])

    def _store_value(self, results: Results, index: int, frame: int, entry: Any) -> None:
        value, length = self.values[index], len(entry) if isinstance(entry, _SEQUENCES) else 0
        number = entry[0] if length else entry
        try:
            results.numbers[index, frame] = float(number.item() if type(number) is np.ndarray else number)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.calculate_name} must return a number for {value.name}, not {number!r:.80}."
            ) from None
        if length and (length > 1) != value.differentiable:
            mismatch = "with derivatives, but got none" if value.differentiable else "without derivatives, but got some"
            raise InputError(f"{value.name} was declared {mismatch} from {self.calculate_name}.")
        if length > 1:
            self.store_gradients(results, index, frame, entry[1:])
        elif value.differentiable and not self.numerical_derivatives:
            self.warn_once(f"{self.calculate_name} returned no derivatives of {value.name}, so they are zero.")

    # For the engine.

    def advance(self, inputs: Inputs) -> NDArray[Any]:
        results = self.new_results(inputs)
        try:
            self.run_frames(results)
        except (Exception, SystemExit) as error:
            raise StoppedAtFrame(blame(error, self.module_name), results.memory()) from None
        return results.memory()

    def recall(self, inputs: Inputs) -> tuple[Results, IntArray]:
        """The results for these frames, and their rows. Only finite differences call the module again."""
        results: Results = inputs.memory["results"][0]
        rows, before = inputs.memory["row"], results.inputs
        then, now = ([x.positions, x.cell.box, *x.args] for x in (before, inputs))
        pairs = zip(then, now, strict=True)
        if all(not new.size or np.array_equal(old[rows], new, equal_nan=True) for old, new in pairs):
            return results, rows
        moved = self.new_results(inputs)
        with user_code(self.module_name):
            for frame, row in enumerate(rows):
                self.run_frame(moved, frame, results.states[row])
        return moved, np.arange(len(rows))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        results, rows = self.recall(inputs)
        return list(results.numbers[:, rows])

    def weighted_gradients(self, inputs: Inputs, forces: Sequence[Array | None]) -> list[Array]:
        results, rows = self.recall(inputs)
        totals = [np.zeros((len(rows), *gradient.shape[2:])) for gradient in results.gradients]
        for index, (value, force) in enumerate(zip(self.values, forces, strict=True)):
            if force is not None and not value.differentiable:
                self.warn_once(f"{value.name} was declared without derivatives, so no force passes through it.")
            elif force is not None:
                for total, gradient in zip(totals, results.gradients, strict=True):
                    total += force.reshape(-1, *[1] * (total.ndim - 1)) * gradient[index, rows]
        return totals
