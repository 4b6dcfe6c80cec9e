"""Small topologies, written as each format's programs write them."""

from pathlib import Path

import numpy as np

from pycvdriver.core.topology.system import System
from pycvdriver.formats.topology.loading import load_topology


def written(name, text):
    Path(name).write_text(text)
    return name


def system_of(path):
    topology = load_topology(path)
    unknown = np.full(topology.n_atoms, np.nan)
    return System(unknown, unknown).with_topology(topology)


def bond_set(topology):
    return {tuple(sorted(pair)) for pair in topology.bonds.tolist()}


def logged(caplog, level="WARNING"):
    return [record.getMessage() for record in caplog.records if record.levelname == level]


def atoms_of(*residues):
    """(residue number, residue, name) for each atom, from residues such as "ALA N CA C"."""
    return [(number, words[0], name) for number, words in enumerate(map(str.split, residues), 1) for name in words[1:]]


def pdb_atom(serial, number, residue, name, at=(0, 0, 0), weight=1, location="", code="", segment="", element=""):
    x, y, z = 10 * np.array(at, float)
    place = f"{serial:>5} {name:<4}{location:1}{residue:<4} {number:>4}{code:1}"
    return f"ATOM  {place}   {x:8.3f}{y:8.3f}{z:8.3f}{weight:6.2f}{weight:6.2f}      {segment:<4}{element:>2}\n"


def pdb(*residues):
    return "".join(pdb_atom(serial, *atom) for serial, atom in enumerate(atoms_of(*residues), 1))


def gro(*residues, box="   3.00000   3.00000   3.00000"):
    rows = [
        f"{number:5}{residue:<5}{name:>5}    1   0.000   0.000   0.000\n"
        for number, residue, name in atoms_of(*residues)
    ]
    return f"title\n{len(rows)}\n{''.join(rows)}{box}\n"


def psf(atoms, bonds=(), layout="{:8} {:<4} {:<4} {:<4} {:<4} {:<4} {:14.6f}{:14.4f}       0"):
    """An atom is its segment, residue number, residue, name, type, charge and mass. Bonds count from 1."""
    rows = "".join(layout.format(serial, *atom) + "\n" for serial, atom in enumerate(atoms, 1))
    pairs = "".join(f"{a:8}{b:8}" + "\n" * (i % 4 == 3) for i, (a, b) in enumerate(bonds))
    head = "PSF\n\n       1 !NTITLE\n REMARKS test\n\n"
    return f"{head}{len(atoms):8} !NATOM\n{rows}\n{len(bonds):8} !NBOND: bonds\n{pairs}\n\n       0 !NTHETA: angles\n"


def prmtop(names, masses, stored_charges, bonds=(), box_kind=0, **more):
    """One residue. Bonds count from 0. `more` are sections of real numbers."""
    pointers = [0] * 31
    pointers[0], pointers[11], pointers[12], pointers[27] = len(names), 1, len(bonds), box_kind
    words, integers, reals = ("20a4", "{:<4}", 20), ("10I8", "{:8}", 10), ("5E16.8", "{:16.8E}", 5)
    sections = {
        "POINTERS": (integers, pointers),
        "ATOM_NAME": (words, names),
        "CHARGE": (reals, stored_charges),
        "MASS": (reals, masses),
        "RESIDUE_LABEL": (words, ["MOL"]),
        "RESIDUE_POINTER": (integers, [1]),
        "BONDS_INC_HYDROGEN": (integers, []),
        "BONDS_WITHOUT_HYDROGEN": (integers, [entry for a, b in bonds for entry in (3 * a, 3 * b, 1)]),
    } | {flag: (reals, numbers) for flag, numbers in more.items()}
    text = "%VERSION  VERSION_STAMP = V0001.000\n"
    for flag, ((form, layout, per_line), items) in sections.items():
        rows = ("".join(map(layout.format, items[at : at + per_line])) for at in range(0, len(items), per_line))
        text += f"%FLAG {flag}\n%COMMENT any words\n%FORMAT({form})\n" + "\n".join(rows) + "\n"
    return text
