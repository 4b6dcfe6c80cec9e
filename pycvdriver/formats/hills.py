"""HILLS files: a row for each Gaussian of a metadynamics run."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader, Header
from pycvdriver.formats.rows import fields_line
from pycvdriver.formats.table_kinds import TableKind, kind_of, wrong_kind

_KERNELS = {"stretched-gaussian": True, "gaussian": False, "truncated-gaussian": False}


class Hills(NamedTuple):
    """Some rows under one header. Each factor is lower triangular, and times its transpose gives the covariance."""

    header: Header
    centres: Array
    factors: Array
    heights: Array
    bias_factors: Array
    # Whether they are shifted so that they reach 0 at their cut-off.
    are_stretched: bool
    # Only if they were asked for, and the file has them.
    times: Array | None = None


def variables_in(header: Header) -> list[str]:
    """The fields between the time and the first width."""
    end = next((i for i, field in enumerate(header.fields) if field.startswith("sigma_")), None)
    return [field for field in header.fields[:end] if field != "time"]


def width_places(variables: int, multivariate: bool) -> tuple[IntArray, IntArray]:
    """The rows and columns of a factor that a file holds: its diagonal, and then each one below that."""
    bands = range(variables if multivariate else 1)
    rows, columns = np.array([(column + band, column) for band in bands for column in range(variables - band)]).T
    return rows, columns


def _width_fields(names: Sequence[str], multivariate: bool) -> list[str]:
    places = zip(*width_places(len(names), multivariate), strict=True)
    return [f"sigma_{names[row]}" + f"_{names[column]}" * multivariate for row, column in places]


def hills_header(names: Sequence[str], multivariate: bool, interval: Sequence[str], has_clock: bool = False) -> str:
    """Without the periodic domains."""
    constants = {"multivariate": str(multivariate).lower(), "kerneltype": "stretched-gaussian"}
    constants |= dict(zip(("lower_int", "upper_int"), interval, strict=False))
    fields = ["time", *names, *_width_fields(names, multivariate), "height", "biasf", *["clock"] * has_clock]
    return fields_line(fields) + "".join(f"#! SET {name} {text}\n" for name, text in constants.items())


def _choice(header: Header, name: str, choices: dict[str, bool], default: str) -> bool:
    text, location = header.constants.get(name, (default, header.location))
    if text not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {text}.", location)
    return choices[text]


def read_hills(reader: ColvarReader, names: Sequence[str], with_times: bool = False) -> Iterator[Hills]:
    while reader.has_rows():
        header, d = reader.header, len(names)
        if kind_of(header) is not TableKind.HILLS:
            raise wrong_kind(header, TableKind.HILLS)
        if sorted(found := variables_in(header)) != sorted(names):
            raise InputError(f"These hills are of {', '.join(found[:20])}, not {', '.join(names)}.", header.location)
        multivariate = _choice(header, "multivariate", {"true": True, "false": False}, "false")
        widths, has_bias_factor = _width_fields(names, multivariate), "biasf" in header.fields
        has_time = with_times and "time" in header.fields
        numbers, lines = reader.read([*names, *widths, "height", *["time"] * has_time, *["biasf"] * has_bias_factor])
        factors = np.zeros((len(numbers), d, d))
        factors[:, *width_places(d, multivariate)] = numbers[:, d : d + len(widths)]
        if len(bad := np.flatnonzero(~(np.isfinite(numbers).all(axis=1) & (numbers[:, d : 2 * d] > 0).all(axis=1)))):
            message = "A hill needs finite numbers and positive widths. Did FMT keep too few digits?"
            raise InputError(message, Location(reader.name, int(lines[bad[0]])))
        bias_factors = numbers[:, -1] if has_bias_factor else np.ones(len(numbers))
        are_stretched = _choice(header, "kerneltype", _KERNELS, "stretched-gaussian")
        heights, times = numbers[:, d + len(widths)], numbers[:, d + len(widths) + 1] if has_time else None
        yield Hills(header, numbers[:, :d].copy(), factors, heights, bias_factors, are_stretched, times)
