"""The benchmark's eigenproblems."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
import workloads
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target" / "benchmark"
TOLERANCE = 1e-8

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """`p` eigenpairs of a matrix. Peers factorise at `sigma` if it is given."""

    matrix: str
    p: int
    which: str = "largest"
    mass: str | None = None
    sigma: float | None = None
    # With `which` set to "interval", which then holds p values.
    interval: tuple[float, float] | None = None

    def __str__(self) -> str:
        name = self.matrix.split(".")[0]
        if self.mass and not self.mass.startswith("mass:"):
            name += f" with {self.mass.split('.')[0]}"
        wanted = {
            "largest": "",
            "smallest": " smallest",
            "magnitude": " by magnitude",
            "near": f" near {self.sigma}",
            "interval": f" in {list(self.interval or ())}",
        }
        return f"{name}, {self.p}{wanted[self.which]}"


FD3D = "fd3d:35x40x25"
EVERYDAY = [
    Case("heisenberg:20", 1, "smallest"),
    Case("heisenberg:20", 6, "smallest"),
    Case("diffusion:50000x6", 2),
    Case("diffusion:50000x6", 15),
    Case("power_law:200000x1000000", 1),
    Case("power_law:200000x1000000", 6),
    Case("power_law:200000x1000000", 6, "magnitude"),
    Case("kernel:4000", 6),
    Case("kernel:4000", 50),
    Case("hofstadter:200", 10, "smallest"),
    Case(FD3D, 1),
    Case("ukerbe1.mtx", 6, "magnitude"),
    Case("SiH4.mtx", 4, "smallest"),
    Case("bcsstk13.mtx", 6),
    Case("usroads.mtx", 1),
]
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


def model(name: str, p: int, sigma: float = 0.0) -> Case:
    """The lowest modes of a finite-element model, or those nearest a `sigma` that is not zero."""
    return Case(name, p, "near" if sigma else "smallest", f"mass:{name}", sigma)


PENCILS = [
    model("acoustics:28x29x30", 10),
    model("acoustics:28x29x30", 10, 1.0),
    model("elasticity:40x17x15", 20),
    model("elasticity:40x17x15", 20, 0.5),
]
MULTIGRID = [model("acoustics:60x61x62", 10), model("elasticity:60x28x26", 10)]
INTERVAL = Case("fd3d:30x30x30", 1008, "interval", interval=(1.0, 2.0))


def data_file(name: str, folder: str = "matrices") -> Path:
    path = Path(os.environ.get("RIEMOPT_DATA", ROOT.parent / "shared")) / folder / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing; set RIEMOPT_DATA to the folder that holds {folder}/")
    return path


def grid_sides(name: str) -> list[int]:
    return [int(side) for side in name.rpartition(":")[2].split("x")]


def laplacian(adjacency: sp.csr_matrix) -> sp.csr_matrix:
    return sp.csr_matrix(sp.diags(np.asarray(adjacency.sum(axis=1)).ravel()) - adjacency)


def build(name: str) -> Any:
    """The matrix, sparse or dense, made without riemopt."""
    kind, _, rest = name.partition(":")
    if kind == "fd3d":
        axes = [sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)) for side in grid_sides(name)]
        return sp.csr_matrix(sp.kronsum(sp.kronsum(axes[2], axes[1]), axes[0]))
    if kind == "path":
        return laplacian(sp.diags([1.0, 1.0], [-1, 1], shape=(int(rest), int(rest))).tocsr())
    if kind == "laplacian":
        return laplacian(build(rest))
    if kind == "mass":
        return getattr(workloads, rest.partition(":")[0])(*grid_sides(rest))[1]
    if rest:
        made = getattr(workloads, kind)(*grid_sides(name))
        return made[0] if isinstance(made, tuple) else made
    return sp.csr_matrix(scipy.io.mmread(data_file(name)), dtype=np.float64)


def stored(name: str) -> Path:
    """A file with the matrix, which every solver reads."""
    path = WORK / (name.replace(":", "_") + (".npy" if name.startswith("kernel:") else ".npz"))
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".npy":
            np.save(path, build(name))
        else:
            sp.save_npz(path, build(name).sorted_indices(), compressed=False)
    return path


def load(name: str) -> Any:
    path = stored(name)
    return np.load(path) if path.suffix == ".npy" else sp.load_npz(path)


def closed_form(name: str) -> Floats | None:
    """Every eigenvalue, where a formula gives them. A model's are those with its mass matrix."""
    if name.startswith("acoustics:"):
        cosines = [np.cos(np.arange(1, cells) * np.pi / cells) for cells in grid_sides(name)]
        x, y, z = (6 * (1 - cosine) / (2 + cosine) for cosine in cosines)
        return np.asarray(np.add.outer(np.add.outer(x, y), z).ravel())
    if name.startswith("path:"):
        n = int(name.removeprefix("path:"))
        return np.asarray(4 * np.sin(np.arange(n) * np.pi / (2 * n)) ** 2)
    if not name.startswith("fd3d:"):
        return None
    x, y, z = (4 * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2)) ** 2 for side in grid_sides(name))
    return np.asarray(np.add.outer(np.add.outer(x, y), z).ravel())
