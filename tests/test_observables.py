"""Observables and biomolecular models, where PLUMED cannot serve as the reference, and their errors."""

import logging
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from mdtraj.formats import TRRTrajectoryFile, XTCTrajectoryFile

from helpers import BOXES, ROOT, driver, random_frames, read_forces, run, values, write_masses, write_xyz
from pycvdriver.errors import InputError
from pycvdriver.tools.neighbours.listed_molecule import overlapping_spheres

DATA = ROOT / "regtest" / "data"
OLD_NAMES = "MOLINFO STRUCTURE=old-names.pdb\n"
HEAVY = "MOLINFO STRUCTURE=template.pdb\nheavy: GROUP NDX_FILE=index.ndx\n"
MEMBRANES = "UMEMBRANE=1-150 LMEMBRANE=151-300 TAILS=2-299:3,3-300:3 NSMEM=20"
POLAR = "WATERS=301-400 PHOSPHATEOXYGENS=1-298:3"


@pytest.fixture
def protein():
    """The peptide's files, and its whole structure as traj.xyz."""
    shutil.copytree(DATA / "protein", ".", dirs_exist_ok=True)
    positions = np.array([[line[30:38], line[38:46], line[46:54]] for line in atom_lines("template.pdb")], float) / 10
    write_xyz([positions], BOXES["open"])
    return positions


def atom_lines(path):
    return [line for line in Path(path).read_text().splitlines(keepends=True) if line.startswith("ATOM")]


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def jiggled(positions, frames, size, seed=0):
    return positions + size * np.random.default_rng(seed).normal(size=(frames, *positions.shape))


def assert_true_gradient(text, name, positions, box):
    """Along a few random directions."""
    write_xyz([positions], box)
    run(f"{text}\nBIASVALUE ARG={name}", dump_forces="forces", dump_forces_fmt="%.17g", dump_full_virial=True)
    forces, virial = (part[0] for part in read_forces("forces", len(positions)))
    random, step = np.random.default_rng(0), 1e-6
    moves, strains = random.normal(size=(4, *positions.shape)), random.normal(size=(4, 3, 3))
    frames = [
        positions + h * (move + positions @ strain)
        for h in (step, -step)
        for move, strain in zip(moves, strains, strict=True)
    ]
    write_xyz(frames, [box + h * box @ strain for h in (step, -step) for strain in strains])
    up, down = np.split(values(text, name)[:, 0], 2)
    expected = (virial * strains).sum(axis=(1, 2)) - (forces * moves).sum(axis=(1, 2))
    assert np.abs(expected).min() > 1e-3
    np.testing.assert_allclose((up - down) / (2 * step), expected, rtol=2e-5)


@pytest.mark.parametrize("kinds", [1, 3, 600])
def test_saxs_is_debyes_sum_whether_distances_are_binned_or_not(kinds):
    random = np.random.default_rng(kinds)
    positions, waves = random.normal(size=(600, 3)) * 0.6, np.array([0.01, 0.17, 0.4])
    positions[7] = positions[3]
    polynomials = random.uniform(1, 5, (kinds, 2))[np.arange(600) % kinds]
    Path("beads").write_text(
        "".join(f"PARAMETERS{i}={a!r},{b!r}\n" for i, (a, b) in enumerate(polynomials.tolist(), 1))
    )
    write_xyz([positions], BOXES["open"])
    got = values("s: SAXS ATOMS=1-600 PARAMETERSFILE=beads QVALUE1=0.01 QVALUE2=0.17 QVALUE3=0.4", "s.*")[0]
    distances = 10 * np.linalg.norm(positions[:, None] - positions, axis=2)
    factors = [(polynomials @ [1, q]) / polynomials[:, 0].sum() for q in waves]
    expected = [f @ np.sinc(q * distances / math.pi) @ f for q, f in zip(waves, factors, strict=True)]
    np.testing.assert_allclose(got, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "name", "factor"),
    [
        (OLD_NAMES + "v: SASA_HASEL ATOMS=10-243", "v", 100),
        (OLD_NAMES + "v: SASA_LCPO ATOMS=10-336 TYPE=TRANSFER DELTAGFILE=transfer.dat", "v", 1 / 4.184),
        (HEAVY + "v: EEFSOLV ATOMS=heavy", "v", 1 / 4.184),
        (HEAVY + "v: SAXS ATOMS=heavy ATOMISTIC QVALUE1=0.2", "v.q-0", 1),
        ("v: CS2BACKBONE ATOMS=1-344 DATADIR=. CAMSHIFT", "v", 1),
        ("v: RDC ATOMS1=10,11 GYROM=-72.5388", "v.rdc-0", 1),
        ("v: PRE SPINLABEL=306 GROUPA1=11 TAUC=4 OMEGA=900 NORATIO", "v.pre-0", 1),
    ],
)
def test_models_with_published_parameters_follow_the_units(protein, text, name, factor):
    units = "UNITS LENGTH=A ENERGY=kcal/mol\n"
    np.testing.assert_allclose(values(units + text, name), factor * values(text, name), rtol=1e-10)
    assert_true_gradient("UNITS LENGTH=A\n" + text, name, protein, BOXES["open"])


