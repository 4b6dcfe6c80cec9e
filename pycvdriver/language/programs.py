"""Turns terms into instructions for the interpreter in `kernels.numerics.expression`."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.kernels.layouts import Op, Program
from pycvdriver.language.terms import Term, in_order


def compile_terms(outputs: Sequence[Term]) -> Program:
    # Number the distinct operations, so that equal subexpressions are computed once.
    distinct: dict[tuple[Op, tuple[int, ...], str], int] = {}
    number: dict[Term, int] = {}
    steps: list[Term] = []
    for node in in_order(outputs):
        key = node.op, tuple(number[operand] for operand in node.operands), repr(node.value)
        number[node] = distinct.setdefault(key, len(steps))
        if number[node] == len(steps):
            steps.append(node)
    last_use = {number[operand]: step for step, node in enumerate(steps) for operand in node.operands}
    last_use.update({number[output]: len(steps) for output in outputs})

    code, registers = [], 0
    constants: list[float] = []
    register: list[int] = []
    free: list[int] = []
    for step, node in enumerate(steps):
        registers += not free
        register.append(free.pop() if free else registers - 1)
        used = [number[operand] for operand in node.operands]
        operands = [register[operand] for operand in used]
        if node.op == Op.CONSTANT:
            operands = [len(constants)]
            constants.append(node.value)
        elif node.op == Op.INPUT:
            operands = [int(node.value)]
        code.append([node.op, register[step], *operands, 0, 0][:5])
        free += [register[operand] for operand in set(used) if last_use[operand] == step]
    code += [[Op.OUTPUT, row, register[number[output]], 0, 0] for row, output in enumerate(outputs)]
    return Program(np.array(code, np.int64).reshape(-1, 5), np.array(constants, np.float64), registers, len(outputs))


def with_constants_as_inputs(program: Program, inputs: int) -> Program:
    """The same program, which reads its constants from the rows that follow its inputs."""
    code = program.code.copy()
    constants = code[:, 0] == Op.CONSTANT
    code[constants, 0], code[constants, 2] = Op.INPUT, inputs + code[constants, 2]
    return program._replace(code=code)
