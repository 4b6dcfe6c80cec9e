import numpy as np

import plumedCommunications as plumed

COUNT = 23


def start(action: plumed.PythonCVInterface):
    action.data["updates"] = 100 * action.nat + len(action.label)
    return {"COMPONENTS": {f"n{i}": plumed.defaults.COMPONENT_NODEV for i in range(COUNT)}}


def look(action: plumed.PythonCVInterface):
    action.log("a line ")
    action.lognl(action.getStep())
    pbc, x = action.getPbc(), action.getPositions()
    in_place = x[1:] - x[0]
    returned = pbc.apply(in_place)
    from_list = pbc.apply([[40, 50, 60]])
    x += 1000
    stored = action.getPosition(3)
    action.makeWhole()
    weights = np.arange(1, 10).reshape(3, 3)
    numbers = [
        *(action.getStep(), action.getTime(), action.getTimeStep(), action.isRestart(), action.isExchangeStep()),
        *(action.nat, action.data["updates"], action.absoluteIndexes() @ [1, 100, 10000, 1000000]),
        *(action.mass(2), action.charge(1), action.masses() @ [1, 2, 3, 4], action.charges() @ [1, 2, 3, 4]),
        *(stored[1], action.getPositions()[3, 1], in_place[2, 0], returned is in_place, from_list[0, 2]),
        *((pbc.getBox() * weights).sum(), (pbc.getInvBox() * weights).sum()),
        *(action.absoluteIndexes().itemsize, *x.shape, stored.ndim),
    ]
    return {f"n{i}": float(number) for i, number in zip(range(COUNT), numbers, strict=True)}


def after(action: plumed.PythonCVInterface):
    action.data["updates"] += 1
    return {}
