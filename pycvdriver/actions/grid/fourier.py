import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.grid.takes_grid import TakesGrid, without_derivatives
from pycvdriver.arrays import Array
from pycvdriver.core.action.grids import new_grid, with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import flag, keyword, one_of
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis
from pycvdriver.language.items import value_items
from pycvdriver.tools.grids.axes import DerivedAxes, axis_between


def _read_parameters(text: str, _: Builder) -> tuple[int, int]:
    items = ["1", "1"] if text.lower() == "default" else [item.removeprefix("+") for item in value_items(text)]
    if len(items) != 2 or items[0] not in ("-1", "0", "1") or items[1] not in ("-1", "1"):
        raise InputError(f"Expected A,B where A is -1, 0 or 1, and B is -1 or 1; got {text}.")
    return int(items[0]), int(items[1])


def _wavenumbers(axes: Sequence[Axis]) -> list[Axis]:
    return [axis_between(a, 0.0, 2 * math.pi * a.bins / (a.points * a.spacing), a.bins) for a in axes]


@action("FOURIER_TRANSFORM")
class FourierTransform(TakesGrid):
    """The discrete Fourier transform of a grid f of N points: F(k) = N^((A - 1) / 2) Σ f(x) exp(i B k · x).

    x is measured from the grid's first point. The new axes are the wavenumbers k, from 0, in radians per unit of the
    old ones. The upper half of each stands for the negative wavenumbers. Its slopes are 0, and it has no derivatives.

    ```plumed
    v: DISTANCES ORIGIN=1 ATOMS=2-60 COMPONENTS
    density: KDE ARG=v.x,v.y GRID_BIN=8,6 BANDWIDTH=0.15,0.15
    power: FOURIER_TRANSFORM ARG=density FT_TYPE=norm FOURIER_PARAMETERS=-1,1
    DUMPGRID ARG=power FILE=power.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid of |F| or |F|².", "real, imag": "With FT_TYPE=complex, F."}

    kind: Annotated[str, one_of("abs", "norm", "complex")] = keyword(
        "FT_TYPE", "abs for |F|, norm for |F|², or complex.", default="abs"
    )
    parameters: Annotated[tuple[int, int], _read_parameters] = keyword(
        "FOURIER_PARAMETERS", "A,B. A is 1, 0 or -1, to divide by 1, √N or N. B is the exponent's sign.", (1, 1)
    )
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        super().setup()
        if self.grid.on_sphere:
            raise self.error(f"{self.value.name} is on a sphere, and has no Fourier transform.", "ARG")
        axes = DerivedAxes(self.grid.axes, _wavenumbers)
        for suffix in (".real", ".imag") if self.kind == "complex" else ("",):
            self.values += with_slopes(named(self, without_derivatives(self, new_grid(self, axes, "ARG")), suffix))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        (power, sign), shape = self.parameters, [axis.points for axis in reversed(self.grid.axes)]
        # One frame at a time, so that its bits do not depend on the block.
        spectra = np.array([np.fft.fftn(frame.reshape(shape)).ravel() for frame in inputs.args[0]])
        scale = self.value.size ** ((power - 1) / 2)
        real, imaginary = scale * spectra.real, -sign * scale * spectra.imag + 0.0
        squares = real * real + imaginary * imaginary
        results = {"abs": [np.sqrt(squares)], "norm": [squares], "complex": [real, imaginary]}[self.kind]
        return [row for result in results for row in (result, *[np.zeros_like(result)] * len(shape))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
