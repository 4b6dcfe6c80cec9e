"""Hands definitions and signatures to Numba, through its public interface."""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba import extending, types

from pycvdriver.kernels.runtime.definitions import ByType, Definition, Intrinsic
from pycvdriver.kernels.runtime.signatures import element_type, named


def dispatcher_of(definition: Definition) -> Any:
    """What `numba.njit` makes of the function."""
    while ByType.unannounced:
        _announce(*ByType.unannounced.pop())
    return _dispatcher(definition)


@functools.cache
def _dispatcher(definition: Definition) -> Any:
    if isinstance(definition, Intrinsic):
        instructions = extending.intrinsic(definition.function)
        return numba.njit(**definition.options)(lambda *arguments: instructions(*arguments))
    return numba.njit(**definition.options)(definition.function)


@extending.typeof_impl.register(Definition)
def _type_of_callee(definition: Definition, _: Any) -> Any:
    return numba.typeof(dispatcher_of(definition))


def _announce(function: ByType, body: Definition) -> None:
    def choose(*arguments: Any) -> Callable[..., Any] | None:
        return body.function if function.body_for(arguments[0].instance_class) is body else None

    extending.overload(function, jit_options=dict(body.options), strict=False)(choose)


def numba_type(description: Any) -> Any:
    """The type that `signatures.described` stands for."""
    if isinstance(description, list):
        name, *members = description
        return types.BaseTuple.from_types([numba_type(member) for member in members], name and named(name))
    if isinstance(description, dict):
        [(shape, element)] = description.items()
        dimensions, layout, *readonly = shape.split()
        return types.Array(numba_type(element), int(dimensions), layout, readonly=bool(readonly))
    return types.none if description == "none" else numba.from_dtype(element_type(description))
