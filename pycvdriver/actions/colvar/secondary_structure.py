import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core import ideal_structures
from pycvdriver.core.alignment import through_root
from pycvdriver.core.block import Forces, Inputs
from pycvdriver.core.cell import Cell
from pycvdriver.core.colvar import Colvar
from pycvdriver.core.keywords import Positive, flag, keyword, numbered, one_of
from pycvdriver.core.metrics import FITS
from pycvdriver.core.registry import action
from pycvdriver.core.scope import Scope
from pycvdriver.core.segments import Segments
from pycvdriver.core.shortcut import add_intermediate, add_result
from pycvdriver.core.switch import Rational, Switch
from pycvdriver.core.value import dense, flat, sum_per_frame
from pycvdriver.errors import InputError, located
from pycvdriver.formats.pdb import NM_PER_ANGSTROM
from pycvdriver.language.expressions import parse_real

_ATOMS_PER_RESIDUE = 5
# In ångström. DRMSD leaves out the distances of bonds, which never change.
_LONGEST_BOND = 1.7

# From the deviations (frames, segments) to a result, and its derivative with respect to each.
_Reduction = Callable[[Array], tuple[Array, Array]]


def _switched(switch: Switch, deviations: Array) -> tuple[Array, Array]:
    kept = ~np.isinf(deviations)
    terms, slopes = np.zeros((2, *deviations.shape))
    near = deviations[kept]
    terms[kept], slopes_over_r = kernels.switching.switch_values(switch.data, flat(near * near))
    slopes[kept] = slopes_over_r * near
    return terms, slopes


def _count(switch: Switch, deviations: Array) -> tuple[Array, Array]:
    terms, slopes = _switched(switch, deviations)
    return sum_per_frame(terms), slopes


def _extreme(find: Callable[..., IntArray], deviations: Array) -> tuple[Array, Array]:
    place = find(deviations, axis=1, keepdims=True)
    return np.take_along_axis(deviations, place, 1)[:, 0], (np.arange(deviations.shape[1]) == place).astype(float)


def _exponential_minimum(beta: float, deviations: Array) -> tuple[Array, Array]:
    return kernels.paths.smooth_minima(dense(deviations), beta)


def _inverse_minimum(beta: float, deviations: Array) -> tuple[Array, Array]:
    smallest, weights = kernels.paths.smooth_minima(dense(-1 / deviations), beta)
    ratios = 1 / (smallest[:, None] * deviations)
    return -1 / smallest, weights * ratios * ratios


def _read_beta(text: str, _: Scope) -> float:
    name, _equals, number = text.partition("=")
    if name.strip().upper() != "BETA" or not (beta := parse_real(number)) > 0:
        raise InputError(f"Expected a positive number, as in {{BETA=50}}; got {text}.")
    return beta


_Beta = Annotated[float | None, _read_beta]


