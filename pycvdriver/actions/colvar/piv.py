import itertools
import math
from collections.abc import Iterator, Sequence, Sized
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver.actions.colvar.piv_blocks import PivBlock, Sites
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Forces, Frames, Inputs, stack_forces
from pycvdriver.core.input.keywords import Count, Positive, PositiveCount, ReplicaFile, flag, keyword, numbered
from pycvdriver.core.numerics import vec3
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import InputError, did_you_mean, located
from pycvdriver.formats.output_file import STANDARD_ERROR
from pycvdriver.formats.pdb import Model, first_with_atoms
from pycvdriver.formats.rows import Records
from pycvdriver.formats.trajectory.boxes import box_from_cell
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.geometry.reference import load_reference
from pycvdriver.tools.neighbours.species import Species


class _Memory(NamedTuple):
    """What a frame takes over from earlier ones."""

    # With the reference of each.
    blocks: list[tuple[PivBlock, Array]]
    # Where the sites were when the neighbour list was made.
    listed: Sites | None = None
    # Between two steps of UPDATEPIV, the atoms and the cell of the last.
    held: tuple[Array, Cell] | None = None


@action("PIV")
class Piv(Colvar):
    """The squared distance from a reference's permutation invariant vector: Σ SFACTOR (s(r) - s(r_ref))².

    The vector has a block for each pair of ATOMTYPES: first A-A, B-B and so on, and then A-B, A-C, B-C. A block holds
    the switching function of every distance between atoms of those types. SORT puts it in increasing order, so that it
    does not change when like atoms change places. A sorted block is rounded to multiples of 1 / (PRECISION - 1), and
    its zeros are left out of the sum. The result has no units.

    With VOLUME, each distance is multiplied by ∛(VOLUME / the box's volume). As in PLUMED, so is each R_0, for the box
    of the first frame. REF_FILE gives its own box in a CRYST1 record.

    See Gallet and Pietrucci, J. Chem. Phys. 139, 074101 (2013), and Pipolo and others, Phys. Rev. Lett. 119, 245701
    (2017).

    ```plumed
    p: PIV ...
      REF_FILE=waters.pdb PIVATOMS=2 ATOMTYPES=OW,HW ONLYDIRECT PRECISION=1000 SORT=0,0 SFACTOR=1.0,0.2 DERIVATIVES
      SWITCH1={RATIONAL R_0=0.6} SWITCH2={RATIONAL R_0=0.4} NLIST NL_CUTOFF=9,9 NL_STRIDE=1,1 NL_SKIN=0.1,0.1
    ...
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The squared distance."}

    path: ReplicaFile = keyword("REF_FILE", "The reference, a PDB file. Its serial numbers name the atoms.")
    type_count: PositiveCount = keyword("PIVATOMS", "The number of types.")
    types: list[str] = keyword("ATOMTYPES", "Their atom names in REF_FILE or, with COM, their residue names.")
    switches: list[Switch] = numbered("SWITCH", "The switching function of each block.")
    sorts: list[Count] = keyword("SORT", "For each block, 1 to sort it, or 0.")
    precision: PositiveCount = keyword("PRECISION", "The number of levels that a sorted block is rounded to.")
    weights: list[float] = keyword("SFACTOR", "The weight of each block. By default, 1.", default=[])
    volume: float = keyword("VOLUME", "Scale the box to this volume, if it is positive.", default=0.0)
    only_cross: bool = flag("ONLYCROSS", "Use only the blocks of two different types.")
    only_direct: bool = flag("ONLYDIRECT", "Use only the blocks of one type.")
    of_residues: bool = flag("COM", "Use the centres of the residues, weighted by the occupancies of REF_FILE.")
    smooth: bool = flag("DERIVATIVES", "Sort no block, whatever SORT says, and scale R_0 for the reference's box.")
    update_stride: PositiveCount = keyword(
        "UPDATEPIV", "Compute it on the first frame and on these steps, and keep the value between.", default=1
    )
    has_list: bool = flag("NLIST", "Count only the pairs of a neighbour list in the sorted blocks.")
    list_cutoffs: list[Positive] = keyword(
        "NL_CUTOFF", "For each block: the list holds the pairs within this plus NL_SKIN.", default=[]
    )
    skins: list[Positive] = keyword(
        "NL_SKIN", "For each block: the lists are made again once one of its atoms has moved this far.", default=[]
    )
    list_strides: list[PositiveCount] = keyword(
        "NL_STRIDE", "One for each block. As in PLUMED, the first gives the steps on which all are checked.", default=[]
    )
    is_test: bool = flag(
        "TEST", "List the vectors of the first frame and of the reference in the log, and end the run."
    )
    serial: bool = flag("SERIAL", "Has no effect.")
    timer: bool = flag("TIMER", "Has no effect.")

    _latest: _Memory | None = None
    _has_warned = False

    def setup(self) -> None:
        if self.precision < 2:
            raise self.error("PRECISION must be at least 2.", "PRECISION")
        with located(self.where("REF_FILE")):
            model = first_with_atoms(load_reference(self.path, self.builder))
        self._blocks = self._read_blocks(self._read_sites(model))
        box = np.zeros((1, 3, 3)) if model.cell is None else box_from_cell(model.cell[None, :3], model.cell[None, 3:])
        if model.cell is None and self.volume > 0:
            raise self.error(f"VOLUME needs the reference's box, and {self.path} has no CRYST1 record.", "VOLUME")
        if model.cell is None and not self.nopbc:
            self.checks.append(self._check_open)
        self._reference = self._sites(model.positions[None], Cell(box))
        self._is_listed = self.has_list and any(block.steps for block in self._blocks)
        if self._is_listed or self.update_stride > 1 or (self.volume > 0 and not self.smooth):
            self.schedule = Schedule.EVERY_FRAME if self.update_stride > 1 else Schedule.IN_ORDER
        else:
            self._latest = self._first_memory(self._reference)
        self.request_atoms(model.atoms)
        self.add_value()
        if self.is_test:
            subaction(self, _Listing, piv=self)

    def listing(self, positions: Array, cell: Cell) -> str:
        """What TEST writes, for a first frame."""
        sites, lines = self._sites(positions, cell), []
        for number, (block, reference) in enumerate(self._first_memory(sites).blocks):
            is_listed = self._is_listed and block.steps
            rows = block.rows(
                sites, block.pairs(sites, block.list_cutoff) if is_listed else block.within_reach(sites), reference
            )
            lines.append(f"PIV block {number + 1} has {len(rows)} pairs: i j c-PIV r-PIV, and the vector from i to j\n")
            lines += (f"{row[0]:6.0f} {row[1]:6.0f}{''.join(f' {x:11.6f}' for x in row[2:])}\n" for row in rows)
        return "".join(lines)

    def _check_open(self, inputs: Inputs) -> None:
        if not self._has_warned and inputs.cell.periodic.any():
            self._has_warned = True
            message = (
                f"The trajectory has a box, but {self.path} has no CRYST1 record, so its distances are not periodic."
            )
            self.warn(f"{message} Add the record, or use NOPBC.", "REF_FILE")

    def _read_sites(self, model: Model) -> list[IntArray]:
        """For each type, its sites."""
        if len(set(self.types)) != self.type_count or len(self.types) != self.type_count:
            raise self.error(f"ATOMTYPES needs {self.type_count} different names, as PIVATOMS says.", "ATOMTYPES")
        names = np.array(model.residue_names if self.of_residues else model.names)
        if self.of_residues:
            residues = list(zip(model.chains, model.residues.tolist(), model.residue_names, strict=True))
            is_first = np.array([True, *(a != b for a, b in itertools.pairwise(residues))])
            self._site_of, starts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
            names, totals = names[starts], np.add.reduceat(model.occupancy, starts)
            for row in starts[(totals <= 0) & np.isin(names, self.types)][:1]:
                raise InputError("COM weighs by occupancy, and this residue's add up to 0 or less.", model.line(row))
            self._shares = (model.occupancy / np.where(totals > 0, totals, 1.0)[self._site_of])[:, None]
        for name in self.types:
            if name not in names:
                what = "residue" if self.of_residues else "atom"
                raise self.error(f"{self.path} has no {what} {name}.{did_you_mean(name, {*names})}", "ATOMTYPES")
        return [np.flatnonzero(names == name) for name in self.types]

    def _read_blocks(self, sites: list[IntArray]) -> list[PivBlock]:
        self.keywords.refuse_together("ONLYCROSS", "ONLYDIRECT")
        direct = [] if self.only_cross else [Species(own) for own in sites]
        cross = [] if self.only_direct else [Species(b, a) for a, b in itertools.combinations(sites, 2)]
        if not (count := len(direct + cross)):
            raise self.error("ONLYCROSS needs at least two types.", "ONLYCROSS")
        lists: dict[str, Sized] = {"SWITCH": self.switches, "SORT": self.sorts, "SFACTOR": self.weights or range(count)}
        for name in ("NL_CUTOFF", "NL_SKIN", "NL_STRIDE"):
            self.keywords.require_for("NLIST", name)
        if self.has_list:
            lists.update(NL_CUTOFF=self.list_cutoffs, NL_SKIN=self.skins, NL_STRIDE=self.list_strides)
        for name, own in lists.items():
            if len(own) != count:
                raise self.error(f"The PIV has {count} blocks, so it needs {count} of {name}, not {len(own)}.", name)
        if self.smooth and any(self.sorts):
            self.note("With DERIVATIVES, no block of the PIV is sorted.")
        blocks = []
        for at, species in enumerate(direct + cross):
            steps = self.precision - 1 if self.sorts[at] and not self.smooth else 0
            block = PivBlock(species, self.switches[at], self.weights[at] if self.weights else 1.0, steps)
            if self.has_list:
                block = block._replace(list_cutoff=self.list_cutoffs[at] + self.skins[at], skin=self.skins[at])
            blocks.append(block)
        return blocks

    def _sites(self, positions: Array, cell: Cell) -> Sites:
        """Of one frame."""
        scale = 1.0
        if self.volume > 0:
            if not cell.periodic[0]:
                raise self.error("VOLUME needs a box, and the trajectory has none. --box gives one.", "VOLUME")
            scale = math.cbrt(self.volume / abs(vec3.dot(cell.box[0, 0], np.cross(*cell.box[0, 1:]))[0]))
        cell = cell.without_boundaries() if self.nopbc else cell
        if self.of_residues:
            weighted = cell.make_whole(positions)[0] * self._shares
            positions = np.stack([np.bincount(self._site_of, own).astype(np.float64) for own in weighted.T], axis=1)[
                None
            ]
        return Sites(contiguous(positions), cell, scale)

    def _first_memory(self, sites: Sites) -> _Memory:
        scaled = [own.with_scaled_switch((self._reference if self.smooth else sites).scale) for own in self._blocks]
        return _Memory([(own, own.reference(self._reference)) for own in scaled], sites if self._is_listed else None)

    def _has_moved(self, now: Sites, before: Sites) -> bool:
        moves = vec3.length(now.cell.minimum_image(now.positions - before.positions))[0]
        return not all(moves[block.species.atoms].max() < block.skin for block in self._blocks)

    def advance(self, inputs: Inputs) -> Sequence[_Memory]:
        memories = []
        for frame, step in enumerate(inputs.steps.tolist()):
            if self._latest and step % self.update_stride:
                memories.append(self._latest)
                continue
            now = inputs.positions[frame : frame + 1].copy(), inputs.cell.frame(frame)
            sites = self._sites(*now)
            blocks, listed, _ = self._latest or self._first_memory(sites)
            if listed and step % self.list_strides[0] == 0 and self._has_moved(sites, listed):
                listed = sites
            memories.append(_Memory(blocks, listed))
            self._latest = _Memory(blocks, listed, now)
        return memories

    def _terms(self, inputs: Inputs, frame: int) -> Iterator[tuple[PivBlock, Sites, IntArray, Array]]:
        """Each block, with the arguments of its `distance`."""
        blocks, listed, held = inputs.memory[frame] if self.schedule.is_ordered else self._latest  # type: ignore[misc]
        sites = self._sites(*(held or (inputs.positions[frame : frame + 1], inputs.cell.frame(frame))))
        for block, reference in blocks:
            keys = block.pairs(listed, block.list_cutoff) if listed and block.steps else block.within_reach(sites)
            if keys.size:
                yield block, sites, keys, reference

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        distances = np.zeros(len(inputs.steps))
        for frame in range(len(distances)):
            for block, sites, keys, reference in self._terms(inputs, frame):
                distances[frame] += block.distance(sites, keys, reference)
        return [distances]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_sites = np.zeros((len(inputs.steps), *self._reference.positions.shape[1:]))
        virial = np.zeros(inputs.cell.box.shape)
        for frame in range(len(inputs.steps)):
            for block, sites, keys, reference in self._terms(inputs, frame):
                own = block.gradient(sites, keys, reference)
                assert own.atoms is not None and own.virial is not None
                on_sites[frame, block.species.atoms] += own.atoms[0]
                # With VOLUME, a box that only swells changes nothing.
                virial[frame] += own.virial[0] - (self.volume > 0) * np.trace(own.virial[0]) / 3 * np.eye(3)
        on_atoms = on_sites[:, self._site_of] * self._shares if self.of_residues else on_sites
        force = stack_forces(forces)[:, None, None]
        return Forces(None, force * on_atoms, force * virial)


class _Listing(Output):
    piv: Piv
    path, ends_run, conditional = STANDARD_ERROR, True, False

    def setup(self) -> None:
        self.request_atoms(self.piv.requested.ids)

    def frames_written(self, frames: Frames) -> Frames:
        return Frames(frames.block, frames.index[:1])

    def render(self, frames: Frames) -> Records:
        inputs = inputs_of(self, frames)
        return Records.of([self.piv.listing(inputs.positions, inputs.cell).encode()] if frames else [])
