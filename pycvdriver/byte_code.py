"""Keeps the byte code of pycvdriver's own modules in its cache, where Python does not keep it beside them.

That is so in a read-only installation that was never compiled, and under PYTHONDONTWRITEBYTECODE, which many
containers set. Compiling the modules on each run would double the time of a short one.
"""

import marshal
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType
from typing import Any

from pycvdriver import cache

_PACKAGE = os.path.dirname(__file__)


class _Loader(SourceFileLoader):
    def source_to_code(self, data: Any, path: Any) -> CodeType:  # type: ignore[override]
        """Python calls this only if it finds no byte code of its own."""
        file = f"{self.name}-{cache.digest((path, sys.flags.optimize), data)}"
        if stored := cache.read(file):
            return marshal.loads(stored)  # type: ignore[no-any-return]
        code = super().source_to_code(data, path)
        cache.write(file, marshal.dumps(code))
        return code


class _Finder:
    """Finds a module of ours in one or two steps. Python's own finder takes several times as long."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not path or not name.startswith("pycvdriver."):
            return None
        stem = f"{path[0]}{os.sep}{name.rpartition('.')[2]}"
        for file, folders in ((f"{stem}.py", None), (f"{stem}{os.sep}__init__.py", [stem])):
            if os.path.isfile(file):
                spec = ModuleSpec(name, _Loader(name, file), origin=file)
                spec.submodule_search_locations, spec.has_location = folders, True
                return spec
        return None


def keep_in_cache() -> None:
    if (sys.dont_write_bytecode or not os.access(_PACKAGE, os.W_OK)) and _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
