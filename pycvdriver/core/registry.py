"""The actions that have been defined, by name."""

from collections.abc import Callable
from typing import TypeVar

from pycvdriver.core.action import Action

ActionClass = TypeVar("ActionClass", bound=type[Action])

REGISTERED: dict[str, type[Action]] = {}


def action(*names: str) -> Callable[[ActionClass], ActionClass]:
    """Make a class the action of these names."""

    def register(definition: ActionClass) -> ActionClass:
        REGISTERED.update(dict.fromkeys(names, definition))
        return definition

    return register
