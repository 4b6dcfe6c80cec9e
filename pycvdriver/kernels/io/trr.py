"""Finds the frames of a TRR file. Each header gives the sizes of the frame's blocks."""

from pycvdriver.arrays import ByteArray, IntArray
from pycvdriver.kernels.io.binary import header_at, integer, window
from pycvdriver.kernels.layouts import TrrFault
from pycvdriver.kernels.runtime.jit import inline, kernel, signed

_MAGIC = 1993
_BOX, _VIRIAL, _PRESSURE, _X, _V, _F, _ATOMS, _STEP, _TIME = 32, 36, 40, 52, 56, 60, 64, 68, 76
# With the time and lambda, in either precision.
_LONGEST_HEADER = _TIME + 16


@inline
def _are_absent_or(size: int, first: int, second: int, third: int) -> bool:
    return (first == 0 or first == size) and (second == 0 or second == size) and (third == 0 or third == size)


@kernel
def find_frames(
    pread: int, descriptor: int, data: ByteArray, at: int, end: int, n_atoms: int, found: IntArray
) -> tuple[int, int, int, int]:
    """Finds whole frames that hold positions in one precision. See `header_at` for the first three arguments.

    A row of `found` is where the box is (or 0), where the positions are, the step, and the time's first eight bytes.
    Returns the number of frames, the bytes of their reals, the place after them, and a TrrFault for what is there.
    """
    count = precision = fault = 0
    while count < len(found) and at + _LONGEST_HEADER <= end:
        header = header_at(pread, descriptor, data, at, _LONGEST_HEADER)
        if header < 0:
            break
        box, virial = integer(data, header + _BOX), integer(data, header + _VIRIAL)
        pressure, atoms = integer(data, header + _PRESSURE), integer(data, header + _ATOMS)
        x, v, f = integer(data, header + _X), integer(data, header + _V), integer(data, header + _F)
        real = box // 9 if box else max(x, v, f) // (3 * max(atoms, 1))
        sizes_agree = _are_absent_or(9 * real, box, virial, pressure) and _are_absent_or(3 * atoms * real, x, v, f)
        if integer(data, header) != _MAGIC:
            fault = TrrFault.NO_MAGIC_NUMBER.value
        elif atoms < 1 or (real != 4 and real != 8) or not sizes_agree:
            fault = TrrFault.DAMAGED.value
        elif atoms != n_atoms:
            fault = TrrFault.OTHER_ATOMS.value
        box_at = at + _TIME + 2 * real
        x_at = box_at + box + virial + pressure
        if fault or x_at + x + v + f > end or (count and real != precision):
            break
        at, precision = x_at + x + v + f, real
        if x:
            found[count, 0], found[count, 1] = box_at if box else 0, x_at
            found[count, 2] = integer(data, header + _STEP)
            found[count, 3] = signed(window(data, 8 * (header + _TIME)))
            count += 1
    return count, precision, at, fault