@pytest.mark.parametrize(
    "line",
    [
        f"MEMFUSIONP {MEMBRANES}",
        f"MEMFUSIONP {MEMBRANES} XCYL=4.2 YCYL=1",
        f"FUSIONPORENUCLEATIONP {MEMBRANES} {POLAR} NS=30",
        f"FUSIONPOREEXPANSIONP {MEMBRANES} {POLAR} D=3 R0=0.4 H=0.3",
        f"FUSIONPOREEXPANSIONP {MEMBRANES} {POLAR} D=3 R0=0.4 H=0.3 XCYL=4.2 YCYL=1",
    ],
)
def test_fusion_forces_are_the_whole_gradient(line):
    with XTCTrajectoryFile(str(DATA / "bilayers.xtc")) as file:
        frames, _, _, boxes = file.read(1)
    assert_true_gradient(f"v: {line}", "v", frames[0].astype(float), boxes[0].astype(float))


def test_a_stalk_is_found_in_a_hexagonal_box():
    box = np.array([[6, 0, 0], [3, 5.2, 0], [0, 0, 10]])
    axis = np.array([0.3, 0.8, 0]) @ box
    write_xyz([[[1, 1, 7], [2, 2, 7], [1, 1, 3], *(axis + np.array([0, 0, z]) for z in (4.5, 5.5))]], box)
    # Two of the four slices hold one bead each. The membranes need not have equally many beads.
    text = "s: MEMFUSIONP UMEMBRANE=1,2 LMEMBRANE=3 TAILS=4,5 NSMEM=4 DSMEM=1 RCYLMEM=0.3 ZETAMEM=0.6"
    np.testing.assert_allclose(values(text, "s"), 2 * 0.6 / 4)


def test_a_pore_without_a_stalk_has_no_axis():
    write_xyz([[[1, 1, 7], [1, 1, 3], [1, 1, 7.5], [0, 0, 5]]], np.diag([5, 5, 10]))
    beads = "UMEMBRANE=1 LMEMBRANE=2 TAILS=3 NSMEM=4"
    text = f"s: MEMFUSIONP {beads}\np: FUSIONPORENUCLEATIONP {beads} WATERS=4 PHOSPHATEOXYGENS=1 NS=4"
    np.testing.assert_equal(values(text, "s,p"), [[0, np.nan]])


@pytest.mark.parametrize(
    ("text", "keyword"),
    [
        (HEAVY + "v: EEFSOLV ATOMS=heavy", "NL_STRIDE"),
        (OLD_NAMES + "v: SASA_LCPO ATOMS=10-336", "NL_STRIDE"),
        ("v: CS2BACKBONE ATOMS=1-344 DATADIR=. CAMSHIFT", "NEIGH_FREQ"),
    ],
)
def test_a_list_is_kept_only_on_request_and_warns_if_it_is_stale(protein, caplog, text, keyword):
    frames = jiggled(protein, 3, 0.06)
    write_xyz(frames[2:], BOXES["open"])
    alone = values(text, "v")[0]
    write_xyz(frames, BOXES["open"])
    assert values(text, "v")[2] == alone
    write_xyz(jiggled(protein, 3, 0.005), BOXES["open"], "near.xyz")
    values(f"{text} {keyword}=5", "v", "near.xyz")
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    assert values(f"{text} {keyword}=5", "v")[2] != alone
    assert caplog.text.count(f"Use {keyword}=1") == 1


