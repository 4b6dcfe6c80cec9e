"""The argument types with which each kernel is called, so that it can be compiled ahead of its first use.

`signatures.jsonl` lists them. `make signatures` records it from the tests, which fail on a call that it lacks.
"""

import importlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from numba import from_dtype, types

TABLE = Path(__file__).with_suffix(".jsonl")


def listed() -> list[str]:
    return TABLE.read_text(encoding="utf-8").splitlines()


def entries_of(dispatcher: Any) -> list[str]:
    """The table's lines for what a kernel has been called with in this process."""
    return [json.dumps([_name(dispatcher.py_func), *map(_described, called)]) for called in dispatcher.signatures]


def parsed(entry: str) -> tuple[Any, tuple[Any, ...]]:
    """The kernel, and the types of its arguments."""
    name, *arguments = json.loads(entry)
    return _named(name), tuple(map(_type, arguments))


def _name(definition: Any) -> str:
    return f"{definition.__module__.removeprefix('pycvdriver.kernels.')}.{definition.__name__}"


def _named(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(f"pycvdriver.kernels.{module}"), attribute)


def _described(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return {f"{kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}": _described(kind.dtype)}
    if isinstance(kind, types.Record):
        return " ".join(f"{name}:{member}" for name, member in kind.members)
    if isinstance(kind, types.BaseTuple):
        name = _name(kind.instance_class) if isinstance(kind, types.BaseNamedTuple) else None
        return [name, *map(_described, kind)]
    return "boolean" if kind == types.boolean else str(kind)


def _type(description: Any) -> Any:
    if isinstance(description, list):
        name, *members = description
        return types.BaseTuple.from_types([_type(member) for member in members], name and _named(name))
    if isinstance(description, dict):
        [(shape, element)] = description.items()
        dimensions, layout, *readonly = shape.split()
        return types.Array(_type(element), int(dimensions), layout, readonly=bool(readonly))
    if ":" in description:
        return from_dtype(np.dtype([tuple(field.split(":")) for field in description.split()]))
    return getattr(types, description)
