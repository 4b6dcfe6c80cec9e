"""The lines that print all that a statement computes, and put a force on it, so that agreement means something."""

import contextlib
import re

from hosts import NEEDS_ALL_LINES, Host
from pycvdriver.core.action.accumulator import Accumulating, follows_accumulator
from pycvdriver.core.action.base import Action
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.errors import InputError

FORCE = "probeforce"
MOST_PRINTED = 12
# docs/compatibility.md says how PLUMED's forces are wrong for these, and for the x, y and z of a virtual atom.
UNBIASED = re.compile(r"\.(exp|dist[12]$|thickness$)")


def _values(host: Host, builder: Builder) -> list[Value]:
    whole = NEEDS_ALL_LINES.fullmatch(host.line.action)
    labels = [line.label for line in (host.line, *(host.after if whole else ())) if line.label]
    own = re.compile(rf"({'|'.join(map(re.escape, labels))})([._-].*)?")
    every = (value for values in builder.values.by_label.values() for value in values)
    return [value for value in every if labels and own.fullmatch(value.name) and not value.unavailable]


def _atom_count(label: str, builder: Builder) -> int:
    with contextlib.suppress(InputError):
        return len(builder.atoms.parse(label)) if label else 0
    return 0


def _force(host: Host, values: list[Value], atoms: int) -> str:
    if atoms == 1 and any(value.name.endswith(".mass") for value in values):
        return f"{FORCE}1: DISTANCE ATOMS=2,{host.line.label}\n{FORCE}: BIASVALUE ARG={FORCE}1\n"
    of_atoms = {value.name.removesuffix("mass") for value in values if value.name.endswith(".mass")}
    smooth = [value for value in values if value.differentiable and not value.loses_forces and not value.grid]
    smooth = [value for value in smooth if not value.name.startswith((*of_atoms,)) and not UNBIASED.search(value.name)]
    if scalars := [value.name for value in smooth if not value.shape]:
        return f"{FORCE}: BIASVALUE ARG={','.join(scalars)}\n"
    if not smooth:
        return ""
    return (
        f"{FORCE}1: CUSTOM ARG={smooth[0].name} FUNC=sin(x) PERIODIC=NO\n"
        f"{FORCE}2: SUM ARG={FORCE}1 PERIODIC=NO\n{FORCE}: BIASVALUE ARG={FORCE}2\n"
    )


def probes_for(host: Host, builder: Builder, actions: list[Action]) -> dict[str, str]:
    """By the name of the file that each writes, which is also its label, so that an error of PLUMED's names it."""
    values, atoms = _values(host, builder), _atom_count(host.line.label, builder)
    accumulates = any(isinstance(action, Accumulating) and action.stride for action in actions)
    probes = {}
    for value in sorted(values, key=lambda value: len(value.name))[:MOST_PRINTED]:
        name = "probe" + re.sub(r"\W", "_", value.name)
        # To print a sum over frames on every step would change what PLUMED adds up.
        at_end = accumulates and follows_accumulator(builder, value)
        output = "DUMPGRID" if value.grid else "DUMPVECTOR" if at_end and value.shape else "PRINT"
        layout = " PRINT_XYZ" if value.grid and value.grid.on_sphere else ""
        probes[name] = f"{name}: {output} ARG={value.name} FILE={name} STRIDE={int(not at_end)} FMT=%14.6f{layout}\n"
    if atoms and not accumulates:
        probes["probeatoms"] = f"probeatoms: DUMPATOMS ATOMS={host.line.label} FILE=probeatoms TYPE=xyz PRECISION=6\n"
    has_bias = any(isinstance(action, Bias) for action in actions)
    if not (accumulates or has_bias) and (force := _force(host, values, atoms)):
        probes[FORCE] = force
    return probes


def blind_probes(host: Host) -> dict[str, str]:
    """For an input that pycvdriver refuses, so that its values are unknown."""
    names = {"probeown": host.line.label, "probeall": f"{host.line.label}.*"} if host.line.label else {}
    return {probe: f"{probe}: PRINT ARG={name} FILE={probe}\n" for probe, name in names.items()}
