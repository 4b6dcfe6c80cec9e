"""PCA, MDS, landmarks and sketch-map against brute force, and what they need of memory."""

import logging
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from helpers import ROOT, run, write_colvar, write_xyz
from pycvdriver import InputError, compute
from pycvdriver.actions.analysis import eigenvectors
from pycvdriver.core.data import size_limits

FILTERS = "HIGH_DIM_FUNCTION={SMAP R_0=2 A=3 B=4} LOW_DIM_FUNCTION={SMAP R_0=2 A=2 B=2}"


def collected(frames=60, width=4, periodic=False, extra=""):
    """The input that collects random values, and the rows that count."""
    rows = np.random.default_rng(0).normal(size=(frames + 1, width)) * np.linspace(1.5, 0.5, width)
    names = [f"r.c{i}" for i in range(width)]
    header = "".join(f"#! SET min_{name} -pi\n#! SET max_{name} pi\n" for name in names) * periodic
    rows = (rows + np.pi) % (2 * np.pi) - np.pi if periodic else rows
    write_colvar("series", dict(zip(names, rows.T, strict=True)), header)
    return f"r: READ FILE=series VALUES=r.* IGNORE_TIME\nff: COLLECT_FRAMES ARG=r.* {extra}\n", rows[1:]


def squared_distances(a, b, periodic=False):
    gaps = a[:, None] - b
    return (((gaps + np.pi) % (2 * np.pi) - np.pi if periodic else gaps) ** 2).sum(axis=2)


def signed(columns):
    """By the rule of DIAGONALIZE."""
    return columns * np.sign(columns[0])


def smap(d, a, b, r0=2):
    return (1 + (2 ** (a / b) - 1) * (d / r0) ** a) ** (-b / a)


@pytest.mark.parametrize(("frames", "width"), [(60, 4), (5, 9)])
def test_pca_is_the_singular_value_decomposition(frames, width):
    text, x = collected(frames, width, extra="LOGWEIGHTS=r.c0")
    result = compute(text + "pca: PCA ARG=ff NLOW_DIM=3", None, "pca,pca_eig.*,pca_covar,pca_mean")
    weights = np.exp(x[:, 0]) / np.exp(x[:, 0]).sum()
    _, singular, axes = np.linalg.svd((x - weights @ x) * np.sqrt(weights[:, None]))
    np.testing.assert_allclose(result["pca"], (x - weights @ x) @ signed(axes[:3].T), atol=1e-10)
    np.testing.assert_allclose([result[f"pca_eig.vals-{i}"] for i in (1, 2, 3)], singular[:3] ** 2)
    np.testing.assert_allclose(result["pca_covar"], np.cov(x.T, aweights=weights, ddof=0), atol=1e-12)


def test_a_large_matrix_has_the_same_eigenvectors_by_iteration(monkeypatch):
    monkeypatch.setattr(eigenvectors, "_LARGE", 0)
    factor = np.random.default_rng(0).normal(size=(80, 80))
    values, vectors = np.linalg.eigh(factor + factor.T)
    found = eigenvectors.leading_eigenpairs(factor + factor.T, 3)
    np.testing.assert_allclose(found[0], values[:-4:-1])
    np.testing.assert_allclose(found[1].T, signed(vectors[:, :-4:-1]), atol=1e-9)


def chain(frames):
    """Twelve atoms that wobble and tumble."""
    random = np.random.default_rng(1)
    shapes = np.cumsum(random.normal(0, 0.15, (12, 3)), axis=0) + random.normal(0, 0.02, (frames, 12, 3))
    return shapes @ Rotation.random(frames, 2).as_matrix()


@pytest.mark.parametrize("centre", [0.0, 2.0])
def test_a_molecule_is_collected_whole_wherever_it_lies_in_the_box(centre):
    """PLUMED tears one that lies in the middle."""
    positions = chain(6)
    data = compute("ff: COLLECT_FRAMES ATOMS=1-12", (positions + centre) % 4, "ff_data", box=[4, 4, 4])["ff_data"]
    first, *others = (own - own.mean(axis=0) for own in positions[1:])
    np.testing.assert_allclose(data[0], first.T.ravel(), atol=1e-12)
    rmsds = [Rotation.align_vectors(first, other)[1] / np.sqrt(12) for other in others]
    np.testing.assert_allclose(np.linalg.norm(data[1:] - data[0], axis=1), rmsds)


def test_each_block_is_laid_on_its_own_first_frame():
    positions = chain(7)
    blocks = compute("ff: COLLECT_FRAMES ATOMS=1-12 CLEAR=3", positions, "ff_data")["ff_data"]
    alone = compute("ff: COLLECT_FRAMES ATOMS=1-12", positions[3:], "ff_data")["ff_data"]
    np.testing.assert_allclose(blocks[6], alone, atol=1e-12)
    np.testing.assert_allclose(alone[0], (positions[4] - positions[4].mean(axis=0)).T.ravel(), atol=1e-12)


