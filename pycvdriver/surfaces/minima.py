"""The minima of a surface, the free energies of their basins, and the lowest barriers between them.

Each point belongs to the minimum that steepest descent leads to. The surface is then flooded from below: where two
lakes meet is their lowest saddle, and a minimum that lies too little below that is merged into its neighbour.
"""

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis, grid_points
from pycvdriver.surfaces.surface import Surface, axes_of, bin_volumes
from pycvdriver.surfaces.weighting import Thermal

_log = logging.getLogger(__name__)
_MOST_MINIMA, _MOST_AXES = 200, 6
# By default, a dip within this many standard errors of its saddle is noise, unless it is as many kT deep.
_STANDARD_ERRORS = 3


class Landscape(NamedTuple):
    """Two tables of columns. Energies are above the lowest point, and basins above the basin of that point."""

    minima: dict[str, Array]
    barriers: dict[str, Array]


class _Pass(NamedTuple):
    """The lowest way between two catchments, which are named by their lowest points."""

    saddle: int
    first: int
    second: int


def find_minima(surface: Surface, thermal: Thermal, depth: float | None, ceiling: float | None) -> Landscape:
    axes, free = axes_of(surface), surface.free.ravel("F")
    if not np.isfinite(free).any() or len(axes) > _MOST_AXES:
        raise InputError(f"The grid must hold a finite value, and have at most {_MOST_AXES} axes.")
    free = np.where(np.isfinite(free), free - free[np.isfinite(free)].min(), np.inf)
    errors = np.zeros(len(free)) if surface.error is None or depth is not None else surface.error.ravel("F")
    # Ranks have no ties, so a flat stretch drains in one direction.
    ranks = np.argsort(np.argsort(free, kind="stable"))
    catchments = _catchments(axes, free, ranks)
    least = thermal.kt if depth is None else depth

    def is_deep(minimum: int, rim: int) -> bool:
        rise = free[rim] - free[minimum]
        noise = _STANDARD_ERRORS * min(math.hypot(errors[rim], errors[minimum]), thermal.kt)
        return bool(rise > 0 and rise >= max(least, noise))

    coast = np.flatnonzero(np.isfinite(free) & np.any([np.isinf(free[others]) for others, _ in _neighbours(axes)], 0))
    tree, owners = _flood(_passes(axes, free, ranks, catchments), catchments, coast, ranks, is_deep)
    found = [int(point) for point in np.unique(owners[owners >= 0]) if ceiling is None or free[point] <= ceiling]
    found.sort(key=lambda point: ranks[point])
    if len(found) > _MOST_MINIMA:
        raise InputError(f"The surface has {len(found):,} minima. Raise --depth, give --max, or smooth it.")
    weights = bin_volumes(axes)
    basins = [
        free[point] - thermal.kt * math.log(weights[own] @ np.exp((free[point] - free[own]) / thermal.kt))
        for point, own in ((point, owners == point) for point in found)
    ]
    minima = {"minimum": np.arange(1.0, len(found) + 1)} | _places(axes, found)
    minima |= {"free": free[found], "basin": np.array(basins) - basins[0]}
    return Landscape(minima, _barriers(axes, free, found, tree))


def _places(axes: Sequence[Axis], points: Sequence[int]) -> dict[str, Array]:
    coordinates = grid_points(axes, np.array(points, np.int64).clip(0))
    coordinates[np.array(points) < 0] = np.nan
    return dict(zip((axis.name for axis in axes), coordinates.T, strict=True))


def _neighbours(axes: Sequence[Axis]) -> Iterator[tuple[IntArray, float]]:
    """For each direction, diagonals too: each point's neighbour, or itself at an edge, and the length of the step."""
    for step in itertools.product((-1, 0, 1), repeat=len(axes)):
        if any(step):
            others, size = np.zeros(1, np.int64), 1
            for axis, move in zip(axes, step, strict=True):
                places = np.arange(axis.points) + move
                places = places % axis.points if axis.periodic else places.clip(0, axis.points - 1)
                others, size = np.add.outer(size * places, others).ravel(), size * axis.points
            yield others, math.hypot(*step)


