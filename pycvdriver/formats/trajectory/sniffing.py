"""Tells a trajectory's format from its first bytes."""

import re

from pycvdriver.formats.stream import ByteStream

# Enough for the first lines of every text format, and for the remarks of most PDB files.
_HEAD_BYTES = 2**16
_BINARY_BYTES, _LONGEST_SIGNATURE = 20, 92
_LINES_OF_A_PIPE = 3

_BINARY = {
    "xtc": rb"\0\0\x07[\xcb\xe7]",
    "trr": rb"\0\0\x07\xc9|\xc9\x07\0\0",
    "dcd": rb"(?:T\0{3}|\0{3}T|T\0{7}|\0{7}T)(?:CORD|VEL|FRC)",
    "nc": rb"CDF[\x01\x02\x05]",
    "hdf5": rb"\x89HDF\r\n\x1a\n",
    "gsd": rb"\xdf\x65\xdf\x65\xdf\x65\xdf\x65",
    "a binary LAMMPS dump": rb"(?s:.{8})DUMP(?:ATOM|CUSTOM)",
    "GROMACS's TNG, which gmx trjconv can convert": rb"(?s:.{40})GENERAL INFO",
    "IBIsCO's or YASP's TRZ": rb"P\0{3}(?s:.{80})P\0{3}\x04\0{3}",
    "a GROMACS TPR file, which is for --top": rb"\0\0\0[\x01-\x7f]\0\0\0[\x01-\x7f]VERSION",
}
_REAL = rb"[-+]?\d*\.\d+(?:[eEdD][-+]?\d+)?"
_NUMBER = rb"[-+]?[\d.]+(?:[eEdD][-+]?\d+)?"
# The order matters where a file may match two.
_TEXT = {
    "lammpstrj": rb"\s*ITEM: (?:TIMESTEP|TIME|UNITS)\s",
    "dlp4": rb"(?:.*\n.*\n)?timestep(?: +\d+){4} +" + _REAL,
    "mol2": rb"(?:[ \t\r]*(?:#.*)?\n)*+@<TRIPOS>",
    "xml": rb"\s*(?:<\?xml.*\?>\s*)?<(?:State|hoomd_xml)\b",
    "g96": rb"TITLE\s*\n(?:.*\n)*?END\s*\n(?:.*\n)*?POSITION",
    "a CHARMM coordinate file": rb"(?:\*.*\n)+ *\d+(?: +EXT)? *\r?\n *\d+ +\d+ +\S+ +\S+ *" + _REAL,
    "an AMBER topology, which is for --top": rb"%VERSION|%FLAG",
    "a LAMMPS dump in YAML": rb"---\s+creator: LAMMPS",
    "a LAMMPS data file, which is for --top": rb".*\n(?:[ \t\r]*(?:#.*)?\n)*+ *\d+ +atoms\b",
    "a DL_POLY CONFIG file; only HISTORY is read": rb".*\n(?: +\d+){2,3}.*\n(?:(?: +%b){3} *\r?\n){3}[A-Za-z]" % _REAL,
    "arc": rb" *\d+\b.*\n(?:(?: +%b){6} *\r?\n)? *1 +[A-Za-z]\S*(?: +%b){3} +\d+(?: +\d+)* *\r?\n(?: *2 +[A-Za-z]|\Z)"
    % (_REAL, _REAL),
    "gro": rb".*\n *\d+ *\r?\n[ \d-]{4}\d.{10}[ \d]{5}(?: *-?\d+\.\d+){3}",
    "rst7": rb".*\n *\d+(?: +%b){0,2} *\r?\n(?:[ \d-]{4}\.\d{7}){3}" % _NUMBER,
    "xyz": rb"\s*\d+[ \t\r]*\n.*\n[ \t]*\S+(?:[ \t]+%b){3}" % _NUMBER,
    "mdcrd": rb".*\n(?:(?:H?REMD|RXSGLD).*\n)?(?:[ \d-]{4}\.\d{3}){3,10} *\r?\n",
    "pdb": rb"(?:.*\n)*?(?:ATOM  |HETATM).{24}(?:[ \d-]{4}\.\d{3}){3}",
}


def formats_by_content(stream: ByteStream) -> list[str]:
    """The formats that the file's start fits, likeliest first. One that we do not read is given as a phrase."""
    head = stream.peek(_BINARY_BYTES if stream.is_pipe else _LONGEST_SIGNATURE)
    if binary := [kind for kind, pattern in _BINARY.items() if re.match(pattern, head)]:
        return binary
    if b"\0" in head:
        return []
    # A pipe may be slow, so no more of it is awaited than the first frame must hold.
    if stream.is_pipe:
        stream.peek_lines(_LINES_OF_A_PIPE)
    head = stream.peek(min(stream.size, _HEAD_BYTES) if stream.is_pipe else _HEAD_BYTES)
    return [kind for kind, pattern in _TEXT.items() if re.match(pattern, head)]


def likeliest_text_format(stream: ByteStream) -> str:
    """For standard input that fits no format well, so that a reader can say what is wrong with it."""
    first, second = (line.strip().isdigit() for line in (*stream.peek_lines(2), b"", b"")[:2])
    return "gro" if second and not first else "xyz"
