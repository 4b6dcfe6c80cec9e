"""The built-in actions. Their files are searched as text, and only those that an input uses are imported."""

import functools
import importlib
import re
from pathlib import Path

from pycvdriver.core.action import Action
from pycvdriver.core.registry import REGISTERED
from pycvdriver.errors import InputError, did_you_mean

_FOLDER = Path(__file__).parent


@functools.cache
def _modules() -> dict[str, str]:
    return {
        name: f"{__name__}.{path.parent.name}.{path.stem}"
        for path in sorted(_FOLDER.glob("*/*.py"))
        for names in re.findall(r"^@action\((.*)\)$", path.read_text(encoding="utf-8"), re.MULTILINE)
        for name in re.findall(r'"(\w+)"', names)
    }


def action_names() -> list[str]:
    return sorted({*_modules(), *REGISTERED})


def find_action(name: str) -> type[Action]:
    name = name.upper()
    if name not in REGISTERED and name in _modules():
        importlib.import_module(_modules()[name])
    if name in REGISTERED:
        return REGISTERED[name]
    in_plumed = (_FOLDER / "plumed_names.txt").read_text(encoding="utf-8").split()
    if name in in_plumed:
        raise InputError(
            f"{name} is a PLUMED action that pycvdriver does not support. `pycvdriver manual` lists those it does."
        )
    raise InputError(f"There is no action {name}.{did_you_mean(name, action_names()) or did_you_mean(name, in_plumed)}")
