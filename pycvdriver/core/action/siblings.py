"""Runs many small actions of one kind, such as 400 TORSION lines, as one node with one call of each kernel."""

import collections
import copy
import itertools
from collections.abc import Collection, Sequence
from types import FunctionType
from typing import TypeVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, Differentiable, Sibling
from pycvdriver.core.action.broken_molecules import WholenessCheck, check_together
from pycvdriver.core.action.node import Node, dependencies, inputs_of
from pycvdriver.core.data.atom_requests import AtomRequest
from pycvdriver.core.data.block import Block, Frames, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import cached_by_class
from pycvdriver.errors import located

_FEWEST = 3
# Beyond this, one node's arrays would leave the processor's cache, and Python's share is small already.
_MOST_ATOMS = 4096
Kind = TypeVar("Kind", bound=Action)


class SiblingsNode:
    """Takes the place of several nodes. `action` is the first of their actions, and acts for all."""

    def __init__(self, nodes: Sequence[Node], parameters: Array, read: Collection[Value]) -> None:
        actions = [node.action for node in nodes]
        self.action, self.strides, self._parameters = actions[0], nodes[0].strides, parameters
        self._requested = AtomRequest.joined([action.requested for action in actions])
        self._args = list(zip(*(action.args for action in actions), strict=True))
        self._checks = [check for action in actions for check in action.checks if isinstance(check, WholenessCheck)]
        components = zip(*(action.values for action in actions), strict=True)
        # For each component, the values of all the siblings; none if nothing reads any.
        self._values = [values if any(value in read for value in values) else () for values in components]

    @property
    def numbers_per_frame(self) -> int:
        """How many numbers its inputs take for each frame, for the memory budget."""
        return 3 * len(self._requested.ids) + len(self._args) * len(self._parameters) + self._parameters.size

    def _inputs(self, frames: Frames) -> Inputs:
        args = [frames.table(values) for values in self._args]
        return inputs_of(self.action, frames)._replace(args=args, positions=frames.positions(self._requested))

    def advance(self, block: Block) -> None:
        """Siblings have no memory."""

    def compute(self, block: Block) -> None:
        if not (frames := block.on(self.strides)):
            return
        with located(self.action.location):
            check_together(self._checks, inputs := self._inputs(frames))
            results = self.action.evaluate_siblings(inputs, self._parameters)
        for values, numbers in zip(self._values, results, strict=True):
            if values:
                frames.set_columns(values, values[0].wrapped(numbers))

    def forces(self, frames: Frames) -> list[Array | None]:
        """For each component, the forces on it as (frames, siblings, *shape)."""
        is_pushed = (any(value in frames.block.forces for value in values) for values in self._values)
        return [
            np.array([frames.force_or_zero(value) for value in values]).swapaxes(0, 1).copy() if pushed else None
            for values, pushed in zip(self._values, is_pushed, strict=True)
        ]

    def pull_back(self, frames: Frames, forces: list[Array | None]) -> None:
        if all(force is None for force in forces):
            return
        with located(self.action.location):
            result = self.action.pull_back_siblings(self._inputs(frames), self._parameters, forces)
        for values, table in zip(self._args, result.args or (), strict=False):
            for value, force in zip(values, table.T, strict=True):
                frames.push(value, force)
        if result.atoms is not None:
            frames.push_atoms(self._requested, result.atoms)
        if result.virial is not None and self.action.box:
            frames.push(self.action.box, result.virial)


def join_siblings(nodes: Sequence[Node], read: Collection[Value], backward: bool = False) -> list[Node | SiblingsNode]:
    """The nodes in an order in which they can run, by their depth in the DAG. Ordered ones keep their order."""
    depths: dict[Value, int] = {}
    families: dict[tuple[int, object], list[tuple[Node, Sibling | None]]] = collections.defaultdict(list)
    latest_ordered = 0
    for node in nodes:
        action = node.action
        depth = 1 + max((depths.get(value, 0) for value in dependencies(action)), default=0)
        if action.schedule.is_ordered:
            depth = latest_ordered = max(depth, latest_ordered)
        depths.update(dict.fromkeys([*action.values, action.memory], depth))
        sibling = action.as_sibling(backward) if _may_join(node) else None
        families[depth, (_likeness(node), sibling.key) if sibling else node].append((node, sibling))
    if all(len(family) < _FEWEST for family in families.values()):
        return list(nodes)
    joined: list[Node | SiblingsNode] = []
    for _, family in sorted(families.items(), key=lambda item: item[0][0]):
        most = _MOST_ATOMS // max(1, len(family[0][0].action.requested.ids))
        if min(most, len(family)) < _FEWEST:
            joined += [node for node, _ in family]
            continue
        for start in range(0, len(family), most):
            members, siblings = zip(*family[start : start + most], strict=True)
            joined.append(SiblingsNode(members, np.array([sibling.parameters for sibling in siblings], float), read))
    return joined


def _may_join(node: Node) -> bool:
    action = node.action
    is_plain = not (action.schedule.is_ordered or action.extra_args or any(arg.shape for arg in action.args))
    checks_can_join = all(isinstance(check, WholenessCheck) for check in action.checks)
    is_numerical = isinstance(action, Differentiable) and action.numerical_derivatives
    return is_plain and checks_can_join and not is_numerical and _computes_as_its_base(type(action))


@cached_by_class
def _computes_as_its_base(kind: type) -> bool:
    """A subclass with methods of its own, `setup` aside, cannot rely on the `as_sibling` that it inherits."""
    subclasses = itertools.takewhile(lambda base: "as_sibling" not in vars(base), kind.__mro__)
    return not any(
        isinstance(member, FunctionType) and name != "setup"
        for base in subclasses
        for name, member in vars(base).items()
    )


def _likeness(node: Node) -> tuple[object, ...]:
    action = node.action
    domains = tuple(tuple(value.domain for value in values) for values in (action.args, action.values))
    return type(action), node.strides, action.stride, action.box, len(action.requested.ids), len(action.checks), domains


def parameters_of(action: Action, names: Sequence[str]) -> list[list[float]]:
    """For `as_sibling`: these attributes, each of which has a number for each argument."""
    return [getattr(action, name) for name in names]


def with_parameters(action: Kind, names: Sequence[str], parameters: Array) -> Kind:
    """For `evaluate_siblings`: a copy of the action in which each of those numbers is an array over the siblings."""
    joined = copy.copy(action)
    vars(joined).update(zip(names, parameters.transpose(1, 2, 0), strict=True))
    return joined
