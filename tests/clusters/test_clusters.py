import json
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.covariance import oas

import modetest_jax as mt
from modetest_jax._cli.main import main
from modetest_jax.clusters import _cloud
from modetest_jax.clusters._directions import discriminant
from modetest_jax.clusters._neighbours import Clustering

QUICK = {"n_resamples": 99, "rng": 0, "backend": "numba"}


def three_clusters(rng, sizes=(60, 120, 200)):
    truth = np.repeat([0, 1, 2], sizes)
    return rng.normal(size=(len(truth), 4)) + 9 * np.eye(4)[truth], truth


def split_again(x, truth):
    """Each true cluster in two halves."""
    return 2 * truth + (x[:, 3] > 0)


def heaped(rng):
    x = rng.normal(50, 15, (300, 2))
    return np.where(rng.random(x.shape) < 0.7, np.round(x / 10) * 10, np.round(x))


CLOUDS = {
    "box": lambda rng: rng.random((150, 3)) * [3, 1, 1],
    "skewed": lambda rng: rng.lognormal(size=(150, 6)),
    "wide": lambda rng: rng.normal(size=(45, 100)),
    "counts": lambda rng: rng.poisson(1, (300, 3)),
    "heaped": heaped,
    "rounded alike": lambda rng: np.round(
        rng.normal(size=(600, 1)) + rng.normal(0, 0.15, (600, 4))
    ),
    "copied": lambda rng: np.tile(rng.normal(size=(40, 3)), (6, 1)),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_one_cloud_is_seldom_rejected(name, rng):
    pvalues = [mt.clusters.modetest(CLOUDS[name](rng), **QUICK).pvalue for _ in range(40)]
    assert np.sum(np.array(pvalues) <= 0.05) <= 5  # At the level 0.05, six have the chance 0.014.


def test_pairs_from_k_means_on_one_cloud_are_seldom_rejected(rng):
    pvalues = []
    for _ in range(25):
        x = rng.normal(size=(300, 5))
        labels = KMeans(3, n_init=1, random_state=0).fit_predict(x)
        pvalues += list(mt.clusters.pairs(x, labels, **QUICK).pvalue)
    assert len(pvalues) == 75 and np.mean(np.array(pvalues) <= 0.05) <= 0.06


@pytest.mark.parametrize("standardise", [False, True])
def test_cigars_are_parted_in_the_units_of_the_data(standardise, rng, pyplot):
    side = rng.integers(0, 2, 300)
    x = np.column_stack([rng.normal(0, 5, (300, 3)), rng.normal(side, 0.08), np.full(300, 0.1)])
    x[:, 3] += 0.5 * x[:, 0]
    x = x * [10, 1, 1, 2, 1] + 1000
    found = mt.clusters.modetest(x, standardise=standardise, **QUICK)
    assert found.pvalue < 1e-6 and (found.labels == side).all()
    assert found.direction == pytest.approx([-0.0995, 0, 0, 0.995, 0], abs=0.02)
    assert found.projection == pytest.approx(x @ found.direction)
    assert pickle.loads(pickle.dumps(found)).plot().lines[0].get_xdata()[0] == found.cut


def test_clusters_of_yes_and_no_answers_are_found(rng):
    side = rng.integers(0, 2, 300)
    found = mt.clusters.modetest((rng.random((300, 20)) < 0.1) ^ (side[:, None] == 1), **QUICK)
    assert found.pvalue < 0.01 and (found.labels == side).all()


def test_the_discriminant_is_that_of_the_shrunk_covariance(rng):
    for rows, columns in (60, 5), (8, 30):
        first, second = rng.normal(size=(2, rows, columns)) * np.linspace(1, 4, columns)
        centred = np.vstack([first - first.mean(0), second - second.mean(0)])
        expected = np.linalg.solve(oas(centred)[0], second.mean(0) - first.mean(0))
        assert discriminant(first, second) == pytest.approx(expected)


def test_neighbours_and_regions_are_as_defined(rng):
    x = rng.normal(size=(300, 2))
    clustering = Clustering.of(x, KMeans(6, n_init=1, random_state=0).fit_predict(x), 6)
    centres, expected = clustering.centres, []
    for pair in zip(*np.triu_indices(6, 1), strict=True):
        (a, b), others = centres[list(pair)], np.delete(centres, pair, axis=0)
        if np.linalg.norm(others - (a + b) / 2, axis=1).min() > np.linalg.norm(a - b) / 2:
            expected.append(pair)
        segment, inside = np.linspace(a, b, 20_001), np.ones(300, bool)
        for other in others:
            nearest = segment[np.linalg.norm(segment - other, axis=1).argmin()]
            inside &= np.linalg.norm(x - nearest, axis=1) <= np.linalg.norm(x - other, axis=1)
        assert clustering.region(pair).tolist() == np.flatnonzero(inside).tolist()
    assert sorted(clustering.neighbours()) == expected


def test_halves_are_joined_and_true_clusters_are_distinct(rng, pyplot):
    x, truth = three_clusters(rng)
    labels = np.array(list("abcdef"))[split_again(x, truth)]
    found = mt.clusters.pairs(x, labels, **QUICK)
    together = sorted(map("".join, found.pairs[~found.rejected]))
    assert together == ["ab", "cd", "ef"] and found.rejected.sum() >= 2
    assert list(found.to_frame().pvalue) == list(found.pvalue) and found.plot().texts
    merged = mt.clusters.merge(x, labels, **QUICK)
    assert merged.n_clusters == 3 and (merged.joins["pvalue"] > 0.05).all()
    assert (pd.factorize(merged.labels)[0] == truth).all() and "6 clusters merged" in repr(merged)


def test_every_container_gives_the_same_pairs(rng):
    x, truth = three_clusters(rng, (40, 40, 60))
    frame = pd.DataFrame(x).rename(str)
    kind = pd.Series(truth, frame.index).astype("category")
    data = anndata.AnnData(rng.normal(size=(140, 60)), kind.to_frame("kind"), obsm={"X_pca": x})
    expected = mt.clusters.pairs(x, truth, **QUICK).pvalue
    forms = [
        (frame, kind[::-1], {}),
        (frame.assign(kind=kind), "kind", {}),
        (sparse.csr_array(x), list(truth), {}),
        (data, "kind", {}),
        (data, kind[::-1], {"use_rep": "X_pca"}),
    ]
    for table, labels, options in forms:
        found = mt.clusters.pairs(table, labels, **options, **QUICK)
        assert found.pvalue == pytest.approx(expected, rel=1e-6)
    assert not mt.clusters.pairs(data, "kind", use_rep="X", **QUICK).rejected.any()


def test_a_large_sparse_matrix_is_reduced_first(rng, monkeypatch):
    monkeypatch.setattr(_cloud, "_MOST_DENSE", 1000)
    side = rng.integers(0, 2, 300)
    counts = rng.poisson(0.2 + 2 * np.outer(side, np.arange(150) < 30))
    found = mt.clusters.modetest(sparse.csr_array(counts), **QUICK)
    assert (found.labels == side).all() and "50 principal components" in repr(found)
    assert found.projection == pytest.approx(counts @ found.direction)


def test_noise_missing_labels_and_tiny_clusters(rng):
    x, truth = three_clusters(rng)
    labels = truth.astype(object)
    labels[:5], labels[5], labels[-1], labels[-2] = -1, None, "lone", "alone"
    merged = mt.clusters.merge(x, labels, noise=-1, **QUICK)
    assert merged.labels.tolist() == [-1] * 5 + [None] + truth[6:].tolist()
    assert merged.n_clusters == 3 and "6 rows of noise" in repr(merged)
    assert "pass noise=-1" in repr(mt.clusters.pairs(x, labels, **QUICK))
    for same in np.zeros(380), np.full(380, -1):
        assert mt.clusters.pairs(x, same, noise=-1, **QUICK).pairs.shape == (0, 2)
        assert mt.clusters.merge(x, same, noise=-1, **QUICK).n_clusters == 1 + same[0]
    far = np.vstack([x, 100 + 50 * np.eye(4)[:2]])
    found = mt.clusters.pairs(far, np.append(truth, [7, 8]), **QUICK)
    assert found.status[(found.pairs == [7, 8]).all(1)].tolist() == ["too few rows"]


def test_missing_values_follow_the_policy(rng):
    x, truth = three_clusters(rng)
    x[3, 1] = np.nan
    found = mt.clusters.modetest(x, nan_policy="omit", **QUICK)
    assert (found.n, found.labels[3]) == (379, -1) and found.pvalue < 0.001
    assert (mt.clusters.merge(x, truth, nan_policy="omit", **QUICK).labels == truth).all()
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        mt.clusters.modetest(x, nan_policy="raise")


@pytest.mark.parametrize(
    ("x", "status"),
    [
        (np.ones((30, 3)), "constant"),
        (np.eye(5), "too few rows"),
        (np.empty((0, 2)), "too few rows"),
        (np.diag([np.nan] + [1] * 29), "missing values"),
        (np.diag([np.inf] + [1] * 29), "infinite"),
    ],
)
def test_what_cannot_be_tested_gets_a_status(x, status):
    labels = np.arange(len(x)) % 2
    with pytest.warns(mt.ModeTestWarning, match=status):
        found, pairs = mt.clusters.modetest(x), mt.clusters.pairs(x, labels)
        merged = mt.clusters.merge(x, labels)
    assert np.isnan([found.pvalue, merged.n_clusters]).all() and (merged.labels == labels).all()
    assert all(status in repr(result) for result in (found, pairs, merged))


def test_mixed_units_warn_and_can_be_standardised(rng):
    x, truth = three_clusters(rng)
    x[:, 3] *= 1e4
    with pytest.warns(mt.ModeTestWarning, match="pass standardise=True"):
        mt.clusters.merge(x, split_again(x, truth), **QUICK)
    assert mt.clusters.merge(x, split_again(x, truth), standardise=True, **QUICK).n_clusters == 3


def test_the_seed_decides_and_the_back_end_does_not(rng):
    x = rng.normal(size=(90, 3)).round(1)
    first, second, third = (
        mt.clusters.modetest(x, **QUICK | own).pvalue
        for own in ({}, {"backend": "numpy"}, {"rng": 1})
    )
    assert first == second != third


def test_the_command(rng, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, truth = three_clusters(rng, (50, 50, 60))
    frame = pd.DataFrame(x, columns=list("abcd")).assign(leiden=split_again(x, truth))
    frame.to_csv("data.csv", index=False)
    anndata.AnnData(x, frame[["leiden"]].rename(str)).write_h5ad("data.h5ad")
    usual = ["--seed", "0", "--n-resamples", "99", "--backend", "numba"]
    assert main(["clusters", "data.csv", "--column", "a", "b", "--plot", "a.png", *usual]) == 0
    assert "Evidence of more than one" in capsys.readouterr().out
    for name in "data.csv", "data.h5ad":
        assert (
            main(["clusters", name, "--labels", "leiden", "-o", "out.csv", "--json", *usual]) == 0
        )
        assert json.loads(capsys.readouterr().out)["n_clusters"] == 3
        assert (pd.factorize(pd.read_csv("out.csv").cluster)[0] == truth).all()
