"""Runs stored machine code without importing Numba or LLVM, which would be most of a short run's time and memory.

The code calls Python, the C library and three small C modules of Numba's, which are loaded by their paths.
"""

import builtins
import ctypes
import functools
import logging
import mmap
import os
import pickle
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any

import numpy as np

from pycvdriver.kernels.runtime.fingerprints import package_folder, processor

_log = logging.getLogger(__name__)
# What the cache holds for a kernel that only Numba can run; the reason follows it.
NEEDS_NUMBA = b"Needs Numba: "
_LIBRARIES = (None, "libm.so.6", "libgcc_s.so.1")
_METH_VARARGS = 1
# It runs no Python code on a hit, so a pending Ctrl-C waits until the kernel has returned.
_unpickle = functools.cache(pickle.loads)


class _MethodDefinition(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


@functools.cache
def is_supported() -> bool:
    """Whether this is the platform that `elf` and `entry.ll` are written for, with a Numba that has what we load."""
    if os.environ.get("PYCVDRIVER_PLAIN_NUMBA") or sys.platform != "linux" or sys.implementation.name != "cpython":
        return False
    if os.uname().machine != "x86_64" or object.__basicsize__ != 16 or not np.__version__.startswith("2."):
        return False
    try:
        return bool(processor() and _own_symbols())
    except (ImportError, AttributeError):
        return False


class MachineCode:
    def __init__(self, memory: bytes, references: list[tuple[int, str, int]], entry: int, constants: list[Any]) -> None:
        # Numba's wrapper finds the dtypes of its results in an environment.
        environment = _numba_module("_dynfunc").Environment({})
        environment.consts.extend(constants)
        pointer = ctypes.c_void_p(id(environment))
        pages = mmap.mmap(-1, len(memory), flags=mmap.MAP_PRIVATE)
        start = ctypes.addressof(ctypes.c_char.from_buffer(pages))
        own = {"": start, "pycvdriver_environment": ctypes.addressof(pointer)}
        pages.write(memory)
        for at, symbol, addend in references:
            struct.pack_into("<Q", pages, at, (own.get(symbol) or _address(symbol)) + addend)
        protect = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)(_address("mprotect"))
        if protect(start, len(memory), mmap.PROT_READ | mmap.PROT_EXEC):
            raise OSError("the system refuses to make memory executable")
        self._method = _MethodDefinition(b"kernel", start + entry, _METH_VARARGS, None)
        # Never freed: a thread may still be in the kernel when Python exits.
        ctypes.PYFUNCTYPE(None, ctypes.py_object)(_address("Py_IncRef"))((pages, environment, pointer, self._method))

    def entry(self, example: tuple[Any, ...]) -> Callable[..., Any]:
        """The kernel as a built-in function. It returns NotImplemented for arguments unlike the example's."""
        prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
        return prototype(_address("PyCFunction_NewEx"))(ctypes.addressof(self._method), example, None)


def machine_code(stored: bytes) -> MachineCode | None:
    """What the cache holds, ready to run; None if only Numba can run it."""
    try:
        if stored.startswith(NEEDS_NUMBA):
            raise OSError(stored.removeprefix(NEEDS_NUMBA).decode())
        return MachineCode(*pickle.loads(stored))
    except (OSError, AttributeError, TypeError) as error:
        _log.debug("A kernel is left to Numba: %s", error)
        return None


@functools.cache
def _address(symbol: str) -> int:
    if symbol in _own_symbols():
        return _own_symbols()[symbol]
    if symbol.startswith("PyExc_"):
        # Numba's code takes this symbol for the class itself, where C has a pointer to the class.
        return id(getattr(builtins, symbol.removeprefix("PyExc_")))
    for library in _LIBRARIES:
        with suppress(OSError, ValueError):
            return ctypes.addressof(ctypes.c_char.in_dll(ctypes.CDLL(library), symbol))
    raise OSError(f"the code calls {symbol}, which only Numba can find")


@functools.cache
def _own_symbols() -> dict[str, int]:
    allocator = _numba_module("core.runtime._nrt_python")
    # Numba chooses this allocator when it is imported, which may be after a kernel has allocated.
    allocator.memsys_use_cpython_allocator()
    helpers = _numba_module("_helperlib").c_helpers | _numba_module("_dynfunc").c_helpers
    return {
        **{name if name.startswith("_") else f"NRT_{name}": at for name, at in allocator.c_helpers.items()},
        **{f"numba_{name}": at for name, at in helpers.items()},
        "pycvdriver_ndarray": id(np.ndarray),
        "pycvdriver_unpickle": id(_unpickle),
    }


@functools.cache
def _numba_module(name: str) -> Any:
    if module := sys.modules.get(f"numba.{name}"):
        return module
    stem = package_folder("numba").joinpath(*name.split("."))
    for path in (f"{stem}{suffix}" for suffix in EXTENSION_SUFFIXES):
        if os.path.isfile(path) and (spec := spec_from_file_location(f"numba.{name}", path)) and spec.loader:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            # Or a later `import numba` would not make the module an attribute of its package.
            if "numba" not in sys.modules:
                sys.modules.pop(spec.name, None)
            return module
    raise ImportError(f"Numba has no module {name}.")
