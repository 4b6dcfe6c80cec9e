import numpy as np

from plumedCommunications import defaults

several = {
    "COMPONENTS": {
        "length": defaults.COMPONENT,
        "heading": {"derivative": True, "period": [0, "2*pi"]},
        "height": defaults.COMPONENT_NODEV,
    }
}


def components(action):
    (d,) = action.getPbc().apply(np.diff(action.getPositions(), axis=0))
    along = d / np.linalg.norm(d)
    around = np.array([-d[1], d[0], 0]) / (d[0] ** 2 + d[1] ** 2)
    return {
        "height": (d[2],),
        "length": (d @ along, np.array([-along, along]), -np.outer(d, along)),
        "heading": [np.arctan2(d[1], d[0]), np.array([-around, around]), -np.outer(d, around).ravel()],
    }
