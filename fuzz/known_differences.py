"""The disagreements that docs/compatibility.md explains, each narrowed to the inputs and files that it can affect."""

import re
from typing import NamedTuple

from hosts import Host


class Known(NamedTuple):
    # Words of the row in docs/compatibility.md.
    row: str
    # Found in a line of the input.
    line: str
    # Found in the difference, which starts with the file's name; or in our error.
    symptom: str


FORCES = r"^forces"
KNOWN = [
    Known("Metainference (DOSCORE and its keywords)", r"CS2BACKBONE|JCOUPLING|NOE|PCS|PRE|RDC|SA[NX]S", "(?i)metainference"),
]


def explanation(host: Host, symptom: str) -> str:
    """The row that explains it, if any."""
    rows = (known.row for known in KNOWN if re.search(known.symptom, symptom) and re.search(known.line, host.text))
    return next(rows, "")
