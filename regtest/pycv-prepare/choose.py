import numpy as np

import plumedCommunications

plumedInit = {"Value": plumedCommunications.defaults.COMPONENT}
REQUESTS = {1: "5-7", 2: [0, 23], 4: (9, 3, 1), 5: "g,1", 6: 12}


def prepare(action):
    action.data["before"] = action.nat
    step = action.getStep()
    return {"setAtomRequest": REQUESTS[step]} if step in REQUESTS else {}


def plumedCalculate(action):
    x = action.getPositions()
    weights = np.arange(1.0, x.size + 1).reshape(x.shape)
    return (x * weights).sum() + 100 * action.data["before"], weights, -x.T @ weights
