"""PLUMED passes some numbers on as text of six digits, which shows in its results."""

import numpy as np

from pycvdriver.arrays import Array


def six_digits(number: float) -> float:
    return float(f"{number:g}")


def each_to_six_digits(numbers: Array) -> Array:
    return np.array([six_digits(number) for number in numbers.ravel().tolist()]).reshape(numbers.shape)
