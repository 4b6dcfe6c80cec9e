"""Printing against the C library, and scanning against Python's correctly rounded `float`."""

import ctypes
import ctypes.util
import functools

import numpy as np
import pytest

from pycvdriver.formats.rows import LabelledRows, RowFormat
from pycvdriver.formats.trajectory.lines import Lines


@functools.cache
def c_library():
    return ctypes.CDLL(ctypes.util.find_library("c"))


def printf(number_format, number):
    library = c_library()
    library.snprintf.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_char_p]
    buffer = ctypes.create_string_buffer(512)
    library.snprintf(buffer, len(buffer), number_format.encode(), ctypes.c_double(number))
    return buffer.value


def awkward_numbers():
    random = np.random.default_rng(0)
    ties = (random.integers(0, 10**4, 300) + 0.5) / 10.0 ** random.integers(0, 8, 300)
    spread = random.normal(size=300) * 10.0 ** random.integers(-12, 18, 300)
    exact = [0.0, 0.5, 1.5, 2.5, 0.125, 0.375, 9.9999995, 999999.9999999, 1e15, 2.0**52, 1e300, 5e-324, np.inf]
    tens = np.array([float(f"{digits}e{n}") for n in range(-290, 290, 7) for digits in (1, 1.5, 9.999995, 9.9999995)])
    edges = np.concatenate([ties, tens, 10.0 ** np.arange(-6, 25), [2500.0, 125000.0]])
    wide = random.normal(size=200) * 10.0 ** random.integers(-250, 250, 200)
    numbers = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), spread, wide, exact])
    return np.concatenate([numbers, -numbers, [np.nan]])


@pytest.mark.parametrize(
    "number_format",
    [
        "%f",
        "%.0f",
        "%8.2f",
        "%3.1f",
        "%15.10lf",
        "%.f",
        "%.17f",
        "%.22f",
        "%-9.3f|",
        "%+f",
        "<%.3f%%>",
        "%12.4e",
        "%e",
        "%.0e",
        "%22.14e",
        "%.15e",
        "%g",
        "%.0g",
        "%.1g",
        "%9.3g",
        "%.10g",
        "%22.15g",
        "%.17g",
        "%G",
    ],
)
def test_numbers_are_printed_as_c_prints_them(number_format):
    row = RowFormat(number_format)
    for number in awkward_numbers():
        assert bytes(row.render(np.array([[number]])).data) == printf(number_format, number)


@pytest.mark.parametrize("number_format", ["%8.3f", "%g", "%+f"])
def test_labelled_rows(number_format):
    labels, frames = [b"C", b"", b"100%"], np.random.default_rng(0).normal(size=(4, 3, 2))
    template = f" {number_format};{number_format}\n"
    for chosen in (np.ones((4, 3), bool), frames[..., 0] > 0):
        assert LabelledRows(labels, template).render(frames, chosen).split() == [
            b"".join(labels[i] + (template % tuple(frame[i])).encode() for i in np.flatnonzero(shown))
            for frame, shown in zip(frames, chosen, strict=True)
        ]


def test_records_end_where_their_rows_do():
    assert RowFormat("%d:%.1f\n").render(np.array([[1, 2], [-30, 4.25]])).split() == [b"1:2.0\n", b"-30:4.2\n"]


@pytest.mark.parametrize("number_format", ["%f", "%.3f", "%+.12f", "%e", "%.15E", "%.17g", "%.0f."])
def test_numbers_are_scanned_exactly(number_format):
    words = [number_format % number for number in awkward_numbers() if np.isfinite(number)]
    text = np.frombuffer("".join(f" name\t{word}\r\n" for word in words).encode(), np.uint8).copy()
    lines = Lines(text, np.flatnonzero(text == ord("\n")), np.arange(len(words)), 1, 0)
    assert lines.numbers(np.arange(len(words)), 1, 1, "a number").ravel().tolist() == list(map(float, words))


def test_repeated_rows_keep_the_sign_of_zero():
    rows = [(0.0, 1.5), (0.0, 1.5), (0.0, 1.5), (-0.0, 1.5), (-0.0, 1.5), (-0.0, -12.5), (0.0, 1.5)]
    template = "X %f %7.2f\n"
    assert RowFormat(template).render(np.array(rows)).split() == [(template % row).encode() for row in rows]


@pytest.mark.parametrize("columns", [1, 3, 70])
def test_rows_with_any_widths_decimals_and_text_between(columns):
    rng = np.random.default_rng(columns)
    for _ in range(20):
        formats = ["x" * rng.integers(40) + f"%{rng.integers(1, 45)}.{rng.integers(16)}f" for _ in range(columns)]
        decimals = np.array([int(text.partition(".")[2][:-1]) for text in formats])
        numbers = rng.uniform(-4, 4, (50, columns)) * 10.0 ** (rng.integers(-1, 16, (50, columns)) - decimals)
        numbers[20:23] = numbers[19]
        expected = [b"".join(map(printf, formats, row)) + b"\n" for row in numbers]
        assert RowFormat("".join(formats) + "\n").render(numbers).split() == expected