@pytest.mark.parametrize("periodic", [False, True])
def test_classical_mds(periodic):
    text, x = collected(periodic=periodic)
    centring = np.eye(60) - 1 / 60
    values, vectors = np.linalg.eigh(-0.5 * centring @ squared_distances(x, x, periodic) @ centring)
    got = compute(text + "mds: CLASSICAL_MDS ARG=ff NLOW_DIM=2", None, "mds")["mds"]
    np.testing.assert_allclose(got, signed(vectors[:, :-3:-1]) * np.sqrt(values[:-3:-1]), atol=1e-10)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("matrix", ["", "DISSIMILARITIES=lazy", "DISSIMILARITIES=held"])
def test_farthest_points_and_their_weights(periodic, matrix):
    text, x = collected(300, periodic=periodic)
    text += (
        "t: TRANSPOSE ARG=ff_data\nlazy: DISSIMILARITIES ARG=ff_data,t SQUARED\nheld: COMBINE ARG=lazy PERIODIC=NO\n"
    )
    result = compute(f"{text}ll: LANDMARK_SELECT_FPS ARG=ff NLANDMARKS=20 {matrix}", None, "ll.*,ll_mask,ll_weights")
    squares, got = squared_distances(x, x, periodic), np.flatnonzero(result["ll_mask"] == 0)

    def sampled(first):
        chosen = [first]
        while len(chosen) < 20:
            chosen.append(squares[chosen].min(axis=0).argmax())
        return sorted(chosen)

    assert got.tolist() in [sampled(first) for first in got]
    np.testing.assert_allclose(result["ll_data"], x[got])
    np.testing.assert_allclose(result["ll_rectdissims"], squares[:, got], atol=1e-12)
    np.testing.assert_allclose(result["ll_weights"], np.bincount(squares[:, got].argmin(axis=1)) / 300)


@pytest.mark.parametrize("kind", ["STRIDE", "RANDOM", "FPS"])
def test_too_few_frames_for_the_landmarks(kind, caplog):
    text, x = collected(5)
    result = compute(f"{text}ll: LANDMARK_SELECT_{kind} ARG=ff NLANDMARKS=99999999999", None, "ll_data")
    np.testing.assert_array_equal(result["ll_data"], x)
    assert "chose 5 and not 99999999999, because there are only 5" in caplog.text


def test_a_frame_that_is_not_a_number_gives_its_weight_to_no_landmark_in_silence():
    text = collected()[0] + "n: CUSTOM ARG=r.c0 FUNC=sqrt(x+2) PERIODIC=NO\ngg: COLLECT_FRAMES ARG=n\n"
    result = compute(text + "ll: LANDMARK_SELECT_STRIDE ARG=gg NLANDMARKS=3", None, "gg_data,ll_weights")
    assert np.isnan(result["gg_data"]).any()
    assert np.isnan(result["ll_weights"]).all()


@pytest.mark.parametrize("method", ["", "NCYCLES=1", "USE_SMACOF NCYCLES=1"])
def test_a_sketch_map_is_a_minimum_of_its_stress_and_so_is_each_frame_s_place(method, caplog):
    text, x = collected(80)
    text += f"ll: LANDMARK_SELECT_FPS ARG=ff NLANDMARKS=15\nmap: SKETCHMAP ARG=ll NLOW_DIM=2 {FILTERS} {method}"
    result = compute(
        text + " PROJECT_ALL CGTOL=1e-12 OS_CGTOL=1e-12", None, "map,map.osample,map_mds,ll_data,ll_weights"
    )
    landmarks, weights = result["ll_data"], result["ll_weights"]

    def stresses(points, high, on_map):
        return (smap(cdist(points, on_map), 2, 2) - smap(cdist(high, landmarks), 3, 4)) ** 2 @ weights

    def total(points):
        return weights @ stresses(points, landmarks, points)

    assert total(result["map"]) < total(result["map_mds"])
    placed = stresses(result["map_osample"], x, result["map"])
    for nudge in np.random.default_rng(0).normal(0, 1e-3, (10, 15, 2)):
        assert total(result["map"] + nudge) > total(result["map"])
        assert (stresses(result["map_osample"] + nudge[0], x, result["map"]) > placed).all()
    warnings = [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]
    assert all("SMACOF has not converged" in message for message in warnings)


