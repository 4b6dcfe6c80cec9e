"""The free energies of transfer of side chains and of the backbone, in kJ/mol."""

from pycvdriver.errors import InputError, located
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real

BACKBONE = "BACKBONE"

# a T² / 1000 + b T + c, from Arsiccio and Shea, J. Phys. Chem. B 125, 5222 (2021): a, b, and c of approaches 2 and 3.
_SIDE_CHAINS = {
    "ALA": (-2.995, 1.808, -272.895, -272.105),
    "ARG": (-3.182, 1.894, -282.032, -284.086),
    "ASN": (-1.047, 0.6068, -87.846, -90.597),
    "ASP": (-0.1794, 0.1091, -16.526, -19.143),
    "CYS": (-3.09, 1.835, -272.26, -268.527),
    "GLN": (-2.23, 1.335, -199.707, -201.559),
    "GLU": (-1.511, 0.8904, -131.168, -133.543),
    "GLY": (0.0, 0.0, 0.0, 0.0),
    "HIS": (-3.482, 2.084, -311.694, -315.398),
    "ILE": (-6.364, 3.8, -567.444, -564.825),
    "LEU": (-7.466, 4.417, -653.394, -651.483),
    "LYS": (-2.091, 1.2458, -185.549, -187.485),
    "MET": (-3.807, 2.272, -339.007, -339.242),
    "PHE": (-7.828, 4.644, -688.874, -687.134),
    "PRO": (-2.347, 1.411, -212.059, -214.211),
    "SER": (1.813, -1.05, 151.957, 150.289),
    "THR": (-2.64, 1.591, -239.516, -240.267),
    "TRP": (-11.66, 6.916, -1025.293, -1024.284),
    "TYR": (-7.513, 4.478, -667.261, -666.484),
    "VAL": (-4.902, 2.921, -435.309, -433.013),
}
_BACKBONE = {2: (-0.6962, 0.4426, -70.015), 3: (-0.6927, 0.4404, -68.724)}


def energies_at(temperature: float, approach: int) -> dict[str, float]:
    fits = {name: (a, b, c2 if approach == 2 else c3) for name, (a, b, c2, c3) in _SIDE_CHAINS.items()}
    fits[BACKBONE] = _BACKBONE[approach]
    return {name: a / 1000 * temperature**2 + b * temperature + c for name, (a, b, c) in fits.items()}


def read_energies(path: str) -> dict[str, float]:
    energies: dict[str, float] = {}
    for line in read_lines(path):
        if words := line.text.partition("#")[0].split():
            if len(words) != 2:
                raise InputError(f"Expected a residue's name or {BACKBONE}, and one number.", line)
            if words[0] in energies:
                raise InputError(f"{words[0]} is listed twice.", line)
            with located(line):
                energies[words[0]] = parse_real(words[1])
    return energies
