"""Trajectory readers. All give positions and boxes in nm, in double precision."""

import importlib
import os
from contextlib import ExitStack, closing

from pycvdriver.errors import TrajectoryError, did_you_mean
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.stream import STANDARD_INPUT, ByteStream
from pycvdriver.formats.trajectory.base import Hints, Reader
from pycvdriver.formats.trajectory.sniffing import formats_by_content, likeliest_text_format

# The formats with a reader of our own: their module and class.
_OWN_READERS = {
    "xtc": ("xtc", "XtcReader"),
    "trr": ("trr", "TrrReader"),
    "dcd": ("dcd", "DcdReader"),
    "nc": ("netcdf", "NetcdfReader"),
    "xyz": ("xyz", "XyzReader"),
    "gro": ("gro", "GroReader"),
    "g96": ("models", "G96Reader"),
    "pdb": ("models", "PdbReader"),
    "dlp4": ("dlpoly", "DlPolyReader"),
    "lammpstrj": ("lammps", "LammpsReader"),
    "mdcrd": ("mdcrd", "MdcrdReader"),
    "crdbox": ("mdcrd", "BoxedMdcrdReader"),
    "rst7": ("amber_restart", "AmberRestartReader"),
    "arc": ("tinker", "TinkerReader"),
    "mol2": ("mol2", "Mol2Reader"),
    "gsd": ("hoomd", "GsdReader"),
    "xml": ("xml_states", "XmlReader"),
}
_THROUGH_MDTRAJ = ("h5", "lh5", "dtr", "stk", "cif", "mmcif", "pdbx")
_OTHER_NAMES = {
    **dict.fromkeys(("ncdf", "netcdf", "ncrst"), "nc"),
    **dict.fromkeys(("inpcrd", "restrt"), "rst7"),
    "extxyz": "xyz",
    "crd": "mdcrd",
    "hoomdxml": "xml",
    "hdf5": "h5",
    "txyz": "arc",
}
_KNOWN = sorted({*_OWN_READERS, *_THROUGH_MDTRAJ, *_OTHER_NAMES})
# AMBER uses the same names for its text and its NetCDF files, so a flag for one of these takes any.
_AMBER = {"mdcrd", "crdbox", "rst7", "nc"}
_IN_ANGSTROMS = {*_AMBER, "dcd", "pdb", "dlp4", "lammpstrj", "arc", "mol2"}
_COMPRESSIONS = (".gz", ".bz2", ".xz")


def check_readable(path: str, kind: str | None) -> None:
    """Catch a mistyped name before the files ahead of it are worked through."""
    if path == STANDARD_INPUT:
        return
    if not os.access(path, os.R_OK):
        raise TrajectoryError(f"Cannot read {path}: {'permission denied' if os.path.exists(path) else 'no such file'}.")
    # A named pipe can be read only once.
    if os.path.isfile(path):
        with closing(_open_stream(path)) as stream:
            _choose_format(stream, path, kind)


def open_reader(path: str, kind: str | None, hints: Hints) -> Reader:
    """`kind` is an extension that names the format. Without one, the contents and the path's extension decide."""
    if os.path.isdir(path) and (kind or _extension(path.rstrip("/"))) == "dtr":
        return _through_mdtraj(path, "dtr")
    with ExitStack() as unless_it_opens:
        stream = unless_it_opens.enter_context(closing(_open_stream(path)))
        chosen = _choose_format(stream, path, kind)
        if chosen in _THROUGH_MDTRAJ:
            if stream.is_pipe:
                raise TrajectoryError(f"The {chosen} format cannot be read from standard input or a pipe.")
            return _through_mdtraj(path, chosen)
        module, name = _OWN_READERS[chosen]
        reader: Reader = getattr(importlib.import_module(f"{__name__}.{module}"), name)(stream, hints)
        unless_it_opens.pop_all()
    if (named := _format_named(kind or _extension(path))) not in (None, chosen):
        reader.note(f"is read as {chosen}, which its contents show it to be, and not as {named}.")
    if chosen in _IN_ANGSTROMS and hints.length_unit == NM_PER_ANGSTROM:
        reader.warn("is already converted from Å, so --length-units A makes its lengths ten times too small.")
    return reader


def _open_stream(path: str) -> ByteStream:
    try:
        return ByteStream(path)
    except OSError as error:
        raise TrajectoryError(f"Cannot read {path}: {error.strerror or error}.") from None


def _through_mdtraj(path: str, kind: str) -> Reader:
    from pycvdriver.formats.trajectory.through_mdtraj import MdtrajReader

    return MdtrajReader(path, kind)


def _extension(path: str) -> str:
    if os.path.basename(path) == "HISTORY":
        return "dlp4"
    stem, extension = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1] if extension in _COMPRESSIONS else extension)[1:]


def _format_named(extension: str) -> str | None:
    return _OTHER_NAMES.get(extension, extension) if extension in _KNOWN else None


def _choose_format(stream: ByteStream, path: str, kind: str | None) -> str:
    named = _format_named(kind or _extension(path))
    if kind and not named:
        raise TrajectoryError(f"There is no format {kind}.{did_you_mean(kind, _KNOWN)} Use one of: {' '.join(_KNOWN)}.")
    if named and (kind or stream.is_pipe) and named not in _AMBER:
        return named
    fitting = formats_by_content(stream)
    if fitting == ["hdf5"]:
        fitting = [named if named in ("h5", "lh5") else "nc"]
    if kind:
        fitting = [found for found in fitting if found in _AMBER or found not in _OWN_READERS]
    if named and (not fitting or named in fitting or (named, fitting[0]) in (("crdbox", "mdcrd"), ("cif", "pdb"))):
        return named
    if fitting:
        if fitting[0] not in _KNOWN:
            raise TrajectoryError(f"{stream.name} cannot be read as a trajectory: it is {fitting[0]}.")
        return fitting[0]
    if path == STANDARD_INPUT:
        return likeliest_text_format(stream)
    raise TrajectoryError(
        f"Cannot tell the format of {path} from its extension or its contents.{did_you_mean(_extension(path), _KNOWN)} "
        f"Name it with a flag such as --ixtc or --ixyz, or use one of: {' '.join(_KNOWN)}."
    )
