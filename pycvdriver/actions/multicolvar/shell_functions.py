"""Sums of a function of each bond, over an atom's shell of neighbours."""

import math
from typing import ClassVar

from pycvdriver.actions.multicolvar.harmonics import direction, fcc_harmonic
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import located
from pycvdriver.language.expressions import parse_expression
from pycvdriver.language.terms import Term, length, ratio, total
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.symmetry_function import SymmetryFunction
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


@action("COORDINATIONNUMBER")
class CoordinationNumber(SymmetryFunction):
    """The number of neighbours of each atom, Σ s(r), and reductions of it.

    With a cut-off, time and memory are linear in the number of atoms.

    ```plumed
    c: COORDINATIONNUMBER SPECIES=1-12 SWITCH={RATIONAL R_0=0.4 D_MAX=0.8} MEAN MORE_THAN={RATIONAL R_0=1}
    ions: COORDINATIONNUMBER SPECIESA=1-3 SPECIESB=1-30 R_0=0.3 LOWEST
    ```
    """

    power: float = keyword("R_POWER", "Sum s(r) times this power of r.", default=0.0)

    def setup(self) -> None:
        (sums,) = self.sums(lambda x, y, z, w: w * (x * x + y * y + z * z) ** (self.power / 2))
        self.offer_contacts("_mat", components=self.name != "COORDINATIONNUMBER")
        self.reductions.reduce(WeightedVector(self, named(self, sums)))


@action("COORDINATION_MOMENTS")
class CoordinationMoments(CoordinationNumber):
    """Σ s(r) r^k over the neighbours of each atom, and reductions of it.

    ```plumed
    m: COORDINATION_MOMENTS SPECIES=1-12 R_0=0.4 R_POWER=1 MEAN
    ```
    """

    power: float = keyword("R_POWER", "The power k.")


class _Directional(SymmetryFunction):
    outputs: ClassVar[dict[str, str]] = {
        "": "For each atom, Σ s(r) f over its bonds.",
        "n": "That divided by Σ s(r), which is what the reductions take. Also `label_n`.",
        **REDUCED_DOC,
    }

    phi: float = keyword("PHI", "The first Euler angle (z, x, z) of the axes that the bonds are seen in.", default=0.0)
    theta: float = keyword("THETA", "The second Euler angle.", default=0.0)
    psi: float = keyword("PSI", "The third Euler angle.", default=0.0)

    def of_direction(self, x: Term, y: Term, z: Term) -> Term:
        raise NotImplementedError

    def of_bond(self, x: Term, y: Term, z: Term) -> Term:
        return self.of_direction(*direction(x, y, z))

    def _terms(self, x: Term, y: Term, z: Term, w: Term) -> list[Term]:
        x, y = _turned(x, y, self.phi)
        y, z = _turned(y, z, self.theta)
        x, y = _turned(x, y, self.psi)
        return [w * self.of_bond(x, y, z), w]

    def setup(self) -> None:
        sums, weights = self.sums(self._terms)
        self.offer_contacts("_mat", components=True)
        averages = function_of(self, ratio, named(self, sums), named(self, weights, "_denom"))
        self.reductions.reduce(WeightedVector(self, named(self, averages, "_n")))


def _turned(u: Term, v: Term, by: float) -> tuple[Term, Term]:
    return u * math.cos(by) + v * math.sin(by), v * math.cos(by) - u * math.sin(by)


@action("FCCUBIC")
class FaceCentredCubic(_Directional):
    """How like a face-centred cubic crystal each atom's shell is: 1 in one that is aligned with the axes.

    For a bond's direction, f = a (x⁴y⁴ + x⁴z⁴ + y⁴z⁴ - ALPHA x⁴y⁴z⁴) + b, with a and b such that an isotropic
    liquid gives 0.

    It is the variable of Angioletti-Uberti, Ceriotti, Lee and Finnis, Phys. Rev. B 81, 125416 (2010).

    ```plumed
    fcc: FCCUBIC SPECIES=1-12 SWITCH={CUBIC D_0=0.4 D_MAX=0.9} ALPHA=27 THETA=0.3 MEAN
    ```
    """

    alpha: float = keyword("ALPHA", "The weight of the last term.", default=3.0)

    def of_direction(self, x: Term, y: Term, z: Term) -> Term:
        return fcc_harmonic(self.alpha, x, y, z)


@action("SIMPLECUBIC")
class SimpleCubic(_Directional):
    """How like a simple cubic crystal each atom's shell is. For a bond's direction, f = x⁴ + y⁴ + z⁴.

    ```plumed
    sc: SIMPLECUBIC SPECIES=1-12 R_0=0.5 MEAN
    ```
    """

    def of_direction(self, x: Term, y: Term, z: Term) -> Term:
        return x**4 + y**4 + z**4


@action("TETRAHEDRAL")
class Tetrahedral(_Directional):
    """How like a tetrahedron along the cube's diagonals each atom's shell is.

    For a bond's direction, f = (x + y + z)³ + (x - y - z)³ + (y - x - z)³ + (z - x - y)³.

    ```plumed
    t: TETRAHEDRAL SPECIESA=1-4 SPECIESB=1-20 R_0=0.5 MEAN
    ```
    """

    def of_direction(self, x: Term, y: Term, z: Term) -> Term:
        return total(corner**3 for corner in (x + y + z, x - y - z, y - x - z, z - x - y))


@action("COORDINATION_SHELL_AVERAGE")
class ShellAverage(_Directional):
    """The mean of any function f of the bonds of each atom: Σ s(r) f / Σ s(r).

    With a cut-off, time and memory are linear in the number of atoms.

    ```plumed
    upright: COORDINATION_SHELL_AVERAGE SPECIES=1-12 R_0=0.5 FUNCTION=1.5*(z/r)^2-0.5 MEAN
    ```
    """

    expression: str = keyword("FUNCTION", "An expression in a bond's x, y and z, and its length r.")

    def of_bond(self, x: Term, y: Term, z: Term) -> Term:
        with located(self.where("FUNCTION")):
            return parse_expression(self.expression, {"x": x, "y": y, "z": z, "r": length(x, y, z)})


@action("COORDINATION_SHELL_FUNCTION")
class ShellFunction(ShellAverage):
    """The sum of any function f of the bonds of each atom: Σ s(r) f.

    With a cut-off, time and memory are linear in the number of atoms.

    ```plumed
    g2: COORDINATION_SHELL_FUNCTION SPECIES=1-12 SWITCH={COSINUS R_0=0.9} FUNCTION=exp(-4*(r-0.3)^2) MEAN
    ```
    """

    outputs: ClassVar[dict[str, str]] = SymmetryFunction.outputs

    def setup(self) -> None:
        (sums,) = self.sums(lambda *bond: self._terms(*bond)[0])
        self.offer_contacts("_mat", components=True)
        self.reductions.reduce(WeightedVector(self, named(self, sums)))
