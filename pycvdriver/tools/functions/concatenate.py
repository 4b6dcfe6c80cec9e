"""Values put end to end."""

from collections.abc import Sequence

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import part
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.numerics.per_frame import table_of


class Joined(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [table_of(*inputs.args)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces.on_columns(inputs, forces[0])


def common_domain(owner: Action, values: Sequence[Value]) -> Domain | None:
    first = values[0].domain
    for value in values:
        if (value.domain and value.domain.ends) != (first and first.ends):
            raise owner.error(f"{values[0].name} and {value.name} do not have the same periodic domain.", "ARG")
    return first


def joined(owner: Action, values: Sequence[Value]) -> Value:
    """A new vector of all their elements."""
    vector = Value("", (sum(value.size for value in values),), common_domain(owner, values))
    part(owner, Joined, *values, values=[vector])
    return vector


def gathered(owner: Action, values: Sequence[Value]) -> Value:
    """As `joined`, but a lone value stays as it is."""
    return values[0] if len(values) == 1 else joined(owner, values)
