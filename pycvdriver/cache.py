"""Keeps compiled kernels, parser tables and byte code on disk.

Each is one file, named by all that it depends on. A file appears in one step, so jobs may start together.
"""

import functools
import logging
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import source_hash
from pathlib import Path

_log = logging.getLogger(__name__)
# Inside __pycache__, so that it is ignored and removed as byte code is.
INSTALLED = Path(__file__).parent / "__pycache__" / "compiled"
# Set in the processes of `warmup`: the one folder to use.
only_folder: Path | None = None


def digest(facts: object, data: bytes = b"") -> str:
    """A 64-bit hash, which also differs between versions of Python. `hashlib` would be slow to import."""
    return source_hash(repr(facts).encode() + data).hex()


def read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError), open(os.path.join(folder, name), "rb") as file:
            checksum, data = file.read(4), file.read()
            # A damaged file is a miss.
            if data and checksum == _checksum(name, data):
                return data
    return None


def write(name: str, data: bytes) -> bool:
    """Whether any folder could hold the file."""
    for folder in _folders(to_write=True):
        partial = folder / f".{os.urandom(16).hex()}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(name, data) + data)
            partial.replace(folder / name)
            return True
        except OSError:
            with suppress(OSError):
                partial.unlink()
    return False


def _folders(to_write: bool = False) -> Iterator[Path]:
    if only_folder:
        yield only_folder
        return
    yield users_folder()
    if not to_write:
        yield INSTALLED
    import tempfile

    with suppress(OSError, AttributeError):
        temporary = Path(tempfile.gettempdir()) / f"pycvdriver-{os.getuid()}"
        if to_write:
            temporary.mkdir(0o700, exist_ok=True)
        # What is loaded is run, so nobody else may have been able to put it there.
        status = temporary.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield temporary


def users_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return _folder_in(root)


@functools.cache
def _folder_in(root: str) -> Path:
    return Path(root, "pycvdriver")


def _checksum(name: str, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(name.encode())).to_bytes(4)


@functools.cache
def say_compiling() -> None:
    _log.info("Compiling kernels for this machine; later runs reuse them.")


@functools.cache
def warn_of_no_folder() -> None:
    _log.warning("No folder can hold the kernels, so each run compiles them. Set NUMBA_CACHE_DIR.")
