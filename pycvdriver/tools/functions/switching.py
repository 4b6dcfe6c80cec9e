"""Switching functions, as written in SWITCH={...}."""

import math
import sys
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keyword_parsing import bind_braces
from pycvdriver.core.input.keywords import Positive, PositiveCount, flag, keyword
from pycvdriver.core.numerics.per_frame import flat
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.kernels.layouts import CustomSwitch, ElementarySwitch, RationalSwitch, Shape, SwitchData
from pycvdriver.language.expressions import parse_expression, variable
from pycvdriver.language.items import split_items
from pycvdriver.language.programs import compile_terms
from pycvdriver.language.terms import gradient, in_order

# Without SWITCH, the rational function is cut off where it has fallen to about this.
_TAIL = 1e-5
_NO_PROGRAM = compile_terms([])


class Switch:
    """A function s(r) that falls from 1 to 0. It is 1 up to D_0, and beyond it depends on x = (r - D_0) / R_0."""

    shape: ClassVar[Shape]
    family: ClassVar[type[SwitchData]] = ElementarySwitch

    r0: Positive = keyword("R_0", "The length scale.")
    d0: float = keyword("D_0", "Where the function starts to fall.", default=0.0)
    d_max: Positive | None = keyword(
        "D_MAX", "The cut-off. The function is stretched so that it reaches 0 here.", default=None
    )
    unstretched: bool = flag("NOSTRETCH", "Do not stretch it: it then jumps to 0 at D_MAX.")
    stretched: bool = flag("STRETCH", "Stretch it, which is the default.")

    @classmethod
    def from_text(cls, text: str, builder: Builder) -> "Switch":
        name, *items = split_items(text, separators="")
        if name.upper() not in SWITCHES:
            raise InputError(f"There is no switching function {name}.{did_you_mean(name, SWITCHES)}")
        switch = SWITCHES[name.upper()]()
        bind_braces(switch, name.upper(), items, builder)
        if switch.stretched and switch.unstretched:
            raise InputError("STRETCH and NOSTRETCH cannot be used together.")
        if switch.d_max is not None and not switch.d_max > switch.d0:
            raise InputError("D_MAX must be larger than D_0.")
        switch.check()
        return switch

    def check(self) -> None:
        """Raise InputError if the keywords make no function."""

    def customise(self, data: SwitchData) -> SwitchData:
        return data

    @property
    def plain_data(self) -> SwitchData:
        """The function before it is customised and stretched. It has the types of `data`, and runs no kernel."""
        cutoff2 = min(math.inf if self.d_max is None else self.d_max * self.d_max, sys.float_info.max)
        return self.family(self.shape.value, False, self.d0, 1 / self.r0, 0.0, 0.0, cutoff2, 1.0, 0.0, _NO_PROGRAM)

    @cached_property
    def data(self) -> SwitchData:
        plain = self.plain_data
        data = self.customise(plain)
        if self.d_max is None or self.unstretched:
            return data
        start, end = self.ends(data, plain.cutoff2)
        if start == end or not math.isfinite(start - end):
            raise InputError(f"The switching function is {start:g} at 0 and {end:g} at D_MAX; it needs NOSTRETCH.")
        return data._replace(stretch=1 / (start - end), shift=-end * (1 / (start - end)))

    def ends(self, data: SwitchData, cutoff2: float) -> tuple[float, float]:
        """s at 0 and at the cut-off, before it is stretched."""
        start, end = kernels.pairs.switching.switch_values(data, np.array([0.0, cutoff2]))[0].tolist()
        return start, end

    @property
    def reach(self) -> float:
        """The distance beyond which it is zero, which may be infinite."""
        return math.inf if self.d_max is None else self.d_max

    def of_squares(self, r2: Array) -> Array:
        """s and (ds/dr) / r, along a new first axis."""
        return kernels.pairs.switching.switch_values(self.data, flat(r2)).reshape(2, *r2.shape)

    def of(self, x: Array) -> tuple[Array, Array]:
        """s and ds/dx, of numbers that may be negative."""
        data, start = self._from_start()
        r = np.maximum(x - start if start else x, 0.0)
        values, slopes = kernels.pairs.switching.switch_values(data, flat(r * r)).reshape(2, *x.shape)
        return values, np.where(slopes == 0, 0.0, slopes * r)

    def values_of(self, x: Array) -> Array:
        """s alone."""
        data, start = self._from_start()
        return kernels.pairs.switching.switched(data, flat(x), start).reshape(x.shape)

    def _from_start(self) -> tuple[SwitchData, float]:
        """The function of the distance beyond a start, which is 0 or a negative D_0; and that start."""
        if self.d0 >= 0:
            return self.data, 0.0
        return self.data._replace(d0=0.0, cutoff2=min((self.reach - self.d0) ** 2, sys.float_info.max)), self.d0


