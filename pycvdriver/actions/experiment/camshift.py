"""CamShift's prediction of backbone chemical shifts from a structure, in nm."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.experiment.camshift_files import Database, Parameters
from pycvdriver.actions.experiment.camshift_template import SIDE_CHAINS, Residue, Template
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.numerics.per_frame import dense, indices
from pycvdriver.tools.neighbours.listed_molecule import pairs_within

# An atom is a residue (-1 for the one before, 0 for the nucleus's own, 1 for the next) and a name.
_BACKBONE = [(-1, name) for name in ("N", "CA", "HA", "C", "O")]
_BACKBONE += [(0, name) for name in ("N", "H", "CA", "HA", "C", "O")] + [
    (1, name) for name in ("N", "H", "CA", "HA", "C")
]
# The distances that do not start at the nucleus: from the first atom of each row to each of the others.
_FANS = [
    [(0, "H"), (0, "HA"), (0, "C"), (0, "CB")],
    [(-1, "C"), (0, "HA"), (0, "C"), (0, "CB")],
    [(0, "O"), (0, "HA"), (0, "N"), (0, "CB")],
    [(1, "N"), (0, "HA"), (0, "N"), (0, "CB")],
    [(-1, "O"), (-1, "HA"), (-1, "N"), (-1, "CB")],
    [(0, "N"), (-1, "HA"), (-1, "N"), (-1, "CB")],
    [(0, "CG"), (0, "HA"), (0, "N"), (0, "C"), (-1, "C"), (1, "N")],
    [(0, "CA"), (-1, "CG"), (1, "CG")],
    [(-1, "CA"), (1, "CA")],
]
_EXTRA = [(first, other) for first, *others in _FANS for other in others]
_TORSIONS = {
    "DIHEDPHI": [(-1, "C"), (0, "N"), (0, "CA"), (0, "C")],
    "DIHEDPSI": [(0, "N"), (0, "CA"), (0, "C"), (1, "N")],
    "DIHEDCHI1": [(0, "N"), (0, "CA"), (0, "CB"), (0, "CG")],
}
_ACIDS = sorted(SIDE_CHAINS)


class Site(NamedTuple):
    """A nucleus, by its atom's name, with the residue before, its own, and the next."""

    nucleus: str
    residues: tuple[Residue, Residue, Residue]

    def atom(self, offset: int, name: str) -> int:
        return self.residues[1 + offset].atom(name)

    def lacks(self, *atoms: tuple[int, str]) -> bool:
        return any(self.residues[1 + offset].lacks(name) for offset, name in atoms)

    def distances(self, parameters: Parameters) -> Iterator[tuple[int, int, float]]:
        """The two atoms and the coefficient of each term that is linear in a distance."""
        own, residue = self.atom(0, self.nucleus), self.residues[1]
        for atom, coefficient in zip(_BACKBONE, parameters.line("COBB2").tolist(), strict=True):
            if coefficient:
                # Proline's CD stands in for the H that it lacks.
                yield own, self.atom(atom[0], "CD" if self.lacks(atom) else atom[1]), coefficient
        side_chain = residue.side_chain()
        for row, coefficient in zip(side_chain, parameters.line(f"COSC{residue.acid}2", len(side_chain)), strict=True):
            if coefficient and row is not None:
                yield own, row, coefficient
        for (first, second), coefficient in zip(_EXTRA, parameters.line("XTRADISTS").tolist(), strict=False):
            if coefficient and not self.lacks(first, second):
                yield self.atom(*first), self.atom(*second), coefficient

    def torsions(self, parameters: Parameters) -> Iterator[tuple[tuple[int, ...], float, list[float]]]:
        """The atoms of each angle θ, its constant, and what multiplies cos θ, sin θ, cos 3θ and sin 3θ."""
        for (name, atoms), weight in zip(_TORSIONS.items(), parameters.line("DIHEDRALS").tolist(), strict=True):
            if not self.lacks(*atoms):
                triple, single, constant, triple_phase, phase = parameters.line(name).tolist()
                waves = single * np.exp(-1j * phase), triple * np.exp(-1j * triple_phase)
                coefficients = [weight * part for wave in waves for part in (wave.real, wave.imag)]
                yield tuple(self.atom(*atom) for atom in atoms), weight * constant, coefficients

    def constant(self, parameters: Parameters) -> float:
        lines = map(parameters.line, ("CONSTAA-1", "CONSTAA", "CONSTAA+1"))
        return float(sum(line[_ACIDS.index(each.acid)] for line, each in zip(lines, self.residues, strict=True)))


