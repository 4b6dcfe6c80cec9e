import itertools
import math
from typing import Annotated, NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import Positive, keyword, numbered, one_of
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import located
from pycvdriver.formats.pdb import Model
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, dot, total
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.statistics import LogSumExp
from pycvdriver.tools.functions.switching import Rational
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.geometry.reference import load_structure
from pycvdriver.tools.multicolvar.symmetry_function import OfSpecies
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.shell_sums import shell_sums

_STEPS = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))
_AXES, _EDGES, _CORNERS = (_STEPS[np.abs(_STEPS).sum(axis=1) == moved] for moved in (1, 2, 3))


class _Environment(NamedTuple):
    """The vectors to an atom's neighbours, and each one's name."""

    vectors: Array
    names: list[str] | None = None


def _crystal(structure: str, a: float, c: float = 0.0) -> list[Array]:
    if structure == "HCP":
        ring = np.array([[math.cos(k * math.pi / 6), math.sin(k * math.pi / 6), 0.0] for k in range(12)])
        caps = (a / math.sqrt(3) * ring[first::4] for first in (1, 3))
        return [np.vstack([a * ring[::2], *(cap + np.array([0, 0, z]) for z in (c / 2, -c / 2))]) for cap in caps]
    if structure == "DIAMOND":
        return [a / 4 * _CORNERS[_CORNERS.prod(axis=1) == sign] for sign in (1, -1)]
    return [a * {"SC": _AXES, "FCC": _EDGES / 2, "BCC": np.vstack([_CORNERS / 2, _AXES])}[structure]]


@action("ENVIRONMENTSIMILARITY")
class EnvironmentSimilarity(OfSpecies):
    """How like a reference each atom's shell is: Σ exp(-|r - r0|² / 4σ²) / n, over its bonds r and the n bonds r0.

    It is 1 for a perfect match, and it depends on the orientation. With several references, it is their
    smooth maximum, log Σ exp(λ k) / λ.

    σ is a length, and the result has no units. See Piaggi and Parrinello, J. Chem. Phys. 150, 244119 (2019).

    ```plumed
    bcc: ENVIRONMENTSIMILARITY SPECIES=1-12 CRYSTAL_STRUCTURE=BCC LATTICE_CONSTANTS=0.5 SIGMA=0.1 CUTOFF=9 MEAN
    hcp: ENVIRONMENTSIMILARITY SPECIES=1-9 CRYSTAL_STRUCTURE=HCP LATTICE_CONSTANTS=0.5,0.8 SIGMA=0.2 LAMBDA=10
    ```
    """

    structure: Annotated[str, one_of("SC", "BCC", "FCC", "HCP", "DIAMOND", "CUSTOM")] = keyword(
        "CRYSTAL_STRUCTURE", "SC, BCC, FCC, HCP, DIAMOND, or CUSTOM for references from files.", default="FCC"
    )
    constants: list[Positive] = keyword("LATTICE_CONSTANTS", "The constant a; for HCP, a and c.", default=[])
    reference: str | None = keyword("REFERENCE", "For CUSTOM: a PDB file of the bonds r0.", default=None)
    references: list[str] = numbered("REFERENCE_", "For CUSTOM: several such files.", default=[])
    names_file: str | None = keyword(
        "ATOM_NAMES_FILE",
        "For CUSTOM: a PDB file that names the atoms of the species, in order. A bond then matches only those "
        "to atoms of the same name.",
        default=None,
    )
    sigma: Positive = keyword("SIGMA", "The width σ.", default=0.1)
    sharpness: Positive = keyword("LAMBDA", "λ.", default=100.0)
    cutoff: float = keyword("CUTOFF", "Leave out bonds that are this many σ longer than the longest r0.", default=3.0)
    shortest: float = keyword("LCUTOFF", "Leave out bonds that are shorter than this.", default=0.0001)

    def setup(self) -> None:
        self._environments = self._from_files() if self.structure == "CUSTOM" else self._from_lattice()
        longest = max(np.linalg.norm(vectors, axis=1).max() for vectors, _ in self._environments)
        reach = six_digits((self.constants[0] if self.structure == "HCP" else longest) + self.cutoff * self.sigma)
        if not reach > 0:
            raise self.error("CUTOFF leaves no bond.", "CUTOFF")
        neighbours = self._neighbour_names()
        self._names = sorted(set(neighbours))
        masks = [fixed(self, (np.array(neighbours) == name).astype(float)) for name in self._names]
        kernels = shell_sums(self, self.species, Rational.sharp(reach), self._terms, other=masks, nopbc=self.nopbc)
        similarity = kernels[0]
        if len(kernels) > 1:
            exponents = (function_of(self, lambda k: self.sharpness * k, kernel) for kernel in kernels)
            similarity = function_of(self, lambda x: x / self.sharpness, value_of(self, LogSumExp, *exponents))
        self.reductions.reduce(WeightedVector(self, named(self, similarity)))

    def _from_lattice(self) -> list[_Environment]:
        for name in ("REFERENCE", "REFERENCE_", "ATOM_NAMES_FILE"):
            if self.given(name):
                raise self.error(f"{name} needs CRYSTAL_STRUCTURE=CUSTOM.", name)
        if len(self.constants) != (count := 1 + (self.structure == "HCP")):
            raise self.error(
                f"{self.structure} needs {count} number{'s' * (count > 1)} in LATTICE_CONSTANTS.", "LATTICE_CONSTANTS"
            )
        return [_Environment(vectors) for vectors in _crystal(self.structure, *self.constants)]

    def _from_files(self) -> list[_Environment]:
        self.keywords.refuse_together("REFERENCE", "REFERENCE_")
        if self.constants or not (self.reference or self.references):
            raise self.error("CUSTOM needs REFERENCE= or REFERENCE_1=, and takes no LATTICE_CONSTANTS.")
        models = [self._read(path, "REFERENCE") for path in self.references or [str(self.reference)]]
        return [_Environment(model.positions, model.names if self.names_file else None) for model in models]

    def _read(self, path: str, word: str) -> Model:
        with located(self.where(word)):
            return load_structure(path, self.builder)

    def _neighbour_names(self) -> list[str]:
        if self.names_file is None:
            return []
        names, count = self._read(self.names_file, "ATOM_NAMES_FILE").names, len(self.species.atoms)
        if len(names) != count:
            raise self.error(
                f"{self.names_file} names {len(names)} atoms, but the species have {count}.", "ATOM_NAMES_FILE"
            )
        for name in {name for _, own in self._environments for name in own or ()}.difference(names):
            raise self.error(
                f"A reference has an atom called {name}, and {self.names_file} has none.", "ATOM_NAMES_FILE"
            )
        return names[-self.species.shape[1] :]

    def _terms(self, x: Term, y: Term, z: Term, w: Term, *masks: Term) -> list[Term]:
        by_name, width = dict(zip(self._names, masks, strict=True)), 4 * six_digits(self.sigma**2)
        long_enough = call(Op.STEP, dot((x, y, z), (x, y, z)) - max(self.shortest, 0.0) ** 2)

        def overlap(bond: Array, name: str | None) -> Term:
            offsets = [own - six_digits(round(ideal, 14)) for own, ideal in zip((x, y, z), bond.tolist(), strict=True)]
            return call(Op.EXP, dot(offsets, offsets) / -width) * (1 if name is None else by_name.get(name, 0))

        sums = (
            total(map(overlap, vectors, names or itertools.repeat(None))) / len(vectors)
            for vectors, names in self._environments
        )
        return [call(Op.SELECT, long_enough, own, 0) for own in sums]
