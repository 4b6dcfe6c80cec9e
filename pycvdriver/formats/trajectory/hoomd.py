"""The boxes of HOOMD's GSD and XML files. mdtraj transposes them, which is wrong for any tilted cell."""

from xml.etree import ElementTree

import numpy as np

from pycvdriver.arrays import Array


def hoomd_boxes(path: str, kind: str) -> Array:
    if kind == "gsd":
        import gsd.hoomd

        with gsd.hoomd.open(path) as file:
            cells = [frame.configuration.box for frame in file]
    else:
        box = {name.lower(): text for name, text in next(ElementTree.parse(path).iter("box")).attrib.items()}
        cells = [[box.get(name, 0) for name in ("lx", "ly", "lz", "xy", "xz", "yz")]]
    lx, ly, lz, xy, xz, yz = np.array(cells, np.float64).T
    zero = np.zeros_like(lx)
    return np.stack([lx, zero, zero, xy * ly, ly, zero, xz * lz, yz * lz, lz], axis=1).reshape(-1, 3, 3)
