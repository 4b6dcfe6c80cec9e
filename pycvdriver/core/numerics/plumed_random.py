"""PLUMED's uniform random numbers, so that a SEED selects the same frames here."""

from collections.abc import Iterator

_MULTIPLIER, _MODULUS = 16807, 2**31 - 1
_SLOTS, _WARM_UP = 32, 8


def uniform_numbers(seed: int) -> Iterator[float]:
    """Between 0 and 1: the generator of Park and Miller (1988), shuffled as by Bays and Durham (1976)."""
    congruence = _congruence(max(abs(seed) % _MODULUS, 1))
    slots = [next(congruence) for _ in range(_WARM_UP + _SLOTS)][: _WARM_UP - 1 : -1]
    drawn = slots[0]
    for fresh in congruence:
        slot = drawn * _SLOTS >> 31
        drawn, slots[slot] = slots[slot], fresh
        yield drawn / _MODULUS


def _congruence(number: int) -> Iterator[int]:
    while True:
        number = number * _MULTIPLIER % _MODULUS
        yield number
