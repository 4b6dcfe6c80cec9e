"""One description of the real atoms, which knows what a file stated and what was guessed."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import Location
from pycvdriver.formats.topology import Topology

if TYPE_CHECKING:
    from pycvdriver.core.topology.elements import Elements

_log = logging.getLogger(__name__)
_PLURALS = {"mass": "Masses", "charge": "Charges"}
_MOST_GUESSES_SHOWN = 12
_MOST_WARNINGS = 5


@dataclass(frozen=True, eq=False)
class System:
    """Masses (amu) and charges (e) are NaN where they are unknown."""

    masses: Array
    charges: Array
    # Where the number of atoms comes from, to finish the sentence "... has 22 atoms".
    source: str = "the trajectory"
    topology: Topology | None = None
    # For "mass" and "charge": where they come from. A later source overrides some atoms of an earlier one.
    origins: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # Those that stand in for masses which the topology lacks.
    elements: "Elements | None" = None

    def with_topology(self, topology: Topology) -> "System":
        system, path = replace(self, topology=topology), topology.path
        stated = f"{path}, taken to be in amu and e" if topology.has_only_types else path
        if topology.charges is not None:
            system = system.overridden("charge", topology.charges, stated)
        if topology.masses is not None:
            return system.overridden("mass", topology.masses, stated)
        from pycvdriver.core.topology.elements import identify_elements

        elements = identify_elements(topology)
        origin = f"the standard atomic weights of the elements in {path}"
        return replace(system.overridden("mass", elements.masses, origin), elements=elements)

    def overridden(self, quantity: str, numbers: Array, origin: str, atoms: IntArray | None = None) -> "System":
        """A copy with new masses or charges for these atoms, or for all."""
        origins: tuple[str, ...] = (origin,)
        elements = self.elements if quantity == "charge" else None
        if atoms is not None:
            given, numbers = numbers, self.numbers(quantity).copy()
            numbers[atoms] = given
            if len(atoms) < len(numbers):
                origins, elements = (*self.origins.get(quantity, ()), origin), self.elements
            if quantity == "mass" and elements:
                elements = elements._replace(guessed=elements.guessed & ~np.isin(np.arange(len(numbers)), atoms))
        masses, charges = (numbers, self.charges) if quantity == "mass" else (self.masses, numbers)
        origins_now = self.origins | {quantity: origins}
        return replace(self, masses=masses, charges=charges, origins=origins_now, elements=elements)

    def numbers(self, quantity: str) -> Array:
        return self.masses if quantity == "mass" else self.charges

    def describe_atom(self, atom: int) -> str:
        """Its name and its residue's, or nothing."""
        if self.topology is None:
            return ""
        name, residue = self.topology.names[atom], self.topology.residue_names[atom]
        return f"{name} of {residue}" if residue else name


class OriginLog:
    """Says where masses and charges came from when they are first used, and shows each kind of guess once."""

    def __init__(self, warn: Callable[[str, Location | None], None]) -> None:
        self._warn = warn
        self._told: set[str] = set()
        self._shown: set[str] = set()
        self._warnings = 0

    def used(self, system: System, quantity: str, atoms: IntArray, location: Location | None) -> None:
        if quantity not in self._told and quantity in system.origins and len(atoms):
            self._told.add(quantity)
            first, *later = system.origins[quantity]
            overrides = "".join(f", and from {origin} for the atoms that it lists" for origin in later)
            _log.info("%s come from %s%s.", _PLURALS[quantity], first, overrides)
        if quantity == "mass" and system.elements and system.topology and self._warnings < _MOST_WARNINGS:
            self._show_guesses(system, system.elements, system.topology.path, atoms, location)

    def _show_guesses(
        self, system: System, elements: "Elements", path: str, atoms: IntArray, location: Location | None
    ) -> None:
        guessed = atoms[elements.guessed[atoms]].tolist()
        kinds = {system.describe_atom(atom): elements.symbols[atom] for atom in guessed}
        new = [kind for kind in kinds if kind not in self._shown]
        if not new:
            return
        self._shown.update(new)
        self._warnings += 1
        by_element: dict[str, list[str]] = {}
        for kind in new:
            by_element.setdefault(kinds[kind], []).append(kind)
        # Every element is shown, so that a rare one does not hide behind a long list of hydrogens.
        most = max(2, _MOST_GUESSES_SHOWN // len(by_element))
        guesses = "; ".join(
            f"{symbol} for {', '.join(names[:most])}{f' and {len(names) - most} more' * (len(names) > most)}"
            for symbol, names in by_element.items()
        )
        self._warn(
            f"{path} gives no masses, so those of {len(guessed)} atom{'s' * (len(guessed) > 1)} here are guessed "
            f"from names: {guesses}. {elements.doubt}"
            "To be sure, give --top the simulation's TPR, PSF or prmtop, or use --mc.",
            location,
        )
