from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.siblings import parameters_of, with_parameters
from pycvdriver.core.bases.function import PERIODIC_DOC, Function, Periodicity
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import flag, keyword, keyword_group
from pycvdriver.core.numerics.per_frame import power

_PER_SIBLING = ("coefficients", "origins")


@action("COMBINE")
class Combine(Function):
    """A sum of powers: Σ c (x - a)^p. For a periodic argument, x - a goes the short way round.

    ```plumed
    v: DISTANCE ATOMS=1,10 COMPONENTS
    in_plane: COMBINE ARG=v.x,v.y POWERS=2,2 PERIODIC=NO
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    gap: COMBINE ARG=phi,psi COEFFICIENTS=1,-1 PARAMETERS=0.5,0 PERIODIC=-pi,pi
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    domain: Periodicity = keyword("PERIODIC", PERIODIC_DOC)
    coefficients: list[float] = keyword("COEFFICIENTS", "Each argument's c.", default=1.0, per_argument=True)
    origins: list[float] = keyword("PARAMETERS", "Each argument's a.", default=0.0, per_argument=True)
    powers: list[float] = keyword("POWERS", "Each argument's p.", default=1.0, per_argument=True)
    normalize: bool = flag("NORMALIZE", "Divide the coefficients by their sum.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        if self.normalize:
            if (total := sum(self.coefficients)) == 0:
                raise self.error("NORMALIZE cannot divide by coefficients that add up to zero.", "NORMALIZE")
            self.coefficients = [coefficient / total for coefficient in self.coefficients]
        self.add_value("", self.shape, self.domain)

    def _terms(self, x: Array) -> Iterator[tuple[float, Array, float]]:
        for i, arg in enumerate(self.args):
            yield self.coefficients[i], arg.difference(x[i], self.origins[i]), self.powers[i]

    def forward(self, x: Array) -> Array:
        return sum((c * power(base, p) for c, base, p in self._terms(x)), np.zeros(x.shape[1:]))

    def as_sibling(self, backward: bool) -> Sibling:
        return Sibling(tuple(self.powers), parameters_of(self, _PER_SIBLING))

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        return [with_parameters(self, _PER_SIBLING, parameters).forward(np.array(inputs.args))]

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        joined = with_parameters(self, _PER_SIBLING, parameters)
        return Forces(list(joined.backward(np.array(inputs.args), stack_forces(forces))))

    def backward(self, x: Array, force: Array) -> Array:
        return np.stack([force * (c * p * power(base, p - 1) if p else 0) for c, base, p in self._terms(x)])
