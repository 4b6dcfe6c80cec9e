"""Keeps the byte code of pycvdriver's own modules in its cache, where Python does not keep it beside them.

That is so in a read-only installation that was never compiled, and under PYTHONDONTWRITEBYTECODE, which many
containers set. Compiling the modules on each run would double the time of a short one.
"""

import marshal
import os
import sys
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, SourceFileLoader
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


def keep_in_cache() -> None:
    if (sys.dont_write_bytecode or not os.access(_PACKAGE, os.W_OK)) and _finder not in sys.path_hooks:
        sys.path_hooks.insert(0, _finder)
        for folder in list(filter(_is_ours, sys.path_importer_cache)):
            del sys.path_importer_cache[folder]


def _is_ours(folder: str) -> bool:
    return f"{folder}{os.sep}".startswith(f"{_PACKAGE}{os.sep}")


def _finder(folder: str) -> FileFinder:
    if not _is_ours(folder):
        raise ImportError
    return FileFinder(folder, (_Loader, SOURCE_SUFFIXES))
