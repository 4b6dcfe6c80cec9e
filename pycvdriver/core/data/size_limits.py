"""Refuses arrays that the machine cannot hold, before they are allocated."""

import functools
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pycvdriver.core.data.length import number_or_zero
from pycvdriver.core.data.value import Entries, Pattern, Value
from pycvdriver.errors import InputError

# Threads, forces and working copies multiply one array by about this much.
_COPIES = 16
_COPIES_ON_DEMAND = 4
_MOST_COLUMNS = 10_000_000
# A column's name, format and text take as much as about this many numbers.
_NUMBERS_PER_COLUMN = 3
LONG_VECTOR_CURE = "Use fewer atoms, or only LESS_THAN with a D_MAX, or a CONTACT_MATRIX."
_ASSUMED_BYTES = 16 * 2**30
# Where each version of Linux's control groups keeps a group's limit.
_CGROUP_FILES = {"": ("/sys/fs/cgroup", "memory.max"), "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")}


@functools.cache
def memory_bytes() -> int:
    """The least of the machine's memory, and the limits of a container, a batch job or `ulimit`."""
    limits = [*_cgroup_limits(_text_of("/proc/self/cgroup")), *_process_limits()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits, default=_ASSUMED_BYTES)


def _text_of(path: str | Path) -> str:
    try:
        return Path(path).read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""


def _cgroup_limits(membership: str) -> Iterator[int]:
    """A batch system limits the job's own group, or one above it. A container sees its own as the root."""
    groups = {name: line.split(":")[-1] for line in membership.splitlines() for name in line.split(":")[1].split(",")}
    for controller, (root, name) in _CGROUP_FILES.items():
        group = Path(groups.get(controller, "/").lstrip("/"))
        for folder in (group, *group.parents):
            if (text := _text_of(root / folder / name).strip()).isdecimal():
                yield int(text)


def _process_limits() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave, beside the libraries that are already mapped."""
    with suppress(ImportError):
        import resource

        status = _text_of("/proc/self/status")
        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                kilobytes = re.search(rf"{used}:\s*([0-9]+)", status)
                yield max(limit - 1024 * int(kilobytes[1] if kilobytes else 0), 0)


def require_memory(size: int, what: str, cure: str) -> None:
    """Raise an error if a job needs more bytes than half the memory. The other half is kept for all else."""
    if size > memory_bytes() / 2:
        room = f"there is room for {memory_bytes() / 2e9:,.1f} GB"
        raise InputError(f"{what} would take {size / 1e9:,.1f} GB of memory, and {room}. {cure}")


def most_numbers() -> int:
    """The most numbers that one frame of an array may hold."""
    return memory_bytes() // (8 * _COPIES)


def has_room(numbers: int) -> bool:
    return numbers <= most_numbers()


def too_many_pairs(what: str, most: int, cure: str) -> InputError:
    """The error for a neighbour search that stopped at the limit. Counting the rest could take hours."""
    return InputError(f"{what} has more than {most:,} pairs, which is all that the memory has room for. {cure}")


def require_columns(columns: int) -> None:
    if columns > (most := min(_MOST_COLUMNS, most_numbers() // _NUMBERS_PER_COLUMN)):
        cure = "Reduce the values first, as with SUM or MATRIX_VECTOR_PRODUCT, or choose some with SELECT_COMPONENTS."
        raise InputError(f"A row would have {columns:,} columns, and the limit is {most:,}. {cure}")


def require_room(numbers: int, what: str, cure: str) -> None:
    if not has_room(numbers):
        raise InputError(
            f"{what} would take {8 * numbers / 1e9:,.2f} GB for each frame, and there is room for "
            f"{memory_bytes() / _COPIES / 1e9:.2f} GB. {cure}"
        )


def require_room_now(value: Value, maker: str, held: int = 0) -> int:
    """Check the present size of a value whose shape holds a `Length`, beside `held` bytes. Returns its bytes."""
    needed, room = 8 * number_or_zero(value.size), max(0, memory_bytes() / _COPIES_ON_DEMAND - held)
    if needed > room:
        raise InputError(
            f"With the frames so far, {maker} would make {' × '.join(f'{length:,}' for length in value.shape)} "
            f"numbers, which take {needed / 1e9:,.2f} GB, and there is room for {room / 1e9:.2f} GB. "
            "Collect fewer frames, with STRIDE, or work on landmarks, with LANDMARK_SELECT_FPS."
        )
    return needed


def fitting(value: Value) -> Value:
    if value.is_variable:
        return value
    if len(value.shape) == 2:
        what = f"All {value.shape[0]:,} × {value.shape[1]:,} elements of {value.name or 'the matrix'}"
        cure = "Keep it sparse: multiply it by a CONTACT_MATRIX with a D_MAX, and use SUM or MATRIX_VECTOR_PRODUCT."
        require_room(value.size, what, cure)
    elif value.shape and not isinstance(value, Entries | Pattern):
        require_room(value.size, f"The {value.size:,} elements of {value.name or 'the vector'}", LONG_VECTOR_CURE)
    return value
