"""Formulas that are built from symbolic terms, and so come with exact derivatives."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, Sibling
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.bases.function import Function
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.kernels.layouts import Op, Program
from pycvdriver.language.expressions import variable
from pycvdriver.language.programs import compile_terms, with_constants_as_inputs
from pycvdriver.language.terms import Term, call, gradient, term, total

# From one term for each input, to one result or several.
Build = Callable[..., Term | Sequence[Term]]


def _listed(built: Term | Sequence[Term]) -> list[Term]:
    return [built] if isinstance(built, Term) else list(built)


class Compiled:
    """A formula as a program for the interpreter. Its arrays are (inputs, ...) and (results, ...)."""

    def __init__(self, build: Build, inputs: int) -> None:
        self._inputs = inputs
        self.terms = _listed(build(*map(variable, range(inputs))))

    @cached_property
    def program(self) -> Program:
        return compile_terms(self.terms)

    @cached_property
    def backward_program(self) -> Program:
        """The program that takes the inputs and the forces on the results, and gives the forces on the inputs."""
        forces = map(variable, range(self._inputs, self._inputs + len(self.terms)))
        # A result that nothing pushes may have an infinite slope.
        work = total(call(Op.SELECT, f, f * result, 0) for f, result in zip(forces, self.terms, strict=True))
        return compile_terms(gradient(work, self._inputs))

    def results(self, x: Array) -> Array:
        return kernels.numerics.expression.evaluate(self.program, contiguous(x).reshape(len(x), -1)).reshape(
            -1, *x.shape[1:]
        )

    def pull_back(self, x: Array, force: Array) -> Array:
        inputs = np.concatenate([x.reshape(len(x), -1), force.reshape(len(self.terms), -1)])
        return kernels.numerics.expression.evaluate(self.backward_program, contiguous(inputs)).reshape(x.shape)


class Expression(Function):
    """A function with one value for each term that `build` makes of its arguments."""

    build: Build
    domain: Domain | None = None

    def setup(self) -> None:
        self._compiled = Compiled(self.build, len(self.args))
        for _ in self._compiled.terms:
            self.add_value("", self.shape, self.domain)

    def _is_zero_without(self, zeroed: Collection[int]) -> bool:
        inputs = (term(0) if i in zeroed else variable(i) for i in range(len(self.args)))
        return all(result.is_constant(0) for result in _listed(self.build(*inputs)))

    def forward(self, x: Array) -> Array:
        return self._compiled.results(x)

    def as_sibling(self, backward: bool) -> Sibling:
        """Formulas that differ only in their numbers are siblings."""
        program = self._compiled.backward_program if backward else self._compiled.program
        return Sibling(program.code.tobytes(), program.constants)

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        return _for_siblings(self._compiled.program, inputs.args, parameters)

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        on_results = stack_forces(forces).reshape(len(forces), *inputs.args[0].shape)
        return Forces(_for_siblings(self._compiled.backward_program, [*inputs.args, *on_results], parameters))

    def backward(self, x: Array, force: Array) -> Array:
        return self._compiled.pull_back(x, force)


def _for_siblings(program: Program, inputs: Sequence[Array], constants: Array) -> list[Array]:
    """Run a program on (frames, siblings) inputs, with each sibling's own row of constants."""
    x = np.empty((len(inputs) + constants.shape[1], *inputs[0].shape))
    for row, numbers in zip(x, [*inputs, *constants.T], strict=True):
        row[...] = numbers
    results = kernels.numerics.expression.evaluate(
        with_constants_as_inputs(program, len(inputs)), x.reshape(len(x), -1)
    )
    return list(results.reshape(-1, *x.shape[1:]))


def functions_of(owner: Action, build: Build, *args: Value, domain: Domain | None = None) -> list[Value]:
    return subaction(owner, Expression, *args, build=build, domain=domain).added_values


def function_of(owner: Action, build: Build, *args: Value, domain: Domain | None = None) -> Value:
    return functions_of(owner, build, *args, domain=domain)[0]
