"""Refuses arrays that the machine cannot hold, before they are allocated."""

import functools
import os
from contextlib import suppress
from pathlib import Path

from pycvdriver.core.data.value import Entries, Pattern, Value
from pycvdriver.errors import InputError

# Threads, forces and working copies multiply one array by about this much.
_COPIES = 16
LONG_VECTOR_CURE = "Use fewer atoms, or only LESS_THAN with a D_MAX, or a CONTACT_MATRIX."
_ASSUMED_BYTES = 16 * 2**30
_JOB_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def memory_bytes() -> int:
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _JOB_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limits, default=_ASSUMED_BYTES)


def has_room(numbers: int) -> bool:
    return 8 * numbers * _COPIES <= memory_bytes()


def require_room(numbers: int, what: str, cure: str) -> None:
    if not has_room(numbers):
        raise InputError(
            f"{what} would take {8 * numbers / 1e9:,.2f} GB for each frame, and there is room for "
            f"{memory_bytes() / _COPIES / 1e9:.2f} GB. {cure}"
        )


def fitting(value: Value) -> Value:
    if len(value.shape) == 2:
        what = f"All {value.shape[0]:,} × {value.shape[1]:,} elements of {value.name or 'the matrix'}"
        cure = "Keep it sparse: multiply it by a CONTACT_MATRIX with a D_MAX, and use SUM or MATRIX_VECTOR_PRODUCT."
        require_room(value.size, what, cure)
    elif value.shape and not isinstance(value, Entries | Pattern):
        require_room(value.size, f"The {value.size:,} elements of {value.name or 'the vector'}", LONG_VECTOR_CURE)
    return value
