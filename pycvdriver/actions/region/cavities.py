"""Regions whose walls move with four atoms."""

import math

import numpy as np

from pycvdriver.actions.region.volumes import Offsets, Region
from pycvdriver.arrays import IntArray
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, Positive, flag, keyword
from pycvdriver.core.numerics.cell import transform
from pycvdriver.core.numerics.units import parse_unit
from pycvdriver.errors import located
from pycvdriver.formats.frame_writers import xyz_frames, xyz_rows
from pycvdriver.formats.rows import Records
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, cross, direction_of, dot, term
from pycvdriver.tools.functions.histogram_bead import Kernel, Window
from pycvdriver.tools.functions.symbolic import function_of, functions_of

_Vector = list[Term]
# Which edges lead from the origin to each corner, in the order of PLUMED's file.
_CORNERS = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)


class _Corners(Output):
    """Its arguments are the three axes of a brick, each followed by its length."""

    origin: IntArray
    scale: float

    def setup(self) -> None:
        self.request_atoms(self.origin)
        self._rows = xyz_rows(["AR"] * len(_CORNERS), 3, None)

    def render(self, frames: Frames) -> Records:
        inputs = inputs_of(self, frames)
        axes = np.stack(inputs.args, axis=1).reshape(-1, 3, 4)
        corners = inputs.positions + transform(np.tile(_CORNERS, (len(axes), 1, 1)), axes[:, :, :3] * axes[:, :, 3:])
        shown = np.ones(corners.shape[:2], bool)
        return xyz_frames(self.scale * corners, self.scale * inputs.cell.box, self._rows, shown, None)


class _Brick(Region):
    frame_atoms: Atoms = keyword("BOX", "The four atoms.")
    sigma: Positive = keyword("SIGMA", "The width of the kernel that smooths the walls.")
    kernel: Kernel = keyword("KERNEL", "That kernel: gaussian or triangular.", default="gaussian")
    prints_corners: bool = flag("PRINT_BOX", "Write the eight corners on every frame, as an XYZ trajectory.")
    path: str | None = keyword("FILE", "The file for them.", default=None)
    unit: str | None = keyword("UNITS", "Its unit of length; by default, the input's.", default=None)

    def edges(self, second: _Vector, third: _Vector, fourth: _Vector) -> list[tuple[_Vector, Term]]:
        """From the vectors to the other atoms of BOX: each edge's direction, and its length, which may be negative."""
        raise NotImplementedError

    def weights(self, atoms: IntArray) -> Value:
        if len(set(self.frame_atoms.tolist())) != 4 or len(self.frame_atoms) != 4:
            raise self.error("BOX needs four different atoms.", "BOX")
        self.keywords.require_together("PRINT_BOX", "FILE")
        self.keywords.require_for("PRINT_BOX", "UNITS")
        offsets = subaction(self, Offsets, atoms=atoms, landmarks=self.frame_atoms).values
        axes = functions_of(self, self._axes, *offsets[3:])
        if self.path is not None:
            with located(self.where("UNITS")):
                scale = self.units.length / parse_unit("length", self.unit) if self.unit else 1.0
            subaction(self, _Corners, *axes, origin=self.frame_atoms[:1], scale=scale, path=self.path)
        return function_of(self, self._inside, *offsets[:3], *axes)

    def _axes(self, *x: Term) -> list[Term]:
        result = []
        for direction, size in self.edges(list(x[:3]), list(x[3:6]), list(x[6:])):
            sign = call(Op.SELECT, call(Op.STEP, size), 1, -1)
            result += [sign * own for own in (*direction, size)]
        return result

    def _inside(self, *x: Term) -> Term:
        walls = Window(self.kernel, 0.0, 1.0, self.sigma)
        shares = (walls.share_between(dot(x[:3], x[at : at + 3]), 0.0, x[at + 3]) for at in (3, 7, 11))
        return math.prod(shares, start=term(1))


@action("CAVITY")
class Cavity(_Brick):
    """Which atoms are in a brick that moves with four atoms.

    The first atom of BOX is a corner, and the fourth is the opposite one. One edge lies on the line to the second atom,
    and another is normal to the plane of the first three. An atom's weight is the product, over the edges, of the share
    of a kernel of width SIGMA that lies between the two walls.

    ```plumed
    count: CAVITY ATOMS=5-30 BOX=1,2,3,4 SIGMA=0.15 SUM
    c: COORDINATIONNUMBER SPECIES=5-30 R_0=0.4
    there: CAVITY DATA=c BOX=1,2,3,4 SIGMA=0.3 MEAN PRINT_BOX FILE=corners.xyz
    ```
    """

    def edges(self, second: _Vector, third: _Vector, fourth: _Vector) -> list[tuple[_Vector, Term]]:
        along, normal = direction_of(second), direction_of(cross(second, third))
        return [(axis, dot(fourth, axis)) for axis in (along, normal, cross(normal, along))]


@action("TETRAHEDRALPORE")
class TetrahedralPore(_Brick):
    """Which atoms are in a brick around a tetrahedron of four atoms.

    The first atom of BOX is a corner. Two edges lie in the plane of the first three atoms, at 45° to the sum of the
    vectors to the second and the third, and each is long enough to reach the farther of those. The last edge reaches
    the height of the fourth atom. The walls are smoothed as in CAVITY.

    ```plumed
    count: TETRAHEDRALPORE ATOMS=5-30 BOX=1,2,3,4 SIGMA=0.15 SUM
    ```
    """

    def edges(self, second: _Vector, third: _Vector, fourth: _Vector) -> list[tuple[_Vector, Term]]:
        middle = direction_of([a + b for a, b in zip(second, third, strict=True)])
        normal = direction_of(cross(second, third))
        across = cross(normal, middle)
        sides = [[(a + sign * b) * math.sqrt(0.5) for a, b in zip(middle, across, strict=True)] for sign in (1, -1)]
        left, right = ((side, call(Op.MAX, dot(second, side), dot(third, side))) for side in sides)
        return [left, (normal, dot(fourth, normal)), right]