@pytest.mark.parametrize(
    ("approach", "alanine", "backbone"),
    [
        (2, (-2.995e-3, 1.808, -272.895), (-0.6962e-3, 0.4426, -70.015)),
        (3, (-2.995e-3, 1.808, -272.105), (-0.6927e-3, 0.4404, -68.724)),
    ],
)
def test_an_approach_is_the_published_parabolas_at_the_temperature(protein, approach, alanine, backbone):
    Path("energies").write_text(f"ALA {np.polyval(alanine, 280)}\nBACKBONE {np.polyval(backbone, 280)}\n")
    line = "SASA_HASEL ATOMS=76-85 TYPE=TRANSFER"
    text = f"{OLD_NAMES}a: {line} APPROACH={approach}\nb: {line} DELTAGFILE=energies"
    np.testing.assert_allclose(*values(text, "a,b", kt=0.0083144621 * 280)[0])


def test_eef1_takes_a_group_to_another_temperature(protein):
    kelvin, reference, enthalpy, capacity = 340, 1.089, -1.779, 35.6e-3
    entropy = (enthalpy - reference) / 298.15 + capacity * math.log(kelvin / 298.15)
    expected = 4.184 * (enthalpy + capacity * (kelvin - 298.15) - kelvin * entropy)
    got = values(HEAVY + "v: EEFSOLV ATOMS=@CB-7 TEMP_CORRECTION", "v", kt=0.0083144621 * kelvin)
    np.testing.assert_allclose(got, expected)


def test_eef1_gives_both_terminal_oxygens_one_type_in_any_order(protein):
    edit("template.pdb", "HSD", "HIS")
    text = HEAVY + "v: EEFSOLV ATOMS=heavy"
    assert values(text.replace("template", "old-names"), "v") == values(text, "v")


def two_chains(path, protein, shift):
    lines = atom_lines(path)
    second = [f"{line[:6]}{345 + row:5d}{line[11:21]}B{line[22:]}" for row, line in enumerate(lines)]
    Path(path).write_text("".join(lines + second))
    write_xyz([np.concatenate([protein, protein + shift])], BOXES["open"])


def renumber_second_chain(path):
    lines = atom_lines(path)
    Path(path).write_text("".join(lines[:344] + [f"{x[:22]}{int(x[22:26]) + 100:4d}{x[26:]}" for x in lines[344:]]))


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("old-names.pdb", OLD_NAMES + "v: SASA_HASEL ATOMS=10-243,354-587"),
        ("template.pdb", "v: CS2BACKBONE ATOMS=1-688 DATADIR=. CAMSHIFT"),
    ],
)
def test_chains_that_share_residue_numbers_are_not_one_chain(protein, path, text):
    two_chains(path, protein, [0.3, 0.2, 0.1])
    shared = values(text, "v")
    renumber_second_chain(path)
    assert values(text, "v") == shared


def test_the_ring_of_a_chains_last_residue_shifts_its_neighbours(protein):
    """A ring acts on nuclei from afar, so the chain may end with it or after it."""
    lines = atom_lines("template.pdb")
    for path in Path().glob("*shifts.dat"):
        path.write_text("#1 0\n3 50\n#17 0\n")
    shifts = []
    for atoms in (280, 296):
        Path("template.pdb").write_text("".join(lines[:atoms]))
        shifts.append(values(f"v: CS2BACKBONE ATOMS=1-{atoms} DATADIR=. NOEXP", "v.*"))
    np.testing.assert_allclose(*shifts, rtol=1e-13)


def test_camshift_finds_isoleucine_and_hydrogens_under_any_usual_name(protein):
    expected = values("v: CS2BACKBONE ATOMS=1-344 DATADIR=.", "v.*")
    edit("old-names.pdb", "HIS", "HSD")
    edit("old-names.pdb", " O   GLY A  22", " OT1 GLY A  22")
    assert (values("v: CS2BACKBONE ATOMS=1-344 DATADIR=. TEMPLATE=old-names.pdb", "v.*") == expected).all()


