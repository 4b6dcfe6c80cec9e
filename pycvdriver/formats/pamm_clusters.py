"""The CLUSTERS file of PAMM: a COLVAR table with a row for each kernel of a mixture."""

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader


class Cluster(NamedTuple):
    height: float
    centre: Array
    covariance: Array
    # The kerneltype that the header sets for it, or else an empty text.
    kind: str
    location: Location


def read_clusters(path: str, names: Sequence[str]) -> list[Cluster]:
    """The fields are `height`, each name, and either the variances `sigma_a` or the covariances `sigma_a_b`."""
    clusters, size = [], len(names)
    with closing(ColvarReader(path, needs_every_row=True)) as reader:
        while reader.has_rows():
            header = reader.header
            is_diagonal = f"sigma_{names[0]}" in header.fields
            widths = [f"sigma_{a}" for a in names] if is_diagonal else _covariance_fields(names, header.fields)
            wanted = ["height", *names, *widths]
            for name in wanted:
                if name not in header.fields:
                    raise header.lacks(name)
            distinct = list(dict.fromkeys(wanted))
            rows, kind = reader.read(distinct), header.constants.get("kerneltype", ("",))[0]
            for row, line in zip(rows.numbers[:, [*map(distinct.index, wanted)]], rows.lines.tolist(), strict=True):
                covariance = np.diag(row[size + 1 :]) if is_diagonal else row[size + 1 :].reshape(size, size)
                clusters.append(Cluster(float(row[0]), row[1 : size + 1], covariance, kind, Location(path, line, "")))
                _check(clusters[-1])
    if not clusters:
        raise InputError(f"{path} holds no kernel.")
    return clusters


def _covariance_fields(names: Sequence[str], fields: list[str]) -> list[str]:
    """Row by row. The file may leave out the lower triangle."""
    return [
        f"sigma_{a}_{b}" if i <= j or f"sigma_{a}_{b}" in fields else f"sigma_{b}_{a}"
        for i, a in enumerate(names)
        for j, b in enumerate(names)
    ]


def _check(cluster: Cluster) -> None:
    covariance = cluster.covariance
    if not np.isfinite([cluster.height, *cluster.centre, *covariance.ravel()]).all() or cluster.height < 0:
        raise InputError("A kernel needs finite numbers, and a height that is not negative.", cluster.location)
    least = np.linalg.eigvalsh(covariance).min()
    if not least > 0 or not np.allclose(covariance, covariance.T, rtol=1e-3, atol=1e-3 * least):
        raise InputError("The covariance of this kernel is not symmetric and positive definite.", cluster.location)
