"""The files that a command writes for a surface. All are checked before the work, and none is written if it fails."""

import logging
import os
from collections.abc import Iterable, Mapping

import numpy as np

from pycvdriver.api.colvar import colvar_text
from pycvdriver.api.result import Result
from pycvdriver.errors import InputError
from pycvdriver.formats.output_file import whole_file
from pycvdriver.surfaces.surface import Surface, grid_text

_log = logging.getLogger(__name__)


class SurfaceFiles:
    def __init__(self, paths: Mapping[str, str | None], inputs: Iterable[str]) -> None:
        """`paths` are by flag."""
        self._paths, inputs = {flag: path for flag, path in paths.items() if path is not None}, list(inputs)
        seen: dict[str, str] = {}
        for flag, path in self._paths.items():
            if (other := seen.setdefault(os.path.realpath(path), flag)) != flag and path != os.devnull:
                raise InputError(f"--{other} and --{flag} both name {path}.")
        self._writers = {flag: whole_file(path, inputs) for flag, path in self._paths.items()}

    def write(self, contents: Mapping[str, bytes]) -> None:
        for flag, write in self._writers.items():
            write(contents[flag])
        if paths := [path for path in self._paths.values() if path != "-"]:
            _log.info("Wrote %s.", ", ".join(paths))

    def contents(self, surface: Surface, number_format: str) -> dict[str, bytes]:
        contents = {"outfile": grid_text(surface, number_format)} if "outfile" in self._paths else {}
        for flag, table in (("delta", surface.delta), ("block-analysis", surface.block_analysis)):
            if flag in self._paths:
                if table is None:
                    raise InputError(f"--{flag} needs the rows of a COLVAR file.")
                contents[flag] = colvar_text(
                    table, dict.fromkeys(table, number_format) | {"time": "%f", "blocks": "%d"}
                )
        if "overlap" in self._paths and surface.overlap is not None and surface.window_free_energies is not None:
            numbers = np.arange(1.0, len(surface.overlap) + 1)
            columns = {"window": numbers, "free": surface.window_free_energies}
            columns |= {f"overlap.{number:g}": own for number, own in zip(numbers, surface.overlap.T, strict=True)}
            contents["overlap"] = colvar_text(Result(columns), dict.fromkeys(columns, number_format) | {"window": "%d"})
        if "weights" in self._paths and surface.weights:
            formats = dict.fromkeys(surface.weights, number_format) | {"time": "%f", "window": "%d", "weight": "%.9e"}
            contents["weights"] = colvar_text(surface.weights, formats)
        return contents
