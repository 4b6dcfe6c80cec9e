import functools
import math
import os
from collections.abc import Callable

import numpy as np

from pycvdriver.actions.bias.external import External
from pycvdriver.actions.bias.grid_files import BiasGrid
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.input.keywords import Positive, PositiveCount, flag, keyword
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import InputError, located
from pycvdriver.formats.colvar import ColvarReader, read_columns
from pycvdriver.formats.grid import Axis, grid_size
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import RowFormat, fields_line
from pycvdriver.language.expressions import parse_integer, parse_real

_DECIMALS = 6
_ROW = " ".join([f"%13.{_DECIMALS}f"] * 5)


@action("FUNNEL")
class Funnel(External):
    """The walls of funnel metadynamics: a cone or a sphere round a binding site, and a cylinder that leads away.

    The arguments are the position s along the funnel's axis and the distance z from it, as FUNNEL_PS gives them.

        V = KAPPA (z - r)² / 2  where z > r,    r = RCYL + max(ZCC - s, 0) tan(ALPHA)

    The bias is looked up in the grid of FILE. If there is no such file, the grid is made from the keywords, and written
    when the run ends. An argument outside the grid is an error. PLUMED reads this grid with one bin too few, and takes
    its forces for slopes, which makes the wall a staircase. That is what a simulation felt, so it is kept. The method
    is that of Limongelli, Bonomi and Parrinello, PNAS 110, 6358 (2013).

    ```plumed
    ligand: CENTER ATOMS=20-25
    fps: FUNNEL_PS LIGAND=ligand ANCHOR=12 REFERENCE=template.pdb POINTS=0,0,0,1,1,1
    walls: FUNNEL ARG=fps.lp,fps.ld ZCC=-3 MINS=-12 MAXS=12 ALPHA=0.8 NBINS=40 NBINZ=30 FILE=BIAS
    ```
    """

    path: str = keyword("FILE", "The grid to read or, if there is none, to write.")
    junction: float = keyword("ZCC", "Where the cone meets the cylinder; with SPHERE, the sphere's radius.")
    end: float = keyword("MAXS", "The grid's largest s.")
    start: float = keyword("MINS", "The grid's smallest s. With SPHERE it is -ZCC - SAFETY instead.", default=0.0)
    radius: Positive = keyword("RCYL", "The cylinder's radius.", default=0.1)
    angle: float = keyword("ALPHA", "The cone's half angle, in radians.", default=1.413)
    kappa: float = keyword("KAPPA", "The force constant.", default=84.0)
    bins_along: PositiveCount = keyword("NBINS", "The number of bins in s.", default=500)
    bins_across: PositiveCount = keyword("NBINZ", "The number of bins in z.", default=500)
    sphere: bool = flag(
        "SPHERE", "In place of the cone, a sphere round s = 0. V is KAPPA / 2 times the squared excess."
    )
    safety: float = keyword("SAFETY", "With SPHERE: how far the grid reaches beyond the sphere.", default=1.0)
    slope: Positive = keyword(
        "SLOPE", "With SPHERE: the slope of the line that parts its wall from the cylinder's.", 1.0
    )
    walkers_mpi: bool = flag("WALKERS_MPI", "Has no effect: replicas always share FILE, and the first writes it.")

    def setup(self) -> None:
        self.require_scalars()
        if len(self.args) != 2 or self.args[0].name == self.args[1].name:
            raise self.error(
                "FUNNEL needs two arguments: the position along its axis, and the distance from it.", "ARG"
            )
        self.refuse_periodic_arguments()
        first, second = (arg.name for arg in self.args)
        self._fields = [first, second, f"{self.label}.bias", f"der_{first}", f"der_{second}"]
        axes, rows = self._tabulate()
        if os.path.exists(self.path):
            made = rows
            with located(self.where("FILE")):
                axes, rows = self._read()
            self.builder.files_read.append(self.path)
            if made.shape != rows.shape or not np.allclose(made, rows, rtol=1e-9, atol=2 * 10.0**-_DECIMALS):
                self.warn(f"{self.path} holds another funnel than the keywords give. The file is used.", "FILE")
        elif not self.options.replica.number:
            self.builder.subactions.append(_GridFile(self, functools.partial(self._text, axes, rows)))
        with located(self.where("FILE")):
            self._grid = _as_plumed_reads_it(axes, rows)
        self.add_value("bias")

    def _tabulate(self) -> tuple[list[Axis], Array]:
        """The rows of the file: s, z, the energy and the two forces, with z running fastest."""
        reach, opening = self.junction + self.safety, math.tan(self.angle)
        start = -reach if self.sphere else self.start
        widest = reach if self.sphere else self.radius + opening * (self.junction - self.start)
        if not (start < self.end and 0 < widest < math.inf and min(self.bins_along, self.bins_across) > 1):
            ranges = f"s from {start:g} to {self.end:g}, and z from 0 to {widest:g}"
            raise self.error(f"The grid would have {ranges}. Each needs a positive length, and two bins or more.")
        if self.sphere and self.junction < self.radius:
            raise self.error("With SPHERE, ZCC must be at least RCYL.", "ZCC")
        ends = zip(self._fields, (start, 0.0), (self.end, widest), (self.bins_along, self.bins_across), strict=False)
        axes = [Axis(name, f"{low:f}", f"{high:f}", low, high, bins, False) for name, low, high, bins in ends]
        require_room(4 * grid_size(axes), f"A grid of {grid_size(axes):,} points", "Lower NBINS and NBINZ.")
        s, z = (own.ravel() for own in np.meshgrid(*(axis.coordinates() for axis in axes), indexing="ij"))
        excess, along, across = self._past_sphere(s, z) if self.sphere else self._past_cone(s, z, opening)
        force = -self.kappa * excess
        rows = np.column_stack([s, z, -0.5 * force * excess, force * along, force * across])
        rows[excess == 0, 2:] = 0
        # Adding zero turns -0.0 into 0.0.
        return axes, contiguous(np.round(rows, _DECIMALS) + 0.0)

    def _past_cone(self, s: Array, z: Array, opening: float) -> tuple[Array, Array, Array]:
        """How far each point is beyond the wall, and the direction in which that grows."""
        wall = self.radius + np.maximum(self.junction - s, 0) * opening
        return np.maximum(z - wall, 0), np.where(s <= self.junction, opening, 0.0), np.ones(len(s))

    def _past_sphere(self, s: Array, z: Array) -> tuple[Array, Array, Array]:
        in_ball = s <= math.sqrt(self.junction**2 - self.radius**2)
        wall = np.where(in_ball, np.sqrt(np.maximum(self.junction**2 - s * s, 0)), self.radius)
        # Beside the cylinder, a point counts as the one at its z on the line that parts the two walls.
        beside = ~in_ball & (z < self.radius + self.slope * (s - self.junction))
        distance = np.hypot(np.where(beside, self.junction + (z - self.radius) / self.slope, s), z)
        return np.where(z < wall, 0.0, distance - self.junction), np.where(beside, 0.0, s / distance), z / distance

    def _text(self, axes: list[Axis], rows: Array) -> bytes:
        header = fields_line(self._fields) + "".join(
            f"#! SET min_{axis.name} {axis.low_text}\n#! SET max_{axis.name} {axis.high_text}\n"
            f"#! SET nbins_{axis.name} {axis.bins:f}\n#! SET periodic_{axis.name} false\n"
            for axis in axes
        )
        lines = RowFormat(_ROW + "\n").render(rows).grouped(axes[1].points).split()
        return header.encode() + b"\n".join([*lines, b""])

    def _read(self) -> tuple[list[Axis], Array]:
        columns, constants = read_columns(ColvarReader(self.path, needs_every_row=True))
        settings = [f"{kind}_{name}" for name in self._fields[:2] for kind in ("min", "max", "nbins")]
        for name in (*self._fields, *settings):
            if name not in columns and name not in constants:
                raise InputError(
                    f"{self.path} lacks {name}, so it is not this FUNNEL's grid. Remove it to make a new one."
                )
        rows = np.column_stack([columns[name] for name in self._fields])
        axes = []
        for name in self._fields[:2]:
            low, high, bins = (constants[f"{kind}_{name}"][0] for kind in ("min", "max", "nbins"))
            if not (parse_integer(bins) > 1 and 0 < parse_real(high) - parse_real(low) < math.inf):
                raise InputError(f"In {self.path}, {name} needs a range of positive length, and two bins or more.")
            axes.append(Axis(name, low, high, parse_real(low), parse_real(high), parse_integer(bins), False))
        if len(rows) < math.prod(axis.bins for axis in axes) and not self.sparse:
            raise InputError(
                f"{self.path} has only {len(rows):,} rows, and seems cut short. Remove it to make a new one."
            )
        return axes, rows


