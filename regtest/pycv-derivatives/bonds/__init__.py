import numpy as np

from plumedCommunications import defaults

plumedInit = {"Value": defaults.COMPONENT}
single = {"COMPONENTS": {"only": defaults.COMPONENT}}
unbounded = {"Value": defaults.COMPONENT, "ATOMS": "3,11", "NOPBC": True}


def squared(action):
    d = action.getPosition(1) - action.getPosition(0)
    return [d @ d, np.array([-2 * d, 2 * d])]


def bare(action):
    return np.linalg.norm(action.getPbc().apply(np.diff(action.getPositions(), axis=0)))
