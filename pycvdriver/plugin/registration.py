"""Turns a plugin's class into an action."""

from collections.abc import Callable
from typing import Any, TypeVar

from pycvdriver.core.action import registry
from pycvdriver.core.bases.plugin import PluginAction
from pycvdriver.core.input.keywords import Keyword, keywords_of
from pycvdriver.plugin import adapters, bases

Definition = TypeVar("Definition", bound=type[bases.Plugin])

# A subclass comes before its base.
_ADAPTERS: dict[type[bases.Plugin], type[PluginAction]] = {
    bases.MultiColvar: adapters.MultiColvarAdapter,
    bases.ShellColvar: adapters.ShellColvarAdapter,
    bases.Colvar: adapters.ColvarAdapter,
    bases.Function: adapters.FunctionAdapter,
}


def action(*names: str) -> Callable[[Definition], Definition]:
    """Make a class the action of these names."""
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError('@action needs a name, as in @action("MY_VARIABLE")')

    def register(definition: Definition) -> Definition:
        base = next((base for base in _ADAPTERS if isinstance(definition, type) and issubclass(definition, base)), None)
        if base is None:
            raise TypeError("@action goes on a class that derives from Colvar, Function, MultiColvar or ShellColvar")
        _check_declarations(definition, base)
        registry.action(*names)(_adapted(definition, _ADAPTERS[base]))
        return definition

    return register


def _check_declarations(definition: type, base: type) -> None:
    annotated = {declared.attribute for declared in keywords_of(definition).values()}
    for attribute, declared in vars(definition).items():
        if not isinstance(declared, Keyword):
            continue
        if attribute not in annotated:
            raise TypeError(
                f"{attribute} needs an annotation that says how to read it, as in `{attribute}: float = ...`"
            )
        if callable(getattr(base, attribute, None)):
            raise TypeError(
                f"{attribute} is in use by the base class; give the attribute for {declared.name} another name"
            )


def _adapted(definition: type[bases.Plugin], adapter: type[PluginAction]) -> type[PluginAction]:
    """A subclass of the adapter that also takes the plugin's keywords. They win over its own of the same name."""
    members: dict[str, Any] = {}
    kinds, attributes = {}, {}
    for name, declared in keywords_of(definition).items():
        own = keywords_of(adapter).get(name)
        stored_as = own.attribute if own and own.attribute == declared.attribute else f"plugin {declared.attribute}"
        members[stored_as], kinds[stored_as], attributes[stored_as] = declared, declared.kind, declared.attribute
    members |= {"__annotations__": kinds, "__doc__": definition.__doc__, "__module__": definition.__module__}
    members |= {
        "definition": definition,
        "plugin_keywords": attributes,
        "outputs": definition.outputs or adapter.outputs,
    }
    return type(definition.__name__, (adapter,), members)
