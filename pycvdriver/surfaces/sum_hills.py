"""Sums the hills of a metadynamics run on a grid, as `plumed sum_hills` does."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pycvdriver.api.colvar import colvar_text
from pycvdriver.api.result import Result
from pycvdriver.arrays import Array
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.grid import Axis, bytes_to_format, derivative_names, grid_size
from pycvdriver.formats.output_file import whole_file
from pycvdriver.surfaces.basins import Basins, free_energies_on_grid
from pycvdriver.surfaces.deposits import Deposits
from pycvdriver.surfaces.extent import Extent
from pycvdriver.surfaces.files import SurfaceFiles
from pycvdriver.surfaces.surface import Surface, grid_text, project
from pycvdriver.surfaces.tables import Source, names_in
from pycvdriver.surfaces.weighting import Thermal, unit_name

_log = logging.getLogger(__name__)
_CHECKPOINTS = 100


def sum_hills(
    hills: Source,
    *,
    idw: str | Sequence[str] | None = None,
    temp: float | None = None,
    kt: float | None = None,
    energy_units: str | None = None,
    min: Any = None,
    max: Any = None,
    bins: Any = None,
    spacing: Any = None,
    negbias: bool = False,
    mintozero: bool = False,
    basins: Mapping[str, Any] | None = None,
) -> Surface:
    """Minus the sum of the hills of a metadynamics run, as `pycvdriver sum_hills` gives it.

    `hills` is a path, the columns of a HILLS file by name, or a list of these. `idw` and `basins` need `temp` or
    `kt`. The other arguments are the flags of the same name, and take what those of `fes` do.
    """
    sources = list(hills) if isinstance(hills, list | tuple) else [hills]
    job = _Sums(Extent.of(min, max, bins, spacing), names_in(idw), temp, kt, energy_units, negbias, mintozero)
    deposits = job.read_hills(sources, basins or {})
    axes = job.axes_for(deposits)
    (surface,) = job.surfaces(deposits, axes)
    surface.delta = job.differences(deposits, axes, basins) if basins else None
    return surface


def write_sums(
    *,
    hills: Sequence[str],
    histo: Sequence[str],
    sigma: Sequence[float],
    outfile: str | None,
    outhisto: str | None,
    delta: str | None,
    basins: Mapping[str, str],
    stride: int,
    nohistory: bool,
    fmt: str,
    **options: Any,
) -> None:
    """The arguments are the flags."""
    job = _Sums(Extent.of(*(options.pop(name) for name in ("min", "max", "bins", "spacing"))), **options)
    ending, inputs = "_" if stride else ".dat", [*hills, *histo]
    outfile, outhisto = outfile or ("negativebias" if job.negbias else "fes") + ending, outhisto or "histo" + ending
    grids = {} if stride else {"outfile": outfile if hills else None, "outhisto": outhisto if histo else None}
    SurfaceFiles(grids | {"delta": delta}, inputs)
    deposits = job.read_hills(hills, basins) if hills else None
    if deposits and histo and not job.idw:
        job.idw = deposits.names
    points = Deposits(histo, job.idw, sigma) if histo else None
    leading = deposits or points
    assert leading is not None
    axes = job.axes_for(leading, fmt)
    differences = job.differences(leading, axes, basins) if basins else None

    def write_all(source: Deposits, path: str, surfaces: Iterator[Surface]) -> None:
        for number, surface in enumerate(surfaces):
            whole_file(name := f"{path}{number}.dat" if stride else path, inputs)(grid_text(surface, fmt))
        rows, shape = sum(len(own.heights) for own in source.chunks), " x ".join(map(str, surface.free.shape))
        _log.info("%s: the sum of %s rows, on %s points.", name, f"{rows:,}", shape)

    if deposits:
        write_all(deposits, outfile, job.surfaces(deposits, axes, stride, nohistory))
    if points:
        own = [axis for name in points.names for axis in axes if axis.name == name]
        write_all(
            points, outhisto, (job.of_histogram(own, table) for table in points.tables(own, stride, nohistory, False))
        )
    if differences and delta:
        whole_file(delta, inputs)(colvar_text(differences, dict.fromkeys(differences, fmt) | {"time": "%f"}))


class _Sums:
    def __init__(
        self,
        extent: Extent,
        idw: Sequence[str],
        temp: float | None,
        kt: float | None,
        energy_units: str | None,
        negbias: bool,
        mintozero: bool,
    ) -> None:
        self._extent, self.idw, self.negbias, self._mintozero = extent, list(idw), negbias, mintozero
        self._thermal = None if temp is None and kt is None else Thermal.of(temp, kt, energy_units)
        # With only the flags that PLUMED has, the header is PLUMED's.
        self._constants: dict[str, float | str] = {"energy_unit": unit_name(energy_units)} if energy_units else {}
        if self._thermal and self._thermal.unit:
            self._constants = self._thermal.constants
        if len(set(idw)) < len(idw):
            raise InputError("--idw names a variable twice.")

    def _needed_thermal(self, flag: str) -> Thermal:
        if self._thermal is None:
            raise InputError(f"--{flag} needs --kt or --temp.")
        return self._thermal

    def read_hills(self, sources: Sequence[Source], basins: Mapping[str, Any]) -> Deposits:
        if basins and self.negbias:
            raise InputError("--basin compares free energies, so it cannot go with --negbias.")
        deposits = Deposits(sources, timed=bool(basins))
        for name in self.idw:
            if name not in deposits.names:
                raise InputError(f"--idw: the hills have no variable {name}.{did_you_mean(name, deposits.names)}")
        return deposits

    def axes_for(self, deposits: Deposits, number_format: str = "%14.9f") -> list[Axis]:
        axes = self._extent.axes(deposits.spans())
        written = [axis for axis in axes if axis.name in self.idw] or axes
        # The sums with their spare room, and working copies of them.
        size = 6 * 8 * (1 + len(axes)) * grid_size(axes) + bytes_to_format(written, 1 + len(written), number_format)
        require_memory(size, f"A grid of {grid_size(axes):,} points", "Use fewer bins.")
        return axes

    def surfaces(
        self, deposits: Deposits, axes: list[Axis], stride: int = 0, forgets: bool = False
    ) -> Iterator[Surface]:
        for table in deposits.tables(axes, stride, forgets, self.negbias):
            if self.idw:
                kept, free = project(axes, -table[0], self.idw, self._needed_thermal("idw").kt)
                yield self._surface(kept, "projection", free[None])
            else:
                yield self._surface(axes, "file.free", -table)

    def of_histogram(self, axes: list[Axis], table: Array) -> Surface:
        with np.errstate(all="ignore"):
            logarithms = np.vstack([np.log(table[0]), table[1:] / table[0]])
        return self._surface(axes, "file.free", -self._needed_thermal("histo").kt * logarithms)

    def _surface(self, axes: list[Axis], name: str, table: Array) -> Surface:
        if self._mintozero and np.isfinite(table[0].min()):
            table[0] -= table[0].min()
        return Surface(axes, dict(zip([name, *derivative_names(axes, name)], table, strict=False)), self._constants)

    def differences(self, deposits: Deposits, axes: list[Axis], given: Mapping[str, Any]) -> Result:
        thermal, names = self._needed_thermal("basin"), self.idw or deposits.names
        basins = Basins(given, names, [deposits.domains[name] for name in names])
        centres = np.concatenate([own for _, own in deposits.centres_by_file(names)])
        coverage = basins.coverage([axes[deposits.names.index(name)] for name in names], centres, "hill")
        rows = [
            (time, free_energies_on_grid(project(axes, -table[0], names, thermal.kt)[1], coverage, thermal.kt), None)
            for time, table in deposits.history(axes, _CHECKPOINTS)
        ]
        table = basins.table(rows, thermal)
        basins.check_entries(lambda: deposits.centres_by_file(names))
        return table