def test_hasel_says_which_polar_hydrogens_it_leaves_out(protein, caplog):
    values(OLD_NAMES + "v: SASA_HASEL ATOMS=10-243", "v")
    assert "polar" not in caplog.text
    values(HEAVY + "v: SASA_HASEL ATOMS=10-243", "v")
    assert "HG1 of THR 3), which counts if it is called 1HG" in caplog.text


def test_mass_and_charge():
    write_xyz(random_frames(1, 4))
    text = "a: MASS ATOM=2\nb: MASS ATOMS=4,1\nc: CHARGE ATOM=3\nd: CHARGE ATOM1=1 ATOM2=4"
    got = values(text, "a,b,c,d", mc=write_masses([1, 12, 14, 16], [0.1, 0.2, -0.3, -0.4]))
    assert got.tolist() == [[12, 16, 1, -0.3, 0.1, -0.4]]


def test_dimers_without_virtual_sites_pair_the_two_halves():
    frames = random_frames(2, 8)
    write_xyz(frames, BOXES["open"])
    squares = ((frames[:, :4] - frames[:, 4:]) ** 2).sum(axis=2)
    expected = 0.0083144621 * 300 * (np.sqrt(1 + squares / 0.09) - 1).sum(axis=1)
    np.testing.assert_allclose(values("d: DIMER ALLATOMS NOVSITES Q=0.5 TEMP=300 DSIGMA=0.3", "d")[:, 0], expected)


def test_a_projection_that_ignores_translation_exerts_no_net_force(protein):
    np.savetxt("coefficients.dat", np.linspace(0.1, 1, 24))
    files = "REFERENCE=mean.dat PRECISION=precision.dat COEFFS=coefficients.dat"
    assert_true_gradient(
        f"v: SIZESHAPE_POSITION_LINEAR_PROJ GROUP=5,12,23,37,48,63,78,88 {files}", "v", protein, BOXES["open"]
    )


def test_ghbfix_passes_over_types_that_no_atom_has():
    write_xyz([[[0, 0, 0], [0.1, 0, 0]]])
    Path("types").write_text("#! FIELDS itype\na\nb\n")
    Path("wells").write_text("#! FIELDS itype jtype eta\na b 2\nabsent b 7\nb a 3\n")
    text = "v: GHBFIX GROUPA=1 GROUPB=2 D_0=0.2 D_MAX=0.3 C=0.5 TYPES=types PARAMS=wells"
    assert values(text, "v") == values(text + " PAIR", "v") == -2


def test_the_contact_model_keeps_the_atoms_of_its_list():
    write_xyz([[[0, 0, 0], [0.3, 0, 0], [0, 0.9, 0]], [[0, 0, 0], [0.8, 0, 0], [0, 0.2, 0]]], BOXES["open"])
    model = "R_EFF=0.4 PREFACTOR_A=2 EXPONENT_B=2 OFFSET_C=0.1 N_I=2 R_SHIFT=0.1"
    got = values(f"s: S2CM METHYL_ATOM=1 HEAVY_ATOMS=1-3 {model} NLIST NL_CUTOFF=0.5 NL_STRIDE=2", "s")
    np.testing.assert_allclose(got[:, 0], np.tanh(0.5 * np.exp(-np.array([0.2, 0.7]) / 0.4)) - 0.1)


@pytest.mark.parametrize(
    "line",
    [
        "SASA_HASEL ATOMS=10-243",
        "SASA_LCPO ATOMS=10-243",
        "EEFSOLV ATOMS=heavy",
        "SAXS ATOMS=1-344 ATOMISTIC QVALUE1=0.01",
        "CS2BACKBONE ATOMS=1-344 DATADIR=. CAMSHIFT",
        "GHBFIX GROUPA=heavy D_0=0.2 D_MAX=0.3 C=0.5 TYPES=types.dat PARAMS=wells.dat",
        "MEMFUSIONP UMEMBRANE=1-50 LMEMBRANE=51-100 TAILS=101-200 NSMEM=30",
        "RDC SVD " + " ".join(f"ATOMS{n}={n},{107 + n} COUPLING{n}={n}" for n in range(1, 7)),
    ],
)
def test_a_position_that_is_not_a_number_shows_in_its_frame_alone(protein, line):
    frames = np.array([protein, protein])
    frames[0, 107] = np.nan
    with TRRTrajectoryFile("nan.trr", "w") as file:
        file.write(frames.astype("f"), box=np.array([9 * np.eye(3)] * 2, "f"))
    assert np.isnan(values(f"{HEAVY}v: {line}", "(v|v\\.[qr].*-0)", "nan.trr")[:, 0]).tolist() == [True, False]