class CamShift:
    """Each shift is a constant, plus terms in distances, in torsions, in ring currents and in nearby atoms."""

    def __init__(self, template: Template, database: Database, sites: list[Site]) -> None:
        blocks = [database.block(site.nucleus, site.residues[1].name) for site in sites]
        self._nuclei = np.array([site.atom(0, site.nucleus) for site in sites])
        self._constants = np.array([*map(Site.constant, sites, blocks)])
        self._elements, self._places = template.elements(), template.places
        self._contacts = np.array([[block.line("SPHERE2"), block.line("SPHERE1")] for block in blocks])
        self._site_of_atom = np.zeros(len(self._elements), np.int64)
        self._site_of_atom[self._nuclei] = np.arange(len(sites))
        rings = list(template.rings())
        self._rings = indices(np.array([atoms for _, atoms in rings]).reshape(-1, 6))
        self._currents = dense(np.array([block.line("RINGS") for block in blocks])[:, [kind for kind, _ in rings]].T)
        self._list_terms(sites, blocks)

    def _list_terms(self, sites: list[Site], blocks: list[Parameters]) -> None:
        """The nuclei of a residue share most distances and all torsions, so each of those is a feature, found once."""
        bonds: dict[tuple[int, int], int] = {}
        angles: dict[tuple[int, ...], int] = {}
        terms: list[list[tuple[int, float]]] = [[] for _ in sites]
        for index, (site, block) in enumerate(zip(sites, blocks, strict=True)):
            for atoms, constant, coefficients in site.torsions(block):
                self._constants[index] += constant
                terms[index] += enumerate(coefficients, 4 * angles.setdefault(atoms, len(angles)))
        for own, site, block in zip(terms, sites, blocks, strict=True):
            for i, j, coefficient in site.distances(block):
                if i != j:
                    own.append((4 * len(angles) + bonds.setdefault((min(i, j), max(i, j)), len(bonds)), coefficient))
        features, weights = zip(*(term for own in terms for term in own), strict=True)
        self._local = (
            indices(np.array(list(angles))),
            indices(np.array(list(bonds)).reshape(-1, 2)),
            np.cumsum([0, *map(len, terms)]),
            np.array(features),
            np.array(weights),
        )

    def find_pairs(self, frame: Array, cutoff: float) -> IntArray:
        """The nuclei's rows, and those of the atoms near them that are two or more residues away."""
        pairs = pairs_within(np.concatenate([frame[:, self._nuclei], frame], axis=1), cutoff, len(self._nuclei))
        return kernels.biomolecules.chemical_shifts.distant_in_sequence(pairs, self._nuclei, self._places)

    def shifts(self, whole: Array, lists: Iterable[IntArray], forces: tuple[Array, Array] | None = None) -> Array:
        """(frames, nuclei). `forces` has the force on these, and an array to which those on the atoms are added."""
        shifts, terms = np.tile(self._constants, (len(whole), 1)), kernels.biomolecules.chemical_shifts
        for f, pairs in enumerate(lists):
            frame = whole[f : f + 1]
            results = (shifts[f], forces[0][f], forces[1][f : f + 1]) if forces else (shifts[f], np.empty(0), frame[:0])
            terms.add_local_terms(frame, *self._local, *results)
            terms.add_ring_currents(frame, self._nuclei, self._rings, self._currents, *results)
            terms.add_contacts(frame, pairs, self._site_of_atom, self._elements, self._contacts, *results)
        return shifts
