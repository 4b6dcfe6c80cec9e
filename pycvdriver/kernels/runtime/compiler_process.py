"""A process that compiles kernels: it reads a signature from each line of its input, and answers with a pickle.

Numba compiles on one core and never gives its memory back, so a run leaves the work to several of these.
"""

import json
import os
import pickle
import sys
from pathlib import Path

from pycvdriver import cache
from pycvdriver.kernels.runtime import building, fingerprints, loading, plain_numba
from pycvdriver.kernels.runtime.dispatchers import numba_type
from pycvdriver.kernels.runtime.signatures import named


def serve(plain: bool, only_folder: str | None) -> None:
    cache.only_folder = Path(only_folder) if only_folder else None
    # Whatever else prints must not reach the answers.
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        for line in sys.stdin:
            pickle.dump((_fill_cache_of_numba if plain else _machine_code)(line.strip()), answers)
            answers.flush()


def _machine_code(signature: str) -> tuple[bytes, bool]:
    """What the cache holds for the signature, and whether it could be stored."""
    name = fingerprints.machine_code_file(signature)
    if stored := cache.read(name):
        return stored, True
    try:
        code = building.build(signature)
    except (MemoryError, OSError):
        # These may pass, so the cache must not remember them.
        raise
    except Exception as error:
        # A mistake in the kernel lands here too. Plain Numba then reports it in the run itself.
        code = loading.NEEDS_NUMBA + repr(error).encode()
    return code, cache.write(name, code)


def _fill_cache_of_numba(signature: str) -> tuple[bytes, bool]:
    name, *arguments = json.loads(signature)
    types = tuple(map(numba_type, arguments))
    plain_numba.cached_dispatcher(named(name)).compile(types)
    return b"", True
