import logging
import os
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np

from pycvdriver.actions.experiment.camshift import CamShift, Site, Surroundings
from pycvdriver.actions.experiment.camshift_files import Database, Measurement, read_shifts
from pycvdriver.actions.experiment.camshift_template import Template
from pycvdriver.actions.experiment.observable import Observable
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import PositiveCount, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.per_frame import contiguous, sum_per_frame
from pycvdriver.errors import InputError, located
from pycvdriver.formats.pdb import read_structure
from pycvdriver.kernels.biomolecules.bonds import Pairs
from pycvdriver.tools.neighbours.listed_molecule import ListedMolecule

_log = logging.getLogger(__name__)

# Each nucleus's component, and the variance in ppm² by which CAMSHIFT divides its squared error.
_NUCLEI = {
    "CA": ("ca", 1.3),
    "CB": ("cb", 1.56),
    "C": ("co", 1.7),
    "HA": ("ha", 0.08),
    "H": ("hn", 0.3),
    "N": ("nh", 9.0),
}
# The residues, and the nuclei of others, that the model was not fitted for.
_UNFITTED_RESIDUES = {"HIS", "HIE", "HIP", "HSE", "HSP", "CYS", "CYX", "GLH", "ASH", "UNK"}
_UNFITTED_NUCLEI = {"GLN": {"CB"}, "ILE": {"CB"}, "PRO": {"N", "H", "CB"}, "GLY": {"HA", "CB"}}
# In nm: where contacts end, and how far a list that is kept reaches.
_CUTOFF, _LIST_CUTOFF = 0.5, 0.6
_MOST_NAMED = 8


@action("CS2BACKBONE")
class Cs2Backbone(Observable, ListedMolecule):
    """The chemical shifts of a protein's backbone, in ppm, as CamShift predicts them from distances and angles.

    DATADIR holds the parameters `camshift.db`, which come with PLUMED's tutorials, and the template. It also holds any
    of `CAshifts.dat`, `CBshifts.dat`, `Cshifts.dat`, `HAshifts.dat`, `Hshifts.dat` and `Nshifts.dat`. Each line of
    those has a residue's number and its measured shift, or 0 for none. A `#` marks the two ends of each chain.

    Each measured shift gets a prediction, but for those that the model was not fitted for, which the log names.
    See Kohlhoff, Robustelli, Cavalli, Salvatella and Vendruscolo, JACS 131, 13894 (2009).

    ```plumed
    cs: CS2BACKBONE ATOMS=1-54 DATADIR=shifts TEMPLATE=template.pdb
    score: CS2BACKBONE ATOMS=1-54 DATADIR=shifts CAMSHIFT
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "ca-C-R, cb-C-R, co-C-R, ha-C-R, hn-C-R, nh-C-R": "The shift of a nucleus in residue R of chain C, from 0.",
        "expca-C-R, expcb-C-R, ...": "Each measured shift.",
        "": "With CAMSHIFT, the sum of the squared errors, each over the variance of its kind of nucleus.",
    }

    atoms: SomeAtoms = keyword("ATOMS", "The whole protein with its hydrogens, in the order of the template.")
    folder: str = keyword("DATADIR", "The folder with the files.", default="data/")
    template: str = keyword("TEMPLATE", "The PDB file in it that names the atoms.", default="template.pdb")
    period: PositiveCount = keyword("NEIGH_FREQ", "Make the neighbour list on every nth frame.", default=1)
    scores: bool = flag("CAMSHIFT", "Give one score in place of the shifts.")
    no_measurements: bool = flag("NOEXP", "Leave out the components with the measured shifts.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        with located(self.where("DATADIR")):
            database, model = Database(self._file("camshift.db")), read_structure(self._file(self.template))
            if len(model.records) != len(self.atoms):
                raise self.error(
                    f"ATOMS has {len(self.atoms)} atoms, but {model.path} has {len(model.records)}.", "ATOMS"
                )
            template = Template(model)
            if not (found := list(self._sites(template))):
                raise InputError(
                    f"{self.folder} has no measured shift that can be predicted, in CAshifts.dat or its like."
                )
            self._model = CamShift(template, database, [site for site, _ in found])
        self._measured = np.array([row.shift for _, row in found])
        self._variances = np.array([_NUCLEI[site.nucleus][1] for site, _ in found])
        self.request_molecule(self.atoms, "NEIGH_FREQ", self.period)
        names = [f"{_NUCLEI[site.nucleus][0]}-{row.chain}-{row.residue}" for site, row in found]
        for name in [""] if self.scores else names:
            self.add_value(name)
        if not (self.scores or self.no_measurements):
            self.add_measurements(self._measured.tolist(), ["exp" + name for name in names])

    def _file(self, name: str) -> str:
        self.builder.files_read.append(path := os.path.join(self.folder, name))
        return path

    def _sites(self, template: Template) -> Iterator[tuple[Site, Measurement]]:
        skipped, seen = [], set()
        surroundings: dict[tuple[int, int], Surroundings] = {}
        for nucleus in _NUCLEI:
            for row in read_shifts(path) if os.path.exists(path := self._file(f"{nucleus}shifts.dat")) else ():
                if row.chain >= len(template.chains):
                    raise InputError(
                        f"The # marks make this chain {row.chain + 1}, but the template has fewer.", row.line
                    )
                chain = template.chains[row.chain]
                if row.residue not in chain:
                    raise InputError(f"Chain {row.chain + 1} of the template has no residue {row.residue}.", row.line)
                if row.residue - 1 not in chain or row.residue + 1 not in chain:
                    raise InputError("A residue at the end of a chain has no prediction: mark it with #.", row.line)
                if (key := (nucleus, row.chain, row.residue)) in seen:
                    raise InputError(f"Residue {row.residue} is listed twice.", row.line)
                seen.add(key)
                name = chain[row.residue].name
                if name in _UNFITTED_RESIDUES or nucleus in _UNFITTED_NUCLEI.get(name, ()):
                    skipped.append(f"{nucleus} of {name} {row.residue}")
                else:
                    if (place := (row.chain, row.residue)) not in surroundings:
                        surroundings[place] = Surroundings(*(chain[row.residue + offset] for offset in (-1, 0, 1)))
                    yield Site(nucleus, surroundings[place]), row
        if skipped:
            more = f", and {len(skipped) - _MOST_NAMED} more" * (len(skipped) > _MOST_NAMED)
            _log.info("%s: CamShift does not predict %s%s.", self.location, ", ".join(skipped[:_MOST_NAMED]), more)

    def find_pairs(self, frame: Array) -> Pairs:
        return self._model.find_pairs(frame, _LIST_CUTOFF if self.period > 1 else _CUTOFF)

    def of_molecule(self, whole: Array, lists: Iterable[Pairs]) -> Array:
        shifts = self._model.shifts(whole, lists)
        return sum_per_frame((shifts - self._measured) ** 2 / self._variances) if self.scores else shifts.T

    def molecule_forces(self, whole: Array, lists: Iterable[Pairs], force: Array) -> Array:
        on_atoms, on_values = np.zeros_like(whole), force.reshape(-1, len(whole)).T
        for f, pairs in enumerate(lists):
            frame, on_shifts = whole[f : f + 1], on_values[f : f + 1]
            if self.scores:
                on_shifts = 2 * on_shifts * (self._model.shifts(frame, [pairs]) - self._measured) / self._variances
            self._model.shifts(frame, [pairs], (contiguous(on_shifts), on_atoms[f : f + 1]))
        return on_atoms
