"""The outputs that the command line asks for: --dump-forces and --debug-forces."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action import finite_differences
from pycvdriver.core.action.node import Node
from pycvdriver.core.bases.bias import Bias, bias_weight
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Block, Frames
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import Location
from pycvdriver.formats.forces import ForcesFormat
from pycvdriver.formats.rows import Records, RowFormat, fields_line

# Of a row of zeros. One with forces takes several times the room, as numbers and in buffers.
_BYTES_PER_ROW = 40


class ForceFile(Output):
    """Forces are in kJ/mol and the trajectory's unit of length, whatever UNITS says."""

    conditional = False
    # The forward nodes that lead to a bias; the job sets them once there is a plan.
    nodes: Sequence[Node] = ()

    def __init__(self, flag: str, path: str, settings: Settings, builder: Builder) -> None:
        super().__init__(flag, flag, [], Location(flag, 0), builder)
        self.path, self.restart, self._settings = path, "NO", settings
        self._positions, self._atoms = builder.atoms.positions, builder.atoms.real
        self._box = builder.box

    @property
    def forces_read(self) -> Sequence[Value]:
        return self._positions, self._box

    @property
    def numbers_per_frame(self) -> int:
        return 3 * (3 * self._atoms + 9)

    def _forces(self, frames: Frames) -> tuple[Array, Array]:
        return self._for_all_atoms(frames.force_or_zero(self._positions), frames.force_or_zero(self._box))

    def _for_all_atoms(self, forces: Array, virial: Array) -> tuple[Array, Array]:
        forces, virial = self._in_file_units(forces, virial)
        everywhere = np.zeros((len(forces), self._atoms, 3))
        everywhere[:, self._positions.ids] = forces
        return everywhere, virial

    def _in_file_units(self, forces: Array, virial: Array) -> tuple[Array, Array]:
        """Adding zero takes the sign off a negative zero."""
        units = self.units
        scale = units.energy * (self._settings.length_units or 1.0) / units.length
        return forces * scale + 0.0, virial * units.energy + 0.0


class AtomForces(ForceFile):
    @property
    def bytes_per_frame(self) -> int:
        return _BYTES_PER_ROW * (self._atoms + 6 * len(self._positions.ids) + 6)

    @cached_property
    def _format(self) -> ForcesFormat:
        return ForcesFormat(self._atoms, self._positions.ids, self._settings.dump_forces_fmt)

    def render(self, frames: Frames) -> Records:
        forces, virial = self._in_file_units(frames.force_or_zero(self._positions), frames.force_or_zero(self._box))
        shown = virial.reshape(-1, 9) if self._settings.dump_full_virial else np.diagonal(virial, axis1=1, axis2=2)
        return self._format.render(shown, forces)


class CheckedForces(ForceFile):
    reads_upstream = True

    def header(self) -> str:
        return fields_line(["parameter", "analytical", "numerical"])

    def render(self, frames: Frames) -> Records:
        positions, cell = frames.get(self._positions), frames.cell(self._box)
        before = self._bias(frames, positions, cell.box)
        on_atoms = finite_differences.slopes(lambda moved: before - self._bias(frames, moved, cell.box), positions)
        virial = finite_differences.box_slopes(
            lambda moved, new: before - self._bias(frames, moved, new.box), positions, cell
        )
        analytical, numerical = table_of(*self._forces(frames)), table_of(*self._for_all_atoms(on_atoms, virial))
        count, number = analytical.shape[1], self._settings.dump_forces_fmt
        table = np.column_stack([np.tile(np.arange(count), len(frames)), analytical.ravel(), numerical.ravel()])
        return RowFormat(f" %d {number} {number}\n").render(table).grouped(count)

    def _bias(self, frames: Frames, positions: Array, box: Array) -> Array:
        """The total bias at other positions, with the memory of ordered actions as it was."""
        kept = {value: frames.get(value) for value in frames.block.values}
        block = Block(frames.steps, frames.times, {**kept, self._positions: positions, self._box: box})
        total = np.zeros(len(frames))
        for node in self.nodes:
            node.compute(block)
            if isinstance(action := node.action, Bias) and (active := block.on(node.strides)):
                total[active.index] += bias_weight(action, active) * active.get(action.values[0])
        return total


def force_files(settings: Settings, builder: Builder) -> list[ForceFile]:
    wanted = (
        (AtomForces, "--dump-forces", settings.dump_forces),
        (CheckedForces, "--debug-forces", settings.debug_forces),
    )
    return [kind(flag, path + settings.replica.suffix, settings, builder) for kind, flag, path in wanted if path]
