"""The disagreements that docs/compatibility.md explains, each narrowed to the inputs and files that it can affect."""

import re
from typing import NamedTuple

# Ends the description of a trial whose box is tilted.
TRICLINIC = "in a triclinic box"
# Ends a difference in the forces, if the values agree and so does PLUMED's own numerical gradient.
PROVED = "(PLUMED's finite differences give ours)"


class Known(NamedTuple):
    # Words of its row in docs/compatibility.md.
    row: str
    # Found in the input, its flags and its kind of box.
    situation: str
    # Found in the difference, which starts with the name of its file; or in our error.
    symptom: str


ANY_NUMBER = r"^\S+:\d+:\d+ "
FORCES = r"^forces[\w.]*:"
WRONG_GRADIENT = rf"{FORCES}.*{re.escape(PROVED)}"
NO_FORCE = rf"{FORCES}.*PLUMED -?0.0+,"
NOT_FINITE = r"PLUMED -?(nan|inf),"
# A probe has one row for each frame, after its header; the forces on a random system have 62.
AFTER_FIRST_FRAME = r"^probe\w+:([3-9]|\d\d+):|^forces.xyz:(6[3-9]|[7-9]\d|\d{3,}):"
TILTED = rf"[\s\S]*{TRICLINIC}"
FUSION = r"(MEMFUSIONP|FUSIONPORE\w+)"
EXPERIMENTS = r"CS2BACKBONE|JCOUPLING|NOE|PCS|PRE|RDC|SA[NX]S"

