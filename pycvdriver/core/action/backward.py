"""The backward pass: the chain rule, from forces on values to forces on atoms and the box."""

from collections.abc import Mapping, Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import dependencies, input_forces, inputs_of
from pycvdriver.core.data.block import Block, Frames
from pycvdriver.core.data.value import Value
from pycvdriver.errors import InputError, located


def pull_back_through(action: Action, frames: Frames, forces: list[Array | None]) -> None:
    if all(force is None for force in forces):
        return
    with located(action.location):
        result = input_forces(action, inputs_of(action, frames), forces)
    for arg, force in zip(action.args, result.args or (), strict=False):
        frames.push(arg, force)
    if result.atoms is not None:
        frames.push_atoms(action.requested, result.atoms)
    if result.virial is not None and action.box:
        frames.push(action.box, result.virial)


def leading_to(value: Value, makers: Mapping[Value, Action]) -> list[Action]:
    """The actions that a value depends on, last first."""
    needed, found = {value}, []
    for action in reversed(dict.fromkeys(makers.values())):
        if not needed.isdisjoint(action.values):
            for made in needed.intersection(action.values):
                if not made.differentiable:
                    raise InputError(f"{made.name or action.label or value.name} has no derivatives.")
            found.append(action)
            needed.update(dependencies(action))
    return found


def without_forces(frames: Frames) -> Frames:
    """The same frames and values, for a backward pass of their own."""
    return Frames(Block(frames.block.steps, frames.block.times, frames.block.values), frames.index)


def pulled_alone(value: Value, element: int, path: Sequence[Action], frames: Frames) -> Frames:
    """The gradient of one element of a value: a copy of the frames, with the forces that a unit force on it gives."""
    apart = without_forces(frames)
    apart.push(value, np.eye(1, value.size, element).reshape(value.shape))
    for action in path:
        pull_back_through(action, apart, [apart.force(made) for made in action.values])
    return apart
