"""What is known of PLUMED's actions without running them. An entry counts only while its action is unsupported."""

import re
from typing import NamedTuple

# They have the component `bias`.
_BIASES = frozenset(
    [
        "CALIBER",
        "DRR",
        "EDS",
        "FISST",
        "LOGMFD",
        "MAZE_OPTIMIZER_BIAS",
        "METAINFERENCE",
        "PLUMED",
        "RESCALE",
        "TTMETAD",
        "VES_DELTA_F",
        "VES_LINEAR_EXPANSION",
    ]
)
# They set the positions or the box that later actions see.
_MOVERS = frozenset(["DOMAIN_DECOMPOSITION", "PBC"])
# They add virtual atoms.
_VIRTUAL_ATOMS = frozenset(["CENTER_OF_MULTICOLVAR"])
# They have no value that ARG could name.
_WITHOUT_VALUES = re.compile(r"(DUMP|PRINT_|OUTPUT_|VES_OUTPUT_|BF_|TD_).*|EFFECTIVE_ENERGY_DRIFT|GRID_TO_XYZ")

# The first word of each is a supported action.
_NEAREST = {
    "ADAPTIVE_PATH": "GPATH, on a fixed path",
    "METATOMIC": "PYTORCH_MODEL",
    "BAIES|EMMI|EMMIVOX|SHADOW": "PYCVINTERFACE, with a Python module of yours",
    "CALIBER": "MOVINGRESTRAINT",
    "COLUMNSUMS|ROWSUMS": "MATRIX_VECTOR_PRODUCT, with ONES",
    "DIFFERENCE|DISPLACEMENT": "COMBINE",
    "DRR|LOGMFD": "EXTENDED_LAGRANGIAN, which has the particle but no adaptive force",
    "DUMPPDB": "DUMPATOMS",
    "EDS|METAINFERENCE": "MAXENT",
    "EFFECTIVE_ENERGY_DRIFT": "DUMPFORCES",
    "EUCLIDEAN_DISTANCE|TARGET": "CUSTOM",
    "FAKE": "CONSTANT",
    "FISST|MAZE_OPTIMIZER_BIAS": "READ, of the bias that the simulation printed",
    "FUNCSUMHILLS|TTMETAD": "METAD",
    "ALIGNED_MATRIX|SMAC_MATRIX": "CONTACT_MATRIX",
    "GRID_TO_XYZ": "DUMPGRID, with PRINT_XYZ",
    "MAZE_STEERED_MD": "MOVINGRESTRAINT",
    "MCOLV_COMBINE|MCOLV_PRODUCT": "CUSTOM, of the vectors",
    "MTRANSFORM_BETWEEN": "BETWEEN",
    "MOLECULES|(XY|XZ|YZ)DISTANCES": "DISTANCE, with numbered ATOMS and COMPONENTS",
    "PLUMED": "INCLUDE",
    "PUT": "EXTRACV",
    "(VES|BF|TD|OPT)_.*": "EXTERNAL, on a grid of the final bias",
}


class Traits(NamedTuple):
    is_bias: bool
    moves_atoms: bool
    adds_virtual_atoms: bool
    may_have_values: bool


def traits_of(name: str) -> Traits:
    return Traits(name in _BIASES, name in _MOVERS, name in _VIRTUAL_ATOMS, not _WITHOUT_VALUES.fullmatch(name))


def nearest_alternative(name: str) -> str:
    """Empty if there is none."""
    return next((text for names, text in _NEAREST.items() if re.fullmatch(names, name)), "")
