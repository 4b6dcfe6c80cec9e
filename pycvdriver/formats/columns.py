"""Tables that need not have a COLVAR header: GROMACS XVG files, and plain columns."""

import re

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader, Header

_LEGEND = re.compile(r'\s*@\s*s([0-9]{1,6})\s+legend\s+"(.*)"')


class ColumnReader(ColvarReader):
    """Fields are named by a COLVAR header, by XVG legends, or else by their numbers, from 1."""

    def __init__(self, path: str) -> None:
        self.kind = "COLVAR"
        self._legends: dict[int, str] = {}
        super().__init__(path)

    def field(self, column: str) -> str:
        """From its name, or its number."""
        fields = self.header.fields
        if column not in fields and column in map(str, range(1, len(fields) + 1)):
            return fields[int(column) - 1]
        if column not in fields:
            raise self.header.lacks(column)
        return column

    def _start(self) -> None:
        row = self._seek_row()
        if row is None:
            raise InputError(f"{self.name} holds no rows.")
        if not self.header.fields:
            self.kind = "XVG" if self.kind == "XVG" else "plain"
            # Legend 0 is that of the column after the time.
            numbers = range(1, len(row.text.partition("#")[0].split()) + 1)
            self.header = Header([self._legends.get(number - 2, str(number)) for number in numbers], {}, row)

    def _take_remark(self, line: Location) -> bool:
        if not line.text.lstrip().startswith(("@", "&")):
            return super()._take_remark(line)
        if not self.header.fields:
            self.kind = "XVG"
        if legend := _LEGEND.match(line.text):
            column, fields = int(legend[1]) + 1, self.header.fields
            if fields and fields[column : column + 1] != [legend[2]]:
                raise InputError("This legend differs from the one at the top of the file.", line)
            self._legends[column - 1] = legend[2]
        return True
