"""The actions that have been defined, by name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pycvdriver.core.action.base import Action
from pycvdriver.core.input.keywords import Keyword, keywords_of

ActionClass = TypeVar("ActionClass", bound=type[Action])
Registry = dict[str, type[Action]]

BUILT_IN: Registry = {}
# Those of installed packages, and of the program that calls us.
PLUGINS: Registry = {}
_loading_into: ContextVar[Registry] = ContextVar("registry", default=PLUGINS)

_SET_BY_ACTION = ("name", "label", "location", "scope", "requested", "box", "reads_box", "values")


def action(*names: str) -> Callable[[ActionClass], ActionClass]:
    """Make a class the action of these names."""
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError('@action needs a name, as in @action("MY_VARIABLE")')

    def register(definition: ActionClass) -> ActionClass:
        if not (isinstance(definition, type) and issubclass(definition, Action)):
            raise TypeError("@action goes on a class that derives from Colvar or Function")
        if definition.is_plugin():
            _check_declarations(definition)
        registry = _loading_into.get() if definition.is_plugin() else BUILT_IN
        registry.update({name.upper(): definition for name in names})
        return definition

    return register


def _check_declarations(definition: type[Action]) -> None:
    annotated = {declared.attribute for declared in keywords_of(definition).values()}
    for attribute, declared in vars(definition).items():
        if not isinstance(declared, Keyword):
            continue
        if attribute not in annotated:
            raise TypeError(
                f"{attribute} needs an annotation that says how to read it, as in `{attribute}: float = ...`"
            )
        inherited = getattr(super(definition, definition), attribute, declared)  # type: ignore[arg-type, unused-ignore]
        if attribute in _SET_BY_ACTION or not isinstance(inherited, Keyword):
            raise TypeError(
                f"{attribute} is in use by the base class; give the attribute for {declared.name} another name"
            )


@contextmanager
def registering_into(registry: Registry) -> Iterator[None]:
    """What LOAD defines lasts for its own run only."""
    token = _loading_into.set(registry)
    try:
        yield
    finally:
        _loading_into.reset(token)
