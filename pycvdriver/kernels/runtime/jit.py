"""The decorators that mark functions for Numba. Nothing here imports Numba, which a cached kernel does not need."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from pycvdriver.kernels.runtime.calling import Kernel
from pycvdriver.kernels.runtime.definitions import ByType, Definition, Intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# A cast that Numba needs, and that the type checker should see as a plain integer. `signed(0)` also
# keeps Numba from compiling a callee once more for the literal 0.
signed = cast(Callable[[Any], int], np.int64)
# An unsigned index spares the check for a negative one.
unsigned = cast(Callable[[Any], int], np.uint64)
# Likewise for the literals True and False.
boolean = cast(Callable[[bool], bool], np.bool_)

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing, so they can do without reference counts, which are atomic and slow.
_HELPER = {**_COMMON, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """A cached function that Python calls. Its arithmetic is strict IEEE."""
    return cast(Function, Kernel(function, fastmath=False, **_COMMON))


def subroutine(function: Function) -> Function:
    """A function that only kernels call, and that may allocate arrays."""
    return cast(Function, Definition(function, fastmath=False, _nrt=True, no_cpython_wrapper=True, **_COMMON))


def helper(function: Function) -> Function:
    """A function that only kernels call, and that allocates nothing."""
    return cast(Function, Definition(function, fastmath=False, forceinline=False, **_HELPER))


def inline(function: Function) -> Function:
    """A helper that is small enough to be copied into every caller."""
    return cast(Function, Definition(function, fastmath=False, forceinline=True, **_HELPER))


def fused(function: Function) -> Function:
    """An inline helper whose multiplications and additions may be fused."""
    return cast(Function, Definition(function, fastmath={"contract"}, forceinline=True, **_HELPER))


def reordered(function: Function) -> Function:
    """An inline helper whose sums may be reordered, so that they vectorise. Never sum over frames in one."""
    return cast(Function, Definition(function, fastmath={"contract", "reassoc", "nsz"}, forceinline=True, **_HELPER))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`, for a helper written in LLVM's instructions. Import Numba inside the function."""
    return Intrinsic(function, fastmath=False, forceinline=True, **_HELPER)


def by_type(declaration: Callable[..., Any]) -> ByType:
    """A helper with one body for each class of named tuple that is its first argument, as `singledispatch` has.

    Add a body with `@name.register(Class)` above a helper. A kernel compiles only the body that it uses.
    """
    return ByType(declaration)
