"""Signatures: a kernel's name and the types of its arguments, as one line of JSON.

`signatures.jsonl` lists those that runs use, so that they can be compiled ahead. `make signatures` records it from
the tests, which fail on a call that it lacks.
"""

import importlib
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = "pycvdriver.kernels"
TABLE = Path(__file__).with_suffix(".jsonl")
_PYTHON_SCALARS = ((bool, "boolean"), (int, "int64"), (float, "float64"), (complex, "complex128"), (type(None), "none"))


class UnknownTypeError(TypeError):
    """A signature has no way to write this argument's type."""


def listed() -> list[str]:
    """The table, in which a named tuple stands for its subclasses if it has any."""
    return [variant for line in TABLE.read_text(encoding="utf-8").splitlines() for variant in variants(line)]


def variants(line: str) -> list[str]:
    name, *arguments = json.loads(line)
    return [json.dumps([name, *chosen]) for chosen in itertools.product(*map(_variants, arguments))]


def _variants(description: Any) -> list[Any]:
    if not isinstance(description, list):
        return [description]
    name, *members = description
    names = [name_of(kind) for kind in named(name).__subclasses__()] if name else []
    return [list(chosen) for chosen in itertools.product(names or [name], *map(_variants, members))]


def table_line(signature: str) -> str:
    """The line that stands for a signature in the table."""
    for name in set(tuple_names(json.loads(signature)[1:])):
        if (base := named(name).__base__) is not tuple:
            signature = signature.replace(f'["{name}",', f'["{name_of(base)}",')
    return signature


def signature_of(kernel: Any, arguments: tuple[Any, ...]) -> str:
    return json.dumps([name_of(kernel), *map(described, arguments)])


def name_of(definition: Any) -> str:
    if not definition.__module__.startswith(f"{PACKAGE}."):
        raise UnknownTypeError(f"{definition.__name__} is defined outside {PACKAGE}")
    return f"{definition.__module__.removeprefix(f'{PACKAGE}.')}.{definition.__name__}"


def named(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(f"{PACKAGE}.{module}"), attribute)


def tuple_names(descriptions: list[Any]) -> Iterator[str]:
    for description in descriptions:
        if isinstance(description, list):
            yield from filter(None, description[:1])
            yield from tuple_names(description[1:])


def described(value: Any) -> Any:
    """A scalar is a type's name, an array is {"dimensions layout": element}, and a tuple is [class, members...]."""
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return {f"{value.ndim} {layout}{'' if value.flags.writeable else ' readonly'}": _element(value.dtype)}
    if isinstance(value, tuple):
        return [None if type(value) is tuple else name_of(type(value)), *map(described, value)]
    if isinstance(value, np.generic):
        return _number(value.dtype)
    for kind, name in _PYTHON_SCALARS:
        if isinstance(value, kind):
            return name
    raise UnknownTypeError(f"an argument is of type {type(value).__name__}")


def _element(dtype: np.dtype[Any]) -> str:
    if not dtype.names:
        return _number(dtype)
    description = " ".join(f"{name}:{_number(dtype[name])}" for name in dtype.names)
    if element_type(description) != dtype:
        raise UnknownTypeError(f"the record {dtype} is padded")
    return description


def _number(dtype: np.dtype[Any]) -> str:
    if dtype.kind not in "biufc" or not dtype.isnative:
        raise UnknownTypeError(f"an argument holds {dtype}")
    return "boolean" if dtype.kind == "b" else dtype.name


def element_type(description: str) -> np.dtype[Any]:
    if ":" in description:
        fields = (field.split(":") for field in description.split())
        return np.dtype([(name, element_type(number)) for name, number in fields])
    return np.dtype("bool" if description == "boolean" else description)
