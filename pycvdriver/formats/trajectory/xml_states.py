"""The XML files of OpenMM and HOOMD, which hold one frame. mdtraj needs other packages to read them."""

from xml.etree import ElementTree

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.hoomd import NO_UNIT, box_from_hoomd
from pycvdriver.formats.trajectory.whole_file import WholeFileReader

# A system that was given no box has this one.
_OPENMM_DEFAULT_BOX = 2.0 * np.eye(3)


class XmlReader(WholeFileReader):
    def parse(self, text: str) -> tuple[Array, Array, Array | None]:
        try:
            root = ElementTree.fromstring(text.strip())
            if root.tag not in ("State", "hoomd_xml"):
                raise BadFrame(f"expected an OpenMM State or HOOMD's XML, found <{root.tag}>")
            positions, box, time = self._openmm(root) if root.tag == "State" else self._hoomd(root)
        except ElementTree.ParseError as error:
            raise BadFrame(f"its XML is broken: {error}") from None
        except (ValueError, KeyError, StopIteration):
            raise BadFrame("its positions or its box are missing, or are not numbers") from None
        if not positions.size:
            raise BadFrame("it holds no positions")
        return positions[None], box[None], time

    def _openmm(self, root: ElementTree.Element) -> tuple[Array, Array, Array | None]:
        def vectors(path: str) -> Array:
            return np.array([[row.attrib[axis] for axis in "xyz"] for row in root.iterfind(path)], np.float64)

        box = vectors("PeriodicBoxVectors/*").reshape(3, 3)
        if (box == _OPENMM_DEFAULT_BOX).all() and not self.hints.box_is_given:
            self.warn("has a cube of 2 nm, which OpenMM also writes when there is no box. --box 0,0,0 removes it.")
        time = np.array([root.attrib["time"]], np.float64) if "time" in root.attrib else None
        return vectors("Positions/Position"), box, time

    def _hoomd(self, root: ElementTree.Element) -> tuple[Array, Array, None]:
        self.assumed_unit = "" if self.hints.unit_is_given else NO_UNIT
        box = {name.lower(): text for name, text in next(root.iter("box")).attrib.items()}
        cell = np.array([[box.get(name, 0) for name in ("lx", "ly", "lz", "xy", "xz", "yz")]], np.float64)
        positions = np.array((next(root.iter("position")).text or "").split(), np.float64)
        return positions.reshape(-1, 3), box_from_hoomd(cell)[0], None
