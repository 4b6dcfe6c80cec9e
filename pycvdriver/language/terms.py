"""Symbolic terms: arithmetic that simplifies as it is built, and its exact derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from pycvdriver.kernels.layouts import Op

_LARGEST_UNROLLED_POWER = 64


class Term:
    """An operation on other terms. `value` is a constant's number, or an input's position."""

    __slots__ = ("op", "operands", "value")

    def __init__(self, op: Op, operands: tuple[Term, ...] = (), value: float = 0) -> None:
        self.op, self.operands, self.value = op, operands, value

    def is_constant(self, value: float) -> bool:
        return self.op == Op.CONSTANT and self.value == value

    def __add__(self, other: Term | float) -> Term:
        other = term(other)
        return other if self.is_constant(0) else self if other.is_constant(0) else call(Op.ADD, self, other)

    def __sub__(self, other: Term | float) -> Term:
        return self if term(other).is_constant(0) else call(Op.SUBTRACT, self, other)

    def __mul__(self, other: Term | float) -> Term:
        other = term(other)
        if self.is_constant(0) or other.is_constant(1):
            return self
        return other if other.is_constant(0) or self.is_constant(1) else call(Op.MULTIPLY, self, other)

    def __truediv__(self, other: Term | float) -> Term:
        other = term(other)
        unchanged = other.is_constant(1) or (self.is_constant(0) and not other.is_constant(0))
        return self if unchanged else call(Op.DIVIDE, self, other)

    def __neg__(self) -> Term:
        return self if self.is_constant(0) else call(Op.NEGATE, self)

    def __pow__(self, other: Term | float) -> Term:
        other = term(other)
        whole = other.op == Op.CONSTANT and abs(other.value) <= _LARGEST_UNROLLED_POWER and other.value % 1 == 0
        if not whole or self.op == Op.CONSTANT:
            return call(Op.POWER, self, other)
        result = term(1)
        for bit in f"{abs(int(other.value)):b}":
            result = result * result * (self if bit == "1" else 1)
        return result if other.value >= 0 else 1 / result

    def __radd__(self, other: float) -> Term:
        return term(other) + self

    def __rsub__(self, other: float) -> Term:
        return term(other) - self

    def __rmul__(self, other: float) -> Term:
        return term(other) * self

    def __rtruediv__(self, other: float) -> Term:
        return term(other) / self


def term(value: Term | float) -> Term:
    return value if isinstance(value, Term) else Term(Op.CONSTANT, value=float(value))


def call(op: Op, *operands: Term | float) -> Term:
    terms = tuple(map(term, operands))
    if op == Op.SELECT and terms[1].is_constant(0) and terms[2].is_constant(0):
        return terms[1]
    if any(operand.op != Op.CONSTANT for operand in terms):
        return Term(op, terms)
    with np.errstate(all="ignore"):
        return term(_RULES[op][0](*(np.float64(operand.value) for operand in terms)))


def total(terms: Iterable[Term]) -> Term:
    return sum(terms, term(0))


def ratio(numerator: Term | float, denominator: Term) -> Term:
    """A quotient that is zero where the denominator is, as for an atom without neighbours."""
    return call(Op.SELECT, denominator, term(numerator) / denominator, 0)


def square_root(x: Term) -> Term:
    """A square root whose derivative at zero is zero, not infinite."""
    return call(Op.SELECT, x, call(Op.SQRT, x), 0)


def dot(a: Iterable[Term], b: Iterable[Term | float]) -> Term:
    return total(x * y for x, y in zip(a, b, strict=True))


def cross(a: Sequence[Term], b: Sequence[Term | float]) -> list[Term]:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def length(*vector: Term) -> Term:
    return square_root(dot(vector, vector))


def direction_of(vector: Sequence[Term]) -> list[Term]:
    """The unit vector. That of a zero vector is NaN."""
    inverse = 1 / call(Op.SQRT, dot(vector, vector))
    return [component * inverse for component in vector]


def angle(a: Sequence[Term], b: Sequence[Term | float]) -> Term:
    """Unlike an arccosine, it keeps its precision, and a finite slope, at 0 and pi."""
    return call(Op.ATAN2, length(*cross(a, b)), dot(a, b))


def nearest_difference(difference: Term, period: float) -> Term:
    """The difference between two values of a periodic quantity, the short way round."""
    return difference - period * call(Op.FLOOR, difference / period + 0.5)


def in_order(roots: Iterable[Term]) -> list[Term]:
    """Every term after its operands. No recursion: a long sum is a deep tree."""
    done: dict[Term, None] = {}
    pending = list(roots)[::-1]
    while pending:
        missing = [operand for operand in pending[-1].operands if operand not in done]
        if missing:
            pending += missing[::-1]
        else:
            done[pending.pop()] = None
    return list(done)


def gradient(root: Term, inputs: int) -> list[Term]:
    zero = term(0)
    slopes: dict[Term, dict[int, Term]] = {}
    for node in in_order([root]):
        if node.op == Op.INPUT:
            slopes[node] = {int(node.value): term(1)}
            continue
        below = [slopes[operand] for operand in node.operands]
        slopes[node] = {
            position: _RULES[node.op][1](node, *node.operands, *(slope.get(position, zero) for slope in below))
            for position in sorted(set().union(*below))
        }
    return [slopes[root].get(position, zero) for position in range(inputs)]


def _sqrt(x: Term) -> Term:
    return call(Op.SQRT, x)


def _gaussian(x: Term) -> Term:
    return 2 / math.sqrt(math.pi) * call(Op.EXP, -(x * x))


# For each operation: its value on numbers, then its derivative from the result r, the operands
# and their derivatives.
_RULES: dict[Op, tuple[Callable[..., Any], Callable[..., Term]]] = {
    Op.ADD: (np.add, lambda r, x, y, dx, dy: dx + dy),
    Op.SUBTRACT: (np.subtract, lambda r, x, y, dx, dy: dx - dy),
    Op.MULTIPLY: (np.multiply, lambda r, x, y, dx, dy: dx * y + x * dy),
    Op.DIVIDE: (np.divide, lambda r, x, y, dx, dy: (dx - r * dy) / y),
    Op.NEGATE: (np.negative, lambda r, x, dx: -dx),
    Op.POWER: (np.power, lambda r, x, y, dx, dy: dx * y * x ** (y - 1) + dy * r * call(Op.LOG, x)),
    Op.SELECT: (lambda c, x, y: x if c else y, lambda r, c, x, y, dc, dx, dy: call(Op.SELECT, c, dx, dy)),
    Op.MIN: (min, lambda r, x, y, dx, dy: call(Op.SELECT, call(Op.STEP, x - y), dy, dx)),
    Op.MAX: (max, lambda r, x, y, dx, dy: call(Op.SELECT, call(Op.STEP, x - y), dx, dy)),
    Op.ATAN2: (np.arctan2, lambda r, y, x, dy, dx: (dy * x - dx * y) / (x * x + y * y)),
    Op.SQRT: (np.sqrt, lambda r, x, dx: dx / (2 * r)),
    Op.EXP: (np.exp, lambda r, x, dx: dx * r),
    Op.LOG: (np.log, lambda r, x, dx: dx / x),
    Op.SIN: (np.sin, lambda r, x, dx: dx * call(Op.COS, x)),
    Op.COS: (np.cos, lambda r, x, dx: -dx * call(Op.SIN, x)),
    Op.TAN: (np.tan, lambda r, x, dx: dx * (1 + r * r)),
    Op.ASIN: (np.arcsin, lambda r, x, dx: dx / _sqrt(1 - x * x)),
    Op.ACOS: (np.arccos, lambda r, x, dx: -dx / _sqrt(1 - x * x)),
    Op.ATAN: (np.arctan, lambda r, x, dx: dx / (1 + x * x)),
    Op.SINH: (np.sinh, lambda r, x, dx: dx * call(Op.COSH, x)),
    Op.COSH: (np.cosh, lambda r, x, dx: dx * call(Op.SINH, x)),
    Op.TANH: (np.tanh, lambda r, x, dx: dx * (1 - r * r)),
    Op.ASINH: (np.arcsinh, lambda r, x, dx: dx / _sqrt(x * x + 1)),
    Op.ACOSH: (np.arccosh, lambda r, x, dx: dx / _sqrt(x * x - 1)),
    Op.ATANH: (np.arctanh, lambda r, x, dx: dx / (1 - x * x)),
    Op.ERF: (math.erf, lambda r, x, dx: dx * _gaussian(x)),
    Op.ERFC: (math.erfc, lambda r, x, dx: -dx * _gaussian(x)),
    Op.STEP: (lambda x: x >= 0, lambda r, x, dx: call(Op.DELTA, x)),
    Op.DELTA: (lambda x: math.inf if x == 0 else 0, lambda r, x, dx: call(Op.NANDELTA, x)),
    Op.NANDELTA: (lambda x: math.nan if x == 0 else 0, lambda r, x, dx: r),
    Op.ABS: (abs, lambda r, x, dx: dx * (2 * call(Op.STEP, x) - 1)),
    Op.FLOOR: (np.floor, lambda r, x, dx: term(0)),
    Op.CEIL: (np.ceil, lambda r, x, dx: term(0)),
}