def _catchments(axes: Sequence[Axis], free: Array, ranks: IntArray) -> IntArray:
    """The minimum that each point drains to, or -1 where the surface is not finite."""
    below, steepest, is_finite = np.arange(len(free)), np.full(len(free), -1.0), np.isfinite(free)
    for others, length in _neighbours(axes):
        with np.errstate(invalid="ignore"):
            slopes = (free - free[others]) / length
        is_steeper = is_finite & (ranks[others] < ranks) & (slopes > steepest)
        below[is_steeper], steepest[is_steeper] = others[is_steeper], slopes[is_steeper]
    while not np.array_equal(further := below[below], below):
        below = further
    return np.where(is_finite, below, -1)


def _passes(axes: Sequence[Axis], free: Array, ranks: IntArray, catchments: IntArray) -> list[_Pass]:
    """From the lowest up."""
    found = []
    for others, _ in _neighbours(axes):
        saddles = np.flatnonzero((catchments != catchments[others]) & (ranks > ranks[others]) & np.isfinite(free))
        found.append(np.column_stack([saddles, catchments[saddles], catchments[others[saddles]]]))
    rows = np.concatenate(found)
    rows = rows[np.argsort(ranks[rows[:, 0]], kind="stable")]
    firsts = np.unique(rows[:, 1:].min(axis=1) * len(free) + rows[:, 1:].max(axis=1), return_index=True)[1]
    return [_Pass(*row) for row in rows[np.sort(firsts)].tolist()]


def _flood(
    passes: list[_Pass], catchments: IntArray, coast: IntArray, ranks: IntArray, is_deep: Callable[[int, int], bool]
) -> tuple[list[_Pass], IntArray]:
    """Where the lakes meet, with each named by its lowest point; and the kept minimum that each point belongs to."""
    lakes, owners, tree = np.arange(len(ranks)), np.append(np.arange(len(ranks)), -1), []

    def lake_of(point: int) -> int:
        while lakes[point] != point:
            lakes[point] = lakes[lakes[point]]
            point = lakes[point]
        return int(point)

    for saddle, *sides in passes:
        (deep, shore), (shallow, _) = sorted(((lake_of(side), side) for side in sides), key=lambda own: ranks[own[0]])
        if deep != shallow:
            lakes[shallow] = deep
            tree.append(_Pass(saddle, deep, shallow))
            if not is_deep(shallow, saddle):
                owners[shallow] = shore
    # An island amid unsampled points has no saddle. The lowest point of its coast stands for one.
    rims = {lake_of(int(catchments[point])): int(point) for point in coast[np.argsort(-ranks[coast])]}
    for island, rim in rims.items():
        if ranks[island] and not is_deep(island, rim):
            owners[island] = -1
    while not np.array_equal(further := owners[owners], owners):
        owners = further
    return tree, owners[catchments]


def _barriers(axes: Sequence[Axis], free: Array, found: list[int], tree: list[_Pass]) -> dict[str, Array]:
    saddles = dict.fromkeys(itertools.combinations(range(len(found)), 2), -1)
    members = {point: [number] for number, point in enumerate(found)}
    for saddle, deep, shallow in tree:
        joining = members.pop(shallow, [])
        for j, k in itertools.product(members.get(deep, []), joining):
            saddles[min(j, k), max(j, k)] = saddle
        members.setdefault(deep, []).extend(joining)
    points = list(saddles.values())
    if -1 in points:
        _log.warning("No sampled path joins some of the minima, so their barrier is given as inf.")
    starts, ends = np.array(list(saddles), np.int64).reshape(-1, 2).T
    heights, floors = np.append(free, np.inf)[points], free[found]
    table: dict[str, Any] = {"from": starts + 1.0, "to": ends + 1.0} | _places(axes, points)
    return table | {"saddle": heights, "forward": heights - floors[starts], "backward": heights - floors[ends]}
