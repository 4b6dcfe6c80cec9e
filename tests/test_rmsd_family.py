"""RMSD and its relatives, where regtest/ cannot use PLUMED: errors, block lengths, and PLUMED's own faults."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import BOXES, ROOT, random_frames, read_forces, run, values, write_xyz
from pycvdriver.errors import InputError
from pycvdriver.formats.pdb import read_models

BACKBONE = "MOLINFO STRUCTURE=backbone.pdb\n"


@pytest.fixture(autouse=True)
def example_files():
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)
    write_xyz(random_frames(3, 60))


def edited(source, old, new, count=1):
    text = Path(source).read_text()
    assert old in text
    Path("edited.pdb").write_text(text.replace(old, new, count))


def padded(structures):
    """Frames of 60 atoms that start with these."""
    frames = random_frames(len(structures), 60)
    frames[:, : len(structures[0])] = structures
    return frames


@pytest.mark.parametrize(
    "text",
    [
        "x: RMSD REFERENCE=structure.pdb TYPE=OPTIMAL",
        "x: RMSD REFERENCE=milestones.pdb TYPE=OPTIMAL DISPLACEMENT\nBIASVALUE ARG=x.dist",
        "x: DRMSD REFERENCE=milestones.pdb",
        "x: MULTI_RMSD REFERENCE=structure.pdb TYPE=OPTIMAL",
        "x: PCARMSD AVERAGE=structure.pdb EIGENVECTORS=milestones.pdb",
        "x: ERMSD REFERENCE=structure.pdb ATOMS=1-12",
        "x: PATHMSD REFERENCE=milestones.pdb LAMBDA=30 NEIGH_SIZE=2 NEIGH_STRIDE=4",
        "x: PROPERTYMAP REFERENCE=milestones.pdb PROPERTY=X,Y LAMBDA=30 EPSILON=0.6 NEIGH_SIZE=3 NEIGH_STRIDE=5",
        "x: PATH REFERENCE=milestones.pdb LAMBDA=30 GPATH",
        "phi: TORSION ATOMS=1-4\npsi: TORSION ATOMS=2-5\nx: PATH REFERENCE=angles.pdb LAMBDA=2 GPATH",
        "d: RMSD REFERENCE=milestones.pdb\nx: FUNCPATHMSD ARG=d LAMBDA=9 NEIGH_SIZE=2 NEIGH_STRIDE=4",
        BACKBONE + "x: ALPHARMSD RESIDUES=all R_0=0.7",
        BACKBONE + "x: ALPHARMSD RESIDUES=all TYPE=OPTIMAL MIN={BETA=3} ALT_MIN={BETA=3} HIGHEST",
        BACKBONE + "x: PARABETARMSD RESIDUES=all STRANDS_CUTOFF=0.8 LESS_THAN={RATIONAL R_0=0.7}",
    ],
)
def test_output_does_not_depend_on_the_blocks(text):
    write_xyz(random_frames(23, 60), BOXES["triclinic"])

    def written(**settings):
        lines = f"{text}\nBIASVALUE ARG=x.*\nPRINT ARG=x.* FMT=%.17g"
        printed = run(lines, dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True, **settings)
        return printed, Path("forces").read_text()

    expected = written(block_frames=1, threads=1)
    assert "nan" not in "".join(expected)
    assert written(block_frames=5, threads=2) == expected
    assert written(block_frames=23, threads=1) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RMSD REFERENCE=milestones.pdb NUMBER=5", "no model 5: it has 4"),
        ("RMSD REFERENCE=structure.pdb TYPE=DRMSD", "not one of SIMPLE, OPTIMAL"),
        ("RMSD REFERENCE=angles.pdb", "Model 1 of angles.pdb holds no ATOM"),
        ("DRMSD REFERENCE=structure.pdb UPPER_CUTOFF=0.001", "No pair of atoms"),
        ("DRMSD REFERENCE=milestones.pdb TYPE=INTER-DRMSD", "needs several molecules"),
        ("MULTI_RMSD REFERENCE=milestones.pdb", "needs several domains"),
        ("PCARMSD AVERAGE=backbone.pdb EIGENVECTORS=milestones.pdb", "12 atoms, but the average has 60"),
        ("ERMSD REFERENCE=structure.pdb ATOMS=1-7", "three atoms for each"),
        ("ERMSD REFERENCE=structure.pdb ATOMS=8-13", "has no atom 13"),
        ("ERMSD REFERENCE=structure.pdb ATOMS=1-3,1-3", "two bases coincide"),
        ("ERMSD REFERENCE=structure.pdb ATOMS=1-6 PAIRS=1,3", "no base 3"),
        ("ERMSD REFERENCE=structure.pdb ATOMS=1-6 PAIRS=1,2,1", "two bases for each pair"),
        ("PROPERTYMAP REFERENCE=milestones.pdb PROPERTY=Z LAMBDA=1", "no REMARK that gives Z="),
        ("PATHMSD REFERENCE=milestones.pdb LAMBDA=0", "must be positive"),
        ("PATH REFERENCE=milestones.pdb", "needs LAMBDA"),
        ("PATH REFERENCE=milestones.pdb NOSPATH NOZPATH", "nothing to compute"),
        ("PATH REFERENCE=milestones.pdb LAMBDA=1 COEFFICIENTS=1", "holds atoms"),
        ("PATH REFERENCE=milestones.pdb LAMBDA=1 TYPE=DRMSD GPATH", "GPATH cannot be used"),
        ("PATH REFERENCE=structure.pdb LAMBDA=1 GPATH", "two milestones"),
        ("PATH REFERENCE=angles.pdb LAMBDA=1 TYPE=DRMSD", "needs atoms"),
        ("phi: TORSION ATOMS=1-4\nPATH REFERENCE=angles.pdb ARG=phi COEFFICIENTS=1,2 LAMBDA=1", "1, not 2"),
        ("ALPHARMSD RESIDUES=all", "needs an earlier MOLINFO"),
        (BACKBONE + "ALPHARMSD RESIDUES=1-6,8-12", "one has only 5"),
        (BACKBONE + "ALPHARMSD RESIDUES=all R_0=0.1 LESS_THAN={EXP R_0=1}", "cannot be used together"),
        (BACKBONE + "ALPHARMSD RESIDUES=all MIN={R_0=1}", "as in {BETA=50}"),
        (BACKBONE + "ANTIBETARMSD RESIDUES=all STYLE=inter", "needs several chains"),
        (BACKBONE + "ANTIBETARMSD RESIDUES=all STRANDS_CUTOFF=1 HIGHEST", "cannot be used together"),
        (BACKBONE + "PARABETARMSD RESIDUES=1-8", "too few"),
        ("UNITS NATURAL\n" + BACKBONE + "ALPHARMSD RESIDUES=all", "natural units"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(InputError) as caught:
        run(text)
    assert message in caught.value.message
    assert caught.value.location[:2] == ("plumed.dat", len(text.splitlines()))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("ATOM      3", "ATOM     33", 18, "the first has 33 here"),
        ("ATOM      3", "REMARK    3", 16, "has 12 atoms, but the first has 11"),
        ("X=2", "X=2,3", 15, "X needs 1 number, not 2"),
        ("X=2", "X=two", 15, "two"),
    ],
)
def test_errors_in_the_milestones_name_their_line(old, new, line, message):
    edited("milestones.pdb", old, new)
    with pytest.raises(InputError, match=message) as caught:
        run("GPROPERTYMAP REFERENCE=edited.pdb PROPERTY=X LAMBDA=1")
    assert caught.value.location[:2] == ("edited.pdb", line)


def test_number_chooses_the_model():
    write_xyz(padded([model.positions for model in read_models("milestones.pdb")]), BOXES["open"])
    found = values("r: RMSD REFERENCE=milestones.pdb NUMBER=3 TYPE=OPTIMAL", "r")[:, 0]
    assert (found < 1e-6).tolist() == [False, False, True, False]


@pytest.mark.parametrize("text", ["RMSD TYPE=OPTIMAL", "RMSD", "ERMSD ATOMS=1-12"])
def test_the_reference_itself_is_at_zero_and_feels_a_finite_force(text):
    write_xyz(padded([read_models("structure.pdb")[0].positions]), BOXES["open"])
    assert values(f"r: {text} REFERENCE=structure.pdb\nBIASVALUE ARG=r", "r", dump_forces="forces") < 1e-14
    assert "nan" not in Path("forces").read_text()


@pytest.mark.parametrize(
    ("text", "in_angstrom", "factor"),
    [
        ("DRMSD REFERENCE=structure.pdb UPPER_CUTOFF=0.8", "DRMSD REFERENCE=structure.pdb UPPER_CUTOFF=8", 10),
        ("ERMSD REFERENCE=structure.pdb ATOMS=1-12", "ERMSD REFERENCE=structure.pdb ATOMS=1-12", 1),
        ("ALPHARMSD RESIDUES=all R_0=0.7", "ALPHARMSD RESIDUES=all R_0=7", 1),
    ],
)
def test_references_follow_the_units(text, in_angstrom, factor):
    expected = factor * values(f"{BACKBONE}x: {text}", "x")
    np.testing.assert_allclose(values(f"UNITS LENGTH=A\n{BACKBONE}x: {in_angstrom}", "x"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "ERMSD REFERENCE=structure.pdb ATOMS=1-12",
        "PATH REFERENCE=milestones.pdb LAMBDA=3",
        "PATH REFERENCE=milestones.pdb LAMBDA=3 TYPE=DRMSD",
        "ANTIBETARMSD RESIDUES=all STRANDS_CUTOFF=1 R_0=0.7",
    ],
)
def test_nopbc_is_as_if_there_were_no_box(text):
    periodic, ignoring = (values(f"{BACKBONE}x: {text} {flag}", "x.*") for flag in ("", "NOPBC"))
    write_xyz(random_frames(3, 60), BOXES["open"])
    np.testing.assert_allclose(ignoring, values(f"{BACKBONE}x: {text}", "x.*"), rtol=1e-12)
    assert not np.allclose(periodic, ignoring)


def test_the_reductions_of_the_segments():
    keywords = "LESS_THAN1={EXP R_0=1} LESS_THAN2={EXP R_0=2} MIN={BETA=3} ALT_MIN={BETA=4} LOWEST HIGHEST"
    text = f"{BACKBONE}x: ALPHARMSD RESIDUES=all {keywords}"
    r = values(text, "x")
    expected = {
        "lessthan-1": np.exp(-r).sum(axis=1),
        "lessthan-2": np.exp(-r / 2).sum(axis=1),
        "min": 3 / np.log(np.exp(3 / r).sum(axis=1)),
        "altmin": -np.log(np.exp(-4 * r).sum(axis=1)) / 4,
        "lowest": r.min(axis=1),
        "highest": r.max(axis=1),
    }
    np.testing.assert_allclose(values(text, ",".join(f"x.{name}" for name in expected)).T, list(expected.values()))


def test_a_skipped_pair_of_strands_is_infinitely_far_and_does_not_count():
    text = f"{BACKBONE}x: ANTIBETARMSD RESIDUES=all STRANDS_CUTOFF=0.7 LESS_THAN={{EXP R_0=1}}"
    r = values(text, "x")
    assert 0 < np.isinf(r).sum() < r.size
    np.testing.assert_allclose(values(text, "x.lessthan")[:, 0], np.exp(-r).sum(axis=1))


def test_a_path_far_away_does_not_underflow():
    found = values("d: CONSTANT VALUES=30,20,40\np: FUNCPATHMSD ARG=d LAMBDA=1000", "p.s,p.z")
    assert found[0].tolist() == [2, 20]


def test_forces_through_a_close_structure_with_two_sets_of_weights():
    edited("milestones.pdb", "1.00  1.00", "0.20  4.00", count=15)
    first = padded([read_models("structure.pdb")[0].positions])[0]
    second = first + np.random.default_rng(2).normal(0, 0.05, first.shape)
    text = "p: PATHMSD REFERENCE=edited.pdb LAMBDA=30 EPSILON=1"
    write_xyz([first, second], BOXES["open"])
    run(f"{text}\nBIASVALUE ARG=p.sss", dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True)
    moves = 1e-6 * np.eye(180)[:36].reshape(36, 60, 3)
    write_xyz([first, *(second + moves), *(second - moves)], BOXES["open"])
    up, down = values(text, "p.sss")[1:, 0].reshape(2, -1)
    np.testing.assert_allclose(-read_forces("forces", 60)[0][1, :12].ravel(), (up - down) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("name", ["ALPHARMSD", "ANTIBETARMSD", "PARABETARMSD"])
def test_secondary_structure_warns_of_a_broken_backbone(name, caplog):
    whole = read_models("backbone.pdb")[0].positions
    write_xyz([whole], 5 * np.eye(3))
    values(f"{BACKBONE}x: {name} RESIDUES=all", "x")
    assert "whole molecule" not in caplog.text
    whole[33:, 0] += 5
    write_xyz([whole], 5 * np.eye(3))
    values(f"{BACKBONE}x: {name} RESIDUES=all", "x")
    assert f"{name} needs a whole molecule" in caplog.text
