import logging
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.analysis.base import columns_of
from pycvdriver.actions.analysis.dissimilarities import between_points
from pycvdriver.actions.analysis.samples import Columns, OffersSamples, Samples
from pycvdriver.actions.analysis.series import Series
from pycvdriver.actions.analysis.weights import normalised
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import as_result, nicknamed
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Titles, Value
from pycvdriver.core.input.keywords import Arguments, SomeAtoms, flag, keyword, one_of
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.tools.functions.concatenate import block_matrix, gathered, joined
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.geometry.alignment import Alignment
from pycvdriver.tools.geometry.metrics import FITS

_log = logging.getLogger(__name__)

# In nm. Most atoms of a molecule are nearer than this to the next in a list, be it only of alpha carbons.
_LINK = 0.5


class _Coordinates(Action):
    """The positions (atoms, 3) and the box, as values."""

    atoms: IntArray
    nopbc: bool

    def setup(self) -> None:
        self.request_atoms(self.atoms)
        self.expect_whole(not self.nopbc)
        self.add_value("", (len(self.atoms), 3))
        self.add_value("", (3, 3))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.positions, inputs.cell.box]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


class _Structures(Series):
    """Its first two arguments are positions and a box, of which it keeps the structure laid on the first one."""

    def __init__(self, owner: "CollectFrames", scale: float) -> None:
        super().__init__(owner)
        self._frames, self._scale = owner, scale
        self._alignment: Alignment | None = None
        self._is_molecule: bool | None = None

    def clear(self) -> None:
        self._alignment = None

    def add(self, args: Sequence[Array], steps: IntArray) -> None:
        if not len(steps):
            return
        positions = args[0] if self._frames.nopbc else self._in_one_image(args[0], Cell(args[1]))
        if self._alignment is None:
            weights = np.full(positions.shape[1], 1 / positions.shape[1])
            self._alignment = Alignment(positions[0], weights, self._frames.alignment != "SIMPLE")
        structures = self._alignment.displacements(positions)
        structures *= self._scale
        structures += self._alignment.centred
        super().add([structures.transpose(0, 2, 1), *args[2:]], steps)

    def _in_one_image(self, positions: Array, cell: Cell) -> Array:
        if self._is_molecule is None:
            self._is_molecule = self._forms_chain(positions[:1], cell.frame(0))
        return cell.make_whole(positions) if self._is_molecule else cell.minimum_image(positions)

    def _forms_chain(self, positions: Array, cell: Cell) -> bool:
        owner = self._frames
        if positions.shape[1] < 2 or not cell.periodic[0]:
            return True
        links = np.linalg.norm(cell.minimum_image(np.diff(positions, axis=1)), axis=2)
        if np.median(links) < _LINK / owner.units.length:
            return True
        _log.info(
            "%s: The atoms of %s form no chain, so as in PLUMED each is taken at its image nearest to the origin. "
            "NOPBC takes them as they are.",
            owner.location,
            owner.name,
        )
        return False


class _LateWeights(Action):
    """Its first argument, which must have the length of its second."""

    def setup(self) -> None:
        given, frames = self.args
        self.add_value(shape=frames.shape).differentiable = False
        message = f"{given.name} holds other frames than COLLECT_FRAMES. Give both the same STRIDE, and no CLEAR."
        self.require_equal(given.shape, frames.shape, lambda: message)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[0]]


