"""Averages over each atom's neighbours, built on an earlier multicolvar."""

from typing import Annotated, ClassVar, NamedTuple

from pycvdriver.actions.multicolvar.harmonics import harmonic_dot, harmonic_norm
from pycvdriver.actions.multicolvar.steinhardt import VectorSymmetryFunction
from pycvdriver.actions.multicolvar.vector_totals import VECTOR_TOTALS_DOC
from pycvdriver.arrays import IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import located
from pycvdriver.language.items import value_items
from pycvdriver.language.terms import Term, ratio
from pycvdriver.tools.functions.concatenate import gathered
from pycvdriver.tools.functions.symbolic import function_of, functions_of
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.symmetry_function import SymmetryFunction
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


class _Labels(NamedTuple):
    labels: list[str]
    atoms: IntArray


def _read_labels(text: str, builder: Builder) -> _Labels:
    return _Labels(value_items(text), builder.atoms.parse(text))


class OfMulticolvars(SymmetryFunction):
    """A symmetry function whose SPECIES are earlier multicolvars. It reads their elements as well as their atoms."""

    both = species_a = species_b = None
    data: Annotated[_Labels, _read_labels] = keyword(
        "SPECIES", "The multicolvars of the central atoms, which are also the neighbours.", default=None
    )
    data_a: Annotated[_Labels, _read_labels] = keyword(
        "SPECIESA", "In place of SPECIES: those of the central atoms.", default=None
    )
    data_b: Annotated[_Labels, _read_labels] = keyword("SPECIESB", "Those of their possible neighbours.", default=None)

    def sides(self) -> tuple[list[str], list[str]]:
        """The labels for the centres, and for the neighbours."""
        self.both, self.species_a, self.species_b = (d and d.atoms for d in (self.data, self.data_a, self.data_b))
        own, other = (self.data, self.data) if self.species.others is None else (self.data_a, self.data_b)
        return own.labels, other.labels

    def harmonics_of(self, label: str) -> list[Value]:
        return getattr(self.builder.labelled.get(label), "harmonics", None) or []

    def end_to_end(self, columns: list[list[Value]]) -> list[Value]:
        return [gathered(self, pieces) for pieces in zip(*columns, strict=True)]


@action("LOCAL_Q1", "LOCAL_Q3", "LOCAL_Q4", "LOCAL_Q6")
class LocalSteinhardt(OfMulticolvars):
    """How well each atom's vector q(l, m) is aligned with those of its neighbours.

    ```plumed
    q6: Q6 SPECIES=1-8 R_0=0.5
    aligned: LOCAL_Q6 SPECIES=q6 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9} MEAN
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "For each atom, the sum over its neighbours of s(r) times the dot product of the two unit vectors.",
        "av": "That divided by Σ s(r), which is what the reductions take. Also `label_av`.",
        **REDUCED_DOC,
    }

    def setup(self) -> None:
        own_labels, other_labels = self.sides()
        own = self._unit_vectors(own_labels)
        other = own if other_labels == own_labels else self._unit_vectors(other_labels)

        def terms(x: Term, y: Term, z: Term, w: Term, *parts: Term) -> list[Term]:
            return [w * harmonic_dot(parts[: len(own)], parts[len(own) :]), w]

        sums, weights = self.sums(terms, own, other)
        self.offer_contacts("_cmap", components=False)
        averages = function_of(self, ratio, named(self, sums), named(self, weights, "_denom"))
        self.reductions.reduce(WeightedVector(self, named(self, averages, "_av")))

    def _unit_vectors(self, labels: list[str]) -> list[Value]:
        wanted = self.name.removeprefix("LOCAL_")
        for label in labels:
            if len(self.harmonics_of(label)) != 2 * int(wanted[1:]) + 1:
                raise self.error(
                    f"{self.name} takes the labels of {wanted} actions, and {label} is not one.", "SPECIES"
                )
        parts = self.end_to_end([self.harmonics_of(label) for label in labels])
        return functions_of(self, lambda *q: [ratio(part, harmonic_norm(*q)) for part in q], *parts)


@action("LOCAL_AVERAGE")
class LocalAverage(OfMulticolvars, VectorSymmetryFunction):
    """A multicolvar x, averaged over each atom and its neighbours: (x + Σ s(r) x) / (1 + Σ s(r)).

    For Q6 and the like, it averages the vectors q(l, m) and then takes the length, as Lechner and Dellago do in
    J. Chem. Phys. 129 (2008).

    ```plumed
    q4: Q4 SPECIES=1-8 R_0=0.5
    smooth: LOCAL_AVERAGE SPECIES=q4 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9} MEAN
    c: COORDINATIONNUMBER SPECIES=1-8 R_0=0.5
    crowded: LOCAL_AVERAGE SPECIES=c R_0=0.4 HIGHEST
    ```
    """

    outputs: ClassVar[dict[str, str]] = {**SymmetryFunction.outputs, **VECTOR_TOTALS_DOC}

    def setup(self) -> None:
        columns = [[self.harmonics_of(label) or self._vector(label) for label in side] for side in self.sides()]
        if len({len(parts) for side in columns for parts in side}) > 1:
            raise self.error("The multicolvars must be of one kind.", "SPECIES")
        own, other = map(self.end_to_end, columns)
        weights, *sums = self.sums(lambda x, y, z, w, *parts: [w, *(w * part for part in parts)], other=other)
        self.offer_contacts("_mat", components=False)
        named(self, weights, "_coord")
        averages = [
            function_of(self, lambda x, s, w: (x + s) / (1 + w), *pair, weights) for pair in zip(own, sums, strict=True)
        ]
        if len(averages) > 1:
            self.harmonics = averages
            self.vector_totals.add(averages, harmonic_norm)
        elif self.vector_totals.with_vector_mean or self.vector_totals.with_vector_sum:
            raise self.error(
                "VMEAN and VSUM need vectors, as Q6 has.", "VMEAN" if self.vector_totals.with_vector_mean else "VSUM"
            )
        self.reductions.reduce(
            WeightedVector(
                self, named(self, function_of(self, harmonic_norm, *averages) if self.harmonics else averages[0])
            )
        )

    def _vector(self, label: str) -> list[Value]:
        with located(self.where("SPECIES")):
            vector, *more = self.builder.values.parse(label)
        if more or vector.domain or vector.shape != self.builder.atoms.parse(label).shape:
            raise self.error(f"{label} is not a multicolvar with one non-periodic number for each atom.", "SPECIES")
        return [vector]
