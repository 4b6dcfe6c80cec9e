"""What the kernel that prints rows and its callers must agree on."""

from typing import NamedTuple

from pycvdriver.arrays import ByteArray, IntArray

# %f, %e and %g.
FIXED, SCIENTIFIC, GENERAL = range(3)


class RowLayout(NamedTuple):
    """Literal k is literals[bounds[k]:bounds[k + 1]]. It stands before column k, and one more ends the row."""

    literals: ByteArray
    bounds: IntArray
    widths: IntArray
    # For %g, one less than its significant digits.
    decimals: IntArray
    styles: IntArray


class FixedRows(RowLayout):
    """All its columns are FIXED, so printing it compiles no other style."""


class MixedRows(RowLayout):
    """It has columns of any style."""


# Their digits are found together.
NUMBERS_AT_ONCE = 64
