"""Finds actions. The built-in ones' files are searched as text, and only those that an input uses are imported."""

import functools
import importlib
import marshal
import os
import re
from contextlib import suppress
from pathlib import Path

from pycvdriver import cache
from pycvdriver.actions.other_names import REPLACED, usual_name
from pycvdriver.actions.unsupported import nearest_alternative
from pycvdriver.actions.unsupported import traits_of as traits_of
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.entry_points import installed_actions
from pycvdriver.core.action.registry import BUILT_IN, PLUGINS, Registry
from pycvdriver.core.input.user_code import user_code
from pycvdriver.errors import InputError, UnknownAction, did_you_mean

_FOLDER = Path(__file__).parent
_DECORATOR = re.compile(rb"\n@action\(([^)]*)\)")


@functools.cache
def _modules() -> dict[str, str]:
    modules: dict[str, str] = {}
    for family in sorted(entry.name for entry in os.scandir(_FOLDER) if entry.is_dir()):
        for file in sorted(name for name in os.listdir(_FOLDER / family) if name.endswith(".py") and name[0].isalpha()):
            with open(f"{_FOLDER}/{family}/{file}", "rb", buffering=0) as source:
                names = b"".join(_DECORATOR.findall(source.read())).decode().split('"')[1::2]
            modules |= dict.fromkeys(names, f"{__name__}.{family}.{file.removesuffix('.py')}")
    return modules


def _built_in(name: str) -> type[Action] | None:
    """It looks first where an earlier run found the action, which spares reading every file."""
    file = f"actions-{cache.digest(str(_FOLDER))}"
    if module := marshal.loads(cache.read(file) or marshal.dumps({})).get(name):
        with suppress(ModuleNotFoundError):
            importlib.import_module(module)
    if name not in BUILT_IN and name in _modules():
        cache.write(file, marshal.dumps(_modules()))
        importlib.import_module(_modules()[name])
    return BUILT_IN.get(name)


def built_in_names() -> list[str]:
    """Those that have a page in the manual."""
    return sorted(name for name in _modules() if usual_name(name) == name)


def plumed_names() -> list[str]:
    return (_FOLDER / "plumed_names.txt").read_text(encoding="utf-8").split()


def action_names(loaded: Registry | None = None) -> list[str]:
    return sorted({*built_in_names(), *PLUGINS, *installed_actions(), *(loaded or ())})


def find_action(name: str, loaded: Registry | None = None) -> type[Action]:
    """A plugin wins over a built-in action, so that a new built-in one never changes what an input means."""
    name = name.upper()
    if loaded and name in loaded:
        return loaded[name]
    if name not in PLUGINS and (point := installed_actions().get(name)):
        with user_code(f"Importing {point.value}"):
            point.load()
        if name not in PLUGINS:
            raise InputError(f"{point.value} is installed as the action {name}, but does not define it with @action.")
    if name in PLUGINS:
        return PLUGINS[name]
    if found := BUILT_IN.get(name) or _built_in(name):
        return found
    in_plumed = plumed_names()
    if name in in_plumed and usual_name(name) in _modules():
        importlib.import_module(_modules()[usual_name(name)])
        return BUILT_IN[usual_name(name)]
    if name in REPLACED:
        raise UnknownAction(f"{name} belongs to PLUMED 2.9. Since 2.10, write {REPLACED[name]}.")
    if name in in_plumed:
        nearest = nearest_alternative(name)
        advice = f"The nearest that it has is {nearest}." if nearest else "`pycvdriver manual` lists those it does."
        raise UnknownAction(f"{name} is a PLUMED action that pycvdriver does not support. {advice}")
    raise UnknownAction(
        f"There is no action {name}.{did_you_mean(name, action_names(loaded)) or did_you_mean(name, in_plumed)}"
    )
