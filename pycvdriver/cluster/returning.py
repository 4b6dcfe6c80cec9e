"""What a worker sends back of each block: only what the ordered stage reads, with numbers in place of objects."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.node import dependencies
from pycvdriver.core.data.block import Block
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import FrameValues
from pycvdriver.engine.decoding import Piece
from pycvdriver.engine.not_finite import NotFinite
from pycvdriver.engine.passes import Rendered
from pycvdriver.engine.plan import Plan
from pycvdriver.engine.stateless import HalfDone
from pycvdriver.formats.rows import Records

# Its place, its step twice, its time, and where each output has it.
_BOOKKEEPING_BYTES = 64


class _Written(NamedTuple):
    """A `Rendered` that can be pickled."""

    frames: IntArray
    data: bytes
    ends: IntArray
    not_finite: tuple[NotFinite, ...]

    @classmethod
    def of(cls, rendered: Rendered) -> "_Written":
        return cls(rendered.frames, bytes(rendered.records.data), rendered.records.ends, rendered.not_finite)

    @classmethod
    def joined(cls, parts: Sequence["_Written | None"], starts: Sequence[int]) -> "_Written | None":
        """Those of successive blocks, which begin at the frames `starts`."""
        placed = [(part, start) for part, start in zip(parts, starts, strict=True) if part]
        if not placed:
            return None
        data = [part.data[: part.ends[-1] if len(part.ends) else 0] for part, _ in placed]
        offsets = np.cumsum([0, *map(len, data[:-1])])
        return cls(
            np.concatenate([part.frames + start for part, start in placed]),
            b"".join(data),
            np.concatenate([part.ends + offset for (part, _), offset in zip(placed, offsets, strict=True)]),
            tuple(found._replace(frame=found.frame + start) for part, start in placed for found in part.not_finite),
        )


class Packed(NamedTuple):
    """`half` is emptied of what the lists hold. Each has None for what this block lacks."""

    half: HalfDone
    values: list[Any]
    forces: list[Array | None]
    rendered: list[_Written | None]


def joined(blocks: Sequence[Packed]) -> Packed:
    """Successive blocks of one file as one, with their records but no values or forces."""
    halves = [block.half for block in blocks]
    pieces, first = [half.piece for half in halves], halves[0].piece.stretch
    piece = Piece(
        first._replace(frames=pieces[-1].stretch.end - first.frames_before),
        np.concatenate([piece.places + piece.stretch.frames_before - first.frames_before for piece in pieces]),
        np.concatenate([piece.steps for piece in pieces]),
    )
    steps, times = [half.block.steps for half in halves], [half.block.times for half in halves]
    starts = np.cumsum([0, *map(len, steps[:-1])]).tolist()
    whole = Block(np.concatenate(steps), np.concatenate(times), {})
    for start, own in reversed(list(zip(starts, halves, strict=True))):
        if own.block.error:
            whole.fail_at(start + own.block.end, own.block.error)
    half = halves[-1]._replace(
        piece=piece,
        block=whole,
        first_box=np.concatenate([half.first_box for half in halves])[:1],
        seconds=sum(half.seconds for half in halves),
    )
    rendered = [_Written.joined(parts, starts) for parts in zip(*(block.rendered for block in blocks), strict=True)]
    return Packed(half, [None] * len(blocks[0].values), [None] * len(blocks[0].forces), rendered)


class Returning:
    def __init__(self, plan: Plan, supplied: FrameValues) -> None:
        late = [*(node.action for node in plan.ordered.forward), *plan.ordered.outputs, *plan.snapshots]
        made: list[Value] = [supplied.positions, supplied.box, supplied.energy, *supplied.extra_cvs]
        made += (value for node in plan.stateless.forward for value in node.action.values)
        self._outputs = plan.stateless.outputs
        self._forces = list(dict.fromkeys(value for output in plan.ordered.outputs for value in output.forces_read))
        self._values = made
        # Of each `Positions`, the rows that travel.
        self._rows: dict[Value, IntArray] = {}
        if not (plan.ordered.backward or any(action.reads_upstream for action in late)):
            read = {value for action in late for value in dependencies(action)}
            self._values = [value for value in made if value in read]
            for requested in (action.requested for action in late):
                for source, rows in zip(requested.sources, requested.rows, strict=True):
                    self._rows[source.positions] = np.union1d(self._rows.get(source.positions, rows), rows)
        numbers = sum(value.size for value in (*self._values, *self._forces))
        written = sum(output.bytes_per_frame for output in self._outputs)
        # On the client, where the rows that did not travel take room again.
        self.bytes_per_frame = _BOOKKEEPING_BYTES + 8 * numbers + written

    def pack(self, half: HalfDone) -> Packed:
        block, rendered = half.block, half.rendered
        piece = half.piece._replace(stretch=half.piece.stretch._replace(energies=None, extra_cvs=None))
        emptied = Block(block.steps, block.times, {})
        emptied.end, emptied.error = block.end, block.error
        return Packed(
            half._replace(piece=piece, block=emptied, rendered={}),
            [self._trimmed(value, block.values[value]) if value in block.values else None for value in self._values],
            [block.forces.get(value) for value in self._forces],
            [_Written.of(rendered[output]) if output in rendered else None for output in self._outputs],
        )

    def _trimmed(self, value: Value, numbers: Any) -> Any:
        return numbers[:, self._rows[value]] if value in self._rows else numbers

    def unpack(self, packed: Packed) -> HalfDone:
        block, rendered = packed.half.block, packed.half.rendered
        for value, numbers in zip(self._values, packed.values, strict=True):
            if numbers is not None and value in self._rows:
                block.values[value] = np.full((len(numbers), *value.shape), np.nan)
                block.values[value][:, self._rows[value]] = numbers
            elif numbers is not None:
                block.values[value] = numbers
        block.forces = {v: force for v, force in zip(self._forces, packed.forces, strict=True) if force is not None}
        for output, sent in zip(self._outputs, packed.rendered, strict=True):
            if sent:
                rendered[output] = Rendered(sent.frames, Records(memoryview(sent.data), sent.ends), sent.not_finite)
        return packed.half
