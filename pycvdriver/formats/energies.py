"""The file of --energy, which has one row for each frame."""

import logging
import re

from pycvdriver.errors import InputError
from pycvdriver.formats.columns import ColumnReader, Dialect
from pycvdriver.formats.frame_columns import FrameColumn

_log = logging.getLogger(__name__)
# Labels without their units, in lower case. Those of an earlier group are preferred.
_POTENTIAL = (
    ("potential", "potential energy", "poteng", "energy", "ene"),
    ("potential_energy", "epot", "e_pot", "pot", "pot.", "pe", "energies"),
)
_MAY_BE_POTENTIAL = re.compile(r"[eu]|[0-9]+")
_OTHER_QUANTITY = re.compile(
    r"\b(pres|temp|vol|dens|kin|ekin|tot|etot|enthalp|conserved|box|speed|progress|step|time|e_pair|e_mol)"
    r"|\.r?bias$|[(\[](bar|atm|k|nm|nm\^3|ps|fs)[)\]]"
)
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_NAME_AND_UNIT = re.compile(r"[^\s,(\[]+(?:\s*[(\[][^)\]]*[)\]])?")
_KJ_PER_MOL = {"kj/mol": 1.0, "kcal/mol": 4.184, "j/mol": 0.001, "ev": 96.48530749925792, "hartree": 2625.499638}
_UNIT_ALIASES = {"kj/mole": "kj/mol", "kcal/mole": "kcal/mol", "ha": "hartree", "a.u.": "hartree"}
_LAMMPS_UNITS = {"real": "kcal/mol", "metal": "eV", "electron": "hartree"}


class Energies(FrameColumn):
    flag = "--energy"

    def _choose_field(self, column: str) -> str:
        labels = _labels(self._reader)
        field = self._named_field(column, labels) if column else self._usual_field(labels)
        unit = self._unit(labels[field])
        _log.info("%s: the energy is column %s, in %s.", self.path, field, unit or "the input's unit")
        # A file that states no unit is in the input's, as a COLVAR that it printed is.
        self.is_in_kj_per_mol, self._scale = bool(unit), _size_of(unit) or 1.0
        return field

    def _named_field(self, column: str, labels: dict[str, str]) -> str:
        by_label = [field for field, label in labels.items() if column in (label, _UNIT.sub("", label))]
        if len(by_label) == 1 and column not in labels:
            return by_label[0]
        field = self._reader.field(column)
        if labels[field] != column and _OTHER_QUANTITY.search(labels[field].lower()):
            _log.warning("%s: column %s is labelled %s, and is taken as the energy.", self.path, column, labels[field])
        return field

    def _usual_field(self, labels: dict[str, str]) -> str:
        names = {field: _UNIT.sub("", label).lower() for field, label in labels.items()}
        for group in _POTENTIAL:
            if len(found := [field for field, name in names.items() if name in group]) == 1:
                return found[0]
        others = [field for field in labels if field not in ("1", self._reader.time_field)] or list(labels)
        field, choice = others[0], f"--energy {self.path}:{list(labels).index(others[0]) + 1}"
        if len(others) > 1:
            listed = ", ".join(labels[other] for other in others[:20])
            raise InputError(f"Name the energy's column, as in {choice}. It has {listed}.")
        if _OTHER_QUANTITY.search(labels[field].lower()):
            message = f"{self.path} holds {labels[field]}, not the potential energy."
            raise InputError(f"{message} To use it even so, give {choice}.")
        if not _MAY_BE_POTENTIAL.fullmatch(names[field]) and names[field]:
            message = "%s: its only column is labelled %s, and is taken as the energy. If that is right, give %s."
            _log.warning(message, self.path, labels[field], choice)
        return field

    def _unit(self, label: str) -> str:
        """Empty if the file states none."""
        reader = self._reader
        if reader.dialect is Dialect.LAMMPS:
            return self._lammps_unit()
        if (stated := _UNIT.search(label)) and _size_of(stated[1]):
            return stated[1]
        if reader.dialect is Dialect.XVG:
            on_axis = [unit for unit in re.findall(r"\(([^()]*)\)", reader.axis_labels.get("y", "")) if _size_of(unit)]
            return on_axis[0] if len(on_axis) == 1 else "kJ/mol"
        if stated:
            _log.warning("%s: %s is no known unit of energy, so the input's is assumed.", self.path, stated[1])
        return ""

    def _lammps_unit(self) -> str:
        style, norm = (self._reader.lammps_settings.get(name, "") for name in ("units", "norm"))
        if norm == "yes" or (style == "lj" and not norm):
            advice = "Run with `thermo_modify norm no`, or multiply them by the number of atoms."
            raise InputError(f"In {self.path}, LAMMPS has divided the energies by the number of atoms. {advice}")
        if style not in (*_LAMMPS_UNITS, "lj"):
            found = f"is in LAMMPS's {style} units" if style else "does not state LAMMPS's units"
            _log.warning("%s %s. Its energies are not converted, so UNITS ENERGY must match them.", self.path, found)
        return _LAMMPS_UNITS.get(style, "")


def _labels(reader: ColumnReader) -> dict[str, str]:
    """What the file calls each field. Columns that have only numbers may be named by a comment or an axis label."""
    fields = reader.header.fields
    if reader.dialect is Dialect.XVG and fields == ["1", "2"] and reader.axis_labels.get("y"):
        return {"1": "1", "2": reader.axis_labels["y"]}
    if reader.dialect is Dialect.PLAIN:
        # A name may hold a blank, if wider gaps part the names.
        for names in (_NAME_AND_UNIT.findall(reader.comment), re.split(r"\s\s+|\t", reader.comment)):
            if len(names) == len(fields) and all(names):
                return dict(zip(fields, names, strict=True))
    return {field: field for field in fields}


def _size_of(unit: str) -> float | None:
    name = unit.lower().replace(" ", "")
    return _KJ_PER_MOL.get(_UNIT_ALIASES.get(name, name))
