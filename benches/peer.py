"""Runs one peer on one problem, in a process of its own, and prints its time as JSON.

Peers are given the matrix's norm for nothing, so that all stop at the same residual.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.typing import NDArray

Job = dict[str, Any]
Floats = NDArray[np.float64]
# The seconds taken, and the eigenvectors on the one process that reports.
Answer = tuple[float, Floats | None]

# As `eigsh` names them.
WHICH_CODES = {"largest": "LA", "smallest": "SA", "magnitude": "LM"}


def timed(solve: Callable[[], Floats]) -> Answer:
    start = time.perf_counter()
    vectors = solve()
    return time.perf_counter() - start, vectors


def arpack(matrix: sp.csr_matrix, job: Job) -> Answer:
    start = np.random.default_rng(0).standard_normal(matrix.shape[0]).astype(matrix.dtype)
    if job["sigma"] is None:
        # ARPACK's tolerance is relative to each eigenvalue.
        options = {"which": WHICH_CODES[job["which"]], "tol": job["tolerance"] * job["norm"] / job["largest_wanted"]}
    else:
        matrix, mass = matrix.tocsc(), job["mass"] and sp.load_npz(job["mass"]).tocsc()
        options = {"sigma": job["sigma"], "M": mass, "tol": job["tolerance"]}
    return timed(lambda: scipy.sparse.linalg.eigsh(matrix, job["p"], v0=start, **options)[1])


def primme(matrix: sp.csr_matrix, job: Job) -> Answer:
    import primme

    options = {"which": WHICH_CODES[job["which"]], "tol": job["tolerance"], "aNorm": job["norm"]}
    return timed(lambda: primme.eigsh(matrix, job["p"], **options)[1])


def distributed(matrix: Any, node_size: int) -> Any:
    """This rank's rows, as a PETSc matrix."""
    from petsc4py import PETSc

    n = matrix.shape[0]
    first, last = PETSc.Vec().createMPI(n, bsize=node_size).getOwnershipRange()
    rows = matrix[first:last]
    sizes = (last - first, n), (last - first, n)
    if sp.issparse(matrix):
        stored = PETSc.Mat().createAIJ(sizes, csr=(rows.indptr, rows.indices, rows.data))
        stored.setBlockSize(node_size)
        return stored
    dense = PETSc.Mat().createDense(sizes, array=np.asfortranarray(rows).ravel(order="F"))
    dense.assemble()
    return dense


def invert(solver: Any, job: Job) -> None:
    """Sets shift-and-invert, with a Cholesky or LDLᵀ factorisation from the job's package."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    transformation = solver.getST()
    transformation.setType(SLEPc.ST.Type.SINVERT)
    solver.setTolerances(job["tolerance"], 10**6)
    if job["interval"]:
        # MUMPS counts the inertia only without ScaLAPACK.
        PETSc.Options().setValue("st_mat_mumps_icntl_13", 1)
        PETSc.Options().setValue("mat_mumps_icntl_13", 1)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
        solver.setInterval(*job["interval"])
    else:
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.setTarget(job["sigma"])
        solver.setDimensions(job["p"])
    linear_solver = solver.getKrylovSchurKSP() if job["interval"] else transformation.getKSP()
    linear_solver.setType(PETSc.KSP.Type.PREONLY)
    linear_solver.getPC().setType(PETSc.PC.Type.CHOLESKY)
    linear_solver.getPC().setFactorSolverType(job["variant"].lower())


def precondition(solver: Any, job: Job) -> None:
    """Sets a variant such as "gd gamg": that method, with one cycle of that multigrid for each solve."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    method, multigrid = job["variant"].split()
    solver.setType(method)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    solver.setDimensions(job["p"])
    solver.setConvergenceTest(SLEPc.EPS.Conv.NORM)
    solver.setTolerances(job["tolerance"], 10**4)
    transformation = solver.getST()
    transformation.setType(SLEPc.ST.Type.PRECOND)
    transformation.getKSP().setType(PETSc.KSP.Type.PREONLY)
    transformation.getKSP().getPC().setType(multigrid)
    transformation.setPreconditionerMat(solver.getOperators()[0])


