"""What residues are called, and which of their atoms make each named selection.

In a list of atoms, a leading - or + means the residue before or after, and | parts other spellings.
"""

import functools

_STANDARD = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"
CAPS = {"ACE": "C", "NME": "N", "NH2": "N"}
_STATES = {"ASH": "ASP", "GLH": "GLU"} | dict.fromkeys(("HID", "HIE", "HIP", "HSD", "HSE", "HSP"), "HIS")
_AMINO_ACIDS = {name: name for name in (*_STANDARD.split(), *CAPS, "NLE", "SFO")} | _STATES
_NUCLEOTIDES = {
    sugar + base + end: base
    for sugar, bases in (("", "ACGTU"), ("D", "ACGT"), ("R", "ACGU"))
    for base in bases
    for end in ("", "5", "3", "N")
}
_OTHER_AMINO_ACIDS = {"CYX": "CYS", "CYM": "CYS", "LYN": "LYS", "LSN": "LYS", "NMA": "NME", "NHE": "NH2"}
_OTHER_NUCLEOTIDES = {"ADE": "A", "CYT": "C", "GUA": "G", "THY": "T", "URA": "U"}

# The residues of @protein and its like, by their first three letters: PLUMED's, and those that it does not know.
GROUPS: dict[str, tuple[set[str], set[str]]] = {
    "protein": (set(_AMINO_ACIDS), set(_OTHER_AMINO_ACIDS)),
    "nucleic": (set(_NUCLEOTIDES), set(_OTHER_NUCLEOTIDES)),
    "water": ({"SOL", "WAT"}, {"HOH", "H2O", "TIP", "TP3", "T3P", "T4P", "SPC", "OPC"}),
    "ions": (
        {"IB+", "CA", "CL", "NA", "MG", "K", "RB", "CS", "LI", "ZN"},
        {"SOD", "CLA", "POT", "CAL", "CES", "LIT", "ZN2", "Na+", "Cl-", "NA+", "CL-", "K+"},
    ),
}
_WATERS = {*GROUPS["water"][0], *GROUPS["water"][1], "T5P", "TP4", "TP5", "T4E", "HO4", "HO5", "FB3", "FB4", "OP3"}
# Names for one atom. "protein" holds for every amino acid.
_SPELLINGS = {
    "protein": ("H HN", "O OC1 OT1 O1", "OXT OC2 OT2 O2", "H1 HT1", "H2 HT2", "H3 HT3"),
    "other": ("OP1 O1P", "OP2 O2P", "C7 C5M", "NA NA+ SOD", "CL CL- CLA", "K K+ POT"),
    "water": ("O OW OH2", "H1 HW1", "H2 HW2"),
    "ILE": ("CD1 CD",),
    "ACE": ("CH3 CAY CA",),
    "NME": ("C CH3 CAT CA",),
}

MAIN_CHAIN = {"N", "CA", "C", "O", "HA", "H", "HN", "H1", "H2", "H3", "OXT", "OT1", "OT2", "OC1", "OC2"}
GLYCINE_HYDROGENS = {"HA1", "HA2", "HA3"}
NUCLEIC_BACKBONE = "P O5' C5' C4' C3' O3'"

_MAIN_CHAIN_TORSIONS = {"phi": "-C N CA C", "psi": "N CA C +N", "omega": "-CA -C N CA"}
# What follows N, CA and CB. Each four atoms in a row make a chi angle.
_SIDE_CHAINS = {
    "ARG": "CG CD NE CZ NH1",
    "ASN": "CG OD1",
    "ASP": "CG OD1",
    "CYS": "SG",
    "GLN": "CG CD OE1",
    "GLU": "CG CD OE1",
    "HIS": "CG ND1",
    "ILE": "CG1 CD|CD1",
    "LEU": "CG CD1",
    "LYS": "CG CD CE NZ",
    "MET": "CG SD CE",
    "NLE": "CG CD CE",
    "PHE": "CG CD1",
    "PRO": "CG CD",
    "SER": "OG",
    "THR": "OG1",
    "TRP": "CG CD1",
    "TYR": "CG CD1",
    "VAL": "CG1",
}
_BASES = {
    "A": "N9 C4 N1 C2 N3 C6 N6 C5 N7 C8",
    "C": "N1 C2 O2 N3 C4 N4 C5 C6",
    "G": "N9 C4 N3 C2 N2 N1 C6 O6 C5 N7 C8",
    "T": "N1 C2 O2 N3 C4 O4 C5 C7|C5M C6",
    "U": "N1 C2 O2 N3 C4 O4 C5 C6",
}
_SUGAR = "C4' O4' C1' C2' C3'"


@functools.cache
def amino_acid(residue: str) -> str | None:
    """The standard name, whatever the protonation, and with or without the N or C of a terminus."""
    known = _AMINO_ACIDS | _OTHER_AMINO_ACIDS
    return (known.get(residue[1:]) if residue.startswith(("N", "C")) else None) or known.get(residue[:3])


def nucleobase(residue: str) -> str | None:
    return _NUCLEOTIDES.get(residue) or _OTHER_NUCLEOTIDES.get(residue)


def is_polymer(residue: str) -> bool:
    return bool(amino_acid(residue) or nucleobase(residue))


def is_water(residue: str) -> bool:
    return residue[:3] in _WATERS


def other_spellings(residue: str, atom: str) -> list[str]:
    """What other force fields call this atom."""
    kind = "water" if is_water(residue) else amino_acid(residue)
    groups = [*_SPELLINGS.get(kind or "", ()), *_SPELLINGS["protein" if amino_acid(residue) else "other"]]
    return [name for group in map(str.split, groups) if atom in group for name in group if name != atom]


def named_lists(residue: str) -> dict[str, str]:
    """The selections of a residue that are fixed lists of atoms."""
    if (acid := amino_acid(residue)) and acid not in CAPS:
        chis = (f"chi{n}" for n in range(1, 6))
        return _MAIN_CHAIN_TORSIONS | _torsions_along(f"N CA CB {_SIDE_CHAINS.get(acid, '')}", *chis)
    if not (base := nucleobase(residue)):
        return {}
    purine = base in "AG"
    return {
        **_torsions_along(f"-O3' {NUCLEIC_BACKBONE} +P +O5'", "alpha", "beta", "gamma", "delta", "epsilon", "zeta"),
        **_torsions_along(f"{_SUGAR} {_SUGAR}", "v0", "v1", "v2", "v3", "v4"),
        "chi": "O4' C1' N9 C4" if purine else "O4' C1' N1 C2",
        "back": NUCLEIC_BACKBONE,
        "sugar": _SUGAR,
        "base": _BASES[base],
        "lcs": "C2 C6 C4" if purine else "C2 C4 C6",
    }


def protein_backbone(acid: str) -> str:
    """Five atoms, or one for a cap. A hydrogen stands in for glycine's CB."""
    return CAPS.get(acid) or f"N CA {'HA2' if acid == 'GLY' else 'CB'} C O|OC1|OT1|O1"


def _torsions_along(path: str, *names: str) -> dict[str, str]:
    atoms = path.split()
    return {name: " ".join(atoms[i : i + 4]) for i, name in enumerate(names[: len(atoms) - 3])}
