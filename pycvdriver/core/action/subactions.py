"""An action may be made of sub-actions. Each has no label, and is a node of the DAG that runs only if it is read."""

from typing import Any, TypeVar

from pycvdriver.core.action.base import Action, Differentiable
from pycvdriver.core.action.node import dependencies
from pycvdriver.core.data.value import Value

Subaction = TypeVar("Subaction", bound=Action)


def subaction(owner: Action, definition: type[Subaction], *args: Value, **preset: Any) -> Subaction:
    """Make a sub-action of `owner`, in its `setup`. `preset` sets attributes, those of keywords too."""
    if issubclass(definition, Differentiable) and isinstance(owner, Differentiable):
        preset.setdefault("numerical_derivatives", owner.numerical_derivatives)
    made = definition(owner.name, "", [], owner.location, owner.builder, args=list(args), **preset)
    owner.builder.subactions.append(made)
    return made


def value_of(owner: Action, definition: type[Action], *args: Value, **preset: Any) -> Value:
    """Make a sub-action, and return its first value."""
    return subaction(owner, definition, *args, **preset).added_values[0]


def with_subactions(action: Action) -> list[Action]:
    """The action that was just set up and its sub-actions, each after those that it reads."""
    builder = action.builder
    if not builder.subactions:
        builder.makers.update(dict.fromkeys(action.values, action))
        return [action]
    members, builder.subactions = [action, *builder.subactions], []
    makers = {value: member for member in members for value in member.values}
    ordered: dict[Action, None] = {}

    def visit(member: Action) -> None:
        for value in dependencies(member):
            if value in makers and makers[value] not in ordered:
                visit(makers[value])
        ordered[member] = None

    for member in members:
        visit(member)
    builder.makers.update((value, member) for member in ordered for value in member.values)
    return list(ordered)
