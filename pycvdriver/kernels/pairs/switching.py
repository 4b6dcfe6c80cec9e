"""Switching functions, applied to a batch of squared distances at a time."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.layouts import CustomSwitch, ElementarySwitch, RationalSwitch, Shape, SwitchData
from pycvdriver.kernels.numerics.exponentials import decay, logarithm, sine_of_acute
from pycvdriver.kernels.numerics.expression import copy, run_batch
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.pairs.batches import BATCH, Batch, new_batch, pad, pick_close
from pycvdriver.kernels.runtime.jit import boolean, by_type, fused, helper, inline, kernel, reordered, signed

# This near to x = 1, the rational function is 0/0 to many digits, and its series is better.
_SERIES_WINDOW = 1e-4
_NO_CUTOFF2 = 1e300
# Beyond this x², the default function is under 1e-60. Stopping there keeps products of its denominators finite.
_FARTHEST2 = 1e20


@fused
def _rational_6_12(switch: SwitchData, r2: Array, value: Array, slope: Array, count: int, with_slope: bool) -> None:
    """The default function, which most inputs use, in one pass."""
    scale, stretch, shift, cutoff2 = switch.scale, switch.stretch, switch.shift, switch.cutoff2
    if with_slope:
        for k in range(count):
            x = r2[k] * scale
            s = 1.0 / (1.0 + x * x * x)
            value[k] = 0.0 if r2[k] > cutoff2 else s * stretch + shift
            slope[k] = 0.0 if r2[k] > cutoff2 else (-6.0 * scale * stretch) * (x * s) * (x * s)
    else:
        for k in range(count):
            x = r2[k] * scale
            s = 1.0 / (1.0 + x * x * x)
            value[k] = 0.0 if r2[k] > cutoff2 else s * stretch + shift


@helper
def _integer_power(x: Array, exponent: int, out: Array, count: int) -> None:
    """Square and multiply, a whole batch for each bit, so that any exponent vectorises."""
    size, bit = abs(exponent), 1
    while 2 * bit <= size:
        bit *= 2
    for k in range(count):
        out[k] = x[k] if size else 1.0
    while bit > 1:
        bit //= 2
        if size & bit:
            for k in range(count):
                out[k] *= out[k] * x[k]
        else:
            for k in range(count):
                out[k] *= out[k]
    if exponent < 0:
        for k in range(count):
            out[k] = 1.0 / out[k]


@fused
def _rational(n: float, m: float, x: Array, spare: Array, value: Array, slope: Array, count: int) -> None:
    _integer_power(x, int(n) - 1, slope, count)
    if m == 2 * n:
        for k in range(count):
            value[k] = 1.0 / (1.0 + slope[k] * x[k])
            slope[k] *= -n * value[k] * value[k]
        return
    _integer_power(x, int(m) - 1, spare, count)
    # Divide the binomial series of (x^n - 1) / (n e) by that of (x^m - 1) / (m e), with e = x - 1.
    b1, b2, b3 = (m - 1) / 2, (m - 1) * (m - 2) / 6, (m - 1) * (m - 2) * (m - 3) / 24
    c1 = (n - 1) / 2 - b1
    c2 = (n - 1) * (n - 2) / 6 - b2 - b1 * c1
    c3 = (n - 1) * (n - 2) * (n - 3) / 24 - b3 - b2 * c1 - b1 * c2
    for k in range(count):
        e = x[k] - 1.0
        reciprocal = 1.0 / (1.0 - spare[k] * x[k])
        s = (1.0 - slope[k] * x[k]) * reciprocal
        ds = (m * s * spare[k] - n * slope[k]) * reciprocal
        near = abs(e) < _SERIES_WINDOW
        value[k] = n / m * (1.0 + e * (c1 + e * (c2 + e * c3))) if near else s
        slope[k] = n / m * (c1 + e * (2.0 * c2 + e * 3.0 * c3)) if near else ds


@fused
def _smap(a: float, b: float, x: Array, value: Array, slope: Array, count: int) -> None:
    _integer_power(x, int(a) - 1, slope, count)
    factor = 2.0 ** (a / b) - 1.0
    for k in range(count):
        base = 1.0 + factor * slope[k] * x[k]
        value[k] = decay(b / a * logarithm(base))
        slope[k] *= -b * factor * value[k] / base


@fused
def _fermi(steepness: float, middle: float, height: float, x: Array, value: Array, slope: Array, count: int) -> None:
    for k in range(count):
        exponent = steepness * (x[k] - middle)
        small = decay(abs(exponent))
        large = 1.0 / (1.0 + small)
        value[k] = height * large * (small if exponent > 0.0 else 1.0)
        slope[k] = -steepness * height * small * large * large


@fused
def _shape_without_parameters(shape: int, x: Array, value: Array, slope: Array, count: int) -> None:
    if shape == Shape.EXP:
        for k in range(count):
            value[k] = decay(x[k])
            slope[k] = -value[k]
    elif shape == Shape.GAUSSIAN:
        for k in range(count):
            value[k] = decay(0.5 * x[k] * x[k])
            slope[k] = -x[k] * value[k]
    elif shape == Shape.CUBIC:
        for k in range(count):
            value[k] = (x[k] - 1.0) * (x[k] - 1.0) * (1.0 + 2.0 * x[k])
            slope[k] = 6.0 * x[k] * (x[k] - 1.0)
    elif shape == Shape.TANH:
        _fermi(2.0, 0.0, 2.0, x, value, slope, count)
    else:
        for k in range(count):
            angle = 0.5 * math.pi * (1.0 if x[k] > 1.0 else x[k])
            cosine = sine_of_acute(0.5 * math.pi - angle)
            value[k] = cosine * cosine
            slope[k] = -math.pi * cosine * sine_of_acute(angle)


@by_type
def _shape(switch: SwitchData, batch: Batch, count: int) -> None:
    """Fill `batch.results` with the shape and its derivative, at the x in `batch.scratch[0]`."""


@_shape.register(RationalSwitch)
@inline
def _rational_shape(switch: SwitchData, batch: Batch, count: int) -> None:
    _rational(switch.p, switch.q, batch.scratch[0], batch.scratch[2], batch.results[0], batch.results[1], count)


@_shape.register(CustomSwitch)
@inline
def _custom_shape(switch: SwitchData, batch: Batch, count: int) -> None:
    run_batch(switch.program, batch.scratch, batch.results, signed(0), count, batch.registers)


@_shape.register(ElementarySwitch)
@inline
def _elementary_shape(switch: SwitchData, batch: Batch, count: int) -> None:
    x, value, slope = batch.scratch[0], batch.results[0], batch.results[1]
    if switch.shape == Shape.SMAP:
        _smap(switch.p, switch.q, x, value, slope, count)
    elif switch.shape == Shape.Q:
        _fermi(switch.p, switch.q, 1.0, x, value, slope, count)
    else:
        _shape_without_parameters(switch.shape, x, value, slope, count)


@_shape.register(SwitchData)
@inline
def _shape_of_any_family(switch: SwitchData, batch: Batch, count: int) -> None:
    if switch.shape == Shape.RATIONAL:
        _rational_shape(switch, batch, count)
    elif switch.shape == Shape.CUSTOM:
        _custom_shape(switch, batch, count)
    else:
        _elementary_shape(switch, batch, count)


@inline
def apply_switch(switch: SwitchData, batch: Batch, count: int, with_slope: bool) -> None:
    """Fill `batch.results` from `batch.r2`. An infinite r2 marks a pair that does not count."""
    if switch.shape == Shape.RATIONAL_6_12:
        _rational_6_12(switch, batch.r2, batch.results[0], batch.results[1], count, with_slope)
    else:
        _any_shape(switch, batch, count, with_slope)


@helper
def _any_shape(switch: SwitchData, batch: Batch, count: int, with_slope: bool) -> None:
    r2, value, slope = batch.r2, batch.results[0], batch.results[1]
    x, r = batch.scratch[0], batch.scratch[1]
    d0, scale, cutoff2 = switch.d0, switch.scale, switch.cutoff2
    if switch.squared:
        for k in range(count):
            x[k] = r2[k] * scale
    else:
        for k in range(count):
            r[k] = math.sqrt(r2[k])
            x[k] = (r[k] - d0) * scale

    _shape(switch, batch, count)

    stretch, shift, flat_inside = switch.stretch, switch.shift, not switch.squared
    for k in range(count):
        s = 1.0 if flat_inside & (x[k] <= 0.0) else value[k]
        value[k] = 0.0 if r2[k] > cutoff2 else s * stretch + shift
    if with_slope and switch.squared:
        for k in range(count):
            slope[k] = 0.0 if (r2[k] > cutoff2) | (r2[k] == 0.0) else slope[k] * (2.0 * scale * stretch)
    elif with_slope:
        for k in range(count):
            flat = (r2[k] > cutoff2) | (r2[k] == 0.0) | (x[k] <= 0.0)
            slope[k] = 0.0 if flat else slope[k] * (scale * stretch) / r[k]


@reordered
def _sum_of_rational_6_12(switch: SwitchData, r2: Array, count: int) -> float:
    """Dividing is the slowest step, so two pairs share a division: u / a + v / b = (u b + v a) / (a b)."""
    r0_6, second, total = 1.0 / (switch.scale * switch.scale * switch.scale), r2[count // 2 :], 0.0
    height, shift, farthest2 = switch.stretch * r0_6, switch.shift, _FARTHEST2 / switch.scale
    cutoff2 = switch.cutoff2 if switch.cutoff2 < farthest2 else farthest2
    for k in range(count // 2):
        x, y = cutoff2 if r2[k] > cutoff2 else r2[k], cutoff2 if second[k] > cutoff2 else second[k]
        a, b = r0_6 + x * x * x, r0_6 + y * y * y
        u, v = 0.0 if r2[k] > cutoff2 else height + shift * a, 0.0 if second[k] > cutoff2 else height + shift * b
        total += (u * b + v * a) / (a * b)
    return total


@inline
def sum_of_switch(switch: SwitchData, batch: Batch, count: int) -> float:
    """The sum over a padded batch, whose `r2` this may change."""
    if switch.shape == Shape.RATIONAL_6_12 and 1 / _FARTHEST2 < switch.scale < _FARTHEST2:
        return _sum_of_rational_6_12(switch, batch.r2, count)
    # Most of a cell list's candidates are beyond the cut-off.
    close = pick_close(batch, count, switch.cutoff2) if switch.cutoff2 < _NO_CUTOFF2 else count
    if 2 * close < count:
        for k in range(close):
            batch.r2[k] = batch.r2[batch.picked[k]]
        count = pad(batch.r2, close)
    _any_shape(switch, batch, count, boolean(False))
    return sum_of_first(batch.results[0], count)


@kernel
def switch_values(switch: SwitchData, r2: Array) -> Array:
    """Two rows: s, and (ds/dr) / r."""
    results, batch = np.empty((2, len(r2))), new_batch(switch.program.registers)
    for start in range(0, len(r2), BATCH):
        count = min(BATCH, len(r2) - start)
        copy(r2[start:], batch.r2, count)
        apply_switch(switch, batch, count, boolean(True))
        for row in range(2):
            copy(batch.results[row], results[row, start:], count)
    return results


@kernel
def switched(switch: SwitchData, x: Array, start: float) -> Array:
    """s alone, at the distances x - start. Those below zero count as zero."""
    values, batch = np.empty(len(x)), new_batch(switch.program.registers)
    for first in range(0, len(x), BATCH):
        count = min(BATCH, len(x) - first)
        _squares_beyond(x[first:], start, batch.r2, count)
        apply_switch(switch, batch, pad(batch.r2, count), boolean(False))
        copy(batch.results[0], values[first:], count)
    return values


@helper
def _squares_beyond(x: Array, start: float, r2: Array, count: int) -> None:
    for k in range(count):
        r2[k] = 0.0 if x[k] < start else (x[k] - start) * (x[k] - start)
