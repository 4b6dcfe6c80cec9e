"""The actions that have been defined, by name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pycvdriver.core.action.base import Action

ActionClass = TypeVar("ActionClass", bound=type[Action])
Registry = dict[str, type[Action]]

BUILT_IN: Registry = {}
# Those of installed packages, and of the program that calls us.
PLUGINS: Registry = {}
_loading_into: ContextVar[Registry] = ContextVar("registry", default=PLUGINS)


def action(*names: str) -> Callable[[ActionClass], ActionClass]:
    """A decorator that registers a class under these action names."""

    def register(definition: ActionClass) -> ActionClass:
        is_ours = definition.__module__.startswith("pycvdriver.actions.")
        (BUILT_IN if is_ours else _loading_into.get()).update({name.upper(): definition for name in names})
        return definition

    return register


@contextmanager
def registering_into(registry: Registry) -> Iterator[None]:
    """Register new actions in this table, so that those which LOAD defines last for one run only."""
    token = _loading_into.set(registry)
    try:
        yield
    finally:
        _loading_into.reset(token)
