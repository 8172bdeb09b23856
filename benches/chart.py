"""The chart of speed-ups."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure


def draw_speedups(speedups: dict[str, float], path: Path) -> None:
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "riemopt", "font.size": 11})
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.add_subplot()
    axes.bar_label(axes.barh(list(speedups), list(speedups.values()), color="#0072b2"), fmt="%.1f", padding=3)
    axes.axvline(1, color="black", linestyle="--", linewidth=1)
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.set_xlabel("time of the fastest peer / time of riemopt (dashed: equal)")
    axes.set_ylabel("matrix, eigenpairs")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
