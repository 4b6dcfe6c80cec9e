"""Recognises which of PLUMED's files a table is. They all look like a COLVAR, and are easily mixed up."""

import enum
import logging

from pycvdriver.errors import InputError
from pycvdriver.formats.colvar import Header

_log = logging.getLogger(__name__)


class TableKind(enum.Enum):
    COLVAR = "a COLVAR file"
    HILLS = "a HILLS file of metadynamics"
    KERNELS = "a KERNELS file of OPES"
    STATE = "a STATE file of OPES"
    DELTAFS = "a DELTAFS file of OPES"
    GRID = "a grid file"
    MASSES = "a table of masses and charges"


def kind_of(header: Header) -> TableKind:
    fields, action = header.fields, header.constants.get("action", ("",))[0]
    has_gaussians = "height" in fields and any(field.startswith("sigma_") for field in fields)
    if action.startswith("OPES_") and action.endswith("_state"):
        return TableKind.STATE
    if (action.startswith("OPES_") and action.endswith("_kernels")) or (has_gaussians and "logweight" in fields):
        return TableKind.KERNELS
    if fields[:2] == ["time", "rct"] and "print_stride" in header.constants:
        return TableKind.DELTAFS
    if fields and f"nbins_{fields[0]}" in header.constants:
        return TableKind.GRID
    if fields[:1] == ["index"] and set(fields) <= {"index", "mass", "charge"}:
        return TableKind.MASSES
    return TableKind.HILLS if has_gaussians else TableKind.COLVAR


def wrong_kind(header: Header, expected: TableKind) -> InputError:
    found = kind_of(header)
    is_opes = found in (TableKind.KERNELS, TableKind.STATE, TableKind.DELTAFS)
    advice = " `pycvdriver fes` gives the surface of one STATE or KERNELS file, or reweights a COLVAR." * is_opes
    return InputError(f"This is {found.value}, not {expected.value}.{advice}", header.location)


def expect_samples(header: Header, hills_will_do: bool = False) -> None:
    """For a table whose rows are to be counted as frames of a run."""
    kind = kind_of(header)
    if kind is TableKind.KERNELS or (kind is TableKind.HILLS and not hills_will_do):
        _log.warning("%s: this is %s, not a COLVAR file. Its rows are taken as frames.", header.location, kind.value)
    elif kind not in (TableKind.COLVAR, TableKind.HILLS):
        raise wrong_kind(header, TableKind.COLVAR)
