"""Pickles actions and the user's code for a worker, without what must stay on the client."""

import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np

from pycvdriver.core.input.user_code import local_modules

# Replicas pickle on their own threads, and cloudpickle has one list of the modules that go by value.
_ONE_AT_A_TIME = threading.Lock()


def pickled(thing: Any, staying: list[Any]) -> bytes:
    with _ONE_AT_A_TIME, _user_modules_by_value():
        _Pickler(stream := io.BytesIO(), staying).dump(thing)
    return stream.getvalue()


def unpickled(data: bytes) -> Any:
    return _Unpickler(io.BytesIO(data)).load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Some actions hold open files or gigabytes of hills."""

    def __init__(self, stream: io.BytesIO, staying: list[Any]) -> None:
        super().__init__(stream)
        self._staying = {id(thing) for thing in staying}

    def persistent_id(self, thing: Any) -> int | None:
        return id(thing) if id(thing) in self._staying else None

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, memoryview):
            # Left to cloudpickle, it would arrive as bytes, which NumPy takes for one string.
            return memoryview, (np.array(thing),)
        if isinstance(thing, _Cached) and not _importable(thing):
            # Left to pickle, it would go by its name.
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _importable(function: Any) -> bool:
    module = None if function.__module__ in local_modules() else sys.modules.get(function.__module__)
    return getattr(module, getattr(function, "__qualname__", ""), None) is function


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


_Cached: Any = type(functools.cache(len))


class _LeftOnClient:
    """It has no attributes, so any use of it fails."""


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: int) -> _LeftOnClient:
        return _LeftOnClient()


@contextmanager
def _user_modules_by_value() -> Iterator[None]:
    """A worker cannot import what lies beside the input, and would keep an old version if it could."""
    local = local_modules().values()
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)
