"""Lays out an x86-64 ELF object file as one stretch of memory, which is all the linking that a kernel needs.

In LLVM's large code model, every reference is a plain 64-bit address. Anything else is refused.
"""

import struct
from typing import NamedTuple

_SYMBOL_TABLE, _RELOCATIONS, _NO_BITS = 2, 4, 8
_WRITABLE, _ALLOCATED = 1, 2
_UNDEFINED, _COMMON = 0, 0xFFF2
_ADDRESS_64 = 1


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    target: int
    alignment: int
    entry_size: int


class Image(NamedTuple):
    """Code and constants. A reference (at, symbol, addend) asks for the symbol's address plus the addend at an offset.

    The symbol "" is the start of the image. `offsets` locates the symbols that the image defines.
    """

    memory: bytes
    references: list[tuple[int, str, int]]
    offsets: dict[str, int]


def laid_out(file: bytes) -> Image:
    if file[:6] != b"\x7fELF\x02\x01" or file[18:20] != b"\x3e\x00":
        raise ValueError("the object file is not ELF for x86-64")
    table, entry_size, count, names = struct.unpack_from("<Q10xHHH", file, 40)
    sections = [_Section(*struct.unpack_from("<IIQQQQIIQQ", file, table + i * entry_size)) for i in range(count)]

    def contents(section: _Section) -> bytes:
        return bytes(section.size) if section.kind == _NO_BITS else file[section.offset :][: section.size]

    def text(strings: int, start: int) -> str:
        start += sections[strings].offset
        return file[start : file.index(b"\0", start)].decode()

    memory, starts = bytearray(), {}
    for index, section in enumerate(sections):
        # No exception of C++ passes through a kernel, so it needs no table for unwinding.
        if section.flags & _ALLOCATED and not section.flags & _WRITABLE and text(names, section.name) != ".eh_frame":
            memory += bytes(-len(memory) % max(section.alignment, 1))
            starts[index] = len(memory)
            memory += contents(section)

    [symbol_table] = (section for section in sections if section.kind == _SYMBOL_TABLE)
    symbols = [
        (text(symbol_table.link, name), home, offset)
        for name, home, offset in struct.iter_unpack("<I2xHQ8x", contents(symbol_table))
    ]
    references = []
    for section in sections:
        if section.kind == _RELOCATIONS and section.target in starts:
            for at, kind, symbol, addend in struct.iter_unpack("<QIIq", contents(section)):
                name, home, offset = symbols[symbol]
                if kind != _ADDRESS_64 or not (home in starts or home in (_UNDEFINED, _COMMON)):
                    raise ValueError(f"the code has a reference of kind {kind} to {name or 'writable memory'}")
                target = ("", starts[home] + offset + addend) if home in starts else (name, addend)
                references.append((starts[section.target] + at, *target))
    offsets = {name: starts[home] + offset for name, home, offset in symbols if home in starts}
    return Image(bytes(memory), references, offsets)
