"""The eigensolver in its own terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from . import _core
from ._arrays import Array, Floats, Seed, as_array, as_count, as_limit, as_seed
from ._history import History, Record, Run
from ._matrices import Matrix, as_matrix, describe, describe_hermitian, scalar_of
from ._multigrid import as_coordinates
from ._options import EIGENPAIRS_WORDS, correcting
from ._progress import watching

# As in SciPy.
DEFAULT_COUNT = 6


@dataclass(frozen=True)
class Attempt:
    """One attempt at a request: what ran, how it ended and what it cost."""

    method: str
    transformation: str
    """What the method worked on: "none", "mass_factor", "inverse" or "slices"."""
    by_levels: bool
    """Whether it deflated the largest values, and solved for the rest at their own scale."""
    stop_reason: str
    message: str
    column_products: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Eigenpairs(Run):
    """Eigenpairs, most wanted first, or in increasing order for an interval."""

    values: Floats
    vectors: Array
    """As orthonormal columns, in the inner product of the mass matrix if there is one."""
    residuals: Floats
    """Relative to `norm`."""
    error_bounds: Floats
    """An eigenvalue lies within this distance of each value."""
    certified: bool
    """Whether inertia counts show that no eigenvalue was missed."""
    method: str
    shift: float | None
    """Where the matrix was factorised, if it was."""
    norm: float
    """An estimate of the matrix's norm."""
    gap: float | None
    """An estimate of the distance from the last value to the next."""
    column_products: int
    warnings: list[str]
    notes: list[str]
    _table: str
    attempts: tuple[Attempt, ...] = ()
    """Those that ran, in order. The pairs are those of the best."""
    preconditioner: str | None = None
    """What preconditioned the method, if anything: "jacobi", "multigrid", or "given" for your own."""

    def __repr__(self) -> str:
        return self._table


@correcting(EIGENPAIRS_WORDS, TypeError)
def eigenpairs(
    matrix: Matrix,
    k: int | None = None,
    *,
    which: Literal["largest", "smallest", "magnitude"] | None = None,
    near: float | None = None,
    interval: tuple[float, float] | None = None,
    mass: Matrix | None = None,
    method: Literal["auto", "chebyshev", "lanczos", "dense", "nesterov", "cg", "steepest", "lobpcg"] = "auto",
    preconditioner: Literal["auto", "none", "jacobi", "multigrid"] | Matrix = "auto",
    coordinates: Array | None = None,
    certify: bool = False,
    tolerance: float | None = None,
    start: Array | None = None,
    seed: Seed = 0,
    max_iterations: int | None = None,
    max_time: float | None = None,
    max_products: int | None = None,
    gap_and_spread: tuple[float, float] | None = None,
    callback: Callable[[Record], object] | None = None,
    verbose: bool = False,
) -> Eigenpairs:
    """Eigenpairs of a symmetric or Hermitian matrix, or of `matrix @ x = value * mass @ x`.

    It finds the `k` pairs (6 by default) at the end that `which` names (the largest by default), or the `k` that are
    nearest to `near`, or every pair in the closed `interval`.

    The `tolerance` bounds each residual, relative to the matrix's norm. `start` has guesses as its columns. `max_time`
    is in seconds, and `max_products` counts products with one column. `gap_and_spread` gives the method "nesterov" the
    constants of the paper's Algorithm 2. The `callback` sees each iteration, and stops the run by returning True.
    `verbose` prints the progress.

    A `preconditioner` is one of ours by name, or a matrix or LinearOperator that resembles the inverse of the matrix.
    It asks for a method that only multiplies, by the mass too. `coordinates` has each node's position as a row, which
    helps multigrid on a solid. `certify` demands a count of the eigenvalues, which takes a factorisation.

    A run that does not converge raises nothing: it returns its best pairs, with `converged` false.
    """
    if sum(target is not None for target in (which, near, interval)) > 1:
        raise ValueError("give only one of which, near and interval")
    if interval is not None and k is not None:
        raise ValueError("an interval takes no k, since all its pairs are found")
    matrix = as_matrix(matrix, "the matrix")
    mass = None if mass is None else as_matrix(mass, "the mass matrix")
    is_named = preconditioner is None or isinstance(preconditioner, str)
    own_preconditioner = None if is_named else as_matrix(preconditioner, "the preconditioner")
    scalar = scalar_of(matrix, mass)
    options: dict[str, object] = {
        "method": method,
        "preconditioner": preconditioner if is_named else None,
        "coordinates": as_coordinates(coordinates),
        "certify": bool(certify),
        "tolerance": tolerance,
        "seed": as_seed(seed),
        "max_iterations": as_limit(max_iterations, "max_iterations"),
        "max_time": max_time,
        "max_products": as_limit(max_products, "max_products"),
        "gap_and_spread": None if gap_and_spread is None else tuple(gap_and_spread),
    }
    if interval is not None:
        options["interval"] = tuple(interval)
    else:
        options["k"] = DEFAULT_COUNT if k is None else as_count(k, "k")
        options |= {"which": which} if near is None else {"near": near}
    if mass is not None:
        options["mass"] = describe_hermitian(mass, scalar, "the mass matrix")
    if own_preconditioner is not None:
        options["own_preconditioner"] = describe(own_preconditioner, scalar, "the preconditioner")
    if start is not None:
        columns = as_array(start, scalar, "the start")
        if columns.ndim not in (1, 2):
            raise ValueError(f"the start must be a vector or have columns, but has shape {columns.shape}")
        options["start"] = columns[:, None] if columns.ndim == 1 else columns
    with watching(callback, verbose) as options["callback"]:
        fields = _core.eigenpairs(scalar, describe_hermitian(matrix, scalar, "the matrix"), options)
    if verbose:
        print(fields["message"], flush=True)
    fields["attempts"] = tuple(Attempt(*attempt) for attempt in fields["attempts"])
    return Eigenpairs(history=History(fields.pop("history")), _table=fields.pop("table"), **fields)
