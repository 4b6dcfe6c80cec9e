"""What kernels and their callers must agree on."""

from enum import IntEnum, auto
from typing import NamedTuple

from pycvdriver.arrays import Array, IntArray

# A lattice is one row of floats: a reduced basis, its inverse, a kind, and the squared length
# below which a vector is surely its own minimum image.
BASIS, INVERSE, KIND, SAFE_RADIUS2, LATTICE_SIZE = 0, 9, 18, 19, 20
OPEN, ORTHORHOMBIC, TRICLINIC = 0, 1, 2

# Kernels may read this many bytes past the end of the data in a file buffer.
PADDING = 64

# A bond whose weight or squared length is smaller than this does not count.
FAINT = 2.0**-52


class TrrFault(IntEnum):
    NO_MAGIC_NUMBER = auto()
    DAMAGED = auto()
    OTHER_ATOMS = auto()


class Op(IntEnum):
    """The instructions of the expression interpreter."""

    CONSTANT = auto()
    INPUT = auto()
    OUTPUT = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATE = auto()
    POWER = auto()
    SELECT = auto()
    MIN = auto()
    MAX = auto()
    ATAN2 = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ASINH = auto()
    ACOSH = auto()
    ATANH = auto()
    ERF = auto()
    ERFC = auto()
    STEP = auto()
    DELTA = auto()
    NANDELTA = auto()
    ABS = auto()
    FLOOR = auto()
    CEIL = auto()


class Program(NamedTuple):
    """Compiled expressions. A row of `code` is an Op, a target and three operands."""

    code: IntArray
    constants: Array
    registers: int
    outputs: int


class Shape(IntEnum):
    """The switching functions, as functions of a reduced distance x."""

    RATIONAL_6_12 = auto()
    RATIONAL = auto()
    EXP = auto()
    GAUSSIAN = auto()
    SMAP = auto()
    Q = auto()
    CUBIC = auto()
    TANH = auto()
    COSINUS = auto()
    CUSTOM = auto()


class SwitchData(NamedTuple):
    """s(r) = stretch * shape(x) + shift, and zero where r² > cutoff2.

    x is (r - d0) * scale, or r² * scale if `squared`. `p` and `q` are the shape's own parameters.
    """

    shape: int
    squared: bool
    d0: float
    scale: float
    p: float
    q: float
    cutoff2: float
    stretch: float
    shift: float
    program: Program


# A kernel that gets one of these compiles only that family of shapes. Numbers such as NN stay data.
class RationalSwitch(SwitchData):
    __slots__ = ()


class ElementarySwitch(SwitchData):
    """The shapes that are neither rational nor CUSTOM."""

    __slots__ = ()


class CustomSwitch(SwitchData):
    __slots__ = ()