class Rational(Switch):
    """(1 - x^NN) / (1 - x^MM)"""

    shape, family = Shape.RATIONAL, RationalSwitch

    nn: int = keyword("NN", "The power in the numerator.", default=6)
    mm: int = keyword("MM", "The power in the denominator; 0 means twice NN.", default=0)

    @classmethod
    def with_implied_cutoff(cls, r0: float, d0: float, nn: int, mm: int) -> "Rational":
        switch = cls()
        switch.r0, switch.d0, switch.nn, switch.mm, switch.unstretched = r0, d0, nn, mm, False
        switch.check()
        switch.d_max = d0 + r0 * _TAIL ** (1 / (nn - (mm or 2 * nn)))
        return switch

    @classmethod
    def sharp(cls, cutoff: float) -> "Rational":
        """1 up to the cut-off."""
        switch = cls()
        switch.r0, switch.d0, switch.nn, switch.mm, switch.d_max, switch.unstretched = 1.0, cutoff, 6, 0, cutoff, True
        return switch

    def check(self) -> None:
        if self.nn in (0, self.mm):
            raise InputError("NN must differ from 0 and from MM.")

    def customise(self, data: SwitchData) -> SwitchData:
        n, m = float(self.nn), float(self.mm or 2 * self.nn)
        if self.d0 != 0 or n % 2 or m % 2:
            return data._replace(p=n, q=m)
        # Even powers need no square root.
        shape = Shape.RATIONAL_6_12 if (n, m) == (6, 12) else Shape.RATIONAL
        return data._replace(shape=shape.value, squared=True, scale=data.scale * data.scale, p=n / 2, q=m / 2)

    def ends(self, data: SwitchData, cutoff2: float) -> tuple[float, float]:
        if data.shape != Shape.RATIONAL_6_12:
            return super().ends(data, cutoff2)
        # The default function needs no kernel for this, which spares most first runs its compilation.
        x2 = cutoff2 * data.scale
        return 1.0, 1.0 / (1.0 + x2 * x2 * x2)


class Exponential(Switch):
    """exp(-x)"""

    shape = Shape.EXP


class Gaussian(Switch):
    """exp(-x² / 2)"""

    shape = Shape.GAUSSIAN


class Smap(Switch):
    """(1 + (2^(A/B) - 1) x^A)^(-B/A)"""

    shape = Shape.SMAP

    a: PositiveCount = keyword("A", "The power at short range.")
    b: PositiveCount = keyword("B", "The power at long range.")

    def customise(self, data: SwitchData) -> SwitchData:
        return data._replace(p=float(self.a), q=float(self.b))


class NativeContact(Switch):
    """1 / (1 + exp(BETA (r - LAMBDA REF)))"""

    shape = Shape.Q

    r0: Positive = keyword("R_0", "Has no effect on this function.", default=1.0)
    reference: float = keyword("REF", "The native distance.")
    beta: float = keyword("BETA", "The steepness, in inverse length.", default=50.0)
    tolerance: float = keyword("LAMBDA", "The multiple of REF at which the function is one half.", default=1.8)

    def customise(self, data: SwitchData) -> SwitchData:
        return data._replace(scale=1.0, p=self.beta, q=self.tolerance * self.reference - self.d0)


class Cubic(Switch):
    """(x - 1)² (1 + 2x), with R_0 = D_MAX - D_0"""

    shape = Shape.CUBIC

    r0 = 1.0
    d_max: Positive = keyword("D_MAX", "Where the function reaches 0.")

    def customise(self, data: SwitchData) -> SwitchData:
        return data._replace(scale=1 / (self.d_max - self.d0))


class Tanh(Switch):
    """1 - tanh(x)"""

    shape = Shape.TANH


class Cosinus(Switch):
    """(cos(pi x) + 1) / 2 up to x = 1, and then 0"""

    shape = Shape.COSINUS

    @property
    def reach(self) -> float:
        return min(super().reach, self.d0 + self.r0)

    def customise(self, data: SwitchData) -> SwitchData:
        return data._replace(cutoff2=min(data.cutoff2, (self.d0 + self.r0) ** 2))


def _checked_formula(text: str, _: Builder) -> str:
    parse_expression(text, {"x": variable(0), "x2": variable(1)})
    return text


class Custom(Switch):
    """FUNC, an expression in x, or in x2 = x², which saves a square root"""

    shape, family = Shape.CUSTOM, CustomSwitch

    formula: Annotated[str, _checked_formula] = keyword("FUNC", "The expression.")

    def customise(self, data: SwitchData) -> SwitchData:
        x, x2 = variable(0), variable(0)
        function = parse_expression(self.formula, {"x": x, "x2": x2})
        used = in_order([function])
        if self.d0 == 0 and x2 in used and x not in used:
            data = data._replace(squared=True, scale=data.scale * data.scale)
        else:
            function = parse_expression(self.formula, {"x": x, "x2": x * x})
        return data._replace(program=compile_terms([function, *gradient(function, 1)]))


SWITCHES: dict[str, type[Switch]] = {
    "RATIONAL": Rational,
    "EXP": Exponential,
    "GAUSSIAN": Gaussian,
    "SMAP": Smap,
    "Q": NativeContact,
    "CUBIC": Cubic,
    "TANH": Tanh,
    "COSINUS": Cosinus,
    "CUSTOM": Custom,
    "MATHEVAL": Custom,
}


class SwitchKeywords(KeywordGroup):
    """SWITCH, or the keywords of a rational function in its place."""

    switch: Switch | None = keyword("SWITCH", "The switching function, in braces.", default=None)
    r0: Positive | None = keyword(
        "R_0", "In place of SWITCH: a RATIONAL function, with D_MAX = D_0 + R_0 × 1e-5^(1/(NN - MM)).", default=None
    )
    d0: float = keyword("D_0", "That function's D_0.", default=0.0)
    nn: int = keyword("NN", "That function's NN.", default=6)
    mm: int = keyword("MM", "That function's MM; 0 means twice NN.", default=0)

    @classmethod
    def of(cls, owner: Action, switch: Switch) -> "SwitchKeywords":
        """For a sub-action of the owner, as if it had been given this SWITCH."""
        keywords = cls(owner)
        keywords.switch = switch
        return keywords

    def chosen(self) -> Switch:
        self.owner.keywords.refuse_together("SWITCH", "R_0", "D_0", "NN", "MM")
        if self.switch is not None:
            return self.switch
        if self.r0 is None:
            raise self.owner.error(f"{self.owner.name} needs R_0= or SWITCH=.")
        return Rational.with_implied_cutoff(self.r0, self.d0, self.nn, self.mm)
