from pycvdriver.actions.output.bounds import BoundKeywords
from pycvdriver.arrays import BoolArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.input.keywords import Arguments, SomeAtoms, keyword, keyword_group, numbered
from pycvdriver.formats.output_file import STANDARD_OUTPUT
from pycvdriver.formats.rows import Records

_ON_A_LINE = 15


class IndexOutput(Output):
    """Writes some of its atoms on each frame, as a group of a GROMACS index file."""

    atoms: SomeAtoms = keyword("ATOMS", "The atoms.")

    def chosen(self, frames: Frames) -> BoolArray:
        """(frames, atoms)"""
        raise NotImplementedError

    @property
    def numbers_per_frame(self) -> int:
        return 1 + len(self.atoms)

    def render(self, frames: Frames) -> Records:
        records = []
        for step, chosen in zip(frames.steps.tolist(), self.chosen(frames), strict=True):
            serials = (self.atoms[chosen] + 1).tolist()
            lines, rest = divmod(len(serials), _ON_A_LINE)
            layout = (" %5d" * _ON_A_LINE + "\n") * lines + " %5d" * rest + "\n"
            records.append(f"[ {self.label} step {step} ] \n{layout % tuple(serials)}".encode())
        return Records.of(records)


@action("PRINT_NDX")
class PrintNdx(IndexOutput):
    """Writes the atoms whose values are within bounds to a GROMACS index file, as one group for each frame.

    A group is named by this action's label and the step.

    ```plumed
    c: COORDINATIONNUMBER SPECIES=1-20 R_0=0.4
    crowded: PRINT_NDX ATOMS=1-20 ARG=c GREATER_THAN_OR_EQUAL=2 FILE=crowded.ndx
    ```
    """

    path: str = keyword("FILE", "The file.", default=STANDARD_OUTPUT)
    args: Arguments = numbered("ARG", "Vectors with an element for each atom.", default=[])
    bounds: BoundKeywords = keyword_group()

    def setup(self) -> None:
        self.bounds.require_elements(len(self.atoms))

    def chosen(self, frames: Frames) -> BoolArray:
        vectors = [frames.get(arg) for arg in self.args]
        return self.bounds.chosen((len(frames), len(self.atoms)), vectors)