@action("COLLECT_FRAMES")
class CollectFrames(Accumulating, OffersSamples):
    """Keeps structures or values from each frame, with weights, for PCA, CLASSICAL_MDS, SKETCHMAP and landmarks.

    Each structure is centred and laid on the first, r₁. As in PLUMED, what ALIGN=OPTIMAL keeps for N atoms is
    r₁ + (r - r₁) / √N, so that the distance between two rows is their RMSD. With CLEAR, each block has its own r₁.

    If most of the atoms lie within 0.5 nm of the next in the list, they count as a molecule, and each is put at its
    image nearest to the one before. Otherwise each is put at its image nearest to the origin.

    ```plumed
    structures: COLLECT_FRAMES ATOMS=1-10 NOPBC
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    bias: RESTRAINT ARG=phi AT=0 KAPPA=1
    w: REWEIGHT_BIAS TEMP=300
    angles: COLLECT_FRAMES ARG=phi,psi LOGWEIGHTS=w
    DUMPVECTOR ARG=angles_data,angles_logweights FILE=angles
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "data": "A row for each frame: every atom's x, then every y, then every z, and then the values of ARG. "
        "Also `label_data`. With both, the parts are `label_atomdata` and `label_argdata`. "
        "The series of a value `d.x` is `label_d_x`.",
        "logweights": "The logarithm of each frame's weight. Also `label_logweights`; `label_ones` is 1 for each.",
    }

    operands: Arguments = keyword("ARG", "The scalars to keep. If some are periodic, all must be alike.", default=[])
    atoms: SomeAtoms | None = keyword("ATOMS", "The atoms whose structure to keep.", default=None)
    alignment: Annotated[str, one_of(*FITS)] = keyword(
        "ALIGN", "SIMPLE only moves the centre, and OPTIMAL also rotates.", default="OPTIMAL"
    )
    nopbc: bool = flag("NOPBC", "Take the positions as they are. PLUMED lacks this flag.")
    log_weights: Arguments = keyword(
        "LOGWEIGHTS",
        "Scalars whose sum is the logarithm of the weight; or one REWEIGHT_WHAM, with the same STRIDE.",
        default=[],
    )

    def setup(self) -> None:
        self.keywords.require_for("ATOMS", "ALIGN", "NOPBC")
        if self.atoms is None and not self.operands:
            raise self.error("COLLECT_FRAMES needs ARG= or ATOMS=.")
        # WHAM's weights are known only once all the frames are in.
        late_weights = (
            self.log_weights.pop() if [len(w.shape) * w.is_variable for w in self.log_weights] == [1] else None
        )
        for name, values in (("ARG", self.operands), ("LOGWEIGHTS", self.log_weights)):
            for value in values:
                if value.size != 1:
                    cure = "Use COLLECT for a vector, or SELECT_COMPONENTS for its elements."
                    raise self.error(f"{name} takes scalars, and {value.name} is not one. {cure}", name)
        atoms = np.empty(0, np.int64) if self.atoms is None else self.atoms
        scale = len(atoms) ** -0.5 if len(atoms) and self.alignment != "SIMPLE" else 1.0
        columns = Columns(atoms, [arg.name for arg in self.operands], self.alignment, scale)
        series = _Structures(self, scale) if len(atoms) else Series(self)
        args, tables = self._set_up_tables(series, columns)
        log_weights, ones = series.keep(1), series.keep(1)
        self.accumulate(series, [*args, self._log_weight(), fixed(self, np.ones(()))])
        if late_weights:
            log_weights = subaction(self, _LateWeights, late_weights, ones).values[0]

        data = tables[0]
        if len(tables) == 2:
            if tables[1].domain:
                raise self.error("Periodic values cannot share a matrix with atoms. Collect them on their own.", "ARG")
            nicknamed(self, tables[0], "_atomdata")
            nicknamed(self, tables[1], "_argdata")
            data = block_matrix(self, [tables], (series.rows, 3 * len(atoms) + len(columns.names)))
        as_result(self, data, "data")
        as_result(self, log_weights, "logweights")
        nicknamed(self, ones, "_ones")
        weights = nicknamed(self, normalised(self, log_weights), "_weights")
        self.samples = Samples(self.label, data, columns, log_weights, weights, between_points(self, data, data, True))

    def _set_up_tables(self, series: Series, columns: Columns) -> tuple[list[Value], list[Value]]:
        """What each frame supplies, and the matrices of structures and of values."""
        args, tables = [], []
        if len(columns.atoms):
            args += subaction(self, _Coordinates, atoms=columns.atoms, nopbc=self.nopbc).values
            tables.append(series.keep(3 * len(columns.atoms), as_matrix=True))
        if self.operands:
            args.append(joined(self, self.operands))
            tables.append(series.keep(len(columns.names), as_matrix=True, domain=args[-1].domain))
            tables[-1].titles = Titles(columns.names)
            for name, column in zip(columns.names, columns_of(self, tables[-1]), strict=True):
                nicknamed(self, column, "_" + name.replace(".", "_", 1))
        return args, tables

    def _log_weight(self) -> Value:
        return total(self, gathered(self, self.log_weights)) if self.log_weights else fixed(self, np.zeros(()))
