from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.colvar.per_tuple import per_tuple
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, flag, numbered
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import located
from pycvdriver.kernels.layouts import SwitchData
from pycvdriver.kernels.pairs.contacts import Contacts, switch_contacts
from pycvdriver.tools.functions.switching import Switch


@action("CONTACTMAP")
class ContactMap(Colvar):
    """Listed contacts, each worth w (s(r) - s0): one by one, summed, or as a sum of squares.

    With a `Q` switching function for each native contact and weights of 1/n, SUM is the fraction of
    native contacts.

    The results have no units. The `Q` function is that of Best, Hummer and Eaton, Proc. Natl. Acad. Sci. USA 110, 17874
    (2013).

    ```plumed
    each: CONTACTMAP ATOMS1=1,2 ATOMS2=3,4 SWITCH={RATIONAL R_0=0.5}
    q: CONTACTMAP ...
       ATOMS1=1,10 SWITCH1={Q R_0=0.01 BETA=5 LAMBDA=1.8 REF=0.3} WEIGHT1=0.5
       ATOMS2=2,20 SWITCH2={Q R_0=0.01 BETA=5 LAMBDA=1.8 REF=0.4} WEIGHT2=0.5
       SUM
    ...
    gap: CONTACTMAP ATOMS1=1,2 REFERENCE1=0.9 ATOMS2=1,4 REFERENCE2=0.1 WEIGHT=2 SWITCH={EXP R_0=0.4} CMDIST
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "contact-1, contact-2, ...": "Each contact's w (s - s0).",
        "": "With SUM, their sum; with CMDIST, the sum of their squares.",
    }

    atoms: dict[int, Atoms] = numbered("ATOMS", "The two atoms of each contact: ATOMS1, ATOMS2 and so on.")
    switches: dict[int, Switch] = numbered("SWITCH", "The function s, in braces: one for all, or one for each.")
    references: dict[int, float] = numbered("REFERENCE", "s0: one for all, or one for each. 0 if none.", default={})
    weights: dict[int, float] = numbered("WEIGHT", "w: one for all, or one for each. 1 if none.", default={})
    summed: bool = flag("SUM", "Give the sum over the contacts.")
    squared: bool = flag("CMDIST", "Give the sum of their squares.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        self.keywords.refuse_together("SUM", "CMDIST")
        count = len(self.atoms)
        for number in range(1, count + 1):
            if number not in self.atoms:
                raise self.error(f"The contacts must be numbered 1, 2, 3 and so on; ATOMS{number} is not there.")
            if len(self.atoms[number]) != 2:
                raise self.error(f"ATOMS{number} needs 2 atoms, not {len(self.atoms[number])}.", "ATOMS")
        self.request_atoms(np.column_stack([self.atoms[number] for number in sorted(self.atoms)]).ravel())
        references = per_tuple(self, "REFERENCE", self.references, count, 0.0)
        weights = per_tuple(self, "WEIGHT", self.weights, count, 1.0)
        with located(self.where("SWITCH")):
            switches = [switch.data for switch in per_tuple(self, "SWITCH", self.switches, count, None)]
        self._tabulate(switches, references, weights)
        # An atom in many contacts is read once, unless finite differences move each mention of it alone.
        mentions = np.arange(2 * count) if self.numerical_derivatives else self.requested.ids
        _, self._rows, ends = np.unique(mentions, return_index=True, return_inverse=True)
        self._ends = ends.reshape(2, count)
        # Where each end of each contact is among the requested atoms.
        self._mentions = np.arange(2 * count)
        for component in [""] if self.summed or self.squared else [f"contact-{n + 1}" for n in range(count)]:
            self.add_value(component)

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        """Only a list of derivatives, as in DUMPDERIVATIVES, needs an atom to be requested for each of its contacts."""
        if not any(action.reads_upstream for action in self.builder.labelled.values()):
            self.requested = self.requested.taken(self._rows)
            self._rows, self._mentions = np.arange(len(self._rows)), self._ends.ravel()

    def _tabulate(self, switches: list[SwitchData], references: list[float], weights: list[float]) -> None:
        """The numbers of all functions go in one table. Only a different formula needs another call."""
        self._table = np.column_stack([np.array([switch[:-1] for switch in switches], np.float64), references, weights])
        alike: dict[tuple[bytes, bytes], list[int]] = {}
        for contact, switch in enumerate(switches):
            alike.setdefault((switch.program.code.tobytes(), switch.program.constants.tobytes()), []).append(contact)
        self._programs = [(np.array(contacts), switches[contacts[0]].program) for contacts in alike.values()]

    def _contacts(self, positions: Array, cell: Cell, with_values: bool, with_slopes: bool) -> Contacts:
        sizes = len(self._table) * with_values, len(self._table) * with_slopes, 2
        results = Contacts(*(np.zeros((size, len(positions))) for size in sizes))
        atoms = (cell.without_boundaries() if self.nopbc else cell).lattices, positions, self._rows, self._ends
        for chosen, program in self._programs:
            switch_contacts(*atoms, chosen, self._table, program, results)
        return results

    def forward(self, positions: Array, cell: Cell) -> Array:
        is_sum = self.summed or self.squared
        contacts = self._contacts(positions, cell, with_values=not is_sum, with_slopes=False)
        return contacts.sums[int(self.squared)] if is_sum else contacts.values

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        values, slopes, _ = self._contacts(positions, cell, with_values=self.squared, with_slopes=True)
        on_contacts = force.reshape(-1, len(positions)) * (2 * values if self.squared else 1)
        first, second = np.split(positions[:, self._mentions], 2, axis=1)
        bonds = second - first if self.nopbc else cell.minimum_image(second - first)
        pull = (on_contacts * slopes).T[..., None] * bonds
        forces, on_ends = np.zeros_like(positions), contiguous(np.concatenate([-pull, pull], axis=1))
        kernels.numerics.vectors.scatter_add(forces, np.arange(len(forces)), self._mentions, on_ends)
        return forces, virial(bonds, pull)
