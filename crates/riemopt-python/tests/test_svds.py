"""`svds` beside a dense decomposition, at sizes where the iterative methods run."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from riemopt import svds
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator


def opaque(matrix):
    return LinearOperator(matrix.shape, lambda x: matrix @ x, lambda y: matrix.conj().T @ y, dtype=matrix.dtype)


def random_matrix(shape, scalar="d"):
    return sp.random_array(shape, density=0.05, dtype=scalar, rng=0)


@pytest.mark.parametrize("shape", [(500, 200), (200, 500)])
@pytest.mark.parametrize("scalar", "fdFD")
@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array, sp.coo_array.toarray, opaque])
@pytest.mark.parametrize("which", ["LM", "SM"])
def test_triplets_are_those_of_the_dense_decomposition(shape, scalar, form, which):
    matrix = random_matrix(shape, scalar)
    expected = np.linalg.svd(matrix.toarray().astype("D"), compute_uv=False)[::-1]
    u, s, vh = svds(form(matrix), 4, which=which)
    assert (u.dtype.char, s.dtype.char, vh.dtype.char) == (scalar, scalar.lower(), scalar)
    rounding = 300 * np.finfo(scalar).eps * expected[-1]
    assert_allclose(s, expected[-4:] if which == "LM" else expected[:4], atol=rounding)
    assert_allclose(matrix @ vh.conj().T, u * s, atol=rounding)
    assert_allclose(u.conj().T @ matrix, s[:, None] * vh, atol=rounding)


def test_vectors_beyond_the_rank_are_orthonormal():
    u, s, vh = svds(np.ones((300, 200)), 3)
    assert_allclose(s, [0, 0, np.sqrt(60000)], atol=1e-10)
    assert_allclose(u.T @ u, np.eye(3), atol=1e-12)
    assert_allclose(vh @ vh.T, np.eye(3), atol=1e-12)


def test_only_the_vectors_that_were_asked_for_are_returned():
    matrix = random_matrix((150, 120))
    assert svds(matrix, 2, return_singular_vectors=False).shape == (2,)
    assert svds(matrix, 2, return_singular_vectors="u")[2] is None
    assert svds(matrix, 2, return_singular_vectors="vh")[0] is None


@pytest.mark.parametrize("shape", [(150, 120), (120, 150)])
@pytest.mark.parametrize("solver", ["arpack", "lobpcg", "propack"])
def test_each_solver_has_its_own_length_of_start(shape, solver):
    matrix = random_matrix(shape)
    start = np.ones(shape[0] if solver == "propack" else min(shape))
    assert_allclose(svds(matrix, 1, v0=start, solver=solver)[1], [np.linalg.norm(matrix.toarray(), 2)], rtol=1e-13)


def test_the_start_and_the_seed_take_effect():
    matrix = random_matrix((500, 400))
    starts = [{"rng": 1}, {"random_state": 2}, {"v0": np.ones(400)}, {"v0": np.arange(400.0)}]
    assert len({svds(matrix, 3, **start)[0].tobytes() for start in starts}) == len(starts)


def test_a_run_that_is_cut_short_raises():
    with pytest.raises(ArpackNoConvergence, match="ARPACK error -1: No convergence"):
        svds(sp.diags_array(np.arange(4000.0)), 1, ncv=3, maxiter=1)
