"""Settings of the whole process that make a run faster. The command owns its process; the API leaves it alone."""

import atexit
import gc
import os

_OBJECTS_PER_COLLECTION = 200_000
# Options of glibc's mallopt.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def tune() -> None:
    # Imports make many objects and no garbage: collecting meanwhile, and at exit, only costs time.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    _keep_freed_memory()
    # NumPy's idle BLAS threads would spin for a tenth of a second after it is imported, on the cores that we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")


def _keep_freed_memory() -> None:
    """Or glibc hands each block's arrays back to the system, and the next block faults every page in again."""
    if "CS_GNU_LIBC_VERSION" in getattr(os, "confstr_names", ()):
        import ctypes

        # musl defines the name too, and has no mallopt.
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_MMAP_THRESHOLD, 32 * 2**20)
            mallopt(_TRIM_THRESHOLD, 64 * 2**20)
