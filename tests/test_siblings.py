"""Small actions of one kind run as one node, and nothing that a user sees changes."""

import numpy as np
import pytest

from helpers import BOXES, driver, files_after, random_frames, run, values, write_masses, write_xyz
from pycvdriver.core.action import siblings

KINDS = [
    "d{i}: DISTANCE ATOMS={a},{b}",
    "v{i}: DISTANCE ATOMS={a},{b} COMPONENTS {nopbc}",
    "s{i}: DISTANCE ATOMS={a},{c} SCALED_COMPONENTS",
    "a{i}: ANGLE ATOMS={a},{b},{c} {nopbc}",
    "t{i}: TORSION ATOMS={a},{b},{c},{d}",
    "cos{i}: TORSION ATOMS={a},{b},{c},{d} COSINE {nopbc}",
    "p{i}: POSITION ATOM={a} {nopbc}",
    "c{i}: CENTER ATOMS={a},{b},{c} WEIGHTS=1,{x},{weight} {nopbc}",
    "m{i}: COM ATOMS={run}",
    "mixed{i}: TORSION ATOMS=c{i},{d},m{i},c{earlier}",
    "outer{i}: CENTER ATOMS=c{i},m{earlier}",
    "f{i}: CUSTOM ARG=d{i},t{earlier} FUNC=exp(-(x-{x})^2)*cos({y}*y) PERIODIC=NO",
    "g{i}: COMBINE ARG=t{i},outer{i}.x,m{i}.mass COEFFICIENTS={x},{y},1 PARAMETERS={y},0,0 "
    "POWERS=1,{power},1 PERIODIC=-1,1",
    "lt{i}: LESS_THAN ARG=d{i} R_0=0.{power}",
    "mt{i}: MORE_THAN ARG=d{i} R_0=0.2",
    "bt{i}: BETWEEN ARG=t{i} LOWER=-{x} UPPER={y}",
    "r{i}: RESTRAINT ARG=f{i},mixed{i} AT={x},{y} KAPPA={y},3 SLOPE=0,{x} STRIDE={power}",
    "u{i}: UPPER_WALLS ARG=d{i} AT=0.3 KAPPA={y} EXP={power} OFFSET={x}",
    "l{i}: LOWER_WALLS ARG=a{i} AT=2 KAPPA={y} EPS={x}",
    "b{i}: BIASVALUE ARG=g{i},lt{i},mt{i},bt{i},r{i}.force2,v{i}.y,s{i}.a,cos{i},p{i}.z",
    "mean{i}: AVERAGE ARG=d{i}",
    "late{i}: CUSTOM ARG=mean{i},a{i} FUNC=x*y+{x} PERIODIC=NO",
]


def scripted_input(rng, repeats=9):
    lines = []
    for i in range(repeats):
        for kind in KINDS:
            a, b, c, d = rng.choice(np.arange(1, 31), 4, replace=False)
            x, y = rng.uniform(0.2, 2, 2).round(3)
            choices = {"nopbc": rng.choice(["", "NOPBC"]), "power": rng.integers(2, 4), "weight": rng.integers(2)}
            lines.append(
                kind.format(
                    i=i, earlier=rng.integers(i + 1), a=a, b=b, c=c, d=d, x=x, y=y, run=f"{i + 1}-{i + 10}", **choices
                )
            )
        lines += ["WHOLEMOLECULES ENTITY0=1-12"] * (i == repeats // 2)
    centres = ",".join(f"c{i},{i + 1},outer{i},c0" for i in range(repeats))
    return "\n".join([*lines, f"DUMPATOMS ATOMS={centres} FILE=centres.xyz PRECISION=16 STRIDE=3"])


@pytest.mark.parametrize(("seed", "box"), list(enumerate(["orthorhombic", "triclinic"] * 2)))
def test_the_files_are_those_of_actions_that_run_alone(seed, box, monkeypatch):
    write_xyz(random_frames(7, seed=seed), BOXES[box])
    settings = {
        "mc": write_masses(1 + np.arange(30), np.zeros(30)),
        "block_frames": 1 + 2 * seed,
        "dump_forces": "forces",
        "dump_forces_fmt": "%.17g",
    }
    text = scripted_input(np.random.default_rng(seed))
    text += f"\nPRINT ARG=* FMT=%.17g STRIDE={1 + seed % 2}\nDUMPDERIVATIVES ARG=f3 FILE=derivatives FMT=%.17g"
    plan = driver(text, parse_only=True, **settings).job.plan
    assert len(plan.stateless.joined) < len(plan.stateless.forward) * 0.6
    assert len(plan.ordered.joined) < len(plan.ordered.forward)
    assert len(plan.stateless.joined_backward) < len(plan.stateless.backward)
    together = files_after(lambda: run(text, **settings))
    assert files_after(lambda: run(text, **settings | {"block_frames": 2})) == together
    monkeypatch.setattr(siblings, "_FEWEST", 10**9)
    alone = files_after(lambda: run(text, **settings))
    # The forces on an atom are added up in another order.
    forces = [np.array(files.pop("forces").replace(b"X", b"").split(), float) for files in (together, alone)]
    assert forces[0] == pytest.approx(forces[1], rel=1e-11, abs=1e-11)
    assert alone == together


def test_more_siblings_than_one_node_holds():
    positions = random_frames(2, 40)
    write_xyz(positions, BOXES["open"])
    pairs = np.random.default_rng(0).integers(40, size=(2100, 2))
    text = "\n".join(f"d{i}: DISTANCE ATOMS={a + 1},{b + 1}" for i, (a, b) in enumerate(pairs))
    expected = np.linalg.norm(positions[:, pairs[:, 0]] - positions[:, pairs[:, 1]], axis=2)
    assert values(text, "*") == pytest.approx(expected, abs=1e-14)


def test_a_cut_molecule_among_siblings_is_named(caplog):
    positions = np.tile([[0.5, 0.5, 0.5], [0.6, 0.5, 0.5]], (3, 6, 1))
    positions[2, 9, 0] += 1.5
    positions[1, 3, 0] += 1.5
    write_xyz(positions)
    values(
        "\n".join(f"c{i}: CENTER ATOMS={2 * i + 1},{2 * i + 2} NOPBC" for i in range(6)),
        "c0.x,c1.x,c2.x,c3.x,c4.x",
        block_frames=3,
    )
    assert [message.split(". ")[0] for message in caplog.messages] == [
        f"plumed.dat:{line}: CENTER needs a whole molecule, and is probably wrong: at step {step} "
        f"the box cuts it between atoms {2 * line - 1} and {2 * line}"
        for line, step in ((2, 1), (5, 2))
    ]


def test_a_nan_among_many_columns_is_traced(caplog):
    write_xyz(random_frames(3))
    values("t: TIME\n" + "\n".join(f"f{i}: CUSTOM ARG=t FUNC=sqrt({12.5 - i}-x) PERIODIC=NO" for i in range(12)), "*")
    assert caplog.messages == ["plumed.dat:13: CUSTOM f11 makes f11 nan, first on frame 3 of traj.xyz (step 2)."]
