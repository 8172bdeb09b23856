"""Starting each solver, and checking what it returns."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cache
from glob import glob
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg
from cases import LARGE, TOLERANCE, WORK, Case, Floats, closed_form, data_file, stored

CORES = len(os.sched_getaffinity(0))
RIEMOPT = WORK / "riemopt"
VECTORS = WORK / "vectors.npy"
# Short runs are repeated and the fastest counts, for riemopt and its peers alike.
REPEATS, REPEAT_BELOW_SECONDS = 3, 3.0


@dataclass(frozen=True)
class Run:
    label: str
    seconds: float
    megabytes: float
    report: dict[str, Any]
    # What is wrong with the answer, if anything.
    fault: str = ""


def execute(label: str, command: list[str], environment: dict[str, str] | None = None) -> Run:
    """Runs a command that prints JSON. The memory is the peak of its largest process."""
    peak = WORK / "peak.txt"
    timed = ["/usr/bin/time", "--quiet", "--format=%M", f"--output={peak}", *command]
    done = subprocess.run(timed, env=os.environ | (environment or {}), capture_output=True, text=True, check=False)
    if not done.stdout.strip():
        raise RuntimeError(f"{label} failed: {done.stderr[-2000:]}")
    report = json.loads(done.stdout.splitlines()[-1])
    return Run(label, report.get("seconds", 0.0), int(peak.read_text()) * 1024 / 1e6, report)


@cache
def norm(name: str) -> float:
    exact = closed_form(name)
    if exact is not None:
        return float(exact.max())
    return float(abs(scipy.sparse.linalg.eigsh(sp.load_npz(stored(name)), 1, tol=1e-6)[0][0]))


@cache
def expected(case: Case) -> Floats:
    """The eigenvalues in increasing order, from a formula, the reference file or a tight ARPACK run."""
    values = closed_form(case.matrix)
    if values is None and case.sigma is None:
        values = np.array(json.loads(data_file("reference.json").read_text())[case.matrix][case.which])
    if values is None:
        mass = sp.load_npz(stored(case.mass)).tocsc() if case.mass else None
        matrix = sp.load_npz(stored(case.matrix)).tocsc()
        values = scipy.sparse.linalg.eigsh(matrix, case.p + 8, M=mass, sigma=case.sigma, ncv=200)[0]
    ranks = {"largest": -values, "smallest": values, "near": np.abs(values - (case.sigma or 0.0))}[case.which]
    return np.sort(values[np.argsort(ranks)[: case.p]])


def fault(case: Case) -> str:
    """Checks the vectors that a solver left, trusting nothing else that it said."""
    vectors, scale = np.load(VECTORS), norm(case.matrix)
    image = sp.load_npz(stored(case.matrix)) @ vectors
    weighted = sp.load_npz(stored(case.mass)) @ vectors if case.mass else vectors
    values = np.einsum("ij,ij->j", vectors, image)
    residual = (np.linalg.norm(image - weighted * values, axis=0) / np.linalg.norm(vectors, axis=0)).max() / scale
    allowed = TOLERANCE * scale if case.sigma is None else 1e-6 * np.abs(expected(case)) + 1e-15 * scale
    wrong = int((np.abs(np.sort(values) - expected(case)) > allowed).sum())
    if np.abs(vectors.T @ weighted - np.eye(case.p)).max() > 1e-6:
        return "not orthonormal"
    if residual > 1.01 * TOLERANCE:
        return f"residual {residual:.0e}"
    return f"{wrong} wrong values" if wrong else ""


def measure(label: str, case: Case, command: list[str], environment: dict[str, str] | None = None) -> Run:
    runs = [execute(label, command, environment)]
    problem = fault(case)
    while len(runs) < REPEATS and runs[0].seconds < REPEAT_BELOW_SECONDS:
        runs.append(execute(label, command, environment))
    best = replace(min(runs, key=lambda run: run.seconds), fault=problem)
    print(f"  {case}: {label} {best.seconds:.3f} s, {best.megabytes:.0f} MB {problem}", file=sys.stderr, flush=True)
    return best


def riemopt_command(case: Case, *options: str) -> list[str]:
    source = case.matrix if case.matrix.startswith("fd3d:") else str(stored(case.matrix))
    target = [f"--near={case.sigma}"] if case.which == "near" else ["--which", case.which]
    mass = ["--mass", str(stored(case.mass))] if case.mass else []
    return [
        str(RIEMOPT),
        "eigs",
        source,
        "-p",
        str(case.p),
        "--tol",
        str(TOLERANCE),
        "--json",
        *target,
        *mass,
        *options,
    ]


def riemopt(case: Case, *options: str) -> Run:
    return measure(" ".join(["riemopt", *options]), case, riemopt_command(case, "--vectors", str(VECTORS), *options))


def blas_threads(count: int) -> dict[str, str]:
    return {"OPENBLAS_NUM_THREADS": str(count), "OMP_NUM_THREADS": str(count)}


def slepc_environment() -> dict[str, str]:
    """Debian's SLEPc belongs to the system's Python, which finds it through these."""
    environment = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
    if os.geteuid() == 0:
        environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    for name in ("petsc", "slepc"):
        environment[f"{name.upper()}_DIR"] = max(glob(f"/usr/lib/{name}dir/{name}3*/*-real"))
    return environment


def peer(name: str, case: Case, variant: str = "") -> Run:
    """The peer at its best: on one thread, on all, and for SLEPc also as one MPI rank a core."""
    job = {
        "peer": name,
        "variant": variant,
        "matrix": str(stored(case.matrix)),
        "mass": case.mass and str(stored(case.mass)),
        "p": case.p,
        "which": case.which,
        "sigma": case.sigma,
        "tolerance": TOLERANCE,
        "norm": norm(case.matrix),
        "largest_wanted": float(np.abs(expected(case)).max()),
        "vectors": str(VECTORS),
    }
    python, environment = ("/usr/bin/python3", slepc_environment()) if name == "SLEPc" else (sys.executable, {})
    command = [python, str(Path(__file__).with_name("peer.py")), json.dumps(job)]
    runs = [
        measure(f"{name} {variant} on {threads} threads", case, command, environment | blas_threads(threads))
        for threads in sorted({1, CORES})
        # On the large case each run takes minutes, and ranks beat threads on every other case.
        if case != LARGE or CORES == 1
    ]
    if name == "SLEPc" and CORES > 1:
        ranks = ["mpiexec", "--oversubscribe", "-n", str(CORES), *command]
        run = measure(f"SLEPc on {CORES} ranks", case, ranks, environment | blas_threads(1))
        runs.append(replace(run, megabytes=CORES * run.megabytes))
    return min(runs, key=lambda run: run.seconds)
