from typing import ClassVar

from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Count, flag, keyword
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits
from pycvdriver.errors import located
from pycvdriver.formats.pdb import read_models
from pycvdriver.tools.functions.constant import Fixed
from pycvdriver.tools.geometry.metrics import remark_table
from pycvdriver.tools.geometry.reference import angstrom, centred_rows


@action("PDB2CONSTANT")
class PdbConstant(Fixed):
    """A constant from the models of a PDB file: their structures, or a value of their REMARK lines.

    A structure is centred, with the occupancies as weights. As in PLUMED, the numbers have six digits.

    ```plumed
    structures: PDB2CONSTANT REFERENCE=milestones.pdb
    second: PDB2CONSTANT REFERENCE=milestones.pdb NUMBER=2
    xs: PDB2CONSTANT REFERENCE=milestones.pdb ARG=X NOARGS
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "A matrix with a row for each model: every atom's x, then every y, then every z. With ARG: one number "
        "for each model, or a row for each if ARG is a vector.",
    }

    path: str = keyword("REFERENCE", "The PDB file.")
    number: Count = keyword("NUMBER", "Use only this model; 0 means all.", default=0)
    remark: str | None = keyword("ARG", "The value whose name to look for in the REMARK lines.", default=None)
    is_free_name: bool = flag("NOARGS", "ARG is only a name there, and no value of this input.")

    def setup(self) -> None:
        self.keywords.require_for("ARG", "NOARGS")
        with located(self.where("REFERENCE")):
            models = read_models(self.path)
        self.builder.files_read.append(self.path)
        if self.number > len(models):
            raise self.error(f"{self.path} has no model {self.number}: it has {len(models)}.", "NUMBER")
        models = models[self.number - 1 : self.number] if self.number else models
        if self.remark is None:
            for model in models:
                model.scale = angstrom(self.builder)
            self.numbers = centred_rows(models)
        else:
            table = each_to_six_digits(remark_table(models, *self._name_and_size(self.remark)))
            self.numbers = table if table.shape[1] > 1 else table.squeeze()
        super().setup()

    def _name_and_size(self, text: str) -> tuple[str, int]:
        if self.is_free_name:
            return text, 1
        with located(self.where("ARG")):
            values = self.builder.values.parse(text)
        if len(values) != 1:
            raise self.error("PDB2CONSTANT reads one value at a time.", "ARG")
        return values[0].name, int(values[0].size)
