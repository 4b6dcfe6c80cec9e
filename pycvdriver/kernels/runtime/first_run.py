"""Compiles the kernel that a run waits for, and on the other cores those that it is likely to need next."""

import atexit
import functools
import logging
import os
import re
import sys
import threading
from pathlib import Path

from pycvdriver import cache
from pycvdriver.kernels.runtime import fingerprints, signatures
from pycvdriver.kernels.runtime.compiler_pool import CompilerPool
from pycvdriver.kernels.runtime.loading import NEEDS_NUMBA

_log = logging.getLogger(__name__)
# Each takes some 250 MB, and a run has few kernels that are slow to compile.
_MOST_PROCESSES = 6
_KERNEL_NAME = re.compile(r"\bkernels\.(\w+\.\w+\.\w+)")
_lock = threading.Lock()
_reported: set[str] = set()


def compiled(signature: str, expected: list[str]) -> bytes:
    """What the cache would have held for the signature."""
    with _lock:
        cache.say_compiling()
        if signature not in _reported:
            _reported.add(signature)
            _log.info("  %d: %s", len(_reported), _kernel_of(signature))
        pool = _pool(os.getpid())
        pool.suggest(filter(_is_missing, [*expected, *_likely()]))
        answer = pool.ask(signature)
    # A process that has waited since an earlier kernel may have been killed, or have lost its folder.
    code, is_stored = (
        answer.result() or pool.ask(signature).result() or (NEEDS_NUMBA + b"the compiler's process failed", True)
    )
    if not is_stored:
        cache.warn_of_no_folder()
    return code


@functools.cache
def _pool(owner: int) -> CompilerPool:
    """A forked process gets a pool of its own, and leaves its parent's alone."""
    pool = CompilerPool(min(len(os.sched_getaffinity(0)), _MOST_PROCESSES))
    atexit.register(lambda: pool.close() if os.getpid() == owner else None)
    return pool


def _kernel_of(signature: str) -> str:
    return signature.split('"')[1]


def _is_missing(signature: str) -> bool:
    return cache.read(fingerprints.machine_code_file(signature)) is None


def _likely() -> list[str]:
    """The kernels named by the modules that this run has imported, those of the actions and the reader first.

    A guess costs only the time of an idle core. Few runs need forces, and only `expect` can choose among variants.
    """
    modules = [name for name in reversed(list(sys.modules)) if name.startswith("pycvdriver.")]
    modules.sort(key=lambda name: not name.startswith(("pycvdriver.actions.", "pycvdriver.formats.trajectory.")))
    names = dict.fromkeys(name for module in modules for name in _kernels_named_in(module))
    choices = (_table().get(name, []) for name in names if not name.endswith("forces"))
    return [lines[0] for lines in choices if len(lines) == 1 and signatures.variants(lines[0]) == lines]


@functools.cache
def _kernels_named_in(module: str) -> list[str]:
    path = getattr(sys.modules.get(module), "__file__", None)
    return _KERNEL_NAME.findall(Path(path).read_text(encoding="utf-8")) if path and path.endswith(".py") else []


@functools.cache
def _table() -> dict[str, list[str]]:
    table: dict[str, list[str]] = {}
    for line in signatures.TABLE.read_text(encoding="utf-8").splitlines():
        table.setdefault(_kernel_of(line), []).append(line)
    return table
