"""Reads expressions into terms, and numbers, which may be written as expressions."""

import itertools
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.grammars import END, Tree, UnexpectedToken, parser
from pycvdriver.language.terms import Term, call, term

CONSTANTS = {
    "pi": math.pi,
    "PI": math.pi,
    "pi_2": math.pi / 2,
    "pi_4": math.pi / 4,
    "e": math.e,
    "ln2": math.log(2),
    "ln10": math.log(10),
    "log2e": 1 / math.log(2),
    "log10e": 1 / math.log(10),
    "sqrt2": math.sqrt(2),
    "sqrt1_2": math.sqrt(0.5),
}

_CIRCULAR = {Op.COS: "sec", Op.SIN: "csc", Op.TAN: "cot", Op.COSH: "sech", Op.SINH: "csch", Op.TANH: "coth"}
_INVERSE = {Op.ACOS: "asec", Op.ASIN: "acsc", Op.ATAN: "acot", Op.ACOSH: "asech", Op.ASINH: "acsch", Op.ATANH: "acoth"}
_OTHER = (Op.SQRT, Op.EXP, Op.LOG, Op.ERF, Op.ERFC, Op.STEP, Op.DELTA, Op.NANDELTA, Op.ABS, Op.FLOOR, Op.CEIL)

# Each function's number of arguments, and how to build it.
FUNCTIONS: dict[str, tuple[int, Callable[..., Term]]] = {
    **{op.name.lower(): (1, partial(call, op)) for op in (*_CIRCULAR, *_INVERSE, *_OTHER)},
    **{op.name.lower(): (2, partial(call, op)) for op in (Op.MIN, Op.MAX, Op.ATAN2)},
    **{name: (1, lambda x, op=op: 1 / call(op, x)) for op, name in _CIRCULAR.items()},
    **{name: (1, lambda x, op=op: call(op, 1 / x)) for op, name in _INVERSE.items()},
    "select": (3, partial(call, Op.SELECT)),
    "square": (1, lambda x: x**2),
    "cube": (1, lambda x: x**3),
    "recip": (1, lambda x: 1 / x),
}

_OPERATORS: dict[str, Callable[..., Term]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "exponentiate": operator.pow,
    "number": lambda text: term(float(text)),
}
_LONGEST, _DEEPEST = 1_000_000, 5_000
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER_OR_MULTIPLE_OF_PI = re.compile(rf"([-+]?)({_NUMBER})?(pi|PI)?")


def variable(position: int) -> Term:
    return Term(Op.INPUT, value=position)


def parse_expression(text: str, variables: Mapping[str, Term]) -> Term:
    if len(text) > _LONGEST:
        raise InputError(f"This expression is too long. The limit is {_LONGEST:,} characters.")
    depths = itertools.accumulate(1 if mark == "(" else -1 for mark in re.findall(r"[()]", text))
    if max(depths, default=0) > _DEEPEST:
        raise InputError(f"This expression is nested more than {_DEEPEST:,} deep.")
    try:
        tree = parser("expression").parse(text)
    except UnexpectedToken as error:
        problem = (
            "it ends too soon" if error.token.kind == END else f"did not expect '{text[error.token.start :][:20]}'"
        )
        raise InputError(f"Cannot read the expression '{text[:200]}': {problem}.") from None
    (expression, *definitions), known = tree.children, dict(variables)
    for definition in reversed(definitions):
        name, body = definition.children
        known[name.text] = _build(body, known)
    return _build(expression, known)


def parse_real(text: str) -> float:
    plain = _NUMBER_OR_MULTIPLE_OF_PI.fullmatch(text)
    if plain and (plain[2] or plain[3]):
        return float(plain[1] + (plain[2] or "1")) * (math.pi if plain[3] else 1)
    if text == "NAN":
        return math.nan
    try:
        value = parse_expression(text, {}).value
    except InputError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"'{text[:200]}' is not a number.")
    return value


def parse_integer(text: str) -> int:
    value = parse_real(text)
    if not abs(value) < 2**53 or abs(value - round(value)) > 1e-10:
        raise InputError(f"'{text[:200]}' is not a whole number.")
    return round(value)


def _build(tree: Tree, variables: Mapping[str, Term]) -> Term:
    # Without recursion, since expressions may be nested deeply.
    nodes, pending = [], [tree]
    while pending:
        nodes.append(pending.pop())
        pending += [child for child in nodes[-1].children if isinstance(child, Tree)]
    built: dict[int, Term] = {}
    for node in reversed(nodes):
        children: list[Any] = [built[id(child)] if isinstance(child, Tree) else child.text for child in node.children]
        if node.rule == "name":
            built[id(node)] = _named(children[0], variables)
        elif node.rule == "call":
            built[id(node)] = _called(*children)
        else:
            built[id(node)] = _OPERATORS[node.rule](*children)
    return built[id(tree)]


def _named(name: str, variables: Mapping[str, Term]) -> Term:
    if name in variables:
        return variables[name]
    if name in CONSTANTS:
        return term(CONSTANTS[name])
    raise InputError(f"{name} is not defined; the variables are {', '.join(variables)}.{did_you_mean(name, variables)}")


def _called(name: str, *arguments: Term) -> Term:
    if name not in FUNCTIONS:
        raise InputError(f"There is no function {name}.{did_you_mean(name, FUNCTIONS)}")
    count, build = FUNCTIONS[name]
    if len(arguments) != count:
        raise InputError(f"{name}() takes {count} argument{'s' * (count > 1)}, not {len(arguments)}.")
    return build(*arguments)
