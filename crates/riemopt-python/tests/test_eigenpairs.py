"""What `eigenpairs` offers beyond SciPy."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from matrices import grid, mass
from numpy.testing import assert_allclose, assert_array_equal
from riemopt import eigenpairs

A, VALUES = grid()


@pytest.mark.parametrize("method", ["chebyshev", "lanczos", "dense", "nesterov", "cg", "steepest"])
def test_each_method_finds_the_values_within_its_error_bounds(method):
    matrix, values = grid(9, 14)
    pairs = eigenpairs(matrix, 3, method=method)
    assert (pairs.converged, pairs.method) == (True, method)
    assert (abs(pairs.values - values[::-1][:3]) <= pairs.error_bounds).all()


def test_an_interval_is_complete_and_certified():
    pairs = eigenpairs(A, interval=(1.0, 1.5))
    assert pairs.certified
    assert_allclose(pairs.values, VALUES[(VALUES >= 1.0) & (VALUES <= 1.5)], rtol=1e-10)
    assert eigenpairs(A, interval=[9, 10]).vectors.shape == (A.shape[0], 0)


def test_the_nearest_values_of_a_pencil_come_nearest_first():
    values = scipy.linalg.eigvalsh(A.toarray(), mass(A.shape[0]).toarray())
    pairs = eigenpairs(A, 4, near=2.0, mass=mass(A.shape[0]))
    assert_allclose(pairs.values, values[np.argsort(abs(values - 2.0))[:4]], rtol=1e-10)


@pytest.mark.parametrize("budget", [{"max_iterations": 2}, {"max_products": 40}, {"max_time": 0}])
def test_a_budget_ends_the_run_with_its_best_pairs(budget):
    pairs = eigenpairs(A, 4, method="cg", **budget)
    assert [pairs.stop_reason] == list(budget)
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(4), atol=1e-12)
    assert "NOT converged" in str(pairs)


def test_a_callback_sees_the_history_and_may_stop_the_run():
    seen = []
    pairs = eigenpairs(A, 2, method="cg", callback=lambda record: seen.append(record) or record.iteration == 3)
    assert pairs.stop_reason == "interrupted"
    assert seen == list(pairs.history)


def test_a_good_start_saves_products():
    cold = eigenpairs(A, 4, method="cg")
    assert eigenpairs(A, 4, method="cg", start=cold.vectors).column_products < cold.column_products / 2


def test_a_result_pickles_and_plots():
    pairs = eigenpairs(A, 2)
    copy = pickle.loads(pickle.dumps(pairs))
    assert (str(copy), copy.history) == (str(pairs), pairs.history)
    assert_array_equal(copy.plot().lines[0].get_ydata(), pairs.history.residual)


@pytest.mark.parametrize(
    "options",
    [
        {"k": -1},
        {"k": 1.5},
        {"k": 10**30},
        {"which": "LM"},
        {"which": "largest", "near": 1.0},
        {"k": 2, "interval": (0, 1)},
        {"interval": (1, 0)},
        {"interval": (0, 1, 2)},
        {"near": np.nan},
        {"method": "other"},
        {"tolerance": -1.0},
        {"tolerance": "small"},
        {"max_time": -1},
        {"seed": -1},
        {"start": np.ones(3)},
        {"start": np.full(A.shape[0], np.nan)},
        {"callback": 3},
        {"mass": np.eye(3)},
    ],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises((ValueError, TypeError)):
        eigenpairs(A, **options)
