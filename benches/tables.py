"""Printing Markdown."""

from collections.abc import Sequence

from solvers import Run


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def cell(run: Run | None) -> str:
    if run is None:
        return ""
    return f"{run.seconds:.3g} ({run.megabytes:.0f})" + (f", {run.fault}" if run.fault else "")