def _as_plumed_reads_it(written: list[Axis], rows: Array) -> BiasGrid:
    """The header's `nbins` is taken to count points. Each row goes to the nearest point, and the last there stays."""
    axes = [
        axis._replace(low=parse_real(axis.low_text), high=parse_real(axis.high_text), bins=axis.bins - 1)
        for axis in written
    ]
    size = grid_size(axes)
    places = [np.floor((x + axis.spacing / 2 - axis.low) / axis.spacing) for x, axis in zip(rows.T, axes, strict=False)]
    if not all(((own >= 0) & (own <= axis.bins)).all() for own, axis in zip(places, axes, strict=True)):
        raise InputError("The grid has a row outside its own range.")
    latest = np.full(size, -1)
    np.maximum.at(latest, (places[0] + axes[0].points * places[1]).astype(np.int64), np.arange(len(rows)))
    return BiasGrid(axes, contiguous(np.vstack([rows, np.zeros(5)])[latest, 2:].T), latest >= 0)


class _GridFile(Snapshot):
    """It appears in one step, since another run may look for it meanwhile."""

    is_shared, conditional, earlier = True, False, Earlier.BACKED_UP

    def __init__(self, owner: Funnel, text: Callable[[], bytes]) -> None:
        super().__init__(owner.name, "", [], owner.location, owner.builder)
        self.path, self.restart, self._text = owner.path, "NO", text

    def contents(self, frame: Frames) -> bytes:
        return self._text()
