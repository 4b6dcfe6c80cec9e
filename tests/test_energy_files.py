"""The files that --energy reads."""

from pathlib import Path

import pytest

from helpers import random_frames, values, write_xyz
from pycvdriver import InputError

KCAL, EV = 4.184, 96.48530749925792
OPENMM = (
    '#"Progress (%)","Step","Potential Energy (kJ/mole)","Temperature (K)","Speed (ns/day)","Time Remaining"\n'
    "25.0%,10,-1.5,300.25,0,--\n50.0%,20,-2.25,301.5,11.2,0:05\n75.0%,30,-3.0,299.5,11.1,0:02\n"
)
THERMO = "   Step   Temp   PotEng\n"
BEFORE_THERMO = "Per MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes\n"
LOG = (
    "LAMMPS (2 Aug 2023)\nunits {}\nread_data in.data\n  3 atoms here\nrun 10\n"
    f"{BEFORE_THERMO}{THERMO}0 300 -1.5\nWARNING: a b\n10 301 -2.25\n"
    "Loop time of 0.1 on 1 procs for 10 steps with 30 atoms\n\n99.9% CPU use\nrun 10\n"
    f"{BEFORE_THERMO}PotEng Step\n-2.25 10\n-3 20\nLoop time of 0.1 on 1 procs\nTotal wall time: 0:00:01\n"
)
ROWS = "0 -1.5\n1 -2.25\n2 -3\n"


def energies(contents, column=""):
    write_xyz(random_frames(3))
    Path("e").write_text(contents)
    return values("e: ENERGY", "e", energy=f"e{column}")[:, 0]


@pytest.mark.parametrize(
    ("contents", "column", "unit"),
    [
        (OPENMM, "", 1),
        (OPENMM, ":3", 1),
        (OPENMM, ":Potential Energy", 1),
        (OPENMM.replace(",", "\t"), "", 1),
        (OPENMM.replace(",", " "), "", 1),
        (LOG.format("real"), "", KCAL),
        (LOG.format("metal"), ":PotEng", EV),
        (LOG.format("lj\nthermo_modify norm no"), "", 1),
        (",time,energy\n0,0,-1.5\n1,1,-2.25\n2,2,-3\n", "", 1),
        (f"Time[ps] Epot[eV]\n{ROWS}", "", EV),
        (f"# time (ps)  energy (kcal/mol)\n{ROWS}", "", KCAL),
        (f"# from the second run\n{ROWS}", "", 1),
        ('@ s0 legend "Potential"\n0 -1.5\n1 -2.25\n# again\n@TYPE xy\n@ s0 legend "Potential"\n2 -3\n', "", 1),
        (f'@ yaxis label "(kcal/mol)"\n{ROWS}', "", KCAL),
        ("-1.5\n-2.25\n-3", "", 1),
    ],
)
def test_the_potential_energy_is_found_and_converted(contents, column, unit, caplog):
    assert energies(contents, column) == pytest.approx([-1.5 * unit, -2.25 * unit, -3 * unit])
    assert "WARNING" not in caplog.text


def test_openmm_restarted_in_the_middle_of_a_row(caplog):
    header, *rows = OPENMM.splitlines(keepends=True)
    assert energies(header + rows[0] + rows[1] + rows[2][:11] + header + rows[2]).tolist() == [-1.5, -2.25, -3]
    assert "e:4: a crash or a restart has cut this row short" in caplog.text


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (f'@ s0 legend "Pressure"\n{ROWS}', "holds Pressure, not the potential energy"),
        (f'@ s0 legend "Total Energy"\n{ROWS}', "holds Total Energy"),
        (f'@ yaxis label "(bar)"\n{ROWS}', r"holds \(bar\)"),
        (f"# time temperature\n{ROWS}", "holds temperature"),
        (f"#! FIELDS time metad.bias\n{ROWS}", "holds metad.bias"),
        ('#"Step","Kinetic Energy (kJ/mole)"\n1,2\n', "holds Kinetic Energy"),
        ("Step Temp E_pair TotEng\n0 1 2 3\n", "Name the energy's column.*Temp, E_pair, TotEng"),
        (LOG.format("lj"), "divided the energies by the number of atoms"),
        (f"LAMMPS (2 Aug 2023)\n{BEFORE_THERMO}---- Step 0 ----- CPU = 0 (sec) ----\nTotEng = 1\n", "thermo styles"),
        ("#! FIELDS time x sigma_x height\n0 1 2 3\n", "HILLS file"),
    ],
)
def test_another_quantity_is_refused(contents, message):
    with pytest.raises(InputError, match=message):
        energies(contents)


@pytest.mark.parametrize(
    ("contents", "column", "warning"),
    [
        (f"#! FIELDS time d\n{ROWS}", "", "only column is labelled d"),
        (f'@ s0 legend "Pressure"\n{ROWS}', ":2", "column 2 is labelled Pressure"),
        (f"Step PotEng\n{ROWS}", "", "does not state LAMMPS's units"),
        ('#"Step","Potential Energy (kJ/mole)"\n5,-1.5\n6,-2.25\n5,-3\n', "", "e:4: the time goes back"),
    ],
)
def test_what_is_doubtful_gets_a_warning(contents, column, warning, caplog):
    assert energies(contents, column).tolist() == [-1.5, -2.25, -3]
    assert warning in caplog.text


@pytest.mark.parametrize(("units", "size"), [("-,-,-", 1), (",K,kcal/mol", KCAL), ("[1],[K],[eV]", EV)])
def test_a_row_of_units_belongs_to_the_names_above_it(units, size):
    found = energies(f"Step,Temp,Potential\n{units}\n0,300,-1.5\n1,301,-2.25\n2,302,-3\n")
    assert found == pytest.approx([-1.5 * size, -2.25 * size, -3 * size])


@pytest.mark.parametrize("names", ["time energy energy", '@ s0 legend "Potential"\n@ s1 legend "Potential"'])
def test_columns_of_one_name_are_told_apart(names):
    contents = f"{names}\n0 7 -1.5\n1 8 -2.25\n2 9 -3\n"
    assert energies(contents, ":3").tolist() == [-1.5, -2.25, -3]
    with pytest.raises(InputError, match="Name the energy's column"):
        energies(contents)
