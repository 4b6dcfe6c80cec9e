"""Names that get no page in the manual: PLUMED's internal ones, and those of earlier versions."""

import re

# PLUMED's shortcuts expand to these, which take the shortcut's keywords. Group 1 is the name that users know.
_INTERNAL = [
    re.compile(r"(.+)_(?:SCALAR|VECTOR|ONEARG|PROPER|FAST)"),
    re.compile(r"(BETWEEN|COMBINE|CUSTOM|MATHEVAL|LESS_THAN|MORE_THAN|SUM|.*_HARMONIC|FCCUBIC_FUNC)_(?:MATRIX|GRID)"),
]

# Actions of PLUMED 2.9 that still work here, and those that took their place.
OLDER = {
    "EUCLIDEAN_DISSIMILARITIES": "DISSIMILARITIES",
    "MTRANSFORM_LESS": "LESS_THAN",
    "MTRANSFORM_MORE": "MORE_THAN",
    "OUTPUT_ANALYSIS_DATA_TO_COLVAR": "DUMPVECTOR",
    "OUTPUT_ANALYSIS_DATA_TO_PDB": "DUMPPDB",
    "PROJECT_ALL_ANALYSIS_DATA": "PROJECT_POINTS",
    "SKETCH_MAP": "SKETCHMAP",
}

# What to write today in place of an action of PLUMED 2.9.
REPLACED = {
    "LANDMARK_SELECT_STAGED": "LANDMARK_SELECT_FPS ARG=frames NLANDMARKS=n, or LANDMARK_SELECT_RANDOM",
    "OUTPUT_PCA_PROJECTION": "PCA ARG=frames NLOW_DIM=n FILE=components.pdb",
    "PRINT_DISSIMILARITY_MATRIX": "DUMPVECTOR ARG=dissimilarities FILE=name",
    "READ_DISSIMILARITY_MATRIX": "CONSTANT FILE=name, and give its label to DISSIMILARITIES= of a LANDMARK_SELECT",
    "RESELECT_LANDMARKS": "SELECT_WITH_MASK ARG=frames_data ROW_MASK=landmarks_mask",
    "SKETCHMAP_CONJGRAD": "SKETCHMAP ARG=landmarks NLOW_DIM=n, with the same two functions",
    "SKETCHMAP_POINTWISE": "SKETCHMAP ARG=landmarks NLOW_DIM=n NCYCLES=5, with the same two functions",
    "SKETCHMAP_READ": "SKETCHMAP_PROJECTION REFERENCE=name.pdb",
    "SKETCHMAP_SMACOF": "SKETCHMAP ARG=landmarks NLOW_DIM=n USE_SMACOF, with the same two functions",
    "SMACOF_MDS": "CLASSICAL_MDS, and then ARRANGE_POINTS with MINTYPE=smacof",
}


def usual_name(name: str) -> str:
    """The action that an internal or older name stands for, or else the name itself.

    A name that takes other keywords, such as RMSD_VECTOR, may have a class of its own.
    """
    return next((match[1] for pattern in _INTERNAL if (match := pattern.fullmatch(name))), OLDER.get(name, name))
