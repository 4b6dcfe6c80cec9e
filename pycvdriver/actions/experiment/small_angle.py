"""Small-angle scattering of X-rays and of neutrons."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.experiment.debye_sum import DebyeSum, resolution_matrix
from pycvdriver.actions.experiment.form_factors import element_of, neutron_contrast, x_ray_contrast
from pycvdriver.actions.experiment.observable import Observable
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Positive, PositiveCount, ReplicaFile, SomeAtoms, flag, keyword, numbered
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import linear_map
from pycvdriver.core.topology.named_atoms import named_atoms
from pycvdriver.errors import InputError, located
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.items import value_items

_log = logging.getLogger(__name__)

_ONE_BEAD = ("ONEBEAD", "TEMPLATE", "SOLVATION_CORRECTION", "SOLVATION_STRIDE", "SASA_CUTOFF")
_MOST_POINTS = 10_000


class SmallAngle(Observable):
    outputs: ClassVar[dict[str, str]] = {
        "q-0, q-1, ...": "The intensity at each QVALUE.",
        "exp-0, exp-1, ...": "Each EXPINT, over SCALE_EXPINT.",
    }
    unsupported: ClassVar[dict[str, str]] = (
        Observable.unsupported
        | dict.fromkeys(_ONE_BEAD, "the form factors of ONEBEAD")
        | {
            "MARTINI": "the form factors of the Martini model",
            "GPU": "running on a GPU",
            "DEVICEID": "running on a GPU",
        }
    )

    atoms: SomeAtoms = keyword("ATOMS", "The atoms or beads.")
    waves: dict[int, Positive] = numbered("QVALUE", "Each q in 1/Å, in rising order: QVALUE1 and so on.")
    atomistic: bool = flag(
        "ATOMISTIC", "Use the form factors of H, C, N, O, P and S, by the names of MOLINFO or --top."
    )
    absolute: bool = flag("ABSOLUTE", "With ATOMISTIC: do not divide by the intensity at q = 0.")
    density: float = keyword("SOLVDENS", "With ATOMISTIC: the solvent's electrons per Å³.", default=0.334)
    deuterated: float = keyword("DEUTER_CONC", "With ATOMISTIC, for SANS: the solvent's share of D₂O.", default=0.0)
    parameters: dict[int, list[float]] = numbered("PARAMETERS", "The form factor of each atom in turn.", default={})
    path: ReplicaFile = keyword("PARAMETERSFILE", "A file with PARAMETERS1=... and so on, one to a line.", default=None)
    measured: dict[int, float] = numbered("EXPINT", "The measured intensity at each q.", default={})
    measured_scale: Positive = keyword("SCALE_EXPINT", "What to divide those by.", default=1.0)
    widths: dict[int, Positive] = numbered("SIGMARES", "The instrument's resolution σ at each q, in 1/Å.", default={})
    points: PositiveCount = keyword("N", "With SIGMARES: the number of points in each integral.", default=10)
    serial: bool = flag("SERIAL", "Has no effect.")

    def contrast(self, element: str, waves: Sequence[float]) -> Array:
        raise NotImplementedError

    def check_parameters(self, rows: list[list[float]]) -> None:
        """Those of the user, for each atom."""

    def setup(self) -> None:
        self.keywords.refuse_together("ATOMISTIC", "PARAMETERS", "PARAMETERSFILE")
        self.keywords.refuse_together("PARAMETERS", "PARAMETERSFILE")
        self.keywords.require_for("ATOMISTIC", "ABSOLUTE")
        if self.absolute and self.measured_scale != 1:
            raise self.error("ABSOLUTE and SCALE_EXPINT cannot be used together.", "SCALE_EXPINT")
        waves = self.series("QVALUE", self.waves)
        if waves != sorted(waves):
            raise self.error("The QVALUE keywords must be in rising order.", "QVALUE")
        factors = self._of_elements([0.0, *waves]) if self.atomistic else self._of_user([0.0, *waves])
        forward_amplitude = 1.0 if self.absolute else factors[:, 0].sum()
        if not self.absolute and not abs(forward_amplitude) > 1e-12 * np.abs(factors[:, 0]).sum():
            raise self.error("The form factors add up to zero at q = 0, so the intensities cannot be normalised.")
        factors = factors[:, 1:] / forward_amplitude
        self._own_terms = (factors * factors).sum(axis=0)
        self._pairs = DebyeSum(np.array(waves) * self.units.length / NM_PER_ANGSTROM, factors)
        self._resolution = self._smearing(waves)
        self.request_atoms(self.atoms)
        self.expect_whole(not self.nopbc)
        self.add_predictions("q", len(waves))
        self.add_measurements([x / self.measured_scale for x in self.series("EXPINT", self.measured, len(waves))])

    def _of_elements(self, waves: Sequence[float]) -> Array:
        if not self.density >= 0:
            raise self.error("SOLVDENS must be zero or more.", "SOLVDENS")
        atoms, elements = named_atoms(self.builder.molinfo, self.atoms, "ATOMISTIC"), []
        for atom in atoms:
            if not (element := element_of(atom)):
                message = f"{self.name} has no form factor for {atom}. ATOMISTIC knows H, C, N, O, P and S."
                raise self.error(message, "ATOMS")
            elements.append(element)
        counts = ", ".join(f"{count} {element}" for element, count in sorted(Counter(elements).items()))
        if not all(atom.element for atom in atoms):
            _log.info("%s: by the first letters of their names, the atoms are %s.", self.location, counts)
        contrasts = {element: self.contrast(element, waves) for element in set(elements)}
        return np.array([contrasts[element] for element in elements])

    def _of_user(self, waves: Sequence[float]) -> Array:
        for name, matters in (("SOLVDENS", self.given("SOLVDENS")), ("DEUTER_CONC", self.deuterated)):
            if matters:
                self.warn(f"{name} has no effect without ATOMISTIC.", name)
        if not (self.parameters or self.path):
            raise self.error(f"{self.name} needs ATOMISTIC, PARAMETERS1= and so on, or PARAMETERSFILE=.")
        rows = self._read_parameters() if self.path else self.series("PARAMETERS", self.parameters, len(self.atoms))
        self.check_parameters(rows)
        return np.array([np.polyval(row[::-1], waves) for row in rows])

    def _read_parameters(self) -> list[list[float]]:
        self.builder.files_read.append(self.path)
        rows: list[list[float]] = []
        with located(self.where("PARAMETERSFILE")):
            for line in read_lines(self.path):
                if text := line.text.partition("#")[0].strip():
                    match = re.fullmatch(rf"PARAMETERS{len(rows) + 1}=\{{?([^{{}}]*)\}}?", text, re.IGNORECASE)
                    with located(line):
                        if not match or not (items := value_items(match[1])):
                            raise InputError(f"Expected PARAMETERS{len(rows) + 1}= and its numbers.")
                        rows.append([*map(parse_real, items)])
        if len(rows) != len(self.atoms):
            raise self.error(f"{self.path} has {len(rows)} lines, for {len(self.atoms)} atoms.", "PARAMETERSFILE")
        return rows

    def _smearing(self, waves: list[float]) -> Array | None:
        if not 2 <= self.points <= _MOST_POINTS:
            raise self.error(f"N must be from 2 to {_MOST_POINTS}.", "N")
        if not (widths := self.series("SIGMARES", self.widths, len(waves))):
            return None
        if len(set(waves)) < max(2, len(waves)):
            raise self.error("SIGMARES needs at least two QVALUE keywords, all different.", "SIGMARES")
        return resolution_matrix(np.array(waves), np.array(widths), self.points)

    def forward(self, positions: Array, cell: Cell) -> Array:
        sums = np.array([self._pairs.sums(frame) for frame in cell.make_whole(positions)])
        intensities: Array = (
            sums if self._resolution is None else linear_map(self._resolution, sums)
        ) + self._own_terms
        return intensities.T

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        whole, on_sums = cell.make_whole(positions), force.reshape(-1, len(positions)).T
        on_sums = on_sums if self._resolution is None else linear_map(self._resolution.T, on_sums)
        on_atoms = np.array([*map(self._pairs.forces, whole, on_sums)])
        return on_atoms, virial(whole, on_atoms)


@action("SAXS")
class Saxs(SmallAngle):
    """The intensity of small-angle X-ray scattering, by Debye's formula: Σ fᵢ fⱼ sin(q r) / (q r), over that at q = 0.

    ATOMISTIC takes f from the International Tables, less the solvent that each atom displaces, after Fraser, MacRae
    and Suzuki, J. Appl. Crystallogr. 11, 693 (1978). Otherwise PARAMETERS has the coefficients of each f as a
    polynomial in q, from the constant up. SIGMARES smears the terms with i ≠ j. The atoms are first made whole.

    ```plumed
    MOLINFO STRUCTURE=peptide.pdb
    atoms: SAXS ATOMS=1-54 ATOMISTIC QVALUE1=0.05 QVALUE2=0.2 EXPINT1=0.9 EXPINT2=0.3
    beads: SAXS ATOMS=1,9,20 QVALUE1=0.1 PARAMETERS1=9,0,-3 PARAMETERS2=12,0.5,-8 PARAMETERS3=7
    ```
    """

    def contrast(self, element: str, waves: Sequence[float]) -> Array:
        return x_ray_contrast(element, waves, self.density)

    def setup(self) -> None:
        if self.deuterated and self.atomistic:
            self.warn("DEUTER_CONC has no effect on X-rays.", "DEUTER_CONC")
        super().setup()


@action("SANS")
class Sans(SmallAngle):
    """The intensity of small-angle neutron scattering. It is SAXS with scattering lengths for form factors.

    With ATOMISTIC, the solute's hydrogens are all ¹H. Otherwise PARAMETERS has one number for each atom.

    ```plumed
    MOLINFO STRUCTURE=peptide.pdb
    atoms: SANS ...
       ATOMS=1-54 ATOMISTIC DEUTER_CONC=0.9
       QVALUE1=0.05 QVALUE2=0.1 QVALUE3=0.2 SIGMARES1=0.005 SIGMARES2=0.008 SIGMARES3=0.01
    ...
    ```
    """

    def contrast(self, element: str, waves: Sequence[float]) -> Array:
        if not 0 <= self.deuterated <= 1:
            raise self.error("DEUTER_CONC must be from 0 to 1.", "DEUTER_CONC")
        return neutron_contrast(element, waves, self.density, self.deuterated)

    def check_parameters(self, rows: list[list[float]]) -> None:
        for number, row in enumerate(rows, 1):
            if len(row) != 1:
                message = f"PARAMETERS{number} needs one scattering length, not {len(row)} numbers."
                raise self.error(message, "PARAMETERSFILE" if self.path else "PARAMETERS")