def test_frames_are_placed_with_no_more_stress_than_by_plumed():
    """PLUMED 2.10.1 wrote the file, with this input and DUMPVECTOR ARG=map_osample FMT=%.8f."""
    filters = FILTERS.replace("R_0=2", "R_0=0.15")
    text = f"""d: DISTANCE ATOMS=1,2\ne: DISTANCE ATOMS=3,4\nf: DISTANCE ATOMS=5,7
    ff: COLLECT_FRAMES ARG=d,e,f STRIDE=3
    ll: LANDMARK_SELECT_FPS ARG=ff NLANDMARKS=12\nmap: SKETCHMAP ARG=ll NLOW_DIM=2 PROJECT_ALL {filters}"""
    result = compute(text, ROOT / "regtest/data/walk.xyz", "map,map_osample,ll_rectdissims,ll_weights")
    theirs, targets = np.loadtxt(ROOT / "tests/data/plumed_osample")[:, 2:], np.sqrt(result["ll_rectdissims"])

    def stresses(points):
        return (smap(cdist(points, result["map"]), 2, 2, 0.15) - smap(targets, 3, 4, 0.15)) ** 2 @ result["ll_weights"]

    np.testing.assert_allclose(result["map_osample"], theirs, atol=2e-3)
    assert (stresses(result["map_osample"]) <= stresses(theirs) * (1 + 1e-6)).all()


def test_smacof_of_plain_distances_recovers_a_flat_map():
    text, x = collected(12, 2)
    text += """t: TRANSPOSE ARG=ff_data\nsquares: DISSIMILARITIES ARG=ff_data,t SQUARED
    w: OUTER_PRODUCT ARG=ff_ones,ff_ones
    bent: CUSTOM ARG=ff_r_c0,ff_r_c1 FUNC=2*y+0.2*x^2 PERIODIC=NO
    map: ARRANGE_POINTS ARG=ff_r_c0,bent TARGET1=squares WEIGHTS1=w MINTYPE=smacof SMACTOL=1e-14"""
    points = np.column_stack(list(compute(text, None, "map.*").values())[1:])
    np.testing.assert_allclose(cdist(points, points), cdist(x, x), atol=1e-5)


