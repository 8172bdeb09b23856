"""Other libraries, with SciPy's functions swapped for ours."""

from unittest.mock import Mock

import networkx
import numpy as np
import pytest
import riemopt
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.datasets import make_swiss_roll
from sklearn.decomposition import PCA
from sklearn.manifold import SpectralEmbedding


def before_and_after(monkeypatch, name, compute):
    before = compute()
    ours = Mock(wraps=getattr(riemopt, name.rpartition(".")[2]))
    monkeypatch.setattr(name, ours)
    after = compute()
    # scikit-learn turns to another solver if this one raises.
    assert ours.call_count == 1
    ours(*ours.call_args.args, **ours.call_args.kwargs)
    return before, after


def test_spectral_embedding(monkeypatch):
    points, _ = make_swiss_roll(800, random_state=0)
    embedding = SpectralEmbedding(3, n_neighbors=10, eigen_solver="arpack", random_state=0)
    name = "sklearn.manifold._spectral_embedding.eigsh"
    assert_allclose(*before_and_after(monkeypatch, name, lambda: embedding.fit_transform(points)), atol=1e-10)


def test_spectral_embedding_by_lobpcg(monkeypatch):
    points, _ = make_swiss_roll(800, random_state=0)
    embedding = SpectralEmbedding(3, n_neighbors=10, eigen_solver="lobpcg", eigen_tol=1e-9, random_state=0)
    name = "sklearn.manifold._spectral_embedding.lobpcg"
    assert_allclose(*before_and_after(monkeypatch, name, lambda: embedding.fit_transform(points)), atol=1e-6)


@pytest.mark.parametrize("form", [sp.csr_matrix, sp.coo_array.toarray])
def test_principal_components(monkeypatch, form):
    samples = form(sp.random_array((600, 250), density=0.1, rng=0))
    analysis = PCA(5, svd_solver="arpack", random_state=0)
    name = "sklearn.decomposition._pca.svds"
    assert_allclose(*before_and_after(monkeypatch, name, lambda: analysis.fit_transform(samples)), atol=1e-10)


@pytest.mark.parametrize("normalized", [False, True])
def test_fiedler_vector(monkeypatch, normalized):
    graph = networkx.connected_watts_strogatz_graph(500, 6, 0.1, seed=0)

    def compute():
        return networkx.fiedler_vector(graph, normalized=normalized, method="lanczos", seed=0)

    theirs, ours = before_and_after(monkeypatch, "scipy.sparse.linalg.eigsh", compute)
    assert_allclose(ours * np.sign(ours @ theirs), theirs, atol=1e-7)
