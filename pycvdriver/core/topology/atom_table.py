"""Atoms, real and virtual: their names, masses and charges, and where their positions come from."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.atom_requests import AtomRequest, Whereabouts
from pycvdriver.core.data.value import Positions
from pycvdriver.core.topology.system import OriginLog, System
from pycvdriver.errors import InputError, Location, did_you_mean
from pycvdriver.formats.ndx import read_index
from pycvdriver.language.atom_lists import parse_atom_list

_LONGEST_LIST = 20_000_000


class VirtualAtomEntry(NamedTuple):
    position: Positions
    mass: float
    charge: float
    # Whether `label.x` and the like are values.
    has_values: bool = True


class UnknownProperty(InputError):
    """A mass or a charge that nothing states."""


def missing_property(quantity: str, whose: str) -> str:
    return f"The {quantity} of {whose} is unknown. Give it with --top, --pdb or --mc. A TPR, PSF or prmtop file has it."


class AtomTable:
    """Atoms are numbered from zero here. Virtual atoms follow the real ones."""

    def __init__(self, system: System, warn: Callable[..., None]) -> None:
        self.system = system
        self.real = len(system.masses)
        self.positions = Positions("positions")
        self.named: dict[str, IntArray] = {}
        # The atoms of a multicolvar, by its label, which are made when they are first asked for.
        self.of_multicolvar: dict[str, Callable[[], IntArray]] = {}
        self.index_files: dict[str, list[tuple[str, IntArray]]] = {}
        # Finds the atoms of a name such as @CA-5, once there is a structure.
        self.select: Callable[[str], IntArray] | None = None
        self._virtual: list[VirtualAtomEntry] = []
        self._whereabouts = Whereabouts(self.positions, self.real)
        self._warn = warn
        self._origin_log = OriginLog(warn)
        # By quantity and virtual atom: the atoms over which its mass or charge is the sum.
        self._summed: dict[tuple[str, int], IntArray] = {}
        # Set by --whole.
        self.made_whole = False

    def add_virtual(self, entry: VirtualAtomEntry, count: int = 1) -> IntArray:
        first = self.real + len(self._virtual)
        ids = entry.position.hold(np.arange(first, first + count)).ids
        self._virtual += [entry] * count
        self._whereabouts.add_virtual(entry.position)
        return ids

    @property
    def virtual_labels(self) -> dict[int, str]:
        return {atom: entry.position.name for atom, entry in enumerate(self._virtual, self.real) if entry.has_values}

    def move(self, source: Positions) -> None:
        """From now on, requests for the atoms that `source` holds get their positions from it."""
        self._whereabouts.move(source.ids, source)

    def move_all(self, source: Positions) -> Whereabouts:
        """From now on, requests for any atom defined so far get its position from `source`. Returns the old sources."""
        before, self._whereabouts = self._whereabouts, Whereabouts(source, self.real, len(self._virtual))
        return before

    def parse(self, text: str) -> IntArray:
        return parse_atom_list(text, self._check_number, self._by_name, max(_LONGEST_LIST, 2 * self.real))

    def request(self, ids: IntArray) -> AtomRequest:
        return self._whereabouts.request(ids)

    def lookup(self, quantity: str, ids: IntArray, required: bool = True) -> Array:
        """The "mass" in amu or the "charge" in e of each atom. The log says where they come from."""
        numbers = self._numbers(quantity, ids)
        if required and np.isnan(numbers).any():
            atom = int(ids[np.isnan(numbers)][0])
            if atom >= self.real:
                raise UnknownProperty(missing_property(quantity, self._virtual[atom - self.real].position.name))
            name = self.system.describe_atom(atom)
            raise UnknownProperty(missing_property(quantity, f"atom {atom + 1}{name and f' ({name})'}"))
        self.report_use(quantity, ids)
        return numbers

    def sum_for_virtual(self, quantity: str, ids: IntArray) -> float:
        """The mass or charge of the virtual atom that is added next. The log waits until something uses it."""
        self._summed[quantity, self.real + len(self._virtual)] = ids
        return math.fsum(self._numbers(quantity, ids).tolist())

    def report_use(self, quantity: str, ids: IntArray, location: Location | None = None) -> None:
        self._origin_log.used(self.system, quantity, self._real_atoms(quantity, ids), location)

    def _numbers(self, quantity: str, ids: IntArray) -> Array:
        with suppress(IndexError):  # Only a virtual atom lies beyond the system's.
            return self.system.numbers(quantity)[ids]
        numbers, real = np.empty(len(ids)), ids < self.real
        numbers[real] = self.system.numbers(quantity)[ids[real]]
        numbers[~real] = [getattr(self._virtual[atom - self.real], quantity) for atom in ids[~real]]
        return numbers

    def _real_atoms(self, quantity: str, ids: IntArray) -> IntArray:
        """The real atoms whose masses or charges add up to those of these atoms, some of which may be virtual."""
        parts, seen = [ids], set[int]()
        for part in parts:
            seen.update(virtual := set(part[part >= self.real].tolist()) - seen)
            parts += [self._summed.get((quantity, atom), ids[:0]) for atom in virtual]
        return np.unique(np.concatenate([part[part < self.real] for part in parts])) if seen else ids

    def index_group(self, path: str, name: str | None) -> IntArray:
        if path not in self.index_files:
            self.index_files[path] = read_index(path)
        groups = self.index_files[path]
        found = [ids for heading, ids in groups if heading == name] if name else [groups[0][1]]
        if not found:
            raise InputError(f"{path} has no group {name}.{did_you_mean(name or '', dict(groups))}")
        if any(not np.array_equal(ids, found[0]) for ids in found):
            raise InputError(f"{path} has several different groups called {name}.")
        if len(found[0]):
            self._check_number(int(found[0].max()) + 1)
        return found[0]

    def _check_number(self, number: int) -> None:
        if number == 0:
            raise InputError("There is no atom 0: atoms are numbered from 1.")
        if number > self.real + len(self._virtual):
            raise InputError(f"There is no atom {number}: {self.system.source} has {self.real} atoms.")
        if number > self.real:
            label = self._virtual[number - 1 - self.real].position.name
            self._warn(f"There are {self.real} real atoms, so atom {number} is the virtual atom {label}.")

    def _by_name(self, name: str) -> IntArray:
        if name in self.named:
            return self.named[name]
        if name + "_grp" in self.named:
            return self.named[name + "_grp"]
        if make := self.of_multicolvar.get(name) or self.of_multicolvar.get(name.removesuffix("_grp")):
            return make()
        if name in ("@mdatoms", "@allatoms"):
            return np.arange(self.real + (len(self._virtual) if name == "@allatoms" else 0))
        if name.startswith("@ndx:"):
            path, _, group = name.removeprefix("@ndx:").strip().replace("\t", " ").partition(" ")
            return self.index_group(path, group.strip() or None)
        if name.startswith("@"):
            if self.select is None:
                raise InputError(f"The selection {name} needs an earlier MOLINFO STRUCTURE=file.pdb, or --top.")
            self._check_number(int((ids := self.select(name)).max()) + 1)
            return ids
        raise InputError(
            f"'{name}' is not an atom number, a range such as 1-10, or the label of an earlier group or virtual atom."
            + did_you_mean(name, self.named)
        )
