"""Reads a whole text file, however an editor saved it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.stream import ByteStream


def decoded(data: bytes) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return text.replace("\N{NO-BREAK SPACE}", " ")


@contextmanager
def reading(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def require_text(data: bytes, path: str) -> None:
    if b"\0" in data:
        raise InputError(f"{path} is not a text file, or is UTF-16 without a byte-order mark.")


def read_text(path: str) -> str:
    with reading(path), closing(ByteStream(path)) as stream:
        data = stream.read_all()
    require_text(data, path)
    return decoded(data).replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: str) -> Iterator[Location]:
    """The lines that are not blank."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip():
            yield Location(path, number, line)
