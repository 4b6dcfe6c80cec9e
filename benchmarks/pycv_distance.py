"""A distance with its derivatives, as a PYCV module."""

import numpy as np

from plumedCommunications import defaults

plumedInit = {"Value": defaults.COMPONENT}


def plumedCalculate(action):
    first, second = action.getPositions()
    d = second - first
    r = np.sqrt(d @ d)
    return r, np.array([-d, d]) / r, -np.outer(d, d) / r
