"""The lowest modes of large models, with no factorisation."""

from statistics import geometric_mean

from cases import MULTIGRID, Case, model
from solvers import CORES, Run, execute, peer_on, riemopt, riemopt_command
from tables import cell, table

SLEPC_VARIANTS = ["gd gamg", "lobpcg gamg"]


def node_size(case: Case) -> int:
    return 3 if case.matrix.startswith("elasticity") else 1


def multigrid() -> None:
    """The peers are told the size of a node. Nobody is given coordinates."""
    rows, speedups = [], []
    for case in MULTIGRID:
        ours = riemopt(case)
        if ours.fault:
            raise SystemExit(f"riemopt is wrong on {case}: {ours.fault}")
        alone = {variant: peer_on("SLEPc", case, variant, node_size=node_size(case)) for variant in SLEPC_VARIANTS}
        best = min(alone, key=lambda variant: alone[variant].seconds)
        shared = peer_on("SLEPc", case, best, ranks=CORES, node_size=node_size(case))
        scipy = peer_on("PyAMG", case, threads=CORES, node_size=node_size(case))
        speedups.append(alone[best].seconds / ours.seconds)
        rows.append([case, *map(cell, [ours, *alone.values(), shared, scipy]), f"{speedups[-1]:.2f}"])
    peers = [*(f"SLEPc {variant}" for variant in SLEPC_VARIANTS), f"Its best on {CORES} ranks", "SciPy with PyAMG"]
    table(["Seconds (peak MB)", "riemopt", *peers, "Speed-up over one rank"], rows)
    print(f"Geometric mean of the speed-ups: {geometric_mean(speedups):.2f}\n")


def converged(case: Case, *options: str) -> Run:
    run = execute("riemopt", riemopt_command(case, *options))
    if not run.report["converged"]:
        raise SystemExit(f"riemopt did not converge on {case}")
    return run


def multigrid_growth() -> None:
    rows = []
    for sides in ("53x25x24", "114x54x52"):
        run = converged(model(f"elasticity:{sides}", 10))
        n = run.report["n"]
        rows.append([n, cell(run), run.report["iterations"], f"{1e6 * run.seconds / n:.1f}"])
    table(["Rows", "Seconds (peak MB)", "Steps", "µs a row"], rows)


def poor_for_multigrid() -> None:
    rows = []
    for name in ("shell:120x90x3", "shell:60x50x12", "rubber:44x22x20", "rubber:60x28x26"):
        auto, factors = (converged(model(name, 10), *options) for options in ([], ["--preconditioner", "none"]))
        attempts = ", then ".join(attempt["method"] for attempt in auto.report["attempts"])
        rows.append([name, cell(auto), attempts, cell(factors), f"{auto.seconds / factors.seconds:.2f}"])
    table(["Seconds (peak MB)", "auto", "Its attempts", "Factorising at once", "Ratio"], rows)
