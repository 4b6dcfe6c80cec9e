"""What the kernels of the stress and their callers must agree on."""

from typing import NamedTuple

from pycvdriver.arrays import Array
from pycvdriver.kernels.layouts import SwitchData


class Stress(NamedTuple):
    """The sum over terms and pairs of weight × (1 - s(distance) - target)², with a switch s for each term.

    Points are flat: every point's first coordinate, then every second one, and so on. With `anchors`, which
    are laid out alike, there is one free point, and a row of `targets` pairs it with each anchor.
    Without, all the points are free, and the lower triangle of `targets` pairs them with each other.
    """

    switches: tuple[SwitchData, ...]
    # The most registers that the program of any switch needs.
    registers: int
    # Both are (terms, rows, points). One row of weights may serve for all.
    targets: Array
    weights: Array
    anchors: Array
