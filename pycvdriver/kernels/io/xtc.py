"""An XTC decoder that unpacks only the atoms asked for.

The atoms of a frame come in groups: one in full, then a run of small steps from atom to atom. A
triple of integers is stored as one mixed-radix number. No group depends on another's coordinates.
Every size comes from the file, so each is checked before it is used.
"""

import numpy as np

from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.kernels.io.binary import header_at, integer, real, swap_bytes, window
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed

Triple = tuple[int, int, int]

MAGIC, LARGE_MAGIC = 1995, 2023
_STEP, _BOX, _ATOMS_AGAIN, _PRECISION, _LOWEST, _HIGHEST, _SMALL_BITS, _LENGTH = 8, 16, 52, 56, 60, 72, 84, 88
_LONGEST_HEADER = _LENGTH + 8
_MOST_UNCOMPRESSED = 9
_FEWEST_SMALL_BITS = 9
# The format's table of the range of a small step, by the bits of a triple: about 2 ** (bits / 3).
_SMALL_RANGES = np.array(
    [0] * _FEWEST_SMALL_BITS
    + [8, 10, 12, 16, 20, 25, 32, 40, 50, 64, 80, 101, 128, 161, 203, 256, 322, 406, 512, 645, 812, 1024, 1290]
    + [1625, 2048, 2580, 3250, 4096, 5060, 6501, 8192, 10321, 13003, 16384, 20642, 26007, 32768, 41285, 52015]
    + [65536, 82570, 104031, 131072, 165140, 208063, 262144, 330280, 416127, 524287, 660561, 832255, 1048576]
    + [1321122, 1664510, 2097152, 2642245, 3329021, 4194304, 5284491, 6658042, 8388607, 10568983, 13316085, 16777216]
)
# One unaligned load holds this many bits, wherever in a byte they start.
_WINDOW = 56


@inline
def _bits(data: ByteArray, bit: int, count: int) -> int:
    return signed(window(data, bit) >> np.uint64(1) >> np.uint64(63 - count))


@inline
def _packed_number(data: ByteArray, bit: int, count: int) -> np.uint64:
    """A number of up to _WINDOW bits, stored lowest byte first, with the odd bits last."""
    bits, whole = window(data, bit), np.uint64(count & ~7)
    odd = bits << whole >> np.uint64(1) >> np.uint64(63 - (count & 7))
    return swap_bytes(bits) & ((np.uint64(1) << whole) - np.uint64(1)) | odd << whole


@helper
def _long_triple(data: ByteArray, bit: int, count: int, size_y: int, size_z: int) -> Triple:
    """Long division, for up to 72 bits."""
    low, high = signed(_packed_number(data, bit, 32)), signed(_packed_number(data, bit + 32, count - 32))
    high, low = high // size_z, (high % size_z << 32) + low
    z, low = low % size_z, low // size_z
    high, low = high // size_y, (high % size_y << 32) + low
    return (high << 32) + low // size_y, low % size_y, z


@inline
def _triple(data: ByteArray, bit: int, count: int, size_y: int, size_z: int) -> Triple:
    if count > _WINDOW:
        return _long_triple(data, bit, count, size_y, size_z)
    number = _packed_number(data, bit, count)
    rest = number // np.uint64(size_z)
    x = rest // np.uint64(size_y)
    return signed(x), signed(rest - x * np.uint64(size_y)), signed(number - rest * np.uint64(size_z))


@inline
def _bit_length(number: int) -> int:
    length = 0
    for shift in (32, 16, 8, 4, 2, 1):
        if number >> shift:
            number, length = number >> shift, length + shift
    return length + number


@inline
def _product_bits(a: int, b: int, c: int) -> int:
    """The bit length of a * b * c, which may not fit in a word."""
    high = (a * b >> 24) * c + ((a * b & 0xFFFFFF) * c >> 24)
    return 24 + _bit_length(high) if high else _bit_length(a * b * c)


@inline
def _payload(data: ByteArray, at: int) -> tuple[int, int]:
    """Where a compressed frame's bits start, and how many bytes they fill."""
    if integer(data, at) == LARGE_MAGIC:
        return at + _LENGTH + 8, signed(window(data, 8 * (at + _LENGTH)))
    return at + _LENGTH + 4, integer(data, at + _LENGTH)


@kernel
def find_frames(
    pread: int, descriptor: int, data: ByteArray, at: int, end: int, n_atoms: int, offsets: IntArray, clocks: IntArray
) -> tuple[int, bool]:
    """Fill in where whole frames start and the last one ends. See `header_at` for the first three arguments.

    A clock has the step in its upper half, and the bits of the time in its lower one.
    Returns the number of frames, and whether a bad header follows.
    """
    offsets[0] = at
    for count in range(len(clocks)):
        if at + _PRECISION > end:
            return count, False
        header = header_at(pread, descriptor, data, at, min(_LONGEST_HEADER, end - at))
        if header < 0:
            return count, False
        known = integer(data, header) == MAGIC or integer(data, header) == LARGE_MAGIC
        if not known or integer(data, header + 4) != n_atoms or integer(data, header + _ATOMS_AGAIN) != n_atoms:
            return count, True
        size = _PRECISION + 12 * n_atoms
        if n_atoms > _MOST_UNCOMPRESSED:
            start, length = _payload(data, header)
            if at + start - header > end:
                return count, False
            if not 0 < length <= 16 * n_atoms + 64:
                return count, True
            size = start - header + (length + 3 & ~3)
        if at + size > end:
            return count, False
        clocks[count] = signed(window(data, 8 * (header + _STEP)))
        at = offsets[count + 1] = at + size
    return len(clocks), False


