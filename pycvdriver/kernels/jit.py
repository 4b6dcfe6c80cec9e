"""The decorators that compile kernels, and the place where compiled code is kept."""

import functools
import hashlib
import os
import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A cast that Numba needs, and that the type checker should see as a plain integer. `signed(0)` also
# keeps Numba from compiling a callee once more for the literal 0.
signed = cast(Callable[[Any], int], np.int64)

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing, so they can do without reference counts, which are atomic and slow.
_HELPER = {**_COMMON, "_nrt": False, "no_cpython_wrapper": True}
_CONFIG_LOCK = threading.Lock()


def kernel(function: Function) -> Function:
    """A cached function that Python calls. Its arithmetic is strict IEEE."""
    with _CONFIG_LOCK:
        config: Any = numba.config
        users_choice = config.CACHE_DIR
        config.CACHE_DIR = _cache_folder(function.__module__.rpartition(".")[2], users_choice)
        try:
            return _compiled(function, cache=True, fastmath=False, **_COMMON)
        except RuntimeError:  # No folder is writable.
            return _compiled(function, fastmath=False, **_COMMON)
        finally:
            config.CACHE_DIR = users_choice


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
    """A helper whose multiplications and additions may be fused."""
    return _compiled(function, fastmath={"contract"}, forceinline=False, **_HELPER)


def reordered(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they vectorise. Never sum over frames in one."""
    return _compiled(function, fastmath={"contract", "reassoc", "nsz"}, forceinline=False, **_HELPER)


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
