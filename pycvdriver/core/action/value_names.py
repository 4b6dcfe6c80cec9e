"""Value names of the actions that PLUMED 2.10 expands into several: there, `a.sum` is the value `a_sum`."""

from pycvdriver.core.action.base import Action
from pycvdriver.core.data.value import Value


def named(owner: Action, value: Value, suffix: str = "", is_result: bool = False) -> Value:
    """Give a value the owner's label, followed by a suffix such as `.x` or `_norm`.

    `*` matches it unless the suffix makes a new label for what is only a step on the way to a result.
    """
    value.name = owner.label + suffix
    label = owner.label + suffix.partition(".")[0]
    owner.builder.values.add(label, value, in_star=is_result or label == owner.label)
    return value


def nicknamed(owner: Action, value: Value, suffix: str) -> Value:
    """Give a value a name as `named` does, but one that no wildcard matches and that a later label may take."""
    value.name = owner.label + suffix
    owner.builder.values.add_alias(value.name, value)
    return value


def as_result(owner: Action, value: Value, name: str) -> Value:
    """Make a value `label_name`, which is also `label.name` and is among `label.*`."""
    value.name = f"{owner.label}_{name}"
    owner.builder.values.add_result(owner.label, value)
    return value


def own_value(action: Action, shape: tuple[int, ...] = ()) -> Value:
    """A value that the action computes itself, and that has yet to be named."""
    action.values.append(Value("", shape))
    return action.values[-1]
