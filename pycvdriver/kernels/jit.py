"""The decorators that compile kernels, and the place where compiled code is kept."""

import functools
import hashlib
import logging
import os
import pickle
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# A cast that Numba needs, and that the type checker should see as a plain integer. `signed(0)` also
# keeps Numba from compiling a callee once more for the literal 0.
signed = cast(Callable[[Any], int], np.int64)

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing, so they can do without reference counts, which are atomic and slow.
_HELPER = {**_COMMON, "_nrt": False, "no_cpython_wrapper": True}
_CONFIG_LOCK = threading.Lock()


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a hit does not load the compiler, which takes half of a short run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        # A damaged entry is a miss.
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if found := self._load_overload(signature, context):
                return found
        _announce_compiling()
        return None


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger(__name__).info("Compiling kernels for this machine; later runs reuse them.")


def kernel(function: Function) -> Function:
    """A cached function that Python calls. Its arithmetic is strict IEEE."""
    dispatcher: Any = _compiled(function, fastmath=False, **_COMMON)
    with _CONFIG_LOCK:
        config: Any = numba.config
        users_choice = config.CACHE_DIR
        config.CACHE_DIR = _cache_folder(function.__module__.rpartition(".")[2], users_choice)
        try:
            with suppress(RuntimeError):  # No folder is writable.
                dispatcher._cache = _QuickCache(function)
        finally:
            config.CACHE_DIR = users_choice
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """A function that only kernels call, and that may allocate arrays."""
    return _compiled(function, fastmath=False, _nrt=True, no_cpython_wrapper=True, **_COMMON)


def helper(function: Function) -> Function:
    """A function that only kernels call, and that allocates nothing."""
    return _compiled(function, fastmath=False, forceinline=False, **_HELPER)


def inline(function: Function) -> Function:
    """A helper that is small enough to be copied into every caller."""
    return _compiled(function, fastmath=False, forceinline=True, **_HELPER)


def fused(function: Function) -> Function:
    """An inline helper whose multiplications and additions may be fused."""
    return _compiled(function, fastmath={"contract"}, forceinline=True, **_HELPER)


def reordered(function: Function) -> Function:
    """An inline helper whose sums may be reordered, so that they vectorise. Never sum over frames in one."""
    return _compiled(function, fastmath={"contract", "reassoc", "nsz"}, forceinline=True, **_HELPER)


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**options)(function))


def _cache_folder(module: str, users_choice: str) -> str:
    root = users_choice or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(root, "pycvdriver", f"{module}-{_fingerprint(module)}")


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module and of those that it imports: Numba notices no change in a callee's file."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from pycvdriver\.kernels\.(\w+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]
