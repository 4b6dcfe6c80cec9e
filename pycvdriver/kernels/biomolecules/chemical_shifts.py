"""The terms of CamShift in one frame, in nm.

Each kernel adds its terms to `shifts`. Unless `on_shifts` is empty, it adds the forces that follow to `on_atoms`.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.biomolecules.bonds import Pairs, bond, stretch
from pycvdriver.kernels.numerics.vectors import Vector, add, cross, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import inline, kernel, subroutine, unsigned

# A contact fades smoothly between these squared distances.
_FULL2, _NONE2 = 0.32**2, 0.5**2
_BATCH = 512


@inline
def _push(on_atoms: Array, atom: int, force: Vector) -> None:
    store(on_atoms, 0, atom, add(load(on_atoms, 0, atom), force))


@inline
def _three_bonds(frame: Array, atoms: IntArray) -> tuple[Vector, Vector, Vector]:
    return bond(frame, atoms[0], atoms[1]), bond(frame, atoms[1], atoms[2]), bond(frame, atoms[2], atoms[3])


@inline
def _twist(frame: Array, atoms: IntArray, torque: float, on_atoms: Array) -> None:
    first, axis, last = _three_bonds(frame, atoms)
    m, n, axis2 = cross(first, axis), cross(axis, last), dot(axis, axis)
    on_first, on_last = times(torque * math.sqrt(axis2) / dot(m, m), m), times(torque * math.sqrt(axis2) / dot(n, n), n)
    on_axis = add(times(-dot(first, axis) / axis2, on_first), times(-dot(last, axis) / axis2, on_last))
    _push(on_atoms, atoms[0], times(-1.0, on_first))
    _push(on_atoms, atoms[1], subtract(on_first, on_axis))
    _push(on_atoms, atoms[2], subtract(on_axis, on_last))
    _push(on_atoms, atoms[3], on_last)


@kernel
def add_local_terms(
    frame: Array,
    torsions: IntArray,
    bonds: IntArray,
    starts: IntArray,
    columns: IntArray,
    coefficients: Array,
    shifts: Array,
    on_shifts: Array,
    on_atoms: Array,
) -> None:
    """A sparse matrix times the features: cos θ, sin θ, cos 3θ and sin 3θ of each torsion, then each bond's length."""
    offset = 4 * len(torsions)
    features = np.empty(offset + len(bonds))
    for t in range(len(torsions)):
        first, axis, last = _three_bonds(frame, torsions[t])
        normal = cross(axis, last)
        x, y = dot(cross(first, axis), normal), math.sqrt(dot(axis, axis)) * dot(first, normal)
        c, s = x / math.sqrt(x * x + y * y), y / math.sqrt(x * x + y * y)
        features[4 * t], features[4 * t + 1] = c, s
        features[4 * t + 2], features[4 * t + 3] = c * (4 * c * c - 3), s * (3 - 4 * s * s)
    for b in range(len(bonds)):
        d = bond(frame, bonds[b, 0], bonds[b, 1])
        features[offset + b] = math.sqrt(dot(d, d))
    for site in range(len(shifts)):
        total = 0.0
        for k in range(unsigned(starts[site]), unsigned(starts[site + 1])):
            total += coefficients[k] * features[unsigned(columns[k])]
        shifts[site] += total
    if not len(on_shifts):
        return
    on_features = np.zeros(len(features))
    for site in range(len(shifts)):
        for k in range(unsigned(starts[site]), unsigned(starts[site + 1])):
            on_features[unsigned(columns[k])] += coefficients[k] * on_shifts[site]
    for t in range(len(torsions)):
        wave, on = features[4 * t :], on_features[4 * t :]
        _twist(
            frame, torsions[t], on[1] * wave[0] - on[0] * wave[1] + 3 * (on[3] * wave[2] - on[2] * wave[3]), on_atoms
        )
    for b in range(len(bonds)):
        i, j = bonds[b, 0], bonds[b, 1]
        stretch(on_atoms, i, j, bond(frame, i, j), on_features[offset + b] / features[offset + b])


