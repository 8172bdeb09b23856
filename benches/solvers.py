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
import scipy.sparse.linalg
from cases import LARGE, MULTIGRID, TOLERANCE, WORK, Case, Floats, closed_form, data_file, load, stored
from peer import WHICH_CODES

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
    if exact is not None and not name.startswith("acoustics:"):
        return float(exact.max())
    return float(abs(scipy.sparse.linalg.eigsh(load(name), 1, tol=1e-6)[0][0]))


def computed_values(case: Case) -> Floats:
    """Some more eigenvalues than the case wants, from ARPACK with a basis so wide that it finds every copy."""
    path = WORK / f"{case.matrix}-{case.mass}-{case.which}-{case.sigma}-{case.p}.npy".replace(":", "_")
    if not path.exists() and case in MULTIGRID:
        # SciPy's factorisation would take an hour. Ours shares nothing with multigrid, and counts the values.
        counted = execute("riemopt", riemopt_command(case, "--certify")).report
        if not counted["certified"]:
            raise RuntimeError(f"there is no certified reference for {case}")
        np.save(path, counted["eigenvalues"])
    if not path.exists():
        matrix = load(case.matrix)
        if case.sigma is None:
            options: dict[str, Any] = {"which": WHICH_CODES[case.which]}
        else:
            matrix = matrix.tocsc()
            options = {"sigma": case.sigma, "M": load(case.mass).tocsc() if case.mass else None}
        np.save(path, scipy.sparse.linalg.eigsh(matrix, case.p + 8, ncv=200, **options)[0])
    return np.asarray(np.load(path))


@cache
def expected(case: Case) -> Floats:
    """The eigenvalues, most wanted first, from a formula, the reference file or a tight ARPACK run."""
    values = closed_form(case.matrix)
    if values is None and case.sigma is None:
        listed = json.loads(data_file("reference.json").read_text()).get(case.matrix, {}).get(case.which)
        values = np.array(listed) if listed else None
    if values is None:
        values = computed_values(case)
    return np.asarray(values[np.argsort(rank(case, values))[: case.p]])


def rank(case: Case, values: Floats) -> Floats:
    """The lower, the more wanted."""
    if case.which in ("near", "interval"):
        return np.abs(values - (np.mean(case.interval) if case.interval else case.sigma or 0.0))
    return {"largest": -values, "smallest": values, "magnitude": -np.abs(values)}[case.which]


def fault(case: Case) -> str:
    """Checks the vectors that a solver left, trusting nothing else that it said."""
    vectors = np.load(VECTORS)
    if vectors.shape[1] != case.p:
        return f"{vectors.shape[1]} pairs"
    scale = norm(case.matrix)
    image = load(case.matrix) @ vectors
    weighted = load(case.mass) @ vectors if case.mass else vectors
    values = np.einsum("ij,ij->j", vectors.conj(), image).real
    residual = (np.linalg.norm(image - weighted * values, axis=0) / np.linalg.norm(vectors, axis=0)).max() / scale
    allowed = TOLERANCE * scale if case.sigma is None else 1e-6 * np.abs(expected(case)) + 1e-15 * scale
    wrong = int((np.abs(np.sort(rank(case, values)) - rank(case, expected(case))) > allowed).sum())
    if np.abs(vectors.conj().T @ weighted - np.eye(case.p)).max() > 1e-6:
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
    target = ["-p", str(case.p), f"--near={case.sigma}" if case.which == "near" else f"--which={case.which}"]
    if case.interval:
        target = ["--interval", *map(str, case.interval)]
    mass = ["--mass", str(stored(case.mass))] if case.mass else []
    return [str(RIEMOPT), "eigs", source, "--tol", str(TOLERANCE), "--json", *target, *mass, *options]


def riemopt(case: Case, *options: str) -> Run:
    return measure(" ".join(["riemopt", *options]), case, riemopt_command(case, "--vectors", str(VECTORS), *options))


def on_ranks(ranks: int, command: list[str]) -> list[str]:
    return ["mpiexec", "--oversubscribe", "-n", str(ranks), *command]


def mpi_environment() -> dict[str, str]:
    environment = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
    if os.geteuid() == 0:
        environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return environment


def blas_threads(count: int) -> dict[str, str]:
    return {"OPENBLAS_NUM_THREADS": str(count), "OMP_NUM_THREADS": str(count)}


def slepc_environment(is_complex: bool) -> dict[str, str]:
    """Debian's SLEPc belongs to the system's Python, which finds it through these."""
    environment = mpi_environment()
    # CHOLMOD would start more threads than there are cores.
    environment["OMP_THREAD_LIMIT"] = "1"
    field = "complex" if is_complex else "real"
    for name in ("petsc", "slepc"):
        environment[f"{name.upper()}_DIR"] = max(glob(f"/usr/lib/{name}dir/{name}3*/*-{field}"))
    return environment


def peer_on(name: str, case: Case, variant: str = "", *, threads: int = 1, ranks: int = 1, node_size: int = 1) -> Run:
    job = {
        "peer": name,
        "variant": variant,
        "matrix": str(stored(case.matrix)),
        "mass": case.mass and str(stored(case.mass)),
        "p": case.p,
        "node_size": node_size,
        "which": case.which,
        "sigma": case.sigma,
        "interval": case.interval,
        "tolerance": TOLERANCE,
        "norm": norm(case.matrix),
        "largest_wanted": float(np.abs(expected(case)).max()),
        "vectors": str(VECTORS),
    }
    python = "/usr/bin/python3" if name == "SLEPc" else sys.executable
    environment = slepc_environment(np.iscomplexobj(load(case.matrix))) if name == "SLEPc" else {}
    command = [python, str(Path(__file__).with_name("peer.py")), json.dumps(job)]
    label = f"{name} {variant} on " + (f"{ranks} ranks" if ranks > 1 else f"{threads} threads")
    run = measure(label, case, on_ranks(ranks, command) if ranks > 1 else command, environment | blas_threads(threads))
    return replace(run, megabytes=ranks * run.megabytes)


def peer(name: str, case: Case, variant: str = "") -> Run:
    """The peer at its best: on one thread, on all, and for SLEPc also as one MPI rank a core."""
    # On the large case each run takes minutes, and ranks beat threads on every other case.
    counts = sorted({1, CORES}) if case != LARGE or CORES == 1 else []
    runs = [peer_on(name, case, variant, threads=threads) for threads in counts]
    # CHOLMOD serves only one rank.
    if name == "SLEPc" and variant != "CHOLMOD" and CORES > 1:
        runs.append(peer_on(name, case, variant, ranks=CORES))
    return min(runs, key=lambda run: run.seconds)
