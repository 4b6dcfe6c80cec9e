"""Spherical, cylindrical and cubic harmonics as terms.

The spherical ones of negative m mirror the others, so only m ≥ 0 is kept. Their 2l + 1 parts are, in order: Y(0), and
then the real and the imaginary part of Y(1), of Y(2) and so on.
"""

import math
from collections.abc import Iterator, Sequence

from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, dot, square_root, term


def direction(*vector: Term) -> list[Term]:
    inverse = 1 / call(Op.SQRT, dot(vector, vector))
    return [own * inverse for own in vector]


def harmonic_parts(degree: int, x: Term, y: Term, z: Term, scale: Term) -> list[Term]:
    """The 2l + 1 parts of the spherical harmonics of a vector's direction, each times `scale`."""
    x, y, z = direction(x, y, z)
    # They are scale × (x + iy)^m.
    real, imaginary, parts = scale, term(0), []
    for m in range(degree + 1):
        polar = _polar_factor(degree, m, z)
        parts += [polar * real, polar * imaginary] if m else [polar * real]
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return parts


def _polar_factor(degree: int, m: int, z: Term) -> Term:
    """The mth derivative of Legendre's polynomial, normalised and with the Condon-Shortley sign."""
    norm = (-1) ** m * math.sqrt((2 * degree + 1) / (4 * math.pi) / math.perm(degree + m, 2 * m)) / 2**degree
    result = term(0)
    for k in range((degree - m) // 2 + 1):
        coefficient = (-1) ** k * math.comb(degree, k) * math.comb(2 * degree - 2 * k, degree)
        result = result * (z * z) + norm * coefficient * math.perm(degree - 2 * k, m)
    return result * z if (degree - m) % 2 else result


def harmonic_dot(a: Sequence[Term], b: Sequence[Term]) -> Term:
    """Σ a conj(b), over all m."""
    return a[0] * b[0] + 2 * dot(a[1:], b[1:])


def harmonic_norm(*parts: Term) -> Term:
    return square_root(harmonic_dot(parts, parts))


def named_parts(degree: int) -> Iterator[tuple[str, int, int]]:
    """For the real and imaginary part of every m: PLUMED's name, the index of the kept part, and its sign."""
    for imaginary, prefix in enumerate(("rm", "im")):
        for m in range(-degree, degree + 1):
            sign = (-1) ** (abs(m) + imaginary) if m < 0 else int(m > 0 or not imaginary)
            yield f"{prefix}-{'n' if m < 0 else 'p' * (m > 0)}{abs(m)}", max(0, 2 * abs(m) - 1 + imaginary), sign


def cylindrical_parts(degree: int, x: Term, y: Term, scale: Term) -> list[Term]:
    """The real and the imaginary part of scale × exp(i degree θ). They are 0 for a vector that has no angle θ."""
    cosine, sine = direction(x, y if degree > 0 else -y)
    real, imaginary = term(1), term(0)
    for bit in f"{abs(degree):b}":
        real, imaginary = real * real - imaginary * imaginary, 2 * real * imaginary
        if bit == "1":
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
    return [call(Op.SELECT, x * x + y * y, scale * own, 0) for own in (real, imaginary)]


def fcc_harmonic(alpha: float, x: Term, y: Term, z: Term) -> Term:
    """Of a unit vector. It is 1 for the bonds of a face-centred cubic crystal, and averages 0 over all directions."""
    a, b, c = x**4, y**4, z**4
    harmonic = a * b + a * c + b * c - alpha * a * b * c
    return (80080 * harmonic + 16 * (alpha - 143)) / (2717 + 16 * alpha)