@inline
def _emit(out: Array, row: int, point: Triple, unit: np.float32, wanted: IntArray) -> tuple[int, int]:
    """Store an atom if it is wanted. Returns the next row to fill, and the atom that it is for."""
    # The product is in single precision, as in every other reader.
    for axis in range(3):
        out[np.uint64(row), axis] = np.float32(point[axis]) * unit
    return row + 1, wanted[np.uint64(row + 1)]


@inline
def _stepped(data: ByteArray, bit: int, small_bits: int, origin: Triple) -> Triple:
    size = _SMALL_RANGES[np.uint64(small_bits)]
    x, y, z = _triple(data, bit, small_bits, size, size)
    return origin[0] + x - (size >> 1), origin[1] + y - (size >> 1), origin[2] + z - (size >> 1)


@helper
def _decompress(data: ByteArray, at: int, stop: int, n_atoms: int, wanted: IntArray, out: Array) -> bool:
    low = integer(data, at + _LOWEST), integer(data, at + _LOWEST + 4), integer(data, at + _LOWEST + 8)
    sx = integer(data, at + _HIGHEST) - low[0] + 1
    sy = integer(data, at + _HIGHEST + 4) - low[1] + 1
    sz = integer(data, at + _HIGHEST + 8) - low[2] + 1
    precision = real(data, at + _PRECISION)
    if min(sx, sy, sz) < 1 or not 0 < precision < np.inf:
        return False
    unit = np.float32(1.0 / precision)
    separate = (sx | sy | sz) > 0xFFFFFF
    bx, by, bz = (_bit_length(sx), _bit_length(sy), _bit_length(sz)) if separate else (0, 0, 0)
    full_bits = bx + by + bz if separate else _product_bits(sx, sy, sz)
    small_bits = integer(data, at + _SMALL_BITS)
    start, length = _payload(data, at)
    bit, end = 8 * start, 8 * min(start + length, stop)

    atom = row = run = signed(0)
    next_wanted = wanted[0]
    while next_wanted < n_atoms:
        group = bit
        bit += full_bits + 1
        flags, change = _bits(data, bit - 1, 6), 0
        if flags & 32:
            run, change, bit = (flags & 31) // 3, (flags & 31) % 3 - 1, bit + 5
        steps = bit
        bit += run * small_bits
        if bit > end or atom + run >= n_atoms or (run and not _FEWEST_SMALL_BITS <= small_bits < len(_SMALL_RANGES)):
            return False
        last = atom + run
        if next_wanted <= last:
            if separate:
                x, y, z = _bits(data, group, bx), _bits(data, group + bx, by), _bits(data, group + bx + by, bz)
            else:
                x, y, z = _triple(data, group, full_bits, sy, sz)
            if x >= sx:
                return False
            point = full = x + low[0], y + low[1], z + low[2]
            # The first two atoms of a run are stored swapped, which suits water.
            if run:
                point = _stepped(data, steps, small_bits, point)
                if atom == next_wanted:
                    row, next_wanted = _emit(out, row, point, unit, wanted)
                atom += 1
            if atom == next_wanted:
                row, next_wanted = _emit(out, row, full, unit, wanted)
            while next_wanted <= last:
                atom, steps = atom + 1, steps + small_bits
                point = _stepped(data, steps, small_bits, point)
                if atom == next_wanted:
                    row, next_wanted = _emit(out, row, point, unit, wanted)
        atom, small_bits = last + 1, small_bits + change
    return True


@kernel
def decode_frames(
    data: ByteArray, starts: IntArray, ends: IntArray, n_atoms: int, wanted: IntArray, positions: Array, boxes: Array
) -> int:
    """Decode frames that `find_frames` found. `wanted` is increasing, and ends with `n_atoms`.

    Returns the first frame that is corrupt or needs bytes past its end, or the number of frames.
    """
    for f in range(len(starts)):
        at = starts[f]
        for row in range(3):
            for axis in range(3):
                boxes[f, row, axis] = real(data, at + _BOX + 12 * row + 4 * axis)
        if n_atoms <= _MOST_UNCOMPRESSED:
            for row in range(len(wanted) - 1):
                for axis in range(3):
                    positions[f, row, axis] = real(data, at + _PRECISION + 12 * wanted[row] + 4 * axis)
        elif not _decompress(data, at, ends[f], n_atoms, wanted, positions[f]):
            return f
    return len(starts)
