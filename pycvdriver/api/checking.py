"""Checks derivatives against finite differences, for the tests of a plugin's author."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pycvdriver.api.compute import compute
from pycvdriver.api.settings import Path
from pycvdriver.arrays import Array

_BOXES = (np.diag([1.5, 1.7, 1.3]), np.array([[1.5, 0.0, 0.0], [0.9, 1.6, 0.0], [-0.6, 0.7, 1.4]]))
_RANDOM_ATOMS = 100
_STEP = 1e-5


def check_derivatives(
    plumed: Path,
    values: str | Iterable[str] = "*",
    *,
    positions: ArrayLike | None = None,
    box: ArrayLike | None = None,
    tolerance: float = 1e-5,
    **options: Any,
) -> None:
    """Raise AssertionError unless the atom and box derivatives of `values` match central differences.

    By default it uses 100 atoms at seeded random positions, in an orthorhombic and in a triclinic box.
    `positions` is one (atoms, 3) frame, and `box` a 3 × 3 matrix. `tolerance` is relative to the largest
    derivative. Other options go to `compute`.
    """
    frame = np.random.default_rng(0).uniform(-0.3, 1.8, (_RANDOM_ATOMS, 3)) if positions is None else positions
    frame, values = np.asarray(frame, np.float64), values if isinstance(values, str) else list(values)
    for cell in _BOXES if box is None else [np.asarray(box, np.float64).reshape(3, 3)]:
        exact = compute(plumed, frame[None], values, gradients=True, box=cell, **options)
        if not exact.gradients:
            raise AssertionError("There is no value to check.")
        moved, boxes = perturbed(frame, cell, exact.atoms)
        around = compute(plumed, moved, values, box=boxes, **{**options, "timestep": 0.0})
        for name, gradient in exact.gradients.items():
            difference = np.subtract(*np.split(around[name], 2))
            if name in exact.domains:
                period = exact.domains[name][1] - exact.domains[name][0]
                difference -= period * np.round(difference / period)
            numerical = difference.reshape(len(difference), -1).T / (2 * _STEP)
            parts = [part.reshape(len(numerical), -1) for part in (gradient, -exact.box_gradients[name])]
            _compare(name, np.concatenate(parts, axis=1), numerical, exact.atoms.tolist(), tolerance)


def perturbed(frame: Array, box: Array, atoms: Any) -> tuple[Array, Array]:
    """Frames with each coordinate of `atoms` moved and each strain applied: first forward, and then back."""
    moves = np.zeros((3 * len(atoms), *frame.shape))
    moves[np.arange(len(moves)), np.repeat(atoms, 3), np.tile(np.arange(3), len(atoms))] = 1
    strains = np.eye(9).reshape(9, 3, 3)
    shifts = np.concatenate([moves, frame @ strains])
    box_shifts = np.concatenate([np.zeros((len(moves), 3, 3)), box @ strains])
    signs = (_STEP, -_STEP)
    return np.concatenate([frame + h * shifts for h in signs]), np.concatenate([box + h * box_shifts for h in signs])


def _compare(name: str, exact: Array, numerical: Array, atoms: list[int], tolerance: float) -> None:
    errors = np.nan_to_num(np.abs(exact - numerical), nan=np.inf)
    if errors.max() <= tolerance * np.abs(numerical).max() + 1e-9:
        return
    element, at = map(int, np.unravel_index(errors.argmax(), errors.shape))
    row, axis = divmod(at, 3)
    sign, what = 1, ""
    if row < len(atoms):
        what = f"derivative with respect to {'xyz'[axis]} of atom {atoms[row] + 1}"
    else:
        sign, what = -1, f"box derivative [{row - len(atoms)}, {axis}]"
    which = f"{name}, element {element + 1}" if len(exact) > 1 else name
    raise AssertionError(
        f"{which}: the {what} is {sign * exact[element, at]:.8g}, "
        f"but finite differences give {sign * numerical[element, at]:.8g}."
    )