@kernel
def add_ring_currents(
    frame: Array, nuclei: IntArray, rings: IntArray, currents: Array, shifts: Array, on_shifts: Array, on_atoms: Array
) -> None:
    """Each ring is two triangles of atoms, and is a dipole at their centre: (1 - 3 cos²θ) / r³ times its current."""
    x, y, z = np.empty(len(nuclei)), np.empty(len(nuclei)), np.empty(len(nuclei))
    for site in range(len(nuclei)):
        x[site], y[site], z[site] = load(frame, 0, nuclei[site])
    for ring in range(len(rings)):
        atoms, current, centre, normal = rings[ring], currents[ring], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for k in range(6):
            centre = add(centre, times(1 / 6, load(frame, 0, atoms[k])))
        for k in range(0, 6, 3):
            normal = add(normal, cross(bond(frame, atoms[k], atoms[k + 1]), bond(frame, atoms[k], atoms[k + 2])))
        size = math.sqrt(dot(normal, normal))
        unit = times(1 / size, normal)
        for site in range(len(nuclei)):
            d = subtract((x[site], y[site], z[site]), centre)
            r2 = dot(d, d)
            shifts[site] += current[site] * (r2 - 3 * dot(d, unit) ** 2) / (r2 * r2 * math.sqrt(r2))
        if not len(on_shifts):
            continue
        on_centre = on_unit = (0.0, 0.0, 0.0)
        for site in range(len(nuclei)):
            d = subtract((x[site], y[site], z[site]), centre)
            r2, height = dot(d, d), dot(d, unit)
            scale = on_shifts[site] * current[site] / (r2 * r2 * math.sqrt(r2))
            pull = add(times(scale * (15 * height * height / r2 - 3), d), times(-6 * scale * height, unit))
            _push(on_atoms, nuclei[site], pull)
            on_centre, on_unit = subtract(on_centre, pull), add(on_unit, times(-6 * scale * height, d))
        on_normal = times(1 / size, subtract(on_unit, times(dot(on_unit, unit), unit)))
        for k in range(6):
            opposite = bond(frame, atoms[k - k % 3 + (k + 1) % 3], atoms[k - k % 3 + (k + 2) % 3])
            _push(on_atoms, atoms[k], add(times(1 / 6, on_centre), cross(on_normal, opposite)))


@inline
def _unfaded(r2: float) -> float:
    return max(0.0, min(1.0, (_NONE2 - r2) * (1 / (_NONE2 - _FULL2))))


@subroutine
def _add_contact_terms(
    frame: Array, pairs: Pairs, site_of_atom: IntArray, elements: IntArray, coefficients: Array, shifts: Array
) -> None:
    """In three loops, so that the one with the roots and divisions vectorises."""
    linear, inverse_cube = np.empty(_BATCH), np.empty(_BATCH)
    for start in range(0, len(pairs), _BATCH):
        own = pairs[start : start + _BATCH]
        for p in range(len(own)):
            d = bond(frame, own[p, 0], own[p, 1])
            linear[p] = dot(d, d)
        for p in range(len(own)):
            r2 = linear[p]
            r, left = math.sqrt(r2), _unfaded(r2)
            switch = left * left * (3 - 2 * left)
            linear[p], inverse_cube[p] = switch * r, switch / (r2 * r)
        for p in range(len(own)):
            site, element = unsigned(site_of_atom[own[p, 0]]), unsigned(elements[own[p, 1]])
            shifts[site] += (
                coefficients[site, 0, element] * linear[p] + coefficients[site, 1, element] * inverse_cube[p]
            )


@kernel
def add_contacts(
    frame: Array,
    pairs: Pairs,
    site_of_atom: IntArray,
    elements: IntArray,
    coefficients: Array,
    shifts: Array,
    on_shifts: Array,
    on_atoms: Array,
) -> None:
    """(a r + b / r³) times CHARMM's switch. `coefficients` has a and b of each nucleus for each element."""
    _add_contact_terms(frame, pairs, site_of_atom, elements, coefficients, shifts)
    for p in range(len(pairs) if len(on_shifts) else 0):
        i, j = pairs[p, 0], pairs[p, 1]
        site, element, d = unsigned(site_of_atom[i]), unsigned(elements[j]), bond(frame, i, j)
        r2 = dot(d, d)
        r, left = math.sqrt(r2), _unfaded(r2)
        linear, inverse_cube = coefficients[site, 0, element] * r, coefficients[site, 1, element] / (r2 * r)
        switch, fading = left * left * (3 - 2 * left), -12 * left * (1 - left) * (1 / (_NONE2 - _FULL2))
        slope = (linear - 3 * inverse_cube) / r2 * switch + (linear + inverse_cube) * fading
        stretch(on_atoms, i, j, d, on_shifts[site] * slope)
