"""Tells the format of a pipe from its first bytes."""

from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.trajectory import trr, xtc
from pycvdriver.formats.trajectory.base import Hints, Reader
from pycvdriver.formats.trajectory.gro import GroReader
from pycvdriver.formats.trajectory.xyz import XyzReader


def open_by_content(path: str, hints: Hints) -> Reader:
    stream = ByteStream(path)
    if stream.peek(4) in xtc.MAGIC_NUMBERS:
        return xtc.XtcReader(stream, hints)
    if stream.peek(4) == trr.MAGIC_NUMBER:
        return trr.TrrReader(stream, hints)
    first, second = (line.strip().isdigit() for line in (*stream.peek_lines(2), b"", b"")[:2])
    return GroReader(stream, hints) if second and not first else XyzReader(stream, hints)