def test_a_virtual_atom_from_arguments_has_their_mass_and_a_place_without_a_box():
    write_xyz([[[1, 2, 3]]] * 2, [np.diag([2, 4, 8]), np.zeros((3, 3))])
    text = """
    k: CONSTANT VALUES=0.25,3,7 SCALARS
    d: POSITION ATOM=1 NOPBC
    a: ARGS2VATOM XPOS=k.v-0 YPOS=k.v-0 ZPOS=k.v-0 MASS=k.v-1 CHARGE=d.y FRACTIONAL XBKP=k.v-2 YBKP=d.x ZBKP=d.z
    c: COM ATOMS=1,a NOPBC
    """
    got = values(text, "a.x,a.z,a.charge,c.x", mc=write_masses([1], [0]))
    np.testing.assert_allclose(got, [[0.5, 2, 2, (1 + 3 * 0.5) / 4], [7, 3, 2, (1 + 3 * 7) / 4]])


ANN = "d: DISTANCE ATOMS=1,2\nANN ARG=d NUM_LAYERS=2 "
SAXS = "SAXS ATOMS=1,2 QVALUE1=0.1 "
SHIFTS = "CS2BACKBONE ATOMS=1-344 DATADIR=."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NOE GROUPA1=1 GROUPB1=2 DOSCORE", "DOSCORE is for metainference, which pycvdriver does not support"),
        ("RDC ATOMS1=1,2 SIGMA_MEAN0=1", "SIGMA_MEAN0 is for metainference"),
        (SAXS + "MARTINI", "Martini model, which pycvdriver does not support"),
        (SAXS + "ONEBEAD", "ONEBEAD, which pycvdriver does not support"),
        (SAXS + "ATOMISTIC", "needs the atoms' names"),
        (SAXS + "PARAMETERS1=1", "PARAMETERS2 is missing"),
        (SAXS + "PARAMETERS1=1 PARAMETERS2=-1", "add up to zero"),
        (SAXS + "QVALUE2=0.05 PARAMETERS1=1 PARAMETERS2=1", "rising order"),
        (SAXS + "PARAMETERSFILE=wells.dat", "wells.dat:2: Expected PARAMETERS1="),
        (SAXS + "PARAMETERS1=1 PARAMETERS2=1 SIGMARES1=0.1", "at least two"),
        ("SANS ATOMS=1 QVALUE1=0.1 PARAMETERS1=1,2", "one scattering length"),
        ("NOE GROUPA1=1,2 GROUPB1=3", "GROUPA1 has 2 atoms, but GROUPB1 has 1"),
        ("NOE GROUPA1=1 GROUPB1=3 GROUPA3=1 GROUPB3=4", "GROUPA2 is missing"),
        ("RDC ATOMS1=1,2 COUPLING1=1 COUPLING2=2", "COUPLING2 is given"),
        ("RDC ATOMS1=1,2 COUPLING1=1 SVD", "at least 5 pairs"),
        ("JCOUPLING TYPE=HAN ATOMS1=1-4 A=2", "A needs TYPE=CUSTOM"),
        ("PRE SPINLABEL=1 GROUPA1=2 TAUC=1 OMEGA=1 INEPT=1", "needs INEPT= and RTWO="),
        (OLD_NAMES + "SASA_LCPO ATOMS=1-344", r"no parameters for atom 344 \(OXT of GLY 22\)"),
        (OLD_NAMES + "SASA_HASEL ATOMS=1-344", r"no parameters for atom 344 \(OXT of GLY 22\)"),
        (OLD_NAMES + "SASA_LCPO ATOMS=1-9 TYPE=TRANSFER APPROACH=2", "APPROACH needs the temperature"),
        (OLD_NAMES + "SASA_LCPO ATOMS=1-9 TYPE=TRANSFER", "needs DELTAGFILE= or APPROACH="),
        (OLD_NAMES + "EEFSOLV ATOMS=1-9", r"atom 2 \(H of GLY 1\). It takes heavy atoms only"),
        ("CS2BACKBONE ATOMS=1-300 DATADIR=.", "ATOMS has 300 atoms, but ./template.pdb has 344"),
        ("DIMER ALLATOMS Q=0.5 TEMP=300 DSIGMA=1", "needs 3 atoms for each dimer"),
        ("SIZESHAPE_POSITION_MAHA_DIST GROUP=1-7 REFERENCE=mean.dat PRECISION=precision.dat", "needs 7 lines, not 8"),
        (ANN + "NUM_NODES=1,2 ACTIVATIONS=Tanh WEIGHTS0=1 BIASES0=1,2", "WEIGHTS0 needs 2 numbers, not 1"),
        (ANN + "NUM_NODES=1,1 ACTIVATIONS=Circular WEIGHTS0=1 BIASES0=1", "even number of nodes"),
        ("m: MEMFUSIONP UMEMBRANE=1 LMEMBRANE=2 TAILS=3 NSMEM=4\nPRINT ARG=m", "needs a box"),
    ],
)
def test_errors(protein, text, message):
    with pytest.raises(InputError, match=message):
        driver(text).run()


