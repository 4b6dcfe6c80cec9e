"""CamShift's prediction of backbone chemical shifts from a structure, in nm."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.experiment.camshift_files import Database, Parameters
from pycvdriver.actions.experiment.camshift_template import SIDE_CHAINS, Residue, Template
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.kernels.biomolecules.bonds import Pairs
from pycvdriver.tools.neighbours.listed_molecule import overlapping_spheres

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


class Surroundings:
    """The rows of the atoms that the terms of one residue's nuclei use; -1 for one that such a residue lacks."""

    def __init__(self, before: Residue, residue: Residue, after: Residue) -> None:
        self.residue, self._residues = residue, (before, residue, after)
        self.acids = [_ACIDS.index(each.acid) for each in self._residues]
        # Proline's CD stands in for the H that it lacks.
        backbone = [self._row(offset, "CD" if self._row(offset, name) < 0 else name) for offset, name in _BACKBONE]
        self.side_chain = [-1 if row is None else row for row in residue.side_chain()]
        # The ends of every distance. Those that start at the nucleus come first, with their start left open.
        self.from_nucleus = len(backbone) + len(self.side_chain)
        extra = [(self._row(*first), self._row(*second)) for first, second in _EXTRA]
        self.bonds = np.array([(-1, row) for row in backbone + self.side_chain] + extra)
        torsions = np.array([[self._row(*atom) for atom in atoms] for atoms in _TORSIONS.values()])
        self.torsions = torsions[(torsions >= 0).all(axis=1)]

    def _row(self, offset: int, name: str) -> int:
        residue = self._residues[1 + offset]
        return -1 if residue.lacks(name) else residue.atom(name)


class Site(NamedTuple):
    """A nucleus, by its atom's name."""

    nucleus: str
    surroundings: Surroundings


class _Coefficients:
    """What one block of parameters gives for one amino acid."""

    def __init__(self, parameters: Parameters, surroundings: Surroundings) -> None:
        side_chain = parameters.line(f"COSC{surroundings.residue.acid}2", len(surroundings.side_chain))
        self.of_bonds = np.concatenate(
            [parameters.line("COBB2"), side_chain, parameters.line("XTRADISTS")[: len(_EXTRA)]]
        )
        # A torsion θ adds w (a cos(3θ + α) + b cos(θ + β) + c). Only χ₁, the last, can be missing.
        count = len(surroundings.torsions)
        a, b, c, alpha, beta = np.array([*map(parameters.line, _TORSIONS)])[:count].T
        weights = parameters.line("DIHEDRALS")[:count]
        waves = b * np.cos(beta), -b * np.sin(beta), a * np.cos(alpha), -a * np.sin(alpha)
        self.of_waves = (weights[:, None] * np.column_stack(waves)).ravel()
        self._constant = (weights * c).sum()
        self._by_acid = [*map(parameters.line, ("CONSTAA-1", "CONSTAA", "CONSTAA+1"))]

    def constant(self, acids: list[int]) -> float:
        return float(self._constant + sum(line[acid] for line, acid in zip(self._by_acid, acids, strict=True)))


class CamShift:
    """Each shift is a constant, plus terms in distances, in torsions, in ring currents and in nearby atoms."""

    def __init__(self, template: Template, database: Database, sites: list[Site]) -> None:
        blocks = [database.block(site.nucleus, site.surroundings.residue.name) for site in sites]
        self._nuclei = np.array([site.surroundings.residue.atom(site.nucleus) for site in sites])
        self._elements, self._places = template.elements(), template.places
        self._contacts = np.array([[block.line("SPHERE2"), block.line("SPHERE1")] for block in blocks])
        self._site_of_atom = np.zeros(len(self._elements), np.int64)
        self._site_of_atom[self._nuclei] = np.arange(len(sites))
        rings = list(template.rings())
        self._rings = indices(np.array([atoms for _, atoms in rings]).reshape(-1, 6))
        self._currents = contiguous(
            np.array([block.line("RINGS") for block in blocks])[:, [kind for kind, _ in rings]].T
        )
        self._list_terms(sites, blocks)

    def _list_terms(self, sites: list[Site], blocks: list[Parameters]) -> None:
        """The nuclei of a residue share most distances and all torsions, so each of those is a feature, found once."""
        known: dict[tuple[str, str], _Coefficients] = {}
        first_torsions: dict[Surroundings, int] = {}
        torsions: list[IntArray] = []
        atoms, keys, weights, constants = len(self._elements), [], [], []
        for (nucleus, around), block, own in zip(sites, blocks, self._nuclei.tolist(), strict=True):
            if (kind := (nucleus, around.residue.acid)) not in known:
                known[kind] = _Coefficients(block, around)
            if around not in first_torsions:
                first_torsions[around] = len(torsions)
                torsions += list(around.torsions)
            coefficients, (i, j) = known[kind], around.bonds.T.copy()
            i[: around.from_nucleus] = own
            counts = (i >= 0) & (j >= 0) & (i != j) & (coefficients.of_bonds != 0)
            # The keys of torsions are negative, so that they sort before those of distances.
            waves = np.arange(len(coefficients.of_waves)) + 4 * first_torsions[around] - 4 * atoms
            keys.append(np.concatenate([waves, (np.minimum(i, j) * atoms + np.maximum(i, j))[counts]]))
            weights.append(np.concatenate([coefficients.of_waves, coefficients.of_bonds[counts]]))
            constants.append(coefficients.constant(around.acids))
        features, columns = np.unique(np.concatenate(keys), return_inverse=True)
        bonds = np.column_stack(np.divmod(features[features >= 0], atoms))
        self._local = np.array(torsions), bonds, np.cumsum([0, *map(len, keys)]), columns, np.concatenate(weights)
        self._constants = np.array(constants)

    def find_pairs(self, frame: Array, cutoff: float) -> Pairs:
        """The nuclei's rows, and those of the atoms near them that are two or more residues away."""
        return overlapping_spheres(frame, np.full(len(self._places), cutoff / 2), self._nuclei, self._places)

    def shifts(self, whole: Array, lists: Iterable[Pairs], forces: tuple[Array, Array] | None = None) -> Array:
        """(frames, nuclei). `forces` has the force on these, and an array to which those on the atoms are added."""
        shifts, terms = np.tile(self._constants, (len(whole), 1)), kernels.biomolecules.chemical_shifts
        for f, pairs in enumerate(lists):
            frame = whole[f : f + 1]
            results = (shifts[f], forces[0][f], forces[1][f : f + 1]) if forces else (shifts[f], np.empty(0), frame[:0])
            terms.add_local_terms(frame, *self._local, *results)
            terms.add_ring_currents(frame, self._nuclei, self._rings, self._currents, *results)
            terms.add_contacts(frame, pairs, self._site_of_atom, self._elements, self._contacts, *results)
        return shifts