KNOWN = [
    # Forces alone.
    Known("CENTER with PHASES, in a triclinic box", rf"PHASES{TILTED}", WRONG_GRADIENT),
    Known("ARGS2VATOM without FRACTIONAL", r"ARGS2VATOM(?!.*FRACTIONAL)", WRONG_GRADIENT),
    Known("The virial of CAVITY and TETRAHEDRALPORE", r"CAVITY|TETRAHEDRALPORE", WRONG_GRADIENT),
    Known("The virial of INENVELOPE with unequal BANDWIDTH", r"INENVELOPE", WRONG_GRADIENT),
    Known("LESS_THAN and MORE_THAN with SQUARED", r"_THAN .*SQUARED", WRONG_GRADIENT),
    Known("Forces from TETRA_RADIAL, and from a matrix that NEIGHBORS", r"TETRA_RADIAL|NEIGHBORS", NO_FORCE),
    Known("Forces from TETRA_ANGULAR and HBPAMM_SH", r"TETRA_ANGULAR|HBPAMM_", rf"{FORCES}.*{NOT_FINITE}"),
    Known("its virial with COM", r"PIV .*\bCOM\b", WRONG_GRADIENT),
    Known("SIZESHAPE derivatives", r"SIZESHAPE", WRONG_GRADIENT),
    Known("Derivatives of the three fusion variables", FUSION, FORCES),
    Known("ABMD, and MOVINGRESTRAINT with VERSE", r"ABMD|MOVINGRESTRAINT .*VERSE", FORCES),
    Known("The `kappa` of MOVINGRESTRAINT with VERSE", r"MOVINGRESTRAINT .*VERSE", r"_kappa:"),
    Known("The work of MOVINGRESTRAINT", r"MOVINGRESTRAINT .*VERSE", r"_work:"),
    Known("Forces from DISSIMILARITIES with SQUARED", r"DISSIMILARITIES .*SQUARED|: DISPLACEMENT ", WRONG_GRADIENT),
    Known(
        "DISTANCE_FROM_CONTOUR's derivatives, with unequal", r"FROM_CONTOUR .*BANDWIDTH=([\d.]+),(?!\1,\1\b)", FORCES
    ),
    Known("The virial of DISTANCE_FROM_CONTOUR", r"DISTANCE_FROM_CONTOUR", rf"{FORCES}2:"),
    Known("CENTER weighted by a vector", r"CENTER .*WEIGHTS=[a-z]", rf"{FORCES}2:"),
    Known("NUMERICAL_DERIVATIVES of OPES_METAD", r"OPES_METAD.*NUMERICAL_DERIVATIVES", FORCES),
    Known("of an ECV, ENSEMBLE or ARGS2VATOM", r"(ECV_|ENSEMBLE|ARGS2VATOM).*NUMERICAL_DERIVATIVES", FORCES),
    Known("NUMERICAL_DERIVATIVES of EVALUATE_FUNCTION", r"EVALUATE_FUNCTION.*NUMERICAL_DERIVATIVES", WRONG_GRADIENT),
    Known("or on the weight of a REWEIGHT action", r"REWEIGHT_", NO_FORCE),
    Known("A bias on a value that is NaN", r"PCAVARS", rf"{FORCES}.*ours -?nan"),
    # Keywords that PLUMED ignores or misapplies.
    Known("NUMBER in RMSD without DISPLACEMENT", r"RMSD (?!.*DISPLACEMENT).*NUMBER=", ANY_NUMBER),
    Known("NOPBC in ERMSD and BRIDGE", r"(ERMSD|BRIDGE) .*NOPBC", ANY_NUMBER),
    Known("BRIDGE_MATRIX and TOPOLOGY_MATRIX with NOPBC", r"(BRIDGE|TOPOLOGY)_MATRIX .*NOPBC", ANY_NUMBER),
    Known("keeps some minimum images with NOPBC", r"HBPAMM_.*NOPBC", ANY_NUMBER),
    Known("PHI, THETA and PSI of FCCUBIC and the like", r" (PHI|THETA|PSI)=", ANY_NUMBER),
    Known("STRIDE of FIT_TO_TEMPLATE", r"(FIT_TO_TEMPLATE|METAD|MAXENT|EXTENDED_LAGRANGIAN) .* STRIDE=", ANY_NUMBER),
    Known("NEIGHBORS with SERIAL", r"NEIGHBORS .*SERIAL", rf"{ANY_NUMBER}PLUMED 0.0+,"),
    Known("EEFSOLV with TEMP_CORRECTION", r"EEFSOLV .*TEMP_CORRECTION", ANY_NUMBER),
    Known("EEFSOLV without NL_STRIDE", r"EEFSOLV (?!.*NL_STRIDE)|CS2BACKBONE (?!.*NEIGH_FREQ)", ANY_NUMBER),
    Known("NUMERICAL_DERIVATIVES with a list that SASA", r"(SASA_|EEFSOLV|CS2B).*NUMERICAL_DERIVATIVES", ANY_NUMBER),
    Known("DIMER with ALLATOMS and NOVSITES", r"DIMER (?=.*ALLATOMS).*NOVSITES", ANY_NUMBER),
    Known("MASS; CHARGE of one atom", r": MASS |: CHARGE ATOM=", ANY_NUMBER),
    Known("DISTANCE_MATRIX with CUTOFF", r"DISTANCE_MATRIX .*\bCUTOFF=0", ANY_NUMBER),
    Known("COLLECT_FRAMES of atoms with CLEAR", r"COLLECT_FRAMES (?=.*ATOMS).*CLEAR", ANY_NUMBER),
    Known("IGNORE_IF_OUT_OF_RANGE in a build for AVX-512", r"IGNORE_IF_OUT_OF_RANGE", ANY_NUMBER),
    Known(
        "of FLATTEN, CONCATENATE and SELECT_WITH_MASK", r"(FLATTEN|CONCATENATE|WITH_MASK) .*NUMERICAL_DERIV", ANY_NUMBER
    ),
    Known("METAD's `rct` with GRID_SPARSE", r"METAD (?=.*CALC_RCT).*GRID_SPARSE", r"_(rct|rbias)[.\d]*:|^COLVAR"),
    # Values.
    Known("DFSCLUSTERING after the first frame", r"DFSCLUSTERING", AFTER_FIRST_FRAME),
    Known("GYRATION with PHASES and masses", r"GYRATION(_TENSOR)? (?=.*PHASES).*\bMASS", ANY_NUMBER),
    Known("The `mass` of a CENTER weighted by a vector", r"CENTER .*WEIGHTS=[a-z]", r"_mass:"),
    Known("DISTANCE_FROM_CONTOUR's `thickness`", r"DISTANCE_FROM_CONTOUR", r"_thickness:"),
    Known("LOCAL_AVERAGE with SPECIESA and SPECIESB", r"LOCAL_AVERAGE .*SPECIESA", ANY_NUMBER),
    Known(
        "with STRIDE=0 of a value that no other output reads",
        r"RDF (?!.*DENSITY)|KDE .*\nDUMPGRID (?!.*STRIDE)",
        rf"{ANY_NUMBER}PLUMED 0.0+,",
    ),
    Known("SKETCHMAP with USE_SMACOF amplifies rounding", r"USE_SMACOF", ANY_NUMBER),
    Known(
        "HBPAMM with an atom that is both a hydrogen and a site", r"HBPAMM_MATRIX GROUPC=2-96.*ATOMS=1-5", ANY_NUMBER
    ),
    Known("KDE's derivatives with a `-bin` kernel", r"KDE .*KERNEL=\w+-bin", r"^\S+:\d+:3 "),
    Known("RDF averaged with a Gaussian kernel", r"RDF (?!.*DISCRETE)", ANY_NUMBER),
    Known("RDF with GROUPA", r"RDF .*GROUPA", ANY_NUMBER),
    Known(
        "Fusion: membranes with unequal numbers of beads",
        rf"{FUSION} (?=.*MEMBRANE=(1-150|151-300)).*MEMBRANE=\d\d?-\d\d ?\b",
        ANY_NUMBER,
    ),
    Known("An atom without neighbours", r"SPECIES.*D_MAX|D_MAX.*SPECIES", NOT_FINITE),
    Known("MIN, ALT_MIN and MAX", r"\bMIN=\{", rf"_min:.*PLUMED 0.0+,|{FORCES}.*{NOT_FINITE}"),
    # A share of PAMM can be so small that MIN overflows, and PLUMED then drops its force.
    Known("MIN, ALT_MIN and MAX", r" PAMM .*\bMIN=\{", FORCES),
    Known("ANGLES with overlapping groups", r"ANGLES .*GROUPA=1-2 GROUPB=1-", ANY_NUMBER),
    Known("or ANGLES with SWITCH, with several centres", r"ANGLES (?=.*SWITCH).*(CATOMS|GROUPA)=\d+[-,]", ANY_NUMBER),
    Known("XYTORSIONS and the like, in a box under 2", r"\A(?!UNITS)[\s\S]*[XYZ]{2}TORSIONS", ANY_NUMBER),
    Known("MOMENTS of a periodic quantity", r"TORSION [\s\S]*MOMENTS", rf"_moment|{FORCES}"),
    Known("Drops one cluster, and counts the empty places", r"CLUSTER_DISTRIBUTION", ANY_NUMBER),
    Known("An input with one PIV", r"PIV (?!.* DERIVATIVES)", ANY_NUMBER),
    Known("a box that is not rectangular", rf"{FUSION}{TILTED}", ANY_NUMBER),
    Known("PAIRENTROPIES, and PAIRENTROPY with GROUPA", r"PAIRENTROPIES|PAIRENTROPY .*GROUPA", ANY_NUMBER),
    Known("PAIRENTROPY, if a kernel reaches r = 0", r"PAIRENTROPY", NOT_FINITE),
    Known("CLASSICAL_MDS with a negative eigenvalue", r"NLANDMARKS=2\b[\s\S]*NLOW_DIM=2", ANY_NUMBER),
    Known("give no result if the best point is the first", r"MINTOZERO", r"^\S+:6:2 PLUMED -"),
    Known("between the strands of a sheet with STRANDS_CUTOFF", r"BETARMSD (?=.*NOPBC).*STRANDS_CUTOFF", ANY_NUMBER),
    Known("KDE of one sample", r"HISTOGRAM .*KERNEL=\w+-bin", ANY_NUMBER),
    Known("The slope of `linear` interpolation at a grid's last point", r"INTERPOLATION_TYPE=linear", r"^\S+:20:3 "),
    Known(
        "GRID_SPACING on a grid that follows the box, for",
        rf"(KDE|DENS) (?!.*GRID_MIN).*GRID_SPACING{TILTED}",
        ANY_NUMBER,
    ),
    Known("MULTICOLVARDENS with ATOMS, and UNORMALIZED", r"DENS ATOMS.*(UNORMALIZED|NORMALIZATION=false)", ANY_NUMBER),
    Known("STRANDS_CUTOFF, when the vector of deviations is printed", r"STRANDS_CUTOFF=(0|1)\b", ANY_NUMBER),
    Known("RDF at r = 0", r"RDF ", NOT_FINITE),
    Known("DUMPCUBE of lengths", r"DUMPCUBE", r"\.cube:3:"),
    Known("MEAN of a COLLECT", r"COLLECT [\s\S]*MEAN", NOT_FINITE),
    Known("in a build without MPI", r"KAPPA=[1-9][\s\S]*WHAM_|GATHER_REPLICAS(?![\s\S]*--multi)", ANY_NUMBER),
    Known(
        "PROJECT_POINTS, PROJECT_ALL and SKETCHMAP_PROJECTION",
        r"PROJECT_(POINTS|ALL)",
        r"^probe(all|place)|osample|^frames:",
    ),
    Known("FUNCPATHGENERAL far from every milestone", r"FUNCPATHGENERAL .*earlier.colvar", ANY_NUMBER),
    Known("`logActivity` lists the internal actions", r"DEBUG .*logActivity", r"^activity:"),
    Known("PRINT_NDX and OUTPUT_CLUSTER name a group by their label", r": OUTPUT_CLUSTER", r"PLUMED @\d+,"),
    # Refusals.
    Known("A keyword that would have no effect", r"SKETCHMAP_PROJECTION .*ARG=", r"DRMSD needs atoms"),
    Known("A PIV with no block", r"PIV .*PIVATOMS=1 .*ONLYCROSS", r"needs SWITCH1|at least two types"),
    Known("XCYL without YCYL", FUSION, r"[XY]CYL needs [XY]CYL"),
    Known("Metainference (DOSCORE and its keywords)", EXPERIMENTS, r"(?i)metainference"),
    Known("the MARTINI, ONEBEAD and GPU options", r"SA[NX]S", r"(MARTINI|ONEBEAD|GPU), which pycvdriver does not"),
    Known("An unknown mass or charge", r"", r"The (mass|charge) of atom \d+ is unknown"),
    Known("SASA with APPROACH", r"SASA_", r"APPROACH needs the temperature"),
    Known("A SELECT or PBMETAD whose SELECTOR no earlier line", r"", r"No earlier SELECTOR has the name"),
    Known("a LEARN_REPLICA that does not exist", r"LEARN_REPLICA", r"There is no replica"),
    Known("A keyword that would have no effect", r"PATH ", r"takes one name here"),
]


def explanation(situation: str, symptom: str) -> str:
    """The row that explains it, if any."""
    rows = (known.row for known in KNOWN if re.search(known.symptom, symptom) and re.search(known.situation, situation))
    return next(rows, "")
