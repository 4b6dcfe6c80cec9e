import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import as_result, named
from pycvdriver.core.data.block import Forces, Inputs, unstack
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, Positive, flag, keyword, keyword_group, one_of
from pycvdriver.core.numerics.cell import virial
from pycvdriver.errors import located
from pycvdriver.language.terms import dot, term
from pycvdriver.tools.functions.histogram_bead import Kernel, Window
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


class Offsets(Differentiable):
    """x, y and z of the minimum-image vectors from the first landmark: to the atoms, then to each other landmark."""

    atoms: IntArray
    landmarks: IntArray

    def setup(self) -> None:
        self.request_atoms(np.concatenate([self.atoms, self.landmarks]))
        for _ in "xyz":
            self.add_value("", self.atoms.shape if len(self.atoms) > 1 else ())
        for _ in range(3 * len(self.landmarks) - 3):
            self.add_value()

    def _vectors(self, inputs: Inputs) -> Array:
        return inputs.cell.minimum_image(inputs.positions - inputs.positions[:, len(self.atoms), None])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        vectors, count, frames = self._vectors(inputs), len(self.atoms), len(inputs.steps)
        to_atoms = unstack(np.moveaxis(vectors[:, :count], 2, 0), self.values[:3], frames)
        return [*to_atoms, *(vectors[:, at, axis] for at in range(count + 1, vectors.shape[1]) for axis in range(3))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        count, frames = len(self.atoms), len(inputs.steps)
        by_axis = np.zeros((3, *inputs.positions.shape[:2]))
        for number, force in enumerate(forces):
            places = slice(count) if number < 3 else [count + number // 3]
            by_axis[number % 3][:, places] = 0.0 if force is None else force.reshape(frames, -1)
        by_axis[:, :, count] = -by_axis.sum(axis=2)
        on_atoms = np.moveaxis(by_axis, 0, 2)
        return Forces(None, on_atoms, virial(self._vectors(inputs), on_atoms))


class Region(Differentiable):
    outputs: ClassVar[dict[str, str]] = {
        "": "For each atom, its weight: 1 inside, and 0 outside. With SUM and no DATA, their sum.",
        **REDUCED_DOC,
    }

    atoms: Atoms | None = keyword("ATOMS", "The atoms; by default, those of DATA.", default=None)
    data: str | None = keyword("DATA", "A multicolvar or a vector, for the reductions to weigh.", default=None)
    outside: bool = flag("OUTSIDE", "Take one minus the weights.")
    reductions: ReductionKeywords = keyword_group()

    def weights(self, atoms: IntArray) -> Value:
        raise NotImplementedError

    def setup(self) -> None:
        atoms = self._atoms()
        weights = self.weights(atoms)
        if self.outside:
            weights = function_of(self, lambda w: 1 - w, weights)
        locate_at(self, lambda: atoms)
        if self.data is not None and self.data not in self.builder.atoms.named:
            self.reductions.reduce(WeightedVector(self, self._data(self.data, len(atoms)), named(self, weights)))
            return
        if self.reductions.given() not in ([], ["SUM"]):
            name = next(name for name in self.reductions.given() if name != "SUM")
            raise self.error(f"{name} needs DATA= with the label of a multicolvar or a vector.", name)
        named(self, weights, "_vols" if self.reductions.with_sum and not self.data else "")
        if self.reductions.with_sum and self.data:
            as_result(self, total(self, weights), "sum")
        elif self.reductions.with_sum:
            named(self, total(self, weights))

    def _atoms(self) -> IntArray:
        with located(self.where("DATA"), "DATA has no atoms of its own, so it needs ATOMS=. "):
            atoms = self.builder.atoms.parse(self.data) if self.atoms is None and self.data else self.atoms
        if atoms is None or not len(atoms):
            raise self.error(f"{self.name} needs some atoms, in ATOMS= or through DATA=.", "ATOMS")
        return atoms

    def _data(self, text: str, count: int) -> Value:
        with located(self.where("DATA"), "DATA: "):
            data, *more = self.builder.values.parse(text)
        if more or len(data.shape) > 1 or data.size != count:
            raise self.error(f"DATA must be one vector, with an element for each of the {count} atoms.", "DATA")
        return data


class _AroundOneAtom(Region):
    centre_keyword: ClassVar[str] = "CENTER"

    centre: Atoms | None = keyword("CENTER", "The atom that the region is around.", default=None)
    older_centre: Atoms | None = keyword("ATOM", "The older spelling of that.", default=None)

    def weights_inside(self, offsets: list[Value]) -> Value:
        raise NotImplementedError

    def weights(self, atoms: IntArray) -> Value:
        return self.weights_inside(subaction(self, Offsets, atoms=atoms, landmarks=self._centre()).values)

    def _centre(self) -> IntArray:
        self.keywords.refuse_together(self.centre_keyword, "ATOM")
        centre = self.older_centre if self.centre is None else self.centre
        if centre is None or len(centre) != 1:
            raise self.error(f"{self.name} needs one atom in {self.centre_keyword}=.", self.centre_keyword)
        return centre


class _SmoothWalls(_AroundOneAtom):
    sigma: Positive | None = keyword("SIGMA", "The width of the kernel that smooths a flat wall.", default=None)
    kernel: Kernel = keyword("KERNEL", "That kernel: gaussian or triangular.", default="gaussian")

    def between_walls(self, offsets: Value, lower: float, upper: float, word: str) -> Value:
        if self.sigma is None:
            raise self.error(f"{self.name} needs SIGMA=, to smooth its walls.")
        with located(self.where(word)):
            return function_of(self, Window(self.kernel, lower, upper, self.sigma).term, offsets)


@action("AROUND")
class Around(_SmoothWalls):
    """Which atoms are in a slab, a rod or a brick around one atom. An axis whose bounds are both 0 has no walls.

    An atom's weight is the product, over the axes, of the share of a kernel of width SIGMA that lies between the
    bounds. The bounds and SIGMA are lengths.

    ```plumed
    count: AROUND ATOMS=2-20 ORIGIN=1 XLOWER=-0.3 XUPPER=0.3 ZLOWER=0 ZUPPER=0.5 SIGMA=0.1 SUM
    d: DISTANCES ATOMS1=2,3 ATOMS2=4,5 ATOMS3=6,7
    there: AROUND DATA=d ORIGIN=1 YLOWER=-0.2 YUPPER=0.2 SIGMA=0.3 MEAN LESS_THAN={RATIONAL R_0=0.6} OUTSIDE
    ```
    """

    centre_keyword = "ORIGIN"

    centre: Atoms | None = keyword("ORIGIN", "The atom that the bounds are counted from.", default=None)
    x_lower: float = keyword("XLOWER", "The lower bound along x.", default=0.0)
    x_upper: float = keyword("XUPPER", "The upper bound along x.", default=0.0)
    y_lower: float = keyword("YLOWER", "The lower bound along y.", default=0.0)
    y_upper: float = keyword("YUPPER", "The upper bound along y.", default=0.0)
    z_lower: float = keyword("ZLOWER", "The lower bound along z.", default=0.0)
    z_upper: float = keyword("ZUPPER", "The upper bound along z.", default=0.0)

    def weights_inside(self, offsets: list[Value]) -> Value:
        bounds = (self.x_lower, self.x_upper), (self.y_lower, self.y_upper), (self.z_lower, self.z_upper)
        shares = [
            self.between_walls(along, lower, upper, f"{axis}UPPER")
            for axis, along, (lower, upper) in zip("XYZ", offsets, bounds, strict=True)
            if lower or upper
        ]
        if not shares:
            raise self.error("AROUND needs bounds along some axis, such as XLOWER= and XUPPER=.")
        return function_of(self, lambda *factors: math.prod(factors, start=term(1)), *shares)


@action("INSPHERE")
class InSphere(_AroundOneAtom):
    """Which atoms are in a sphere around one atom.

    An atom's weight is the switching function RADIUS of its distance from the centre.

    ```plumed
    c: COORDINATIONNUMBER SPECIES=2-12 R_0=0.4
    near: INSPHERE DATA=c CENTER=1 RADIUS={GAUSSIAN D_0=0.3 R_0=0.2} MEAN
    ```
    """

    radius: Switch = keyword("RADIUS", "A switching function of the distance from the centre.")
    kernel: Kernel = keyword("KERNEL", "Has no effect.", default="gaussian")

    def weights_inside(self, offsets: list[Value]) -> Value:
        return switched(self, function_of(self, lambda *d: dot(d, d), *offsets), self.radius, squared=True)


@action("INCYLINDER")
class InCylinder(_SmoothWalls):
    """Which atoms are in a cylinder along a Cartesian axis through one atom. If both bounds are 0, it has no ends.

    An atom's weight is the switching function RADIUS of its distance from the axis, times the share of a kernel of
    width SIGMA that lies between the ends.

    ```plumed
    pore: INCYLINDER ATOMS=2-20 CENTER=1 DIRECTION=Z RADIUS={TANH R_0=0.4} LOWER=-0.3 UPPER=0.3 SIGMA=0.1 SUM
    ```
    """

    direction: Annotated[str, one_of("X", "Y", "Z")] = keyword("DIRECTION", "The axis: X, Y or Z.")
    radius: Switch = keyword("RADIUS", "A switching function of the distance from the axis.")
    lower: float = keyword("LOWER", "The lower bound along the axis.", default=0.0)
    upper: float = keyword("UPPER", "The upper bound along the axis.", default=0.0)

    def weights_inside(self, offsets: list[Value]) -> Value:
        along = offsets["XYZ".index(self.direction)]
        squares = function_of(self, lambda *d: dot(d, d), *(offset for offset in offsets if offset is not along))
        radial = switched(self, squares, self.radius, squared=True)
        if not (self.lower or self.upper):
            return radial
        return function_of(self, lambda a, b: a * b, radial, self.between_walls(along, self.lower, self.upper, "UPPER"))
