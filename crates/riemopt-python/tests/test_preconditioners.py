"""`lobpcg`, `multigrid`, and the preconditioners of `eigenpairs`."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import riemopt
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.testing import assert_allclose

SIDES = (31, 27)
SWAP = """
import importlib, riemopt
importlib.import_module("scipy.sparse.linalg._eigen.lobpcg").lobpcg = riemopt.lobpcg
"""


def membrane(dtype=float):
    lines = [sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)) for side in SIDES]
    values = np.add.outer(*(4 * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2)) ** 2 for side in SIDES))
    return sp.kronsum(*lines, format="csr").astype(dtype), np.sort(values, axis=None)


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("name", ["jacobi", "multigrid", "given"])
def test_each_preconditioner_gives_the_lowest_modes(name, dtype):
    matrix, values = membrane(dtype)
    mass = 2 * sp.eye_array(len(values), dtype=dtype)
    preconditioner = name
    if name == "given":
        preconditioner = riemopt.multigrid(matrix)
        matrix, mass = (sla.LinearOperator(a.shape, matvec=a.dot, dtype=dtype) for a in (matrix, mass))
    pairs = riemopt.eigenpairs(matrix, 4, which="smallest", mass=mass, preconditioner=preconditioner)
    assert (pairs.converged, pairs.method, pairs.preconditioner, pairs.shift) == (True, "lobpcg", name, None)
    assert_allclose(pairs.values, values[:4] / 2, rtol=max(1e-8, 1e3 * np.finfo(dtype).eps))


def test_a_count_can_be_demanded():
    pairs = riemopt.eigenpairs(membrane()[0], 3, which="smallest", preconditioner="multigrid", certify=True)
    assert pairs.certified and pairs.preconditioner == "multigrid"


@pytest.mark.parametrize("unit", [1, 1j])
def test_multigrid_preconditions_scipys_conjugate_gradients(unit):
    matrix, values = membrane()
    solution = unit * np.random.default_rng(0).standard_normal(len(values))
    found, failed = sla.cg(
        matrix.astype(solution.dtype), matrix @ solution, M=riemopt.multigrid(matrix), rtol=1e-10, maxiter=20
    )
    assert not failed
    assert_allclose(found, solution, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda a: riemopt.multigrid(-a), "positive"),
        (lambda a: riemopt.multigrid(sla.LinearOperator(a.shape, matvec=a.dot)), "entries"),
        (lambda a: riemopt.multigrid(a, coordinates=np.ones((5, 3))), "coordinates"),
        (lambda a: riemopt.eigenpairs(a, which="smallest", preconditioner="ilu"), "jacobi, multigrid"),
        (lambda a: riemopt.lobpcg(a, np.ones((a.shape[0], 2))), "dependent"),
        (lambda a: riemopt.lobpcg(a, np.eye(40, 2)), "shape"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call(membrane()[0])


def test_lobpcg_goes_on_outside_the_pairs_that_it_has():
    matrix, values = membrane()
    start = np.random.default_rng(0).standard_normal((len(values), 3))
    options = {"M": riemopt.multigrid(matrix), "tol": 1e-9, "maxiter": 99, "largest": False}
    first, vectors = riemopt.lobpcg(matrix, start, **options)
    second, _, history = riemopt.lobpcg(matrix, start, Y=vectors, retResidualNormsHistory=True, **options)
    assert_allclose([*first, *second], values[:6], rtol=1e-12)
    assert history[-1].max() <= 1e-9 < history[0].min()


def test_scipys_own_tests_of_lobpcg_pass_but_for_those_that_the_manual_explains(tmp_path):
    (tmp_path / "swap.py").write_text(SWAP)
    module = "scipy.sparse.linalg._eigen.lobpcg.tests.test_lobpcg"
    # The test that is left out is of a private function of SciPy's.
    options = ["-q", "-p", "swap", "-p", "no:cacheprovider", "-k", "not test_b_orthonormalize", "--pyargs", module]
    output = subprocess.run(
        [sys.executable, "-B", "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    manual = (Path(__file__).parents[3] / "docs/python.md").read_text()
    failed = re.findall(r"^FAILED .*::(\w+)", output, re.MULTILINE)
    assert failed and all(f"`{name}`" in manual for name in failed), output
    assert int(re.search(r"(\d+) passed", output)[1]) >= 240


def test_nesterov_uses_a_preconditioner():
    weights = np.geomspace(1, 1e6, 50)
    result = riemopt.minimize(
        riemopt.Euclidean(50),
        lambda x: weights @ (x - 1) ** 2,
        lambda x: 2 * weights * (x - 1),
        preconditioner=lambda x, v: v / weights,
        solver="nesterov",
    )
    assert result.converged and result.iterations < 50
    assert_allclose(result.point, 1, atol=1e-6)
