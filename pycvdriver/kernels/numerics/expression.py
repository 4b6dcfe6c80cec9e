"""An interpreter for compiled expressions. Each instruction runs over a whole batch of elements,
so the interpretation costs next to nothing, and a new expression needs no compiler."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.layouts import Op, Program
from pycvdriver.kernels.numerics.elementary import LARGEST_ANGLE, atan2, exp, sin
from pycvdriver.kernels.runtime.jit import helper, inline, kernel

_BATCH = 256


@helper
def _library_function(op: int, x: float, y: float) -> float:
    if op == Op.SIN:
        return math.sin(x)
    if op == Op.COS:
        return math.cos(x)
    if op == Op.POWER:
        return x**y
    if op == Op.LOG:
        return math.log(x)
    if op == Op.TAN:
        return math.tan(x)
    if op == Op.ASIN:
        return math.asin(x)
    if op == Op.ACOS:
        return math.acos(x)
    if op == Op.ATAN:
        return math.atan(x)
    if op == Op.SINH:
        return math.sinh(x)
    if op == Op.COSH:
        return math.cosh(x)
    if op == Op.TANH:
        return math.tanh(x)
    if op == Op.ASINH:
        return math.asinh(x)
    if op == Op.ACOSH:
        return math.acosh(x)
    if op == Op.ATANH:
        return math.atanh(x)
    if op == Op.ERF:
        return math.erf(x)
    if op == Op.ERFC:
        return math.erfc(x)
    if op == Op.DELTA:
        return np.inf if x == 0.0 else 0.0
    if op == Op.NANDELTA:
        return np.nan if x == 0.0 else 0.0
    return np.ceil(x)


@inline
def _without_library(op: int, x: float) -> float:
    """These share a loop, which saves compiling two more."""
    size, step, floor = abs(x), 1.0 if x >= 0.0 else 0.0, np.floor(x)
    return size if op == Op.ABS else step if op == Op.STEP else floor


@inline
def _sines(op: int, out: Array, x: Array, count: int) -> None:
    large = 0
    for k in range(count):
        out[k] = sin(x[k], 1.0 if op == Op.COS else 0.0)
        large += abs(x[k]) > LARGEST_ANGLE
    for k in range(count if large else 0):
        if abs(x[k]) > LARGEST_ANGLE:
            out[k] = _library_function(op, x[k], 0.0)


@helper
def _operate(op: int, out: Array, x: Array, y: Array, z: Array, count: int) -> None:
    if op == Op.ADD:
        for k in range(count):
            out[k] = x[k] + y[k]
    elif op == Op.SUBTRACT:
        for k in range(count):
            out[k] = x[k] - y[k]
    elif op == Op.MULTIPLY:
        for k in range(count):
            out[k] = x[k] * y[k]
    elif op == Op.DIVIDE:
        for k in range(count):
            out[k] = x[k] / y[k]
    elif op == Op.NEGATE:
        for k in range(count):
            out[k] = -x[k]
    elif op == Op.SQRT:
        for k in range(count):
            out[k] = math.sqrt(x[k])
    elif op == Op.SELECT:
        for k in range(count):
            out[k] = y[k] if x[k] != 0.0 else z[k]
    elif op == Op.EXP:
        for k in range(count):
            out[k] = exp(x[k])
    elif op == Op.SIN or op == Op.COS:
        _sines(op, out, x, count)
    elif op == Op.ATAN2:
        for k in range(count):
            out[k] = atan2(x[k], y[k])
    elif op == Op.MIN or op == Op.MAX:
        for k in range(count):
            out[k] = y[k] if (y[k] < x[k] if op == Op.MIN else x[k] < y[k]) else x[k]
    elif op == Op.ABS or op == Op.STEP or op == Op.FLOOR:
        for k in range(count):
            out[k] = _without_library(op, x[k])
    else:
        for k in range(count):
            out[k] = _library_function(op, x[k], y[k])


@helper
def copy(source: Array, target: Array, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@helper
def run_batch(program: Program, inputs: Array, outputs: Array, start: int, count: int, registers: Array) -> None:
    """Evaluate columns start to start + count. Inputs, outputs and registers have one row each."""
    code = program.code
    for line in range(len(code)):
        op, target, a = code[line, 0], code[line, 1], code[line, 2]
        if op == Op.CONSTANT:
            register = registers[target]
            for k in range(count):
                register[k] = program.constants[a]
        elif op == Op.INPUT:
            copy(inputs[a, start:], registers[target], count)
        elif op == Op.OUTPUT:
            copy(registers[a], outputs[target, start:], count)
        else:
            _operate(op, registers[target], registers[a], registers[code[line, 3]], registers[code[line, 4]], count)


@kernel
def evaluate(program: Program, inputs: Array) -> Array:
    size = inputs.shape[1]
    outputs, registers = np.empty((program.outputs, size)), np.empty((program.registers, _BATCH))
    for start in range(0, size, _BATCH):
        run_batch(program, inputs, outputs, start, min(_BATCH, size - start), registers)
    return outputs
