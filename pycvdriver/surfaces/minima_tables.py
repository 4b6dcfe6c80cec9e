"""`pycvdriver minima`: its temperature, and its two tables."""

import logging
import math
from collections.abc import Mapping

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError
from pycvdriver.surfaces.files import SurfaceFiles
from pycvdriver.surfaces.minima import find_minima
from pycvdriver.surfaces.surface import Surface, read_grid
from pycvdriver.surfaces.weighting import Thermal

_log = logging.getLogger(__name__)


def write_minima(
    path: str,
    temp: float | None,
    kt: float | None,
    energy_units: str | None,
    depth: float | None,
    ceiling: float | None,
    outfile: str,
    barriers: str | None,
) -> None:
    files, surface = SurfaceFiles({"outfile": outfile, "barriers": barriers}, [path]), read_grid(path)
    thermal = _thermal(path, surface, temp, kt, energy_units)
    _log.info("kT is %s, and the free energy is the column %s.", thermal.amount(thermal.kt), next(iter(surface)))
    landscape = find_minima(surface, thermal, depth, ceiling)
    first = _aligned(landscape.minima, "free is the energy at a minimum, and basin that of all that drains to it.")
    second = _aligned(landscape.barriers, "The lowest saddle between two minima, and how far it lies above each.")
    files.write(
        {
            "outfile": first if barriers or not len(landscape.barriers["to"]) else first + b"\n" + second,
            "barriers": second,
        }
    )


def _thermal(path: str, surface: Surface, temp: float | None, kt: float | None, unit: str | None) -> Thermal:
    stated, unit = surface.constants.get("kt"), unit or str(surface.constants.get("energy_unit", "")) or None
    if temp is None and kt is None and stated is None:
        raise InputError(f"{path} does not state kT, which a basin's free energy needs. Give --temp or --kt.")
    thermal = Thermal.of(temp, stated if temp is None and kt is None else kt, unit)  # type: ignore[arg-type]
    if isinstance(stated, float) and not math.isclose(stated, thermal.kt, rel_tol=1e-3):
        _log.warning("%s was made with kT = %g, but kT is given as %g.", path, stated, thermal.kt)
    return thermal


def _aligned(columns: Mapping[str, Array], comment: str) -> bytes:
    """A COLVAR file whose numbers stand under their names."""
    texts = [
        [
            name,
            *(
                f"{number:g}" if name in ("minimum", "from", "to") else f"{round(number, 10) + 0.0:.6g}"
                for number in own
            ),
        ]
        for name, own in columns.items()
    ]
    widths = [max(map(len, own)) for own in texts]
    lines = [
        "  ".join(text.rjust(width) for text, width in zip(row, widths, strict=True))
        for row in zip(*texts, strict=True)
    ]
    return "".join([f"# {comment}\n#! FIELDS {lines[0]}\n", *(f"{'':10}{line}\n" for line in lines[1:])]).encode()
