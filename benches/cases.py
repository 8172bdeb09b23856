"""The benchmark's eigenproblems."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target" / "benchmark"
TOLERANCE = 1e-8

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """`p` eigenpairs of a matrix: those nearest `sigma` if it is given, or else at one end."""

    matrix: str
    p: int
    which: str = "largest"
    mass: str | None = None
    sigma: float | None = None

    def __str__(self) -> str:
        name = self.matrix.split(".")[0] + (f" with {self.mass.split('.')[0]}" if self.mass else "")
        end = {"largest": "", "smallest": " smallest", "near": f" near {self.sigma}"}[self.which]
        return f"{name}, {self.p}{end}"


FD3D = "fd3d:35x40x25"
EXTREME = [
    Case(FD3D, 8),
    Case(FD3D, 32),
    Case(FD3D, 128),
    Case("ukerbe1.mtx", 64),
    Case("ukerbe1.mtx", 128),
    Case("ACTIVSg70K_rebuilt.mtx.gz", 32),
    Case("bodyy4.mtx", 64),
    Case("SiH4.mtx", 64, "smallest"),
    Case("usroads.mtx", 32),
    Case("ca-GrQc.mtx", 32),
]
LARGE = Case("fd3d:100x97x98", 32)
# SciPy's shift must miss the zero eigenvalue of a Laplacian. riemopt is asked only for the smallest.
SHIFTED = [
    Case("bcsstk13.mtx", 20, "smallest", sigma=0.0),
    Case("1138_bus.mtx", 20, "smallest", sigma=0.0),
    Case("bcsstk26.mtx", 20, "smallest", "bcsstm26.mtx", 0.0),
    Case("bcsstk13.mtx", 20, "smallest", "bcsstm13.mtx", 0.0),
    Case("path:50000", 20, "smallest", sigma=-1e-9),
    Case("fd3d:20x20x20", 20, "near", sigma=3.0),
    Case("laplacian:usroads.mtx", 16, "smallest", sigma=-1e-7),
]


def data_file(name: str) -> Path:
    path = Path(os.environ.get("RIEMOPT_DATA", ROOT.parent / "shared")) / "matrices" / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing; set RIEMOPT_DATA to the folder that holds matrices/")
    return path


def grid_sides(name: str) -> list[int]:
    return [int(side) for side in name.removeprefix("fd3d:").split("x")]


def laplacian(adjacency: sp.csr_matrix) -> sp.csr_matrix:
    return sp.csr_matrix(sp.diags(np.asarray(adjacency.sum(axis=1)).ravel()) - adjacency)


def build(name: str) -> sp.csr_matrix:
    """The matrix, made without riemopt."""
    kind, _, rest = name.partition(":")
    if kind == "fd3d":
        axes = [sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)) for side in grid_sides(name)]
        return sp.csr_matrix(sp.kronsum(sp.kronsum(axes[2], axes[1]), axes[0]))
    if kind == "path":
        return laplacian(sp.diags([1.0, 1.0], [-1, 1], shape=(int(rest), int(rest))).tocsr())
    if kind == "laplacian":
        return laplacian(build(rest))
    return sp.csr_matrix(scipy.io.mmread(data_file(name)), dtype=np.float64)


def stored(name: str) -> Path:
    """A file with the matrix, which every solver reads."""
    path = WORK / (name.replace(":", "_") + ".npz")
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        sp.save_npz(path, build(name), compressed=False)
    return path


def closed_form(name: str) -> Floats | None:
    """Every eigenvalue, where a formula gives them."""
    if name.startswith("path:"):
        n = int(name.removeprefix("path:"))
        return np.asarray(4 * np.sin(np.arange(n) * np.pi / (2 * n)) ** 2)
    if not name.startswith("fd3d:"):
        return None
    x, y, z = (4 * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2)) ** 2 for side in grid_sides(name))
    return np.asarray(np.add.outer(np.add.outer(x, y), z).ravel())
