"""Value names of the actions that PLUMED 2.10 expands into several: there, `a.sum` is the value `a_sum`."""

from pycvdriver.core.action import Action
from pycvdriver.core.value import Value


def add_result(action: Action, suffix: str) -> Value:
    """A scalar `label_suffix`, which is also `label.suffix` and is among `label.*`."""
    value = Value(f"{action.label}_{suffix}")
    action.scope.values.add(action.label, value)
    action.scope.values.add_alias(f"{action.label}.{suffix}", value)
    action.values.append(value)
    return value


def add_intermediate(action: Action, suffix: str, shape: tuple[int, ...] = ()) -> Value:
    """A value `label_suffix`, or `label`, that neither `label.*` nor `*` matches."""
    value = Value(f"{action.label}_{suffix}" if suffix else action.label, shape)
    # No label holds a space, so this one is the value's alone.
    action.scope.values.add(value.name if suffix else f"{value.name} ", value, in_star=False)
    action.values.append(value)
    return value
