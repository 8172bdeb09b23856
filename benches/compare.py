"""riemopt beside its peers, in one run on the same cores. Prints Markdown."""

import argparse
import json
import subprocess
import time
from collections.abc import Callable, Sequence
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from cases import (
    EVERYDAY,
    EXTREME,
    FD3D,
    INTERVAL,
    LARGE,
    PENCILS,
    ROOT,
    SHIFTED,
    WORK,
    Case,
    stored,
)
from chart import draw_speedups
from cluster import ranks, traffic
from from_python import python_callbacks, python_eigsh, python_mean, python_products
from large_geometry import large_geometry, other_geometry, power_growth
from manifolds import check_optima, prepare, pymanopt_best
from modes import multigrid, multigrid_growth, poor_for_multigrid
from solvers import CORES, RIEMOPT, Run, execute, peer, riemopt, riemopt_command
from tables import cell, table

FACTORISING = ["SLEPc with CHOLMOD", "SLEPc with MUMPS"]


def cargo_bench(name: str, *options: str) -> Any:
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", name, *options]
    return json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)


def peer_run(title: str, case: Case) -> Run | None:
    """The run of a peer such as "ARPACK" or "SLEPc with MUMPS", if it can take the case."""
    name, _, package = title.partition(" with ")
    is_indefinite = case.which in ("near", "interval")
    return None if package == "CHOLMOD" and is_indefinite else peer(name, case, package)


def race(cases: Sequence[Case], peers: Sequence[str]) -> dict[str, float]:
    """A peer's time counts even where its answer is wrong; a wrong answer of ours ends the run."""
    rows, speedups = [], {}
    for case in cases:
        ours = riemopt(case)
        theirs = [peer_run(title, case) for title in peers]
        if ours.fault:
            raise SystemExit(f"riemopt is wrong on {case}: {ours.fault}")
        speedups[str(case)] = min(run.seconds for run in theirs if run) / ours.seconds
        rows.append([case, cell(ours), *map(cell, theirs), f"{speedups[str(case)]:.2f}"])
    table(["Seconds (peak MB)", "riemopt", *peers, "Speed-up"], rows)
    print(f"Geometric mean of the speed-ups: {geometric_mean(speedups.values()):.2f}\n")
    return speedups


def everyday() -> None:
    race(EVERYDAY, ["SLEPc", "ARPACK"])


def pencils() -> None:
    race(PENCILS, FACTORISING)


def interval() -> None:
    race([INTERVAL], ["SLEPc with MUMPS"])


def extreme() -> None:
    draw_speedups(race(EXTREME, ["SLEPc", "ARPACK", "PRIMME"]), WORK / "speedups.svg")


def shifted() -> None:
    race(SHIFTED, ["ARPACK", *FACTORISING])


def riemannian() -> None:
    case = Case("ukerbe1.mtx", 32)
    runs = [riemopt(case, "--method", method) for method in ("cg", "nesterov")]
    runs += [peer("Pymanopt", case, solver) for solver in ("TrustRegions", "ConjugateGradient")]
    rows = [[run.label, cell(run), f"{run.seconds / runs[0].seconds:.2f}"] for run in runs]
    table([str(case), "Seconds (peak MB)", "Over our CG"], rows)


def manifolds() -> None:
    problems = prepare(WORK / "manifolds.json")
    ours = cargo_bench("manifolds", "--", str(WORK / "manifolds.json"))
    rows, speedups = [], []
    for name, problem in problems.items():
        runs = ours["problems"][name], pymanopt_best(problem)
        check_optima(name, *runs)
        speedups.append(runs[1]["seconds"] / runs[0]["seconds"])
        times = [f"{1e3 * run['seconds']:.2f} ({run['solver']})" for run in runs]
        nesterov = f"{runs[0]['nesterov']:.1f}" if "nesterov" in runs[0] else ""
        rows.append([name.replace("_", " "), *times, f"{speedups[-1]:.1f}", nesterov])
    table(["Milliseconds (best solver)", "riemopt", "Pymanopt", "Speed-up", "Nesterov over CG"], rows)
    print(f"Geometric mean of the speed-ups: {geometric_mean(speedups):.2f}\n")
    table(["3-sphere", *ours["overheads"]], [["µs an iteration", *(f"{t:.2f}" for t in ours["overheads"].values())]])


