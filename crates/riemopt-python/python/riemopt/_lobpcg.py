"""SciPy's `lobpcg`."""

import warnings
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _core
from ._arrays import Array, as_array, as_limit
from ._matrices import Matrix, as_matrix, describe, describe_hermitian, scalar_of
from ._symmetry import symmetric_part

# As in SciPy.
DEFAULT_ITERATIONS = 20
DEFAULT_RESTART_CONTROL = 20
LEAST_ROWS_PER_COLUMN = 5


def lobpcg(
    A: Matrix,
    X: Array,
    B: Matrix | None = None,
    M: Matrix | None = None,
    Y: Array | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    largest: bool = True,
    verbosityLevel: int = 0,
    retLambdaHistory: bool = False,
    retResidualNormsHistory: bool = False,
    restartControl: int = DEFAULT_RESTART_CONTROL,
) -> tuple[Any, ...]:
    """Eigenpairs of `A @ x = value * B @ x` by LOBPCG, with the arguments and results of SciPy's `lobpcg`.

    `X` has a guess at each wanted vector as its columns, `M` is a preconditioner, and the vectors stay B-orthogonal to
    the columns of `Y`. Each matrix may be sparse, dense, a LinearOperator or a function of a block. The run ends once
    every residual's norm is at most `tol`, by default n times the root of the precision of `X`, and warns if it has
    not by `maxiter`.

    It returns the values from the wanted end, their vectors, and the histories that were asked for. Like SciPy's, it
    does not check for a missed eigenvalue. `eigenpairs` with a `preconditioner` does.
    """
    start = _columns(X, "X")
    constraints = None if Y is None else _columns(Y, "Y")
    n, count = start.shape
    matrix = _matrix(A, start, "A")
    mass = None if B is None else _matrix(B, start, "B")
    preconditioner = None if M is None else _matrix(M, start, "M")
    scalar = scalar_of(start, matrix, mass, constraints)
    if preconditioner is not None and np.dtype(preconditioner.dtype).kind == "c":
        scalar = scalar.upper()
    if tol is None or tol <= 0:
        tol = n * float(np.sqrt(np.finfo(scalar_of(start)).eps))
    limit = DEFAULT_ITERATIONS if maxiter is None else as_limit(maxiter, "maxiter")
    if restartControl != DEFAULT_RESTART_CONTROL:
        warnings.warn("restartControl has no effect: the run renews its products when they drift", stacklevel=2)
    if verbosityLevel:
        kind = "standard" if mass is None else "generalized"
        print(f"Solving {kind} eigenvalue problem of order {n} for {count} pairs")
    if constraints is None and count <= n < LEAST_ROWS_PER_COLUMN * count:
        warnings.warn(f"The problem size {n} is small beside {count} pairs, so it is solved densely", stacklevel=2)
        start = np.eye(n)

    options: dict[str, object] = {
        "start": as_array(start, scalar, "X"),
        "constraints": None if constraints is None else as_array(constraints, scalar, "Y"),
        "largest": bool(largest),
        "tolerance": tol,
        # SciPy's count begins after the first step.
        "max_iterations": (limit or 0) + 1,
    }
    if mass is not None:
        options["mass"] = describe_hermitian(symmetric_part(mass, scalar, "B"), scalar, "B")
    if preconditioner is not None:
        options["preconditioner"] = describe(preconditioner, scalar, "M")
    fields = _core.lobpcg(scalar, describe_hermitian(symmetric_part(matrix, scalar, "A"), scalar, "A"), options)

    # SciPy's histories end with the last iterate once more.
    real = np.finfo(scalar).dtype
    values, residuals = (
        np.array([*fields[name], fields[name][-1]], real)[:, :count] for name in ("values", "residuals")
    )
    if verbosityLevel:
        for step, (ritz_values, norms) in enumerate(zip(values[:-1], residuals[:-1], strict=True)):
            print(f"iteration {step}: values {ritz_values}, residual norms {norms}")
    if not fields["converged"]:
        message = (
            f"Exited at iteration {len(values) - 3} with residual norms {residuals[-1]}, above the tolerance {tol}"
        )
        warnings.warn(message, stacklevel=2)
    asked = [values] * bool(retLambdaHistory) + [residuals] * bool(retResidualNormsHistory)
    histories = ([np.squeeze(row) for row in history] for history in asked)
    return values[-1].copy(), fields["vectors"][:, :count], *histories


def _columns(given: object, what: str) -> Array:
    columns = np.asarray(_at_most_double(np.asarray(given)))
    if columns.ndim != 2:
        raise ValueError(f"{what} must have two axes, but has shape {columns.shape}")
    return columns


def _at_most_double(matrix: Matrix) -> Matrix:
    """SciPy takes extended precision too, but computes no better with it."""
    wanted = {"g": "d", "G": "D"}.get(np.dtype(matrix.dtype).char)
    return matrix if wanted is None or isinstance(matrix, LinearOperator) else matrix.astype(wanted)


def _matrix(given: Matrix, start: Array, what: str) -> Matrix:
    if not callable(given) or hasattr(given, "matvec"):
        return as_matrix(_at_most_double(given) if hasattr(given, "dtype") else given, what)
    n = len(start)
    dtype = np.result_type(scalar_of(start), np.asarray(given(start[:, :1].copy())).dtype)
    return LinearOperator((n, n), matvec=lambda x: given(x.reshape(n, 1)), matmat=given, dtype=dtype)
