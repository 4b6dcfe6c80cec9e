"""Compiles every kernel ahead of its first use."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from pycvdriver import cache
from pycvdriver.errors import PycvdriverError
from pycvdriver.kernels.runtime import loading
from pycvdriver.kernels.runtime.compiler_pool import CompilerPool


def writable_folder() -> Path:
    """The installation's, which every user then reads; else the user's own."""
    folders = [cache.users_folder()] if os.environ.get("NUMBA_CACHE_DIR") else [cache.INSTALLED, cache.users_folder()]
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise PycvdriverError(f"Cannot write the kernels into {folders[-1]}. Set NUMBA_CACHE_DIR to another folder.")


def compile_all(signatures: list[str], folder: Path, processes: int) -> Iterator[str]:
    """Yields each signature once the folder holds it."""
    for plain in (False, True) if loading.is_supported() else (True,):
        left_to_numba = []
        with closing(CompilerPool(processes, plain, folder)) as pool:
            for signature, future in [(signature, pool.ask(signature)) for signature in signatures]:
                answer = future.result()
                if answer is None:
                    raise PycvdriverError(f"The process that compiles {signature.split(',')[0][1:]} failed.")
                code, is_stored = answer
                if not is_stored:
                    raise PycvdriverError(f"Cannot write the kernels into {folder}. Is its disk full?")
                if not plain and loading.machine_code(code) is None:
                    left_to_numba.append(signature)
                else:
                    yield signature
        signatures = left_to_numba
