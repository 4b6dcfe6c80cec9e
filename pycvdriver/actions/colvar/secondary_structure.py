import itertools
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.colvar import ideal_structures
from pycvdriver.actions.colvar.segments import Segments
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, own_value
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import Positive, flag, keyword, keyword_group, one_of
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import InputError, located
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.tools.functions.switching import Rational, Switch
from pycvdriver.tools.geometry.metrics import FITS
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector

_ATOMS_PER_RESIDUE = 5
# In ångström. DRMSD leaves out the distances of bonds, which never change.
_LONGEST_BOND = 1.7


class _SecondaryStructure(Colvar):
    outputs: ClassVar[dict[str, str]] = {
        "": "The number of segments that are like the ideal one. With LESS_THAN or another reduction, "
        "the vector of the segments' deviations.",
        **REDUCED_DOC,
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
    verbose: bool = flag("VERBOSE", "Has no effect.")
    reductions: ReductionKeywords = keyword_group()

    def _strands(self, chains: list[range]) -> IntArray:
        """(segments, 2): the first residue of each strand of three, counted through all the chains."""
        raise NotImplementedError

    def _cutoff(self) -> float:
        return np.inf

    def setup(self) -> None:
        if self.builder.molinfo is None:
            raise self.error(f"{self.name} needs an earlier MOLINFO, or --top, to find the backbone.")
        if self.units.natural:
            raise self.error(f"{self.name} cannot be used with natural units: its ideal structures have a size.")
        with located(self.where("RESIDUES"), "RESIDUES: "):
            backbones = self.builder.molinfo.backbone(self.residues)
            if any(len(atoms) % _ATOMS_PER_RESIDUE for atoms in backbones):
                raise InputError("Each residue of a backbone needs five atoms: N, CA, CB, C and O.")
        self.request_atoms(np.concatenate(backbones))
        for start, end in itertools.pairwise(itertools.accumulate(map(len, backbones), initial=0)):
            self.expect_whole(False, rows=slice(start, end))
        ends = itertools.accumulate((len(atoms) // _ATOMS_PER_RESIDUE for atoms in backbones), initial=0)
        starts = _ATOMS_PER_RESIDUE * self._strands(list(itertools.starmap(range, itertools.pairwise(ends))))
        if not len(starts):
            raise self.error(f"These residues are too few to hold a segment for {self.name}.", "RESIDUES")
        scale = NM_PER_ANGSTROM / self.units.length
        structures = scale * np.array(self._structures)
        self._segments = Segments(starts, structures, self.kind, scale * _LONGEST_BOND, self._cutoff())
        self._add_values(len(starts))

    def _require_residues(self, chains: list[range], least: int) -> None:
        if (shortest := min(map(len, chains))) < least:
            message = f"{self.name} needs {least} residues in each stretch of backbone, but one has only {shortest}."
            raise self.error(message, "RESIDUES")

    def _add_values(self, segments: int) -> None:
        deviations = own_value(self, (segments,))
        for name in self.reductions.given():
            self.keywords.refuse_together(name, "R_0", "D_0", "NN", "MM")
            if name != "LESS_THAN":
                self.keywords.refuse_together("STRANDS_CUTOFF", name)
        if self.reductions.given():
            self.reductions.reduce(WeightedVector(self, named(self, deviations)))
        else:
            samples = WeightedVector(self, named(self, deviations, f"_{self._vector_name}"))
            named(self, samples.count_below(self._plain_switch(), "_lt", as_share=False))

    def _plain_switch(self) -> Switch:
        switch = Rational.with_implied_cutoff(self.r0, self.d0, self.nn, self.mm)
        # Unlike COORDINATION's R_0, this one implies no cut-off.
        switch.d_max = None
        return switch

    def _cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.nopbc else inputs.cell

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self._segments.deviations(inputs.positions, self._cell(inputs))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces(None, *self._segments.forces(inputs.positions, self._cell(inputs), stack_forces(forces)))


@action("ALPHARMSD")
class AlphaRmsd(_SecondaryStructure):
    """The number of runs of six residues that are like an ideal alpha helix.

    Each run's backbone (N, CA, CB, C and O) has a deviation r from the ideal, and counts as a
    switching function of r. Atoms are taken where they are, with or without NOPBC, so a chain that
    crosses the box needs WHOLEMOLECULES.

    The result Σ s(r) has no units. The method is that of Pietrucci and Laio, J. Chem. Theory Comput. 5, 2197 (2009).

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

    The method is that of Pietrucci and Laio, J. Chem. Theory Comput. 5, 2197 (2009).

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

    The method is that of Pietrucci and Laio, J. Chem. Theory Comput. 5, 2197 (2009).

    ```plumed
    MOLINFO STRUCTURE=backbone.pdb
    sheet: PARABETARMSD RESIDUES=all R_0=0.8 STRANDS_CUTOFF=2
    fitted: PARABETARMSD RESIDUES=all TYPE=OPTIMAL R_0=0.8
    ```
    """

    _structures: ClassVar[list[Array]] = [ideal_structures.PARALLEL_SHEET, ideal_structures.OTHER_PARALLEL_SHEET]
    _vector_name: ClassVar[str] = "low"
    _nearest_strand: ClassVar[int] = 6
