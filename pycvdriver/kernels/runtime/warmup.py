"""Compiles every kernel ahead of its first use."""

import multiprocessing
import os
import signal
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path

from pycvdriver.errors import PycvdriverError
from pycvdriver.kernels.runtime import cache, signatures


def writable_folder() -> Path:
    """The installation's, which every user then reads; else the user's own."""
    folders = [cache.users_folder()] if os.environ.get("NUMBA_CACHE_DIR") else [cache.INSTALLED, cache.users_folder()]
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise PycvdriverError(f"Cannot write the kernels into {folders[-1]}. Set NUMBA_CACHE_DIR to another folder.")


def compile_all(entries: list[str], folder: Path, processes: int) -> Iterator[int]:
    """Yields how many are done. A module's kernels share their helpers, so one process compiles them."""
    modules = [list(group) for _, group in groupby(entries, lambda entry: entry.split('"')[1].rpartition(".")[0])]
    context, done = multiprocessing.get_context("spawn"), 0
    pool = ProcessPoolExecutor(min(processes, len(modules)), context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        for count in pool.map(partial(_compile, folder), modules):
            yield (done := done + count)
    finally:
        pool.shutdown(cancel_futures=True)


def _compile(folder: Path, entries: list[str]) -> int:
    cache.KernelCache.only_folder = folder
    for entry in entries:
        kernel, arguments = signatures.parsed(entry)
        kernel.compile(arguments)
    return len(entries)
