"""Our multigrid as one of SciPy's operators."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _core
from ._arrays import Array, as_array
from ._matrices import Matrix, as_matrix, describe_hermitian, scalar_of
from ._progress import watching


class Multigrid(LinearOperator):  # type: ignore[misc]
    """What `multigrid` returns. `sizes` has the rows of each level, and `node_size` the rows taken for one node."""

    def __init__(self, cycle: _core.Multigrid, scalar: str) -> None:
        self._cycle = cycle
        self.sizes = tuple(cycle.sizes)
        self.node_size = cycle.node_size
        super().__init__(np.dtype(scalar), (self.sizes[0], self.sizes[0]))

    def _matmat(self, block: Array) -> Any:
        if np.iscomplexobj(block) and self.dtype.kind != "c":
            return self._matmat(block.real) + 1j * self._matmat(block.imag)
        return self._cycle.apply(np.ascontiguousarray(block, self.dtype))

    def _adjoint(self) -> "Multigrid":
        return self


def as_coordinates(coordinates: Array | None) -> Array | None:
    if coordinates is None:
        return None
    nodes = as_array(coordinates, "d", "the coordinates")
    if nodes.ndim != 2:
        raise ValueError(f"the coordinates need a row for each node, but have shape {nodes.shape}")
    return nodes


def multigrid(
    matrix: Matrix, *, mass: Matrix | None = None, coordinates: Array | None = None, verbose: bool = False
) -> Multigrid:
    """One cycle of smoothed aggregation, which approximates the inverse of a positive semidefinite sparse matrix.

    It is a symmetric positive definite LinearOperator, so it can be the `M` of `lobpcg` or of SciPy's `cg`. It needs
    only the matrix. For an eigenproblem, `mass` says what the lowest modes are. `coordinates` has each node's position
    as a row, and saves the search for a solid's rigid motions. `verbose` shows that a long set-up goes on.

    >>> import riemopt, scipy.sparse as sp, scipy.sparse.linalg as sla, numpy as np
    >>> line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50))
    >>> square = sp.kronsum(line, line, format="csr")
    >>> sla.cg(square, np.ones(2500), M=riemopt.multigrid(square), maxiter=20)[1]
    0
    """
    matrix = as_matrix(matrix, "the matrix")
    mass = None if mass is None else as_matrix(mass, "the mass matrix")
    scalar = scalar_of(matrix, mass)
    options: dict[str, object] = {"coordinates": as_coordinates(coordinates)}
    if mass is not None:
        options["mass"] = describe_hermitian(mass, scalar, "the mass matrix")
    with watching(None, verbose):
        return Multigrid(_core.Multigrid(scalar, describe_hermitian(matrix, scalar, "the matrix"), options), scalar)