def test_many_frames_never_make_a_matrix_of_all_pairs():
    positions = np.random.default_rng(0).normal(size=(100_001, 2, 3))
    text = """d: DISTANCE ATOMS=1,2 COMPONENTS\nff: COLLECT_FRAMES ARG=d.*\npca: PCA ARG=ff NLOW_DIM=2
    mds: CLASSICAL_MDS ARG=ff NLOW_DIM=2\nt: TRANSPOSE ARG=ff_data\napart: DISSIMILARITIES ARG=ff_data,t SQUARED
    ll: LANDMARK_SELECT_FPS ARG=ff NLANDMARKS=500 DISSIMILARITIES=apart"""
    compute(text, positions[:600], "pca,mds,ll_weights")
    tracemalloc.start()
    result = compute(text, positions, "pca,mds,ll_weights", threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(np.abs(result["mds"]), np.abs(result["pca"]), atol=1e-8)
    assert result["ll_weights"].shape == (500,)
    # Even the frames × landmarks would take 400 MB.
    assert peak < 100e6


def test_what_would_not_fit_is_refused_before_the_last_frame(monkeypatch):
    monkeypatch.setattr(size_limits, "memory_bytes", lambda: 2**25)
    text, _ = collected(3000)
    text += f"map: SKETCHMAP ARG=ff NLOW_DIM=2 {FILTERS}\nDUMPVECTOR ARG=map FILE=map\nPRINT ARG=r.c0 FILE=COLVAR"
    with pytest.raises(InputError, match=r"plumed.dat:3: .*SKETCHMAP would make 800 × 800 numbers.*STRIDE.*landmarks"):
        run(text, noatoms=True, block_frames=89)
    assert len(Path("COLVAR").read_text().splitlines()) < 1000


def test_the_spellings_of_plumed_2_9():
    positions = chain(30)
    write_xyz(positions, np.zeros((3, 3)))
    text = f"""phi: TORSION ATOMS=1-4\npsi: TORSION ATOMS=5-8
    cc: COLLECT_FRAMES ATOMS=1-12
    OUTPUT_ANALYSIS_DATA_TO_PDB USE_OUTPUT_DATA_FROM=cc FILE=traj.pdb
    pca: PCA USE_OUTPUT_DATA_FROM=cc METRIC=OPTIMAL NLOW_DIM=2
    dat: PROJECT_ALL_ANALYSIS_DATA USE_OUTPUT_DATA_FROM=cc PROJECTION=pca
    OUTPUT_ANALYSIS_DATA_TO_COLVAR USE_OUTPUT_DATA_FROM=dat ARG=dat.* FILE=pca_data
    angles: COLLECT_FRAMES ARG=phi,psi
    OUTPUT_ANALYSIS_DATA_TO_COLVAR USE_OUTPUT_DATA_FROM=angles ARG=angles.* FILE=angles
    distmat: EUCLIDEAN_DISSIMILARITIES USE_OUTPUT_DATA_FROM=angles METRIC=EUCLIDEAN
    fps: LANDMARK_SELECT_FPS USE_OUTPUT_DATA_FROM=distmat NLANDMARKS=8
    OUTPUT_ANALYSIS_DATA_TO_COLVAR USE_OUTPUT_DATA_FROM=fps FILE=landmarks
    mds: CLASSICAL_MDS USE_OUTPUT_DATA_FROM=fps NLOW_DIM=2
    all: PROJECT_ALL_ANALYSIS_DATA USE_OUTPUT_DATA_FROM=distmat PROJECTION=mds
    smap: SKETCH_MAP MATRIX=fps NLOW_DIM=2 {FILTERS} CGRID_SIZE=5 FGRID_SIZE=20 ANNEAL_STEPS=0
    osample: PROJECT_ALL_ANALYSIS_DATA USE_OUTPUT_DATA_FROM=distmat PROJECTION=smap
    today: SKETCHMAP ARG=fps NLOW_DIM=2 {FILTERS} CGRID_SIZE=5 FGRID_SIZE=20 NCYCLES=5 PROJECT_ALL"""
    result = compute(text, "traj.xyz", "pca,mds,fps.*,fps_weights,all,osample,today_osample")
    assert Path("pca_data").read_text().startswith("#! FIELDS dat.coord-1 dat.coord-2 weight\n")
    assert Path("angles").read_text().startswith("#! FIELDS angles.phi angles.psi weight\n")
    np.testing.assert_allclose(np.loadtxt("pca_data"), np.column_stack([result["pca"], np.ones(29)]), atol=1e-6)
    assert np.loadtxt("landmarks")[:, 2].sum() == pytest.approx(29)
    np.testing.assert_array_equal(result["osample"], result["today_osample"])
    landmarks, weights, targets = result["mds"], result["fps_weights"], np.sqrt(result["fps_rectdissims"])
    stresses = [(cdist(result["all"] + nudge, landmarks) - targets) ** 2 @ weights for nudge in (0, 0.05, -0.05)]
    assert not np.argmin(stresses, axis=0).any()
    lines = [line for line in Path("traj.pdb").read_text().splitlines() if line.startswith("ATOM")]
    last = np.array([[float(line[i : i + 8]) for i in (30, 38, 46)] for line in lines[-12:]]) / 10
    np.testing.assert_allclose(cdist(last, last), cdist(positions[-1], positions[-1]), atol=2e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("PCA ARG=r NLOW_DIM=2", "r is not the label of an earlier COLLECT_FRAMES"),
        ("PCA ARG=ff NLOW_DIM=5", "ff has only 4 numbers"),
        ("PCA ARG=ff NLOW_DIM=2 METRIC=OPTIMAL", "The metric of ff is EUCLIDEAN"),
        ("PCA ARG=ff NLOW_DIM=2 STRIDE=2", "STRIDE needs FILE"),
        ("CLASSICAL_MDS ARG=ff NLOW_DIM=99999999", "at most 10,000"),
        ("COLLECT_FRAMES ARG=ff_ones", "ARG takes scalars"),
        ("CREATE_MASK ARG=ff_ones TYPE=stride", "needs NZEROS"),
        ("SELECT_WITH_MASK ARG=ff_data MASK=ff_ones", "needs ROW_MASK"),
        ("SELECT_WITH_MASK ARG=ff_data COLUMN_MASK=ff_logweights", "has 60 elements, and ff_data needs 4"),
        ("LANDMARK_SELECT_FPS ARG=ff NLANDMARKS=2 NODISSIMILARITIES", "without dissimilarities"),
        ("LANDMARK_SELECT_STRIDE ARG=ff NLANDMARKS=2 DISSIMILARITIES=ff_data", "is 60 × 4, and must be 60 × 60"),
        (f"SKETCH_MAP MATRIX=ff NLOW_DIM=2 {FILTERS}", "ANNEAL_STEPS=0"),
        ("DUMPPDB ATOMS=ff_data FILE=x.pdb", "ATOMS needs ATOM_INDICES"),
        ("EUCLIDEAN_DISSIMILARITIES USE_OUTPUT_DATA_FROM=ff METRIC=OPTIMAL", "give later actions its label in ARG="),
    ],
)
def test_bad_input(line, message):
    with pytest.raises(InputError, match=f":3: .*{message}"):
        compute(f"{collected()[0]}x: {line}", None)


def test_doubtful_input_gets_a_warning(caplog):
    compute(collected(periodic=True)[0] + "pca: PCA ARG=ff NLOW_DIM=2", None)
    assert "takes the periodic values of ff as plain numbers" in caplog.text
    compute("ff: COLLECT_FRAMES ATOMS=1-12\nDUMPPDB ATOMS=ff_data ATOM_INDICES=1-12 FILE=x.pdb", chain(3))
    assert "by 1/√12 of what" in caplog.text
