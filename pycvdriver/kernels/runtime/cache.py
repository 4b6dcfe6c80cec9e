"""Keeps compiled kernels on disk.

Numba's own cache notices no change in a callee's file, loads the whole compiler on a hit, and keeps an index
that jobs starting together overwrite. Here each kernel is one file, which appears in one step.
"""

import ast
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_log = logging.getLogger(__name__)
_PACKAGE = "pycvdriver.kernels"
_SOURCES = Path(__file__).parent.parent
_IMPORT = re.compile(r"^(?:import [\w.]+(?: as \w+)?$|from [\w.]+ import (?:\([^)]*\)|.*))", re.MULTILINE)
# Inside __pycache__, so that it is ignored and removed as byte code is.
INSTALLED = _SOURCES / "__pycache__" / "compiled"
_SETTINGS_THAT_CHANGE_NO_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


class KernelCache(NullCache):  # type: ignore[misc]
    # Set by `warmup`: the one folder to use.
    only_folder: Path | None = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__name__

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        name = self._file_name(signature, context)
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                # A damaged file is a miss.
                if stored[:4] == _checksum(stored[4:]) and stored[4:]:
                    return CompileResult._rebuild(context, *pickle.loads(stored[4:]))
        _say_once(logging.INFO, "Compiling kernels for this machine; later runs reuse them.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        assert not result.library.has_dynamic_globals, "an address in this process cannot be stored"
        data, name = dumps(result._reduce()), self._file_name(signature, result.target_context)
        for folder in _folders(to_write=True):
            partial = folder / f".{uuid.uuid4().hex}.partial"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_checksum(data) + data)
                partial.replace(folder / name)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()
        _say_once(logging.WARNING, "No folder can hold the kernels, so each run compiles them. Set NUMBA_CACHE_DIR.")

    def _file_name(self, signature: Any, context: Any) -> str:
        arguments = getattr(signature, "args", signature)
        key = repr((_fingerprint(self._module), str(arguments), context.codegen().magic_tuple(), _toolchain()))
        digest = hashlib.sha256(key.encode()).hexdigest()[:24]
        return f"{self._module.removeprefix(f'{_PACKAGE}.')}.{self._name}-{digest}"


def _folders(to_write: bool = False) -> Iterator[Path]:
    if KernelCache.only_folder:
        yield KernelCache.only_folder
        return
    yield users_folder()
    if not to_write:
        yield INSTALLED
    with suppress(OSError, AttributeError):
        temporary = Path(tempfile.gettempdir()) / f"pycvdriver-{os.getuid()}"
        if to_write:
            temporary.mkdir(0o700, exist_ok=True)
        # Loading a kernel runs it, so nobody else may have been able to put it there.
        status = temporary.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield temporary


def users_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root) / "pycvdriver"


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


@functools.cache
def _say_once(level: int, message: str) -> None:
    _log.log(level, message)


@functools.cache
def _toolchain() -> tuple[object, ...]:
    settings = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    relevant = sorted(item for item in settings.items() if item[0] not in _SETTINGS_THAT_CHANGE_NO_CODE)
    return sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, relevant


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source and of every kernel module that it imports, directly or not."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        if (name := pending.pop()) not in sources and (source := _source(name)) is not None:
            sources[name] = source
            pending += _imports(name, source)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


@functools.cache
def _source(module: str) -> str | None:
    """None for a package, a module outside the kernels, or a name that is no module."""
    if not module.startswith(f"{_PACKAGE}."):
        return None
    path = _SOURCES.joinpath(*module.removeprefix(f"{_PACKAGE}.").split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else None


@functools.cache
def _imports(module: str, source: str) -> list[str]:
    """Every name that may be an imported module. Only the import statements are parsed, to keep start-up short."""
    names = []
    for statement in ast.parse("\n".join(_IMPORT.findall(source))).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), module.rpartition(".")[0])
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return names
