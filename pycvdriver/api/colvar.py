"""Reads and writes whole COLVAR files."""

import io
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pycvdriver.api.result import Result, flat_columns
from pycvdriver.arrays import Array
from pycvdriver.core.data.file_domains import domain_in
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.colvar import ColvarReader, Constants, read_columns
from pycvdriver.formats.output_file import whole_file
from pycvdriver.formats.rows import VALUE_LABELLED_TIME, RowFormat, check_number_format, fields_line

_ROWS_AT_A_TIME = 2**16


def read_colvar(path: str | os.PathLike[str]) -> Result:
    """The columns of a COLVAR file.

    Headers may repeat, as a restart leaves them. If they change, a column is NaN in the rows that
    lack it. A row that a crash left half written is dropped, with a warning in the log.
    """
    return table_from(*read_columns(ColvarReader(os.fspath(path))))


def as_result(columns: dict[str, Array], origin: Any) -> Result:
    """With the domains and constants of `origin`, if that is a Result."""
    return (
        Result(columns, origin.domains, constants=origin.constants) if isinstance(origin, Result) else Result(columns)
    )


def table_from(columns: dict[str, Array], constants: Constants) -> Result:
    domains = {name: domain_in(constants, name) for name in columns if f"min_{name}" in constants}
    if VALUE_LABELLED_TIME in columns and "time" in domains:
        domains[VALUE_LABELLED_TIME] = domains.pop("time")
    ends = {name: domain.ends for name, domain in domains.items() if domain}
    return Result(columns, ends, constants=constants_of(constants))


def constants_of(constants: Constants) -> dict[str, float | str]:
    def converted(text: str) -> float | str:
        try:
            return text if "_" in text else float(text)
        except ValueError:
            return text

    return {name: converted(text) for name, (text, _) in constants.items()}


def domain_constants(domains: Mapping[str, tuple[float | str, float | str]]) -> dict[str, float | str]:
    names = {math.pi: "pi", -math.pi: "-pi", 2 * math.pi: "2*pi"}
    return {
        f"{side}_{name}": end if isinstance(end, str) else names.get(end, repr(float(end)))
        for name, ends in domains.items()
        for side, end in zip(("min", "max"), ends, strict=True)
    }


def constant_lines(constants: Mapping[str, float | str]) -> str:
    texts = {name: given if isinstance(given, str) else f"{given:.15g}" for name, given in constants.items()}
    _require_words([*texts, *texts.values()])
    return "".join(f"#! SET {name} {text}\n" for name, text in texts.items())


def _require_words(texts: Iterable[str]) -> None:
    for text in texts:
        if text.split() != [text]:
            raise InputError(f"'{text}' cannot stand in a header, where a name or a constant is one word.")


def colvar_text(table: Any, formats: Mapping[str, str] | str | None, more: Mapping[str, float | str] = {}) -> bytes:
    """With a format for all columns or for each; without one, every digit is kept."""
    columns = flat_columns(table, "The table")
    _require_words(columns)
    constants: dict[str, float | str] = {}
    if isinstance(table, Result):
        for name, ends in table.domains.items():
            own = Value(name, table[name].shape[1:]).column_names()
            constants |= domain_constants(dict.fromkeys(own, ends))
        constants |= table.constants
    text = io.BytesIO()
    text.write((fields_line(list(columns)) + constant_lines(constants | dict(more))).encode())
    each = formats if isinstance(formats, Mapping) else dict.fromkeys(columns, formats or "%r")
    template = "".join(f" {each[name]}" for name in columns) + "\n"
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_A_TIME):
        rows = np.column_stack([column[start : start + _ROWS_AT_A_TIME] for column in columns.values()])
        if formats:
            text.write(RowFormat(template).render(rows).data)
        else:
            text.write("".join(template % tuple(row) for row in rows.tolist()).encode())
    return text.getvalue()


def write_colvar(
    path: str | os.PathLike[str],
    columns: Any,
    *,
    domains: Mapping[str, tuple[float | str, float | str]] | None = None,
    constants: Mapping[str, float | str] | None = None,
    fmt: str | None = None,
) -> None:
    """Write a Result, a dict or a DataFrame as a COLVAR file. An earlier file is backed up.

    A Result brings its own `domains` and `constants`, to which these add. Without `fmt`, every digit is kept.
    """
    for name, ends in (domains or {}).items():
        if name not in columns:
            raise InputError(f"domains names {name}, which is not a column.{did_you_mean(name, map(str, columns))}")
        Domain.between(*ends)
    more = domain_constants(domains or {}) | dict(constants or {})
    whole_file(os.fspath(path), [])(colvar_text(columns, fmt and check_number_format(fmt), more))
