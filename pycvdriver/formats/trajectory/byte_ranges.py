"""Picks numbers out of binary frames, from any thread, and reads no more of a file than holds them."""

import ctypes
import os
import weakref
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pycvdriver import kernels
from pycvdriver.arrays import ByteArray, IntArray
from pycvdriver.formats.stream import SHRUNK, ByteStream
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.kernels.layouts import PADDING

# Reading through a shorter gap takes less time than another system call.
_GAP_WORTH_A_CALL = 4 * 2**10
# What is read at a time stays in the processor's cache until the numbers are picked from it.
BATCH_BYTES = 2**20
_LONGEST_HEADER = 128
# Kernels call the C library themselves: from Python, threads would queue for the GIL after every small read.
PREAD = ctypes.cast(ctypes.CDLL(None).pread, ctypes.c_void_p).value or 0
# In place of a descriptor, for frames that are in memory.
NO_FILE = -1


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
        self._descriptor = os.dup(stream.fileno())
        weakref.finalize(self, os.close, self._descriptor)

    def pick(self, frames: IntArray, starts: IntArray, dtype: np.dtype[Any], items: IntArray) -> NDArray[Any]:
        picked = np.empty((len(starts), len(items)), dtype)
        if not picked.size:
            return picked
        firsts, lengths, places = _runs(items, _GAP_WORTH_A_CALL // dtype.itemsize)
        offsets, sizes = firsts * dtype.itemsize, lengths * dtype.itemsize
        batch = BATCH_BYTES // (int(sizes.sum()) + _GAP_WORTH_A_CALL) + 1
        if len(sizes) == 1 and (spacing := np.diff(starts).max(initial=1)) < sizes[0] + _GAP_WORTH_A_CALL:
            batch, read = BATCH_BYTES // int(spacing) + 1, self._read_through
        else:
            read = self._read_each
        for rows in (slice(row, row + batch) for row in range(0, len(starts), batch)):
            runs = read(frames[rows], starts[rows, None] + offsets, sizes).view(dtype)
            picked[rows] = runs if runs.shape[1] == len(items) else runs.take(places, axis=1)
        return picked

    def _read_each(self, frames: IntArray, starts: IntArray, sizes: IntArray) -> ByteArray:
        """From (frames, runs) of starts, a row of bytes for each frame."""
        data = self.read(frames.repeat(len(sizes)), starts.ravel(), np.tile(sizes, len(frames)))
        return data[:-PADDING].reshape(len(frames), -1)

    def _read_through(self, frames: IntArray, starts: IntArray, sizes: IntArray) -> ByteArray:
        """The same for one run, in one call that also reads the gaps between the frames."""
        try:
            data = self.read(frames, starts[0], starts[-1] - starts[0] + sizes)
        except BadFrame:
            # This finds the frame at fault.
            return self._read_each(frames, starts, sizes)
        return np.asarray(sliding_window_view(data, int(sizes[0]))[starts[:, 0] - starts[0]])

    def read(self, frames: IntArray, starts: IntArray, sizes: IntArray) -> ByteArray:
        """These ranges one after another, and then PADDING. `frames` names the frame of each, for an error."""
        data, done = np.empty(int(sizes.sum()) + PADDING, np.uint8), 0
        rest = data
        while True:
            whole = kernels.io.binary.read_ranges(PREAD, self._descriptor, starts[done:], sizes[done:], rest)
            if (failed := done + whole) == len(starts):
                return data
            rest, done = rest[sizes[done:failed].sum() :], failed + 1
            self._fill(rest[: sizes[failed]], int(starts[failed]), frames[failed])
            rest = rest[sizes[failed] :]

    def _fill(self, buffer: ByteArray, start: int, frame: int) -> None:
        """For a read that a signal interrupted, or that has an error to name."""
        while len(buffer):
            try:
                count = os.preadv(self._descriptor, [buffer.data], start)
            except OSError as error:
                raise BadFrame(error.strerror or str(error), frame) from None
            if not count:
                raise BadFrame(SHRUNK, frame)
            buffer, start = buffer[count:], start + count


def header_buffer() -> ByteArray:
    """For a kernel that reads the headers of frames from a file."""
    return np.zeros(_LONGEST_HEADER + PADDING, np.uint8)


def xyz_items(atoms: IntArray) -> IntArray:
    """Where the coordinates of these atoms are, in an array of (atoms, 3)."""
    return (3 * atoms[:, None] + np.arange(3)).ravel()


def _runs(items: IntArray, longest_gap: int) -> tuple[IntArray, IntArray, IntArray]:
    """Splits increasing items at long gaps: each run's first item and length, and each item's place in the runs."""
    starts = np.append(0, np.flatnonzero(np.diff(items) > longest_gap + 1) + 1)
    counts = np.diff(starts, append=len(items))
    lengths = items[starts + counts - 1] + 1 - items[starts]
    return items[starts], lengths, items - (items[starts] - (lengths.cumsum() - lengths)).repeat(counts)
