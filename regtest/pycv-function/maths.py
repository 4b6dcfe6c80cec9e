import numpy as np

import plumedCommunications as plumed

plumedInit = {"Value": {"derivative": True, "period": ["-0.5", 0.5]}}
plain = {"Value": plumed.defaults.COMPONENT_NODEV}
COUNT = 11
shared = []


def plumedCalculate(action: plumed.PythonFunction):
    x, y = action.arguments()
    return x * y, np.array([y, x])


def start(action: plumed.PythonFunction):
    action.lognl(f"{action.label} has {action.nargs} arguments")
    return {"COMPONENTS": {f"n{i}": plumed.defaults.COMPONENT_NODEV for i in range(COUNT)}}


def look(action: plumed.PythonFunction):
    action.log("looking ")
    numbers = [
        *(action.getStep(), action.getTime(), action.getTimeStep(), action.isRestart(), action.isExchangeStep()),
        *(action.nargs, action.argument(1), action.difference(0, -3, 3), action.difference(1, -3, 3)),
        *(action.bringBackInPbc(0, 10), action.bringBackInPbc(1, 10)),
    ]
    return {f"n{i}": float(number) for i, number in zip(range(COUNT), numbers, strict=True)}


def remember(action):
    shared.append(action.argument(0))
    return len(shared)


def recall(action):
    return sum(shared)
