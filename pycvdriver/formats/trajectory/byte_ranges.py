"""Picks numbers out of binary frames, from any thread, and reads no more of a file than holds them."""

import os
import weakref
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pycvdriver.arrays import ByteArray, IntArray
from pycvdriver.formats.stream import SHRUNK, ByteStream
from pycvdriver.formats.trajectory.base import BadFrame

# Reading through a shorter gap takes less time than another system call.
_GAP_WORTH_A_CALL = 8 * 2**10
# What is read at a time stays in the processor's cache until the numbers are picked from it.
_BATCH_BYTES = 2**20


class ByteRanges(Protocol):
    def pick(self, frames: IntArray, starts: IntArray, dtype: np.dtype[Any], items: IntArray) -> NDArray[Any]:
        """(frames, items) of the arrays of `dtype` that begin at the bytes `starts`. Both must increase."""


class BytesInMemory:
    """For frames that came through a pipe or a decompressor."""

    def __init__(self, data: ByteArray) -> None:
        self._data = data

    def pick(self, frames: IntArray, starts: IntArray, dtype: np.dtype[Any], items: IntArray) -> NDArray[Any]:
        if not len(items):
            return np.empty((len(starts), 0), dtype)
        # Row i is the array that begins at byte i.
        length = int(items[-1]) + 1
        rows = len(self._data) - length * dtype.itemsize + 1
        arrays = np.ndarray((rows, length), dtype, self._data.data, strides=(1, dtype.itemsize))
        return arrays[np.ix_(starts, items)]


class BytesOnDisk:
    """Has a descriptor of its own, since chunks are decoded after their reader has closed.

    The file is not mapped into memory: if it were cut short during the run, that would kill the process.
    """

    def __init__(self, stream: ByteStream) -> None:
        self._path, self._descriptor = stream.name, os.dup(stream.fileno())
        weakref.finalize(self, os.close, self._descriptor)

    def pick(self, frames: IntArray, starts: IntArray, dtype: np.dtype[Any], items: IntArray) -> NDArray[Any]:
        picked = np.empty((len(starts), len(items)), dtype)
        if not picked.size:
            return picked
        for first, stop in _runs(items * dtype.itemsize, dtype.itemsize):
            wanted = items[first:stop] - items[first]
            size, offset = (int(wanted[-1]) + 1) * dtype.itemsize, int(items[first]) * dtype.itemsize
            batch = _BATCH_BYTES // (size + _GAP_WORTH_A_CALL) + 1
            for rows in (slice(row, row + batch) for row in range(0, len(starts), batch)):
                run = self._read(frames[rows], starts[rows] + offset, size).view(dtype)
                picked[rows, first:stop] = run if run.shape[1] == len(wanted) else run.take(wanted, axis=1)
        return picked

    def _read(self, frames: IntArray, starts: IntArray, size: int) -> ByteArray:
        """`size` bytes from each start."""
        span = int(starts[-1] - starts[0]) + size
        if span < len(starts) * size + (len(starts) - 1) * _GAP_WORTH_A_CALL:
            whole = np.empty(span, np.uint8)
            if (count := self._fill(whole, int(starts[0]), frames[0])) < span:
                raise BadFrame(SHRUNK, frames[starts - starts[0] + size > count][0])
            return np.asarray(sliding_window_view(whole, size)[starts - starts[0]])
        rows = np.empty((len(starts), size), np.uint8)
        for frame, row, start in zip(frames.tolist(), rows, starts.tolist(), strict=True):
            if self._fill(row, start, frame) < size:
                raise BadFrame(SHRUNK, frame)
        return rows

    def _fill(self, buffer: Any, start: int, frame: int) -> int:
        """Returns the number of bytes read, which falls short only at the end of the file."""
        try:
            done = count = self._read_into(buffer, start)
            while count and done < len(buffer):
                done += (count := self._read_into(buffer[done:], start + done))
        except OSError as error:
            raise BadFrame(error.strerror or str(error), frame) from None
        return done

    def _read_into(self, buffer: Any, start: int) -> int:
        if hasattr(os, "preadv"):
            return os.preadv(self._descriptor, [buffer], start)
        # Windows reads only at the file's position, which the reader's own descriptor shares.
        with open(self._path, "rb", buffering=0) as file:
            file.seek(start)
            return file.readinto(buffer)


def xyz_items(atoms: IntArray) -> IntArray:
    """Where the coordinates of these atoms are, in an array of (atoms, 3)."""
    return (3 * atoms[:, None] + np.arange(3)).ravel()


def _runs(places: IntArray, width: int) -> list[tuple[int, int]]:
    """Splits increasing places at the gaps that are worth a call, as ranges of their indices."""
    bounds = [0, *(np.flatnonzero(np.diff(places) - width > _GAP_WORTH_A_CALL) + 1).tolist(), len(places)]
    return list(pairwise(bounds))
