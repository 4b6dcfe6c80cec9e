"""Reads a whole text file, however an editor saved it."""

from collections.abc import Iterator
from contextlib import closing

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.stream import ByteStream


def decoded(data: bytes) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def read_text(path: str) -> str:
    try:
        with closing(ByteStream(path)) as stream:
            data = stream.read_all()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if b"\0" in data:
        raise InputError(f"{path} is not a text file, or is UTF-16 without a byte-order mark.")
    return decoded(data).replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: str) -> Iterator[Location]:
    """The lines that are not blank."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip():
            yield Location(path, number, line)
