import numpy as np

import plumedCommunications

plumedInit = {"Value": plumedCommunications.defaults.COMPONENT}


def distance(action):
    (d,) = action.getPbc().apply(np.diff(action.getPositions(), axis=0))
    r = np.linalg.norm(d)
    return r, [-d / r, d / r], -np.outer(d, d) / r


def ratio(action):
    x, y = action.arguments()
    return x / y, [1 / y, -x / y**2]