def pyamg(matrix: sp.csr_matrix, job: Job) -> Answer:
    """SciPy's `lobpcg` with one cycle of PyAMG's smoothed aggregation, and two guard columns."""
    import pyamg

    mass = sp.load_npz(job["mass"])
    start = np.random.default_rng(0).standard_normal((matrix.shape[0], job["p"] + 2))

    def solve() -> Floats:
        size = job["node_size"]
        levels = pyamg.smoothed_aggregation_solver(matrix.tobsr((size, size)) if size > 1 else matrix)
        options = {"tol": job["tolerance"] * job["norm"], "maxiter": 200, "largest": False}
        vectors = scipy.sparse.linalg.lobpcg(matrix, start, mass, levels.aspreconditioner(), **options)[1]
        return np.asarray(vectors[:, : job["p"]])

    return timed(solve)


def slepc(matrix: Any, job: Job) -> Answer:
    from petsc4py import PETSc
    from slepc4py import SLEPc

    world = PETSc.COMM_WORLD
    operator = distributed(matrix, job["node_size"])
    mass = distributed(sp.load_npz(job["mass"]), job["node_size"]) if job["mass"] else None
    solver = SLEPc.EPS().create()
    solver.setOperators(operator, mass)
    solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if job["mass"] else SLEPc.EPS.ProblemType.HEP)
    if " " in job["variant"]:
        precondition(solver, job)
    elif job["variant"]:
        invert(solver, job)
    else:
        ends = SLEPc.EPS.Which
        wanted = {"largest": ends.LARGEST_REAL, "smallest": ends.SMALLEST_REAL, "magnitude": ends.LARGEST_MAGNITUDE}
        solver.setWhichEigenpairs(wanted[job["which"]])
        solver.setDimensions(job["p"])
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        solver.setTolerances(job["tolerance"] * job["norm"], 10**6)
    world.barrier()
    start = time.perf_counter()
    solver.solve()
    seconds = time.perf_counter() - start

    vector = operator.createVecRight()
    gather, whole = PETSc.Scatter.toZero(vector)
    columns = np.empty((job["p"], whole.getSize()), dtype=PETSc.ScalarType)
    for k in range(job["p"]):
        solver.getEigenvector(k, vector)
        gather.scatter(vector, whole)
        columns[k] = whole.getArray()
    return seconds, columns.T if world.rank == 0 else None


def pymanopt(matrix: sp.csr_matrix, job: Job) -> Answer:
    import pymanopt

    manifold = pymanopt.manifolds.Grassmann(matrix.shape[0], job["p"])
    sign, wrap = (-1.0 if job["which"] == "largest" else 1.0), pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        wrap(lambda x: sign * np.vdot(x, matrix @ x)),
        euclidean_gradient=wrap(lambda x: 2 * sign * (matrix @ x)),
        euclidean_hessian=wrap(lambda x, v: 2 * sign * (matrix @ v)),
    )
    solver = getattr(pymanopt.optimizers, job["variant"])(
        min_gradient_norm=2 * job["tolerance"] * job["norm"], max_iterations=10**5, max_time=120, verbosity=0
    )
    np.random.seed(0)

    def solve() -> Floats:
        basis = solver.run(problem).point
        return np.asarray(basis @ np.linalg.eigh(basis.T @ (matrix @ basis))[1])

    return timed(solve)


def main() -> None:
    job = json.loads(sys.argv[1])
    peer = {"ARPACK": arpack, "PRIMME": primme, "SLEPc": slepc, "Pymanopt": pymanopt, "PyAMG": pyamg}[job["peer"]]
    load = np.load if job["matrix"].endswith(".npy") else sp.load_npz
    seconds, vectors = peer(load(job["matrix"]), job)
    if vectors is not None:
        np.save(job["vectors"], vectors)
        print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main()
