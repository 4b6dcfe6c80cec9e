"""Text formats whose frames end at a marker: PDB and G96. mdtraj loads a whole PDB, and gives it one box."""

import re
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.base import BadFrame, Chunk
from pycvdriver.formats.trajectory.boxes import box_from_cell, box_from_gromacs
from pycvdriver.formats.trajectory.streaming import StreamReader


class _Model(NamedTuple):
    atoms: list[bytes]
    box: bytes | None
    end: int


class _ModelReader(StreamReader):
    """A model without a box keeps that of the one before."""

    _ATOM: ClassVar[re.Pattern[bytes]]
    _EXPECTED = "numbers"
    _box: bytes | None = None
    carried = ("_box",)

    @abstractmethod
    def _model_at(self, text: bytes, at: int) -> _Model | None:
        """The next model, if all of it is in the text."""

    @abstractmethod
    def _position(self, line: str) -> list[float]: ...

    @abstractmethod
    def _box_from(self, line: str) -> Array: ...

    def read_header(self) -> None:
        while (model := self._model_at(self.stream.peek(self.stream.size), 0)) is None:
            if self.stream.at_end:
                raise BadFrame("it holds no atoms")
            self.stream.grow()
        self.n_atoms, self.frame_bytes = len(model.atoms), model.end

    def cut(self, most_frames: int) -> Chunk | None:
        text, at = self.stream.peek(self.stream.size), 0
        models: list[_Model] = []
        while len(models) < most_frames and (model := self._model_at(text, at)):
            if len(model.atoms) != self.n_atoms:
                if models:
                    break
                raise BadFrame(f"it has {len(model.atoms)} atoms, not {self.n_atoms}")
            self._box, at = model.box or self._box, model.end
            models.append(model._replace(box=self._box))
        self.stream.consume(at)

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions, boxes = np.empty((len(frames), len(atoms), 3)), np.zeros((len(frames), 3, 3))
            for row, index in enumerate(frames.tolist()):
                lines, box, _ = models[index]
                line = decoded(box or b"")
                try:
                    boxes[row] = self._box_from(line) if box else 0
                    for column, atom in enumerate(atoms.tolist()):
                        positions[row, column] = self._position(line := decoded(lines[atom]))
                except (ValueError, IndexError):
                    raise BadFrame(f"expected {self._EXPECTED}, found {line[:100]!r}", index) from None
            return positions, boxes

        return Chunk(len(models), decode) if models else None

    def check_remainder(self) -> None:
        if self._ATOM.search(self.stream.peek(self.stream.size)):
            super().check_remainder()


class PdbReader(_ModelReader):
    _ATOM = re.compile(rb"^[ \t]*(?:ATOM|HETATM)[^\r\n]*", re.MULTILINE)
    _EXPECTED = "numbers in fixed columns, without tabs or indentation"
    _END = re.compile(rb"^(?:END(?:MDL)?\b|MODEL)", re.MULTILINE)
    _CELL = re.compile(rb"^CRYST1[^\r\n]*", re.MULTILINE)
    # If the first model has no CRYST1 before its end, each model's comes after it.
    _box_follows: bool | None = None

    def _model_at(self, text: bytes, at: int) -> _Model | None:
        first = self._ATOM.search(text, at)
        marker = first and self._END.search(text, first.end())
        if not first or not (marker or self.stream.at_end):
            return None
        end = marker.end() if marker else len(text)
        if marker and marker[0] == b"MODEL":
            # There is no ENDMDL, so what follows the last atom is the next model's.
            *_, last = self._ATOM.finditer(text, at, end)
            end = last.end()
        if self._box_follows is None:
            self._box_follows = not self._CELL.search(text, at, end)
        if self._box_follows:
            following = self._ATOM.search(text, end)
            if not following and not self.stream.at_end:
                return None
            end = following.start() if following else len(text)
        cells = self._CELL.findall(text, at, end)
        return _Model(self._ATOM.findall(text, at, end), cells[-1] if cells else None, end)

    def _position(self, line: str) -> list[float]:
        if len(line) < 54 or line[0].isspace() or "\t" in line[:54]:
            raise ValueError
        return [float(line[at : at + 8]) / 10 for at in (30, 38, 46)]

    def _box_from(self, line: str) -> Array:
        lengths = np.array([float(line[at : at + 9]) for at in (6, 15, 24)])
        angles = np.array([float(line[at : at + 7]) for at in (33, 40, 47)])
        # A cube of 1 Å is the format's way to say that there is no cell.
        return np.zeros((3, 3)) if (lengths == 1).all() else box_from_cell(lengths, angles)[0] / 10


class G96Reader(_ModelReader):
    _ATOM = re.compile(rb"^POSITION(?:RED)?\s*$", re.MULTILINE)
    _END = re.compile(rb"^END\b", re.MULTILINE)
    _CELL = re.compile(rb"^BOX\s*\n(?:#.*\n)*(.*)\n(END)?", re.MULTILINE)
    # Its first number is the kind of box, where 0 is none.
    _GROMOS_CELL = re.compile(rb"^GENBOX\s*\n(?:#.*\n)*\s*-?[1-9]", re.MULTILINE)

    def _model_at(self, text: bytes, at: int) -> _Model | None:
        first = self._ATOM.search(text, at)
        marker = first and self._END.search(text, first.end())
        if not first or not marker:
            return None
        following = self._ATOM.search(text, marker.end())
        end = following.start() if following else len(text)
        cell = self._CELL.search(text, marker.end(), end)
        if not self.hints.box_is_given and self._GROMOS_CELL.search(text, marker.end(), end):
            raise BadFrame("its box is a GENBOX block of GROMOS, which is not supported; pass the box with --box")
        if not following and (not self.stream.at_end or (not cell[2] if cell else self._box)):
            return None
        lines = text[first.end() : marker.start()].splitlines()
        return _Model([line for line in lines if line.strip()[:1] not in b"#"], cell[1] if cell else None, end)

    def _position(self, line: str) -> list[float]:
        x, y, z = map(float, line.split()[-3:])
        return [x, y, z]

    def _box_from(self, line: str) -> Array:
        if len(line.split()) not in (3, 9):
            raise ValueError
        box: Array = box_from_gromacs(np.array([line.split()], float))[0]
        return box
