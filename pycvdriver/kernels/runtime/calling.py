"""What happens when Python calls a kernel: its machine code is loaded, or compiled first, or left to Numba."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from pycvdriver import cache
from pycvdriver.kernels.runtime import fingerprints, loading
from pycvdriver.kernels.runtime.definitions import Definition
from pycvdriver.kernels.runtime.signatures import UnknownTypeError, signature_of

# The signatures given to `expect`, in order.
expected: dict[str, None] = {}


class Kernel(Definition):
    """Threads need no lock here: at worst two of them load the same code."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, **options)
        # For each signature that has been called; None where Numba runs it.
        self.machine_code: dict[str, loading.MachineCode | None] = {}
        self._entries: tuple[Callable[..., Any], ...] = ()

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not keywords:
            for entry in self._entries:
                if (result := entry(*arguments)) is not NotImplemented:
                    return result
        if keywords or len(arguments) != self.function.__code__.co_argcount:
            bound = inspect.signature(self.function).bind(*arguments, **keywords)
            bound.apply_defaults()
            return self(*bound.args)
        return self._entry_for(arguments)(*arguments)

    def _entry_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if not loading.is_supported():
            self._entries = (self._dispatcher(),)
            return self._entries[0]
        try:
            signature = signature_of(self, arguments)
        except UnknownTypeError as error:
            self.machine_code[f"{self.function.__name__}: {error}"] = None
            return self._dispatcher()
        if signature not in self.machine_code:
            self.machine_code[signature] = _loaded(signature)
        if (code := self.machine_code[signature]) is None:
            return self._dispatcher()
        if not _is_quick_to_check(arguments):
            return code.entry(arguments)
        self._entries += (entry := code.entry(_emptied(arguments)),)
        return entry

    def _dispatcher(self) -> Callable[..., Any]:
        from pycvdriver.kernels.runtime.plain_numba import cached_dispatcher

        return cached_dispatcher(self)


def expect(kernel: Callable[..., Any], *arguments: Any) -> None:
    """Say that the run will call a kernel with arguments of these types, so that a first run can compile it early."""
    expected[signature_of(kernel, arguments)] = None


def _loaded(signature: str) -> loading.MachineCode | None:
    stored = cache.read(fingerprints.machine_code_file(signature))
    if stored is None:
        from pycvdriver.kernels.runtime.first_run import compiled

        stored = compiled(signature, list(expected))
    return loading.machine_code(stored)


def _is_quick_to_check(value: Any) -> bool:
    """Whether all that `entry.ll` finds alike has the same signature. It cannot tell two strided layouts apart."""
    if isinstance(value, tuple):
        return all(map(_is_quick_to_check, value))
    return not isinstance(value, np.ndarray) or (type(value) is np.ndarray and value.flags.c_contiguous)


def _emptied(value: Any) -> Any:
    """A value of the same type that keeps no data alive."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_emptied, value))
    if isinstance(value, np.ndarray):
        empty = np.empty((0,) * value.ndim, value.dtype)
        empty.flags.writeable = value.flags.writeable
        return empty
    return value