@pytest.mark.parametrize(
    ("path", "old", "new", "text", "message"),
    [
        (
            "template.pdb",
            " CB  ALA A   7",
            " CL  CL  A   7",
            HEAVY + "SAXS ATOMS=heavy ATOMISTIC QVALUE1=0.1",
            r"\(CL of CL 7\)",
        ),
        (
            "template.pdb",
            " CB  ALA A   7",
            " CA  CA  A   7",
            HEAVY + "SANS ATOMS=heavy ATOMISTIC QVALUE1=0.1",
            r"\(CA of CA 7\)",
        ),
        ("old-names.pdb", " CB  ALA A   7", " FE  ALA A   7", OLD_NAMES + "SASA_HASEL ATOMS=10-99", r"\(FE of ALA 7\)"),
        (
            "transfer.dat",
            "THR",
            "#",
            OLD_NAMES + "SASA_LCPO ATOMS=10-99 TYPE=TRANSFER DELTAGFILE=transfer.dat",
            "no line for THR",
        ),
        ("template.pdb", " HA  ALA A   7", " HX  ALA A   7", SHIFTS, "needs an atom HA in residue ALA 7"),
        ("template.pdb", "GLY A   1", "ACE A   1", SHIFTS, "no parameters for residue ACE 1"),
        ("camshift.db", "PAR N GLY", "PAR N GLY\nRING 1", SHIFTS, r"camshift.db:\d+: CamShift has no parameter RING"),
        ("camshift.db", "PAR CA PRO", "PAR X PRO", SHIFTS, "has no parameters PAR CA PRO"),
        ("Nshifts.dat", "#22", "22", SHIFTS, "Nshifts.dat:22: A residue at the end of a chain"),
        (
            "types.dat",
            "#! FIELDS itype",
            "",
            "GHBFIX GROUPA=1-9 D_0=0 D_MAX=1 C=0.5 TYPES=types.dat PARAMS=wells.dat",
            "FIELDS itype' must come first",
        ),
    ],
)
def test_errors_in_files(protein, path, old, new, text, message):
    edit(path, old, new)
    with pytest.raises(InputError, match=message):
        driver(text)


@pytest.mark.parametrize("first", [None, np.arange(5, 600, 7)])
def test_overlapping_spheres_are_those_of_brute_force(first):
    """With enough atoms for cells, and more pairs than there is room for at first."""
    random = np.random.default_rng(0)
    x, radii, places = random.uniform(0, (4, 1, 0.7), (1200, 3)), random.uniform(0.1, 0.3, 1200), np.arange(1200) // 9
    close = (np.linalg.norm(x[:, None] - x, axis=2) < radii[:, None] + radii) & (abs(places[:, None] - places) > 1)
    found = overlapping_spheres(x[None], radii, first, places)
    if first is None:
        found, close = np.sort(found), np.triu(close)
    else:
        close[np.setdiff1d(np.arange(1200), first)] = False
    assert sorted(found.tolist()) == np.argwhere(close).tolist()
