import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from plumedCommunications import NeighborList, PythonCVInterface
from pycvdriver.actions.python.per_frame import PerFrameAction, Results
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.phases import RunsInPhases
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Frames, Inputs
from pycvdriver.core.data.update_gate import UpdateGate
from pycvdriver.core.input.keyword_parsing import bind_keywords
from pycvdriver.core.input.keywords import Atoms, SomeAtoms, flag, keyword, keywords_of
from pycvdriver.core.input.user_code import checked_array, user_code
from pycvdriver.errors import InputError
from pycvdriver.language.statements import Word
from pycvdriver.tools.neighbours.neighbour_list import ChoosesPairs, atoms_in_pairs


class _Request(NamedTuple):
    """The atoms that the module sees on a frame: their ids, their rows of the action's inputs, and their pairs."""

    ids: IntArray
    rows: IntArray | slice
    neighbours: NeighborList | None = None


@action("PYCVINTERFACE", "PYTHONCV")
class PyInterface(ChoosesPairs, PerFrameAction, RunsInPhases):
    """A collective variable from a Python module that is called for each frame. See docs/pycv.md.

    ```plumed
    d: PYCVINTERFACE ATOMS=1,10 IMPORT=pycv_examples CALCULATE=distance
    ```
    """

    init_keywords = ("NOPBC", "ATOMS", "GROUPA", "GROUPB", "PAIR", "NLIST", "NL_CUTOFF", "NL_STRIDE")

    prepare_name: str | None = keyword("PREPARE", "Its function to call before each frame.", default=None)
    update_name: str | None = keyword("UPDATE", "Its function to call after each frame.", default=None)
    atoms: Atoms | None = keyword("ATOMS", "The atoms to pass.", default=None)
    nopbc: bool = flag("NOPBC", "Add the box derivatives that follow from those of the atoms.")
    group_a: SomeAtoms = keyword("GROUPA", "In place of ATOMS: the first group of a list of pairs.", default=None)

    def setup(self) -> None:
        self._interface = PythonCVInterface(self.label, self.builder)
        self._atom_table = self.builder.atoms
        settings = self.start_module(self._interface)
        self._prepare = self.function("PREPARE", self.prepare_name) if self.prepare_name else None
        self._update = self.function("UPDATE", self.update_name) if self.update_name else None
        self._conditions = self.builder.conditions if self._update else ()
        words = [*self.keywords.words, *(Word(text, self.location) for text in self._keywords_in(settings))]
        self.keywords = bind_keywords(self, self.name, words, self.builder, self.location)
        self.add_declared_values(settings)
        self.keywords.refuse_together(
            "ATOMS", "GROUPA", "GROUPB", "PAIR", "NLIST", "NLISTCELLS", "NL_CUTOFF", "NL_STRIDE"
        )
        ids = self.grouped_atoms() if self.given("GROUPA") else self.atoms
        if ids is None or not len(ids):
            raise self.error(f"{self.name} needs at least one atom, in ATOMS or GROUPA.")
        # PREPARE may ask for any atom.
        self.request_atoms(self.builder.atoms.parse("@allatoms") if self._prepare else ids)
        pairs = NeighborList(functools.cache(self._all_pairs)) if self.given("GROUPA") else None
        self._request = self._full = _Request(ids, ids if self._prepare else slice(None), pairs)
        self._between_updates: _Request | None = None
        # Those of the request that the module is being shown.
        self._rows = self._request.rows

    @property
    def update_gate(self) -> UpdateGate:
        return UpdateGate(self._conditions)

    def _keywords_in(self, settings: Mapping[str, Any]) -> list[str]:
        words = []
        for name in (name for name in self.init_keywords if name in settings):
            if self.given(name):
                raise self.error(f"{name} is given both here and in {self.init_name}.", name)
            if name.startswith("NL_") and not (self.listed or settings.get("NLIST")):
                self.warn(f"{name} has no effect without NLIST.")
            elif not keywords_of(type(self))[name].is_flag:
                words.append(f"{name}={{{' '.join(map(str, np.ravel(settings[name])))}}}")
            elif not isinstance(settings[name], bool | int | np.bool_):
                raise self.error(f"{name} in {self.init_name} must be True or False.", "INIT")
            elif settings[name]:
                words.append(name)
        return words

    def _all_pairs(self) -> IntArray:
        size_a = len(self.group_a)
        if self.group_b is None:
            return np.column_stack(np.triu_indices(size_a, 1))
        if self.paired:
            return self.matched_pairs()
        first, second = np.divmod(np.arange(size_a * len(self.group_b)), len(self.group_b))
        return np.column_stack([first, size_a + second])

    def _kept_list(self, step: int) -> _Request | None:
        """As in PLUMED, the frames between updates show only the atoms of the list, sorted."""
        return self._between_updates if self._between_updates and step % self.list_stride else None

    def _listed_request(self, inputs: Inputs, frame: int) -> _Request:
        if kept := self._kept_list(inputs.steps.item(frame)):
            return kept
        full, cell = self._full, inputs.cell.frame(frame)
        cell = cell.without_boundaries() if self.nopbc else cell
        pairs = self.close_pairs(inputs.positions[frame, full.rows], cell, full.ids[:0])
        pairs = pairs[np.lexsort(pairs.T[::-1])]
        ids, rows, renumbered = atoms_in_pairs(full.ids, pairs)
        self._between_updates = _Request(ids, ids if self._prepare else rows, NeighborList(lambda: renumbered))
        return full._replace(neighbours=NeighborList(lambda: pairs))

    def _prepared_request(self, returned: Any) -> _Request:
        if returned is not None and not isinstance(returned, Mapping):
            raise InputError(f"{self.prepare_name} must return a dictionary, not {type(returned).__name__}.")
        if not returned or "setAtomRequest" not in returned:
            return self._request
        wanted = returned["setAtomRequest"]
        # As in PLUMED, text counts atoms from one, and a list from zero.
        is_list = isinstance(wanted, list | tuple | np.ndarray)
        ids = np.array(wanted, np.int64).reshape(-1) if is_list else self._atom_table.parse(str(wanted))
        if len(outside := ids[(ids < 0) | (ids >= len(self.requested.ids))]):
            raise InputError(
                f"setAtomRequest asks for the index {outside[0]}, but there are {len(self.requested.ids)} atoms."
            )
        return self._request._replace(ids=ids, rows=ids)

    def new_results(self, inputs: Inputs) -> Results:
        return Results(inputs, len(self.values), [inputs.positions.shape[1:], (3, 3)])

    def _call_prepare(self, step: int, time: float) -> None:
        """Call PREPARE. As in PLUMED, it sees the positions, the box and the pairs of the frame before."""
        if self._prepare:
            interface = self._interface
            request = (self._kept_list(step) or self._full) if self.listed else self._request
            interface._step, interface._time = step, time
            interface._ids, interface._neighbours = request.ids, self._request.neighbours
            interface._positions = _resized(interface._positions, len(request.ids))
            self._prepared = self._prepare(interface)

    def before_frame(self, frame: Frames) -> None:
        with user_code(self.module_name):
            self._call_prepare(frame.steps.item(), frame.times.item())

    def after_frame(self, frame: Frames) -> None:
        if self._update and self.update_gate.is_open(frame).item():
            with user_code(self.module_name):
                self._update(self._interface)

    def run_frame(self, results: Results, frame: int, state: Any = None) -> None:
        interface, inputs = self._interface, results.inputs
        interface._step, interface._time = inputs.steps.item(frame), inputs.times.item(frame)
        if state is None:
            if not self.in_phases:
                self._call_prepare(interface._step, interface._time)
            if self.listed:
                self._request = self._listed_request(inputs, frame)
            if self._prepare:
                self._request = self._prepared_request(self._prepared)
        request = state or self._request
        interface._ids, self._rows, interface._neighbours = request
        interface._positions, interface._cell, interface._frame = (
            inputs.positions[frame, self._rows],
            inputs.cell,
            frame,
        )
        self.store(results, frame, self.calculate(interface))
        if self._update and state is None and not self.in_phases and inputs.updates[frame]:
            self._update(interface)
        results.states.append(request)

    def run_frames(self, results: Results) -> None:
        """With fixed atoms, all that does not change is done once: it would cost as much as a short function."""
        if self.listed or self._prepare or self._conditions or self.in_phases:
            super().run_frames(results)
            return
        interface, inputs, request = self._interface, results.inputs, self._request
        (interface._ids, self._rows, interface._neighbours), interface._cell = request, inputs.cell
        store, calculate, update, done = self._quick_store(results), self.calculate, self._update, results.states.append
        frames = enumerate(zip(inputs.steps.tolist(), inputs.times.tolist(), inputs.positions, strict=True))
        for frame, (step, time, positions) in frames:
            interface._frame, interface._step, interface._time, interface._positions = frame, step, time, positions
            store(frame, calculate(interface))
            if update:
                update(interface)
            done(request)

    def _quick_store(self, results: Results) -> Callable[[int, Any], None]:
        """As `store`, with a short cut for one number and its two arrays, which need no conversion or warning."""
        general = functools.partial(self.store, results)
        if len(self.values) > 1 or not self.values[0].differentiable or self.nopbc:
            return general
        numbers, (on_atoms, on_box) = results.numbers[0], (gradient[0] for gradient in results.gradients)
        shape = on_atoms.shape[1:]

        def store(frame: int, returned: Any) -> None:
            if type(returned) is tuple and len(returned) == 3:
                number, gradient, box = returned
                are_arrays = type(gradient) is type(box) is np.ndarray
                if are_arrays and isinstance(number, float) and gradient.shape == shape and box.shape == (3, 3):
                    numbers[frame], on_atoms[frame], on_box[frame] = number, gradient, box
                    return
            general(frame, returned)

        return store

    def store_gradients(self, results: Results, index: int, frame: int, gradients: Sequence[Any]) -> None:
        (on_atoms, on_box), rows = results.gradients, self._rows
        gradient = checked_array(gradients[0], "The gradient", (self._interface.nat, 3))
        if isinstance(rows, slice):
            on_atoms[index, frame] = gradient
        else:
            np.add.at(on_atoms[index, frame], rows, gradient)
        if len(gradients) > 1:
            given = checked_array(gradients[1], "The box derivatives", (3, 3), (9,))
            on_box[index, frame] = given if given.ndim == 2 else given.reshape(3, 3)
        elif not self.nopbc:
            self.warn_once(f"{self.calculate_name} returned no box derivatives, so they are zero.")
        if self.nopbc:
            if len(gradients) > 1 and on_box[index, frame].any():
                self.warn_once(
                    "With NOPBC the atoms' box derivatives are added to those returned: return none, or zeros."
                )
            on_box[index, frame] -= self._interface._positions.T @ gradient

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces(None, *self.weighted_gradients(inputs, forces))

    def atoms_shown(self, inputs: Inputs) -> list[IntArray | slice]:
        """For each frame, the rows of the requested atoms that the module saw."""
        return [results.states[row].rows for results, row in inputs.memory]


def _resized(positions: Array, count: int) -> Array:
    return positions if len(positions) == count else np.concatenate([positions, np.zeros((count, 3))])[:count]
