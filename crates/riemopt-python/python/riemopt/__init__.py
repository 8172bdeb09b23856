"""Fast eigenpairs of large symmetric matrices, and optimisation on manifolds.

`eigsh`, `svds` and `lobpcg` stand in for SciPy's, and `eigenpairs` offers more. `minimize` minimises a cost on a
`Manifold`. `riemopt.pymanopt` stands in for `pymanopt.optimizers`.
"""

from scipy.sparse.linalg import ArpackError, ArpackNoConvergence

from ._arpack import NoConvergence
from ._averages import mean, median
from ._checks import Finding, Report, check_gradient, check_hessian, check_manifold
from ._compare import Comparison, Problem, Standing, compare
from ._core import DomainError, Plot, __version__
from ._curvature import LeastCurvature, least_curvature
from ._eigenpairs import Attempt, Eigenpairs, eigenpairs
from ._eigsh import eigsh
from ._history import Counts, History, Record
from ._lobpcg import lobpcg
from ._manifold import Manifold
from ._manifolds import (
    BuresWasserstein,
    ComplexCircle,
    DoublyStochastic,
    Elliptope,
    Euclidean,
    FixedRank,
    Flag,
    GeneralizedGrassmann,
    GeneralizedStiefel,
    Grassmann,
    Hyperbolic,
    LogEuclidean,
    Oblique,
    PoincareBall,
    PositiveDefinite,
    PositiveOrthant,
    Power,
    Product,
    Rotations,
    SemidefiniteFixedRank,
    Simplex,
    SkewSymmetric,
    SpecialEuclidean,
    Spectrahedron,
    Sphere,
    Stiefel,
    Symmetric,
    SymplecticStiefel,
    TensorTrain,
    Tucker,
    Unitary,
)
from ._minimize import SOLVERS, Result, minimize
from ._multigrid import Multigrid, multigrid
from ._options import SolverName, SolverOptions
from ._structure import L1, Constraint, FiniteSum, LeastSquares, Penalty
from ._svds import svds

__all__ = [
    "ArpackError",
    "ArpackNoConvergence",
    "Attempt",
    "BuresWasserstein",
    "Comparison",
    "ComplexCircle",
    "Constraint",
    "Counts",
    "DomainError",
    "DoublyStochastic",
    "Eigenpairs",
    "Elliptope",
    "Euclidean",
    "Finding",
    "FiniteSum",
    "FixedRank",
    "Flag",
    "GeneralizedGrassmann",
    "GeneralizedStiefel",
    "Grassmann",
    "History",
    "Hyperbolic",
    "L1",
    "LeastCurvature",
    "LeastSquares",
    "LogEuclidean",
    "Manifold",
    "Multigrid",
    "NoConvergence",
    "Oblique",
    "Penalty",
    "Plot",
    "PoincareBall",
    "PositiveDefinite",
    "PositiveOrthant",
    "Power",
    "Problem",
    "Product",
    "Record",
    "Report",
    "Result",
    "Rotations",
    "SOLVERS",
    "SemidefiniteFixedRank",
    "Simplex",
    "SkewSymmetric",
    "SolverName",
    "SolverOptions",
    "SpecialEuclidean",
    "Spectrahedron",
    "Sphere",
    "Standing",
    "Stiefel",
    "Symmetric",
    "SymplecticStiefel",
    "TensorTrain",
    "Tucker",
    "Unitary",
    "__version__",
    "check_gradient",
    "check_hessian",
    "check_manifold",
    "compare",
    "eigenpairs",
    "eigsh",
    "least_curvature",
    "lobpcg",
    "mean",
    "median",
    "minimize",
    "multigrid",
    "svds",
]

# Pickles name a class by its module, so they must not depend on the private ones.
for _name in __all__:
    _item = globals()[_name]
    if isinstance(_item, type) and _item.__module__.startswith("riemopt._"):
        _item.__module__ = __name__
del _name, _item
