"""What the decorators of `jit` leave in a module: a function and its options, for Numba to compile if need be."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Definition:
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.function, self.options = function, options

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"Only a kernel can call {self.function.__name__}.")

    def __reduce__(self) -> str:
        return self.function.__qualname__


class Intrinsic(Definition):
    """Its function takes Numba's types, and returns a signature and a generator of LLVM's instructions."""


class ByType:
    # Every body, with the function that it belongs to, until Numba has been told of it.
    unannounced: list[tuple["ByType", Definition]] = []  # noqa: RUF012

    def __init__(self, declaration: Callable[..., Any]) -> None:
        functools.update_wrapper(self, declaration)
        self._name = declaration.__name__
        self._bodies: dict[type, Definition] = {}

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"Only a kernel can call {self._name}.")

    def register(self, kind: type) -> Callable[[Function], Function]:
        def add(body: Function) -> Function:
            self._bodies[kind] = cast(Definition, body)
            self.unannounced.append((self, self._bodies[kind]))
            return body

        return add

    def body_for(self, kind: type) -> Definition | None:
        return next((self._bodies[base] for base in kind.__mro__ if base in self._bodies), None)