def derivatives() -> None:
    rows = [[name, *(f"{figure:.2g}" for figure in figures)] for name, figures in cargo_bench("derivatives").items()]
    table(["10⁵ variables", "Cost, ms", "Gradient, in costs", "Hessian product, in costs"], rows)


def kernels() -> None:
    figures = [cargo_bench("kernels"), cargo_bench("kernels", "--features", "lapack")]
    table(
        ["FD3D, p = 128", "faer", "lapack"], [[name, *(f"{each[name]:.1f}" for each in figures)] for name in figures[0]]
    )


def threads() -> None:
    def seconds(count: int) -> float:
        return execute("riemopt", riemopt_command(Case(FD3D, 128), "--threads", str(count))).seconds

    # Interleaved, because a shared machine's speed drifts.
    ratios = [seconds(1) / seconds(CORES) for _ in range(15)]
    spread = f"from {min(ratios):.2f} to {max(ratios):.2f}"
    print(f"FD3D, p = 128: {CORES} threads are {median(ratios):.2f} times as fast as one, {spread}.\n")


def large() -> None:
    race([LARGE], ["SLEPc"])


def memory() -> None:
    rows = []
    for case in (Case("fd3d:46x45x46", 32), LARGE):
        matrix = sp.load_npz(stored(case.matrix))
        size, block = (12 * matrix.nnz + 8 * matrix.shape[0]) / 1e6, 8 * matrix.shape[0] * case.p / 1e6
        auto = execute("auto", riemopt_command(case))
        nesterov = execute("nesterov", riemopt_command(case, "--method", "nesterov", "--max-iterations", "40"))
        peaks = [f"{run.megabytes:.0f} ({(run.megabytes - size) / block:.1f})" for run in (auto, nesterov)]
        rows.append([matrix.shape[0], f"{1e6 * auto.seconds / auto.report['column_products']:.0f}", *peaks])
    table(["n", "µs a column product, all in", "auto: peak MB (n x p blocks)", "Nesterov, 40 iterations"], rows)


def median_seconds(*actions: Callable[[], object]) -> list[float]:
    """The actions are interleaved, because a shared machine's speed drifts."""

    def once(action: Callable[[], object]) -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    rounds = [[once(action) for action in actions] for _ in range(15)]
    return [median(times) for times in zip(*rounds, strict=True)]


def reading() -> None:
    rng, path, rows = np.random.default_rng(0), WORK / "large.mtx", []
    banded = sp.load_npz(stored("fd3d:90x90x90"))
    banded.data = rng.standard_normal(banded.nnz)
    scattered = sp.coo_matrix((rng.standard_normal(2_900_000), rng.integers(0, 500_000, (2, 2_900_000))))
    for name, matrix, symmetry in [("banded", sp.tril(banded), "symmetric"), ("shuffled", scattered, "general")]:
        scipy.io.mmwrite(path, matrix, symmetry=symmetry)
        times = median_seconds(
            lambda: subprocess.run([RIEMOPT, "info", path], stdout=subprocess.DEVNULL, check=True),
            lambda: scipy.io.mmread(path),
            lambda: scipy.io.mmread(path).tocsr(),
        )
        rows.append([f"{name}, {symmetry}, {path.stat().st_size / 1e6:.0f} MB", *(f"{t:.3f}" for t in times)])
    table(["Seconds", "`riemopt info`", "`mmread`", "`mmread` and `tocsr`"], rows)


def main() -> None:
    races = [everyday, pencils, extreme, shifted, interval, large]
    from_python = [python_eigsh, python_products, python_callbacks, python_mean]
    every_part = [
        *races,
        *from_python,
        multigrid,
        multigrid_growth,
        poor_for_multigrid,
        large_geometry,
        other_geometry,
        power_growth,
        ranks,
        traffic,
        riemannian,
        manifolds,
        derivatives,
        kernels,
        threads,
        reading,
        memory,
    ]
    parts = {part.__name__: part for part in every_part}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    WORK.mkdir(parents=True, exist_ok=True)
    for name in chosen:
        print(f"## {name}\n", flush=True)
        try:
            parts[name]()
        except FileNotFoundError as error:
            raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
