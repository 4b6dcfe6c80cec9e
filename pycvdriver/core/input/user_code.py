"""Imports the user's Python, and reports what it raises as theirs."""

import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, PycvdriverError, UserCodeError

_PACKAGE = Path(__file__).parents[2]
_OURS = (
    f"{_PACKAGE}{os.sep}",
    f"{_PACKAGE.parent / 'plumedCommunications'}{os.sep}",
    "<frozen importlib",
    importlib.__file__,
)
# What earlier runs in this process imported from beside their input.
_imported_locally: dict[str, ModuleType] = {}


def blame(error: BaseException, doing: str) -> PycvdriverError:
    """The error to report for an exception in the user's code. It shows only their part of the traceback."""
    if isinstance(error, PycvdriverError):
        return error
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_OURS)]
    blamed = UserCodeError(f"{doing} raised {type(error).__name__}.", details="".join(report.format()).rstrip())
    blamed.__cause__ = error
    return blamed


@contextmanager
def user_code(doing: str) -> Iterator[None]:
    try:
        yield
    except (PycvdriverError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise blame(error, doing) from error


def checked_array(returned: Any, what: str, *shapes: tuple[int, ...]) -> Array:
    """What the user's function returned, which must have one of these shapes."""
    array = np.asarray(returned, np.float64)
    if array.shape not in shapes:
        raise InputError(f"{what} must have the shape {shapes[0]}, not {array.shape}.")
    return array


def local_modules() -> dict[str, ModuleType]:
    """The names of the modules that were imported from the folder of an input."""
    return {name: module for name, module in _imported_locally.items() if sys.modules.get(name) is module}


class UserModules:
    """One run's modules. Those beside the input are imported afresh, so an edit or old state never lingers."""

    def __init__(self, files_read: list[str]) -> None:
        self._files_read = files_read
        self._modules: dict[str, ModuleType] = {}

    @property
    def are_in_use(self) -> bool:
        return bool(self._modules)

    def load(self, target: str) -> ModuleType:
        """`target` is a module's name, or the path of a file or a package folder."""
        if not self._modules:
            for name in local_modules():
                del sys.modules[name]
            _imported_locally.clear()
        folder, name = os.path.split(target.rstrip("/").removesuffix(".py"))
        folder = os.path.abspath(folder)
        key = os.path.join(folder, name)
        if key not in self._modules:
            with _importing_from(folder), user_code(f"Importing {target}"):
                self._modules[key] = _import(name, folder, must_be_local=name != target)
            self._files_read += filter(None, [getattr(self._modules[key], "__file__", None)])
        return self._modules[key]


def _import(name: str, folder: str, must_be_local: bool) -> ModuleType:
    package = name.partition(".")[0]
    local = PathFinder.find_spec(package, [folder]) if package else None
    if not local and (
        must_be_local or not package or not (package in sys.modules or importlib.util.find_spec(package))
    ):
        installed = "" if must_be_local else ", and no installed module of that name"
        raise InputError(f"There is no {package}.py or package {package} in {os.path.relpath(folder)}/{installed}.")
    if local and local.origin and name in sys.modules and getattr(sys.modules[name], "__file__", None) != local.origin:
        return _execute_apart(local)
    return importlib.import_module(name)


def _execute_apart(spec: ModuleSpec) -> ModuleType:
    """Run a file without registering its name, which is that of a module in use, such as select.py."""
    module = importlib.util.module_from_spec(spec)
    assert spec.loader is not None
    spec.loader.exec_module(module)
    return module


@contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        sys.path.remove(folder)
        # For imports that wait until a function is called.
        if "" not in sys.path:
            sys.path.append("")
        for name in set(sys.modules) - before:
            package = name.partition(".")[0]
            own_places = os.path.join(folder, f"{package}.py"), os.path.join(folder, package, "")
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
            if file.startswith(own_places) and not file.startswith(_OURS):
                _imported_locally[name] = sys.modules[name]
