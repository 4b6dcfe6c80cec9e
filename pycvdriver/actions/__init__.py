"""Finds actions. The built-in ones' files are searched as text, and only those that an input uses are imported."""

import functools
import importlib
import importlib.metadata
import re
import sys
from pathlib import Path

from pycvdriver.actions.other_names import REPLACED, usual_name
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import BUILT_IN, PLUGINS, Registry
from pycvdriver.core.input.user_code import user_code
from pycvdriver.errors import InputError, did_you_mean

_FOLDER = Path(__file__).parent
_ENTRY_POINT_GROUP = "pycvdriver.actions"


@functools.cache
def _modules() -> dict[str, str]:
    return {
        name: f"{__name__}.{path.parent.name}.{path.stem}"
        for path in sorted(_FOLDER.glob("*/*.py"))
        for names in re.findall(r"^@action\((.*)\)$", path.read_text(encoding="utf-8"), re.MULTILINE)
        for name in re.findall(r'"(\w+)"', names)
    }


def _entry_points() -> dict[str, importlib.metadata.EntryPoint]:
    return {point.name.upper(): point for point in _installed(tuple(sys.path))}


@functools.lru_cache(maxsize=1)
def _installed(search_path: tuple[str, ...]) -> importlib.metadata.EntryPoints:
    return importlib.metadata.entry_points(group=_ENTRY_POINT_GROUP)


def built_in_names() -> list[str]:
    """Those that have a page in the manual."""
    return sorted(name for name in _modules() if usual_name(name) == name)


def plumed_names() -> list[str]:
    return (_FOLDER / "plumed_names.txt").read_text(encoding="utf-8").split()


def action_names(loaded: Registry | None = None) -> list[str]:
    return sorted({*built_in_names(), *PLUGINS, *_entry_points(), *(loaded or ())})


def find_action(name: str, loaded: Registry | None = None) -> type[Action]:
    """A plugin wins over a built-in action, so that a new built-in one never changes what an input means."""
    name = name.upper()
    if loaded and name in loaded:
        return loaded[name]
    if name not in PLUGINS and (point := _entry_points().get(name)):
        with user_code(f"Importing {point.value}"):
            point.load()
        if name not in PLUGINS:
            raise InputError(f"{point.value} is installed as the action {name}, but does not define it with @action.")
    if name in PLUGINS:
        return PLUGINS[name]
    if name in _modules():
        importlib.import_module(_modules()[name])
        return BUILT_IN[name]
    in_plumed = plumed_names()
    if name in in_plumed and usual_name(name) in _modules():
        importlib.import_module(_modules()[usual_name(name)])
        return BUILT_IN[usual_name(name)]
    if name in REPLACED:
        raise InputError(f"{name} belongs to PLUMED 2.9. Since 2.10, write {REPLACED[name]}.")
    if name in in_plumed:
        raise InputError(
            f"{name} is a PLUMED action that pycvdriver does not support. `pycvdriver manual` lists those it does."
        )
    raise InputError(
        f"There is no action {name}.{did_you_mean(name, action_names(loaded)) or did_you_mean(name, in_plumed)}"
    )
