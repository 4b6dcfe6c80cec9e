"""Runs kernels through Numba itself, wherever `loading` cannot.

Numba's own cache notices no change in a callee's file, and keeps an index that jobs starting together overwrite.
Ours takes its place through private classes. With a Numba that lacks them, each run compiles.
"""

import functools
import logging
import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numba

from pycvdriver import cache
from pycvdriver.errors import PycvdriverError
from pycvdriver.kernels.runtime import fingerprints
from pycvdriver.kernels.runtime.definitions import Definition
from pycvdriver.kernels.runtime.dispatchers import dispatcher_of
from pycvdriver.kernels.runtime.signatures import UnknownTypeError, name_of

_log = logging.getLogger(__name__)


@functools.cache
def cached_dispatcher(kernel: Definition) -> Any:
    if numba.config.DISABLE_JIT:
        raise PycvdriverError("NUMBA_DISABLE_JIT is set, but pycvdriver's kernels run only when compiled. Unset it.")
    dispatcher = dispatcher_of(kernel)
    try:
        dispatcher._cache = _cache_class()(kernel)
    except ImportError:
        _warn_of_no_cache()
    return dispatcher


@functools.cache
def _cache_class() -> type:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    class KernelCache(NullCache):  # type: ignore[misc]
        def __init__(self, kernel: Definition) -> None:
            self._kernel = kernel

        def load_overload(self, signature: Any, context: Any) -> Any:
            # What cannot be loaded is compiled.
            with suppress(Exception):
                rtsys.initialize(context)
                if stored := cache.read(self._file_name(signature, context)):
                    return CompileResult._rebuild(context, *pickle.loads(stored))
            cache.say_compiling()
            return None

        def save_overload(self, signature: Any, result: Any) -> None:
            try:
                # An address in this process cannot be stored.
                if not result.library.has_dynamic_globals:
                    name = self._file_name(signature, result.target_context)
                    if not cache.write(name, dumps(result._reduce())):
                        cache.warn_of_no_folder()
            except UnknownTypeError:
                pass
            except (AttributeError, TypeError):
                _warn_of_no_cache()

        def _file_name(self, signature: Any, context: Any) -> str:
            arguments = getattr(signature, "args", signature)
            tuples = list(_tuple_names(arguments))
            target = str(arguments), tuples, context.codegen().magic_tuple()
            return fingerprints.file_name(name_of(self._kernel), tuples, target)

    return KernelCache


def _tuple_names(types: Iterable[Any]) -> Iterator[str]:
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield name_of(kind.instance_class)
        if isinstance(kind, numba.types.BaseTuple):
            yield from _tuple_names(kind)


@functools.cache
def _warn_of_no_cache() -> None:
    _log.warning("Kernels cannot be stored with Numba %s, so each run compiles them.", numba.__version__)
