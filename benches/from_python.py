"""The parts that time the Python package."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from statistics import geometric_mean
from typing import Any

import numpy as np
import riemopt.pymanopt
from cases import EVERYDAY, EXTREME, SHIFTED, TOLERANCE, WORK, Case, load
from manifolds import check_optima, prepare, pymanopt_best
from riemopt import eigsh
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import eigsh as scipy_eigsh
from solvers import peer
from tables import cell, table


def python_eigsh() -> None:
    rows, speedups = [], []
    for case in [*EVERYDAY, *EXTREME, *SHIFTED]:
        ours = peer("riemopt.eigsh", case)
        if ours.fault:
            raise SystemExit(f"riemopt is wrong on {case}: {ours.fault}")
        theirs = peer("ARPACK", case)
        speedups.append(theirs.seconds / ours.seconds)
        rows.append([case, cell(ours), cell(theirs), f"{speedups[-1]:.2f}"])
    table(["Seconds (peak MB)", "`riemopt.eigsh`", "SciPy's `eigsh`", "Speed-up"], rows)
    print(f"Geometric mean of the speed-ups: {geometric_mean(speedups):.2f}\n")


def python_products() -> None:
    def products(solve: Callable[..., Any], case: Case, tolerance: float) -> int:
        matrix = load(case.matrix)
        calls = itertools.count()
        operator = LinearOperator(matrix.shape, lambda x: (next(calls), matrix @ x)[1], dtype=matrix.dtype)
        start = np.random.default_rng(0).standard_normal(matrix.shape[0])
        solve(operator, 1, which={"largest": "LA", "smallest": "SA"}.get(case.which, "LM"), tol=tolerance, v0=start)
        return next(calls)

    rows = []
    for case in dict.fromkeys(replace(case, p=1) for case in [*EVERYDAY, *EXTREME]):
        counts = [[products(solve, case, tol) for solve in (eigsh, scipy_eigsh)] for tol in (TOLERANCE, 0)]
        rows.append([case, *(f"{ours} / {theirs} = {ours / theirs:.2f}" for ours, theirs in counts)])
    table(["Our products over ARPACK's", f"tol = {TOLERANCE}", "tol = 0"], rows)


def python_callbacks() -> None:
    rows = []
    for name, problem in prepare(WORK / "manifolds.json").items():
        runs = pymanopt_best(problem, riemopt.pymanopt), pymanopt_best(problem)
        check_optima(name, *runs)
        times = [f"{1e3 * run['seconds']:.1f} ({run['solver']})" for run in runs]
        rows.append([name.replace("_", " "), *times, f"{runs[1]['seconds'] / runs[0]['seconds']:.1f}"])
    table(["Milliseconds (best solver)", "`riemopt.pymanopt`", "Pymanopt", "Speed-up"], rows)
