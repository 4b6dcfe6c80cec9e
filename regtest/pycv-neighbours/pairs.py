import numpy as np

from plumedCommunications import defaults

plumedInit = {
    "COMPONENTS": {"sum": defaults.COMPONENT, **dict.fromkeys(["size", "rows", "atoms"], defaults.COMPONENT_NODEV)}
}
declared = {
    **plumedInit,
    "GROUPA": "1-12",
    "GROUPB": "13-24",
    "PAIR": True,
    "NLIST": True,
    "NL_CUTOFF": 0.75,
    "NL_STRIDE": 4,
}


def plumedCalculate(action):
    neighbours, x = action.getNeighbourList(), action.getPositions()
    pairs = neighbours.getClosePairs()
    assert pairs.shape == (len(neighbours), 2)
    assert pairs.dtype == np.uint64
    d, gradient = x[pairs[:, 1]] - x[pairs[:, 0]], np.zeros_like(x)
    np.add.at(gradient, pairs[:, 1], 2 * d)
    np.add.at(gradient, pairs[:, 0], -2 * d)
    return {
        "sum": ((d * d).sum(), gradient, np.zeros(9)),
        "size": neighbours.size,
        "rows": float(pairs.ravel() @ np.arange(pairs.size)),
        "atoms": float(action.absoluteIndexes() @ np.arange(action.nat)),
    }