class _SecondaryStructure(Colvar):
    outputs: ClassVar[dict[str, str]] = {
        "": "The number of segments that are like the ideal one. With LESS_THAN or another of the keywords "
        "that make components, the vector of the segments' deviations.",
        "lessthan": "With LESS_THAN, the number of segments. Also `label_lessthan`.",
        "min, altmin, lowest, highest": "With the keyword of that name.",
    }

    _structures: ClassVar[list[Array]]
    # PLUMED's name for the vector of deviations, where the label is the sum's.
    _vector_name: ClassVar[str] = "rmsd"

    residues: list[str] = keyword("RESIDUES", "Residue numbers and ranges in MOLINFO's structure, or all.")
    kind: Annotated[str, one_of("DRMSD", *FITS)] = keyword(
        "TYPE", "How a segment is compared with the ideal: DRMSD, or a TYPE of RMSD.", default="DRMSD"
    )
    r0: Positive = keyword("R_0", "The R_0 of the RATIONAL function that counts segments.", default=0.08)
    d0: float = keyword("D_0", "That function's D_0.", default=0.0)
    nn: int = keyword("NN", "That function's NN.", default=8)
    mm: int = keyword("MM", "That function's MM.", default=12)
    switches: dict[int, Switch] = numbered(
        "LESS_THAN", "Another switching function, in braces. Numbered ones give lessthan-1 and so on.", default={}
    )
    min_beta: _Beta = keyword("MIN", "{BETA=β} gives the smooth minimum β / log Σ exp(β / r).", default=None)
    alt_min_beta: _Beta = keyword("ALT_MIN", "{BETA=β} gives the smooth minimum -log Σ exp(-β r) / β.", default=None)
    lowest: bool = flag("LOWEST", "Give the smallest deviation.")
    highest: bool = flag("HIGHEST", "Give the largest deviation.")
    verbose: bool = flag("VERBOSE", "Has no effect.")
    serial: bool = flag("SERIAL", "Has no effect.")
    low_memory: bool = flag("LOWMEM", "Has no effect.")
    timings: bool = flag("TIMINGS", "Has no effect.")

    def _strands(self, chains: list[range]) -> IntArray:
        """(segments, 2): the first residue of each strand of three, counted through all the chains."""
        raise NotImplementedError

    def _cutoff(self) -> float:
        return np.inf

    def setup(self) -> None:
        if self.scope.molinfo is None:
            raise self.error(f"{self.name} needs an earlier MOLINFO, or --top, to find the backbone.")
        if self.scope.units.natural:
            raise self.error(f"{self.name} cannot be used with natural units: its ideal structures have a size.")
        with located(self.where("RESIDUES"), "RESIDUES: "):
            backbones = self.scope.molinfo.backbone(self.residues)
            if any(len(atoms) % _ATOMS_PER_RESIDUE for atoms in backbones):
                raise InputError("Each residue of a backbone needs five atoms: N, CA, CB, C and O.")
        self.request_atoms(np.concatenate(backbones))
        for start, end in itertools.pairwise(itertools.accumulate(map(len, backbones), initial=0)):
            self.expect_whole(False, rows=slice(start, end))
        ends = itertools.accumulate((len(atoms) // _ATOMS_PER_RESIDUE for atoms in backbones), initial=0)
        starts = _ATOMS_PER_RESIDUE * self._strands(list(itertools.starmap(range, itertools.pairwise(ends))))
        if not len(starts):
            raise self.error(f"These residues are too few to hold a segment for {self.name}.", "RESIDUES")
        scale = NM_PER_ANGSTROM / self.scope.units.length
        structures = scale * np.array(self._structures)
        self._segments = Segments(starts, structures, self.kind, scale * _LONGEST_BOND, self._cutoff())
        self._add_values(len(starts))

    def _require_residues(self, chains: list[range], least: int) -> None:
        if (shortest := min(map(len, chains))) < least:
            message = f"{self.name} needs {least} residues in each stretch of backbone, but one has only {shortest}."
            raise self.error(message, "RESIDUES")

    def _add_values(self, segments: int) -> None:
        """The reductions, the vector of deviations, and that of the terms of the count if there is one count."""
        components = self._components()
        self._switch = self.switches.get(0) if components else self._plain_switch()
        for name in components:
            add_result(self, name)
        self._reductions = list(components.values())
        if self._switch and not components:
            self.add_value()
            self._reductions.append(functools.partial(_count, self._switch))
        add_intermediate(self, "" if components else self._vector_name, (segments,))
        if self._switch:
            add_intermediate(self, "lt", (segments,))

    def _components(self) -> dict[str, _Reduction]:
        for name in ("LESS_THAN", "MIN", "ALT_MIN", "LOWEST", "HIGHEST"):
            self.refuse_together(name, "R_0", "D_0", "NN", "MM")
        self.refuse_together("STRANDS_CUTOFF", "MIN", "ALT_MIN", "LOWEST", "HIGHEST")
        found: dict[str, _Reduction] = {
            f"lessthan-{number}" if number else "lessthan": functools.partial(_count, switch)
            for number, switch in self.switches.items()
        }
        if self.min_beta:
            found["min"] = functools.partial(_inverse_minimum, self.min_beta)
        if self.alt_min_beta:
            found["altmin"] = functools.partial(_exponential_minimum, self.alt_min_beta)
        if self.lowest:
            found["lowest"] = functools.partial(_extreme, np.argmin)
        if self.highest:
            found["highest"] = functools.partial(_extreme, np.argmax)
        return found

    def _plain_switch(self) -> Switch:
        switch = Rational.with_implied_cutoff(self.r0, self.d0, self.nn, self.mm)
        # Unlike COORDINATION's R_0, this one implies no cut-off.
        switch.d_max = None
        return switch

    def _cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.nopbc else inputs.cell

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        deviations = np.sqrt(self._segments.squared(inputs.positions, self._cell(inputs)).min(axis=2))
        terms = _switched(self._switch, deviations)[:1] if self._switch else ()
        return [*(reduce(deviations)[0] for reduce in self._reductions), deviations, *terms]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        cell = self._cell(inputs)
        squares = self._segments.squared(inputs.positions, cell)
        smallest = squares.min(axis=2)
        deviations, on_vector = np.sqrt(smallest), forces[len(self._reductions)]
        total = np.zeros(smallest.shape) if on_vector is None else on_vector.copy()
        for reduce, force in zip(self._reductions, forces, strict=False):
            if force is not None:
                total += force[:, None] * reduce(deviations)[1]
        if self._switch and forces[-1] is not None:
            total += forces[-1] * _switched(self._switch, deviations)[1]
        on_squares = np.zeros(squares.shape)
        np.put_along_axis(on_squares, squares.argmin(axis=2)[..., None], through_root(total, smallest)[..., None], 2)
        return Forces(None, *self._segments.forces(inputs.positions, cell, on_squares))


@action("ALPHARMSD")
class AlphaRmsd(_SecondaryStructure):
    """The number of runs of six residues that are like an ideal alpha helix.

    Each run's backbone (N, CA, CB, C and O) has a deviation r from the ideal, and counts as a
    switching function of r. Atoms are taken where they are, with or without NOPBC, so a chain that
    crosses the box needs WHOLEMOLECULES.

    ```plumed
    MOLINFO STRUCTURE=backbone.pdb
    helix: ALPHARMSD RESIDUES=all R_0=0.8
    fitted: ALPHARMSD RESIDUES=2-9 TYPE=OPTIMAL LESS_THAN={GAUSSIAN R_0=0.6} MIN={BETA=5} ALT_MIN={BETA=20} LOWEST
    ```
    """

    _structures: ClassVar[list[Array]] = [ideal_structures.ALPHA_HELIX]

    def _strands(self, chains: list[range]) -> IntArray:
        self._require_residues(chains, 6)
        return np.array([(first, first + 3) for chain in chains for first in chain[:-5]])


class _Sheet(_SecondaryStructure):
    # The fewest residues from the start of one strand to that of another in the same chain.
    _nearest_strand: ClassVar[int]

    style: Annotated[str, one_of("all", "inter", "intra")] = keyword(
        "STYLE", "Pair the strands within a chain (intra), those of different chains (inter), or all.", default="all"
    )
    strands_cutoff: float = keyword(
        "STRANDS_CUTOFF",
        "Put each pair of strands at their nearest images, and skip it if their middle CA atoms are further "
        "apart than this: its deviation is then infinite. 0 means neither.",
        default=0.0,
    )

    def _cutoff(self) -> float:
        return self.strands_cutoff if self.strands_cutoff > 0 else np.inf

    def _strands(self, chains: list[range]) -> IntArray:
        starts = [np.arange(chain.start, chain.stop - 2) for chain in chains]
        pairs = [np.empty((0, 2), np.int64)]
        if self.style != "inter":
            self._require_residues(chains, 8)
            pairs += [own[np.column_stack(np.triu_indices(len(own), self._nearest_strand))] for own in starts]
        elif len(chains) == 1:
            raise self.error("STYLE=inter needs several chains, or several stretches of residues.", "STYLE")
        if self.style != "intra":
            for later in range(1, len(chains)):
                grid = np.meshgrid(starts[later], np.concatenate(starts[:later]), indexing="ij")
                pairs.append(np.stack(grid, axis=2).reshape(-1, 2))
        return np.concatenate(pairs)


@action("ANTIBETARMSD")
class AntibetaRmsd(_Sheet):
    """The number of pairs of three-residue strands that are like an ideal antiparallel beta sheet.

    It counts as ALPHARMSD does, and a chain that crosses the box needs WHOLEMOLECULES.

    ```plumed
    MOLINFO STRUCTURE=backbone.pdb
    sheet: ANTIBETARMSD RESIDUES=all R_0=0.8
    near: ANTIBETARMSD RESIDUES=1-5,7-12 STYLE=inter TYPE=OPTIMAL STRANDS_CUTOFF=2 LESS_THAN={RATIONAL R_0=0.8}
    ```
    """

    _structures: ClassVar[list[Array]] = [ideal_structures.ANTIPARALLEL_SHEET]
    _nearest_strand: ClassVar[int] = 5


@action("PARABETARMSD")
class ParabetaRmsd(_Sheet):
    """The number of pairs of three-residue strands that are like an ideal parallel beta sheet.

    There are two ideal sheets, and the nearer counts. It counts as ALPHARMSD does, and a chain that
    crosses the box needs WHOLEMOLECULES.

    ```plumed
    MOLINFO STRUCTURE=backbone.pdb
    sheet: PARABETARMSD RESIDUES=all R_0=0.8 STRANDS_CUTOFF=2
    fitted: PARABETARMSD RESIDUES=all TYPE=OPTIMAL R_0=0.8
    ```
    """

    _structures: ClassVar[list[Array]] = [ideal_structures.PARALLEL_SHEET, ideal_structures.OTHER_PARALLEL_SHEET]
    _vector_name: ClassVar[str] = "low"
    _nearest_strand: ClassVar[int] = 6
